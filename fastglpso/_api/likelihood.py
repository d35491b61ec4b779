"""`optimize(..., errordef=)`: error bars for a likelihood or a chi-square."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from fastglpso._api.fit_result import FitResult, add_error_bars, without_error_bars
from fastglpso._api.fitter import Fitter
from fastglpso._checks import real, show
from fastglpso._fit.curvature import from_values, hessian_cost

if TYPE_CHECKING:
    from fastglpso._api.job import Job

_DOUBTFUL = 0.2  # the relative error of a curvature at which the user is told


def solve_with_error_bars(
    job: Job,
    errordef: Any,
    fun: Any,
    args: tuple[Any, ...],
    seed: Any,
    workers: Any,
    progress: bool,
    checkpoint: Any,
) -> FitResult:
    """As `job.solve`."""
    if not 0 < real("errordef", errordef) < math.inf:
        raise ValueError(
            "errordef must be above 0: 1 for a chi-square, or 0.5 for a negative log-likelihood; "
            f"got {show(errordef)}"
        )
    fitter = Fitter(job, fun, args, workers)
    cost = hessian_cost(len(fitter.varied))
    found = fitter.search(cost, 3 * cost, seed, progress, checkpoint)
    result = without_error_bars(found, job.space, fitter)
    result.errordef = float(errordef)
    if math.isfinite(result.fun) and len(fitter.varied):
        with fitter.model(result) as model:
            spread = from_values(model, result.x, result.errordef)
            add_error_bars(result, model, spread)
        if spread is not None and spread.doubt > _DOUBTFUL:
            result.message += (
                " The objective is too rough or too far from a parabola for stderr to be reliable: "
                "use profile."
            )
    return result
