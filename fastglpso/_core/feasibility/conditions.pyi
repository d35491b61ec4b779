from typing import Any

import numpy as np

from fastglpso._core.feasibility.projection import Projection

class Conditions:
    def __init__(
        self, linear: Any, limits: Any, has_jacobian: np.ndarray, projection: Projection | None
    ) -> None: ...
    def add_specs(self, limits: Any) -> None: ...
