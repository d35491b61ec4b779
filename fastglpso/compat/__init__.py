"""Other libraries' calls, answered by `optimize`. docs/migrating.md lists what differs."""

from fastglpso.compat._differential_evolution import differential_evolution
from fastglpso.compat._pyswarm import pso
from fastglpso.compat._pyswarms import GlobalBestPSO
from fastglpso.compat._scipy_method import scipy_method

__all__ = ["GlobalBestPSO", "differential_evolution", "pso", "scipy_method"]
