from fastglpso._checks import Floats

class Projection:
    def __init__(
        self,
        matrix: Floats,
        targets: Floats,
        slack: Floats,
        low: Floats,
        high: Floats,
        reach: Floats,
    ) -> None: ...
