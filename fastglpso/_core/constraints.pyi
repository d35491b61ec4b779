from collections.abc import Callable

from fastglpso._checks import Floats
from fastglpso.objective import Objective

class Constraint:
    needs_gil: bool
    has_equalities: bool

class LinearConstraint(Constraint):
    def __init__(
        self, matrix: Floats, lower: Floats, upper: Floats, following: Constraint | None
    ) -> None: ...

class CompiledConstraint(Constraint):
    def __init__(
        self,
        objective: Objective,
        dim: int,
        lower: Floats,
        upper: Floats,
        following: Constraint | None,
    ) -> None: ...

class PythonConstraint(Constraint):
    def __init__(
        self,
        measure: Callable[[Floats], Floats],
        lower: Floats,
        upper: Floats,
        following: Constraint | None,
    ) -> None: ...
