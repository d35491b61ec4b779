import numpy as np

from fastglpso._core.methods.method import Method

class Auto(Method):
    def aim_at(self, target: float) -> None: ...
    def inherit(
        self, pending: np.ndarray, points: np.ndarray, scores: np.ndarray, converged: bool
    ) -> None: ...
