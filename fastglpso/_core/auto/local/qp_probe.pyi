from fastglpso._checks import Floats

def solve(
    factor: Floats, gradient: Floats, rows: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, bool]: ...
