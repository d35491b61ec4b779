from collections.abc import Callable
from typing import Any

from fastglpso._checks import Floats
from fastglpso.objective import Objective

class Scorer:
    needs_gil: bool

class RowFunction:
    residuals: int
    def _row_at(self, x: Floats, width: int) -> Floats: ...

class CompiledScorer(Scorer):
    def __init__(self, objective: Objective, dim: int, capacity: int) -> None: ...

class PointScorer(Scorer):
    def __init__(
        self, fun: Callable[..., Any], args: tuple, as_value: Callable[[Any], float]
    ) -> None: ...

class ArrayScorer(Scorer):
    def __init__(self, score_rows: Callable[[Floats], Floats]) -> None: ...
