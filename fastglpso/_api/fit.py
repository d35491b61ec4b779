"""`fit`: a global least-squares fit with error bars."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.job import Job, read_args
from fastglpso._api.optimize import optimize
from fastglpso._api.settings import merge_keywords
from fastglpso._checks import flag
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from os import PathLike

    from numpy.typing import ArrayLike

    from fastglpso._api.fit_result import FitResult

_NOT_FOR_RESIDUALS = {"fun", "minimize", "maximize", "specs", "errordef", "unknown"}


def fit(
    residuals: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    x0: ArrayLike | None = None,
    jac: Callable[..., Any] | bool | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    seed: Any = None,
    integrality: ArrayLike | None = None,
    workers: Any = 1,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    rng: Any = None,
    **keywords: Any,
) -> FitResult:
    """Find the parameters with the least sum of squared residuals, and their error bars.

    The search is global, so it needs bounds or a start, but not a good one.

    Parameters
    ----------
    residuals
        ``residuals(x, *args)`` returns ``model - data``, divided by the data's standard deviations
        if you know them. It may have any shape, and be complex, masked, a pandas object, or a list
        or dict of arrays. With `bounds` as a dict, `x` is a dict of values.
    bounds, args
        As for `optimize`.
    x0
        A guess. Among equally good fits, such as two peaks in either order, the result is the one
        nearest to it.
    jac
        ``jac(x, *args)`` returns the derivatives, with a row per residual and a column per
        variable; or True, if `residuals` returns the pair ``(residuals, derivatives)``.
    loss, f_scale
        "linear", or a loss under which residuals beyond `f_scale` count less: "soft_l1", "huber",
        "cauchy" or "arctan", as in SciPy's `least_squares`.
    absolute_sigma
        True: the residuals are in units of the true standard deviations. False: the error bars are
        scaled to the scatter of the residuals, as in SciPy's `curve_fit`.
    seed, integrality, workers, progress, checkpoint, rng, **keywords
        As for `optimize`: also `constraints`, `maxfev`, `method` and so on. The evaluations for
        the error bars count in `nfev`, and stay within `maxfev`, but are not in the `record`.

    Returns
    -------
    FitResult
        Its `fun` is the sum of the squares or of the losses, not half of it.

    Examples
    --------
    >>> t, y = np.arange(5.0), np.array([2.02, 1.19, 0.75, 0.44, 0.28])
    >>> result = fit(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 10), (0, 10)], seed=0)
    >>> result.x.round(2), result.stderr.round(3)
    (array([2.01, 0.5 ]), array([0.017, 0.008]))
    """
    from fastglpso._api.fitter import Fitter
    from fastglpso._api.least_squares import solve
    from fastglpso._fit.residuals import Residuals

    allowed = set(inspect.signature(optimize).parameters) - _NOT_FOR_RESIDUALS if keywords else ()
    unknown = {name: value for name, value in keywords.items() if name not in allowed}
    if "sigma" in unknown:
        raise TypeError(
            "fit() takes no sigma: divide the residuals by it, as in (model - data) / sigma; or "
            "call fastglpso.compat.curve_fit"
        )
    seed = merge_keywords("fit", seed, rng, unknown)
    space = Space(bounds, integrality, x0)
    job = Job(space, outputs=Residuals(space, jac, loss, f_scale), **keywords)
    fitter = Fitter(job, residuals, read_args(args), workers)
    is_absolute, progress = flag("absolute_sigma", absolute_sigma), flag("progress", progress)
    with np.errstate(all="ignore"):  # a global search meets overflows, which are only bad points
        result = solve(fitter, is_absolute, seed, progress, checkpoint)[0]
    _warn_of_bad_data(result, len(space.free))
    return result


def _warn_of_bad_data(result: FitResult, variables: int) -> None:
    count = len(result.residuals)
    if not math.isfinite(result.fun):
        bad = np.flatnonzero(~np.isfinite(result.residuals))
        which = f" At the first, so were {len(bad)} of the {count}: {bad[:5].tolist()}."
        warnings.warn(
            "The fit failed: some residuals were NaN or inf at every point."
            f"{which if 0 < len(bad) < count else ''} Look for NaN in the data, or a sigma of "
            "zero. To leave points out, return a masked array",
            stacklevel=3,
        )
    elif count < variables:
        hint = ". Return the residuals themselves, not their sum" if count == 1 else ""
        warnings.warn(
            f"There are fewer residuals ({count}) than variables ({variables}), so the data cannot "
            f"determine them all{hint}",
            stacklevel=3,
        )
