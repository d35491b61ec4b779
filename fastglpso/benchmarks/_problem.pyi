from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fastglpso.benchmarks._parts import Component
from fastglpso.objective import Objective

MOST_VARIABLES: int

class Problem(Objective):
    def __init__(
        self, name: str, radius: float, optimum: float, components: Iterable[Component]
    ) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def dim(self) -> int: ...
    @property
    def bounds(self) -> NDArray[np.float64]: ...
    @property
    def optimum(self) -> float: ...
    @property
    def x_optimum(self) -> NDArray[np.float64]: ...
