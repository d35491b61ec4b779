from fastglpso._checks import Floats

LOSSES: tuple[str, ...]

class Layout:
    specs: int
    has_residuals: bool
    has_derivatives: bool
    residuals: int
    def __init__(
        self, specs: int, has_residuals: bool, has_derivatives: bool, loss: str, f_scale: float
    ) -> None: ...
    def value_of(self, row: Floats) -> float: ...
