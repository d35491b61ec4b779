"""Other libraries' calls, answered by `auto`. docs/migrating.md lists what differs."""

from typing import TYPE_CHECKING, Any

from fastglpso._extras import require
from fastglpso.compat._curve_fit import curve_fit
from fastglpso.compat._differential_evolution import differential_evolution
from fastglpso.compat._least_squares import least_squares
from fastglpso.compat._pyswarm import pso
from fastglpso.compat._pyswarms import GlobalBestPSO, LocalBestPSO
from fastglpso.compat._scipy_method import scipy_method

if TYPE_CHECKING:
    from fastglpso.compat._optuna import OptunaSampler as OptunaSampler

# Without OptunaSampler, so that `import *` does not need Optuna.
__all__ = [
    "GlobalBestPSO",
    "LocalBestPSO",
    "curve_fit",
    "differential_evolution",
    "least_squares",
    "pso",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    if name != "OptunaSampler":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("optuna", "optuna")
    from fastglpso.compat._optuna import OptunaSampler

    return OptunaSampler
