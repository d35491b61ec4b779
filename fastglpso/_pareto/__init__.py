"""The trade-off between several objectives, found by many runs of `auto` that share an archive."""

from fastglpso._pareto.front import Front
from fastglpso._pareto.pareto import pareto

__all__ = ["Front", "pareto"]
