from typing import Any

from fastglpso._checks import Floats
from fastglpso._core.arena import Arena

class Method:
    def __init__(
        self,
        arena: Arena,
        low: Floats,
        high: Floats,
        starts: Floats | None,
        seed: int,
        has_equalities: bool,
    ) -> None: ...
    def findings(self) -> dict[str, Any]: ...
    def take_turns(self) -> list[dict[str, Any]]: ...
