from fastglpso._checks import Floats

class Ledger:
    nfev: int
    nit: int
    generation_over: bool
    fun: float
    maxcv: float
    feasible: bool
    def best_point(self) -> Floats: ...
    def get_history(self) -> Floats | None: ...
    def set_history(self, rows: Floats) -> None: ...
