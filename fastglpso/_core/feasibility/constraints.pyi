from collections.abc import Callable
from typing import Any

from fastglpso._checks import Floats
from fastglpso.objective import Objective

class Constraint:
    def __init__(self, limits: Any, label: int, following: Constraint | None) -> None: ...

class LinearConstraint(Constraint):
    def __init__(self, linear: Any, limits: Any, following: Constraint | None) -> None: ...

class CompiledMeasure:
    def __init__(
        self, name: str, objective: Objective, dim: int, width: int, results: Floats | None = None
    ) -> None: ...
    def __call__(self, rows: Floats) -> Floats: ...

class CompiledConstraint(Constraint):
    def __init__(
        self, function: CompiledMeasure, limits: Any, label: int, following: Constraint | None
    ) -> None: ...

class PythonConstraint(Constraint):
    def __init__(
        self,
        function: Callable[[Floats], Floats],
        limits: Any,
        label: int,
        following: Constraint | None,
    ) -> None: ...
