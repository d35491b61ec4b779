import numpy as np

from fastglpso._core.engine import Engine

class Series:
    def __init__(
        self,
        engine: Engine,
        function: object,
        seeds: np.ndarray,
        starts: np.ndarray | None,
        items: np.ndarray | None,
        slot: int,
        writes_back: bool,
    ) -> None: ...
    def run(self, i: int, seconds: float) -> int: ...

class Fits(Series):
    def write_to(self, *arrays: np.ndarray) -> None: ...
    def fit(self, rows: np.ndarray, seconds: float) -> int: ...
