import numpy as np

from fastglpso._checks import Floats
from fastglpso._core.feasibility.projection import Projection

def is_plain(pairs: Floats, huge: float) -> bool: ...
def logarithms(values: Floats) -> Floats: ...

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
    def take_logs(self, columns: np.ndarray, exact: Floats) -> None: ...
    def decode_rows(self, rows: Floats) -> Floats: ...
