from fastglpso._checks import Floats

class Ledger:
    nfev: int
    reused: int
    reusing: bool
    nfail: int
    refused: int
    nit: int
    proposed: int
    generation_over: bool
    fun: float
    maxcv: float
    feasible: bool
    culprit: int
    component: int
    def best_point(self) -> Floats: ...
    def get_history(self) -> Floats | None: ...
    def set_history(self, rows: Floats) -> None: ...
