from typing import Any

from numpy.typing import ArrayLike

class Objective:
    def __call__(self, x: ArrayLike) -> Any: ...
