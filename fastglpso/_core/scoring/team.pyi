from fastglpso._core.scoring.scorer import CompiledScorer
from fastglpso.objective import Objective

class TeamScorer(CompiledScorer):
    row_seconds: float
    def __init__(
        self, objective: Objective, dim: int, capacity: int, size: int, method: object = None
    ) -> None: ...
    def close(self) -> None: ...
