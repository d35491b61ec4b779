import numpy as np

from fastglpso._checks import Floats
from fastglpso._core.projection import Projection

def is_plain(pairs: Floats, huge: float) -> bool: ...

class Decoder:
    def __init__(
        self,
        low: Floats,
        high: Floats,
        free: np.ndarray,
        scale: Floats,
        integral: np.ndarray,
        projection: Projection | None,
    ) -> None: ...
