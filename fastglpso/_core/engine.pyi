from typing import Any

from fastglpso._checks import Floats
from fastglpso._core.arena import Arena
from fastglpso._core.constraints import Constraint
from fastglpso._core.decoder import Decoder
from fastglpso._core.ledger import Ledger
from fastglpso._core.methods.method import Method
from fastglpso._core.scorer import Scorer

class Engine:
    arena: Arena
    ledger: Ledger
    dim: int
    status: int
    fraction_done: float
    capacity: int
    pending_count: int
    elapsed: float
    def __init__(
        self,
        arena: Arena,
        method: Method,
        size: int,
        options: dict[str, Any],
        decoder: Decoder | None,
        constraints: Constraint | None,
        budget: dict[str, Any],
        history: bool,
    ) -> None: ...
    def run(self, scorer: Scorer, seconds: float, pause: bool) -> None: ...
    def ask(self) -> Floats: ...
    def tell(self, values: Floats) -> None: ...
    def restore(self, state: dict[str, Any], elapsed: float, budget: dict[str, Any]) -> None: ...
    def maxcv_at(self, point: Floats) -> float: ...
    def population(self) -> tuple[Floats, Floats]: ...
