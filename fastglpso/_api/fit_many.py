"""`fit_many`: one model, fitted to each row of a stack of data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fastglpso._api.job import read_args
from fastglpso._api.many import refuse_files
from fastglpso._api.optimize import optimize
from fastglpso._api.runs import Runs, is_list
from fastglpso._api.settings import merge_keywords, read_seed
from fastglpso._checks import flag
from fastglpso._workers.pools import worker_count

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from fastglpso._api.fit_maps import FitMaps

_NOT_FOR_RESIDUALS = {"minimize", "maximize", "specs", "errordef"}


def fit_many(
    residuals: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    data: Iterable[Any] | None = None,
    x0: Any = None,
    jac: Callable[..., Any] | bool | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    seed: Any = None,
    workers: Any = 1,
    progress: bool = False,
    rng: Any = None,
    **keywords: Any,
) -> FitMaps:
    """Run `fit` on each row of `data`, such as the spectrum at each pixel of an image.

    Compiled residuals are many times faster than Python ones, since no Python runs between fits.

    Parameters
    ----------
    residuals
        ``residuals(x, *args, row)``, as for `fit`. A C function gets the row as its user data.
        Instead of `data`, this may be a list with a function for each fit.
    bounds, args
        As for `fit`; all fits share them.
    data
        An array or a list, with one item for each fit. A row of nothing but NaN is not fitted.
    x0
        One guess for all fits, or a row for each. With `bounds` as a dict, a dict of numbers or
        arrays. Add ``options={"starts": 1}`` for only a local fit from there, as in `curve_fit`.
    seed
        One seed for all fits. The results do not depend on `workers`.
    workers
        A count, a pool or a Dask client. Each worker takes whole fits.
    progress
        Show a bar of finished fits.
    jac, loss, f_scale, absolute_sigma, rng, **keywords
        As for `fit`, except `checkpoint`. Budgets such as `maxfev` are those of each fit.

    Returns
    -------
    FitMaps
        Arrays with a row for each fit. An exception, KeyboardInterrupt included, has those so far
        as its attribute `results`.

    Examples
    --------
    >>> import numpy as np
    >>> t, rows = np.arange(3.0), [[2.0, 1.0, 0.5], [3.0, 0.3, 0.03]]
    >>> maps = fit_many(lambda p, y: p[0] * p[1] ** t - y, [(0, 9), (0, 1)], data=rows, seed=0)
    >>> maps.x.round(3).tolist()
    [[2.0, 0.5], [3.0, 0.1]]
    """
    from fastglpso._api.stack import Stack

    allowed = set(optimize.__kwdefaults__ or ()) - _NOT_FOR_RESIDUALS
    seed = merge_keywords("fit_many", seed, rng, dict.fromkeys(set(keywords) - allowed))
    refuse_files("fit_many", keywords)
    worker_count(workers)
    if data is None and not is_list(residuals):
        raise TypeError("fit_many needs data, with one row for each fit; got None")
    runs = Runs(residuals, data, None, read_seed(seed))
    is_absolute, meanings = flag("absolute_sigma", absolute_sigma), (jac, loss, f_scale)
    stack = Stack(runs, bounds, read_args(args), x0, meanings, is_absolute, keywords)
    return stack.fit(workers, flag("progress", progress))
