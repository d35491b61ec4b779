"""`pareto`: the whole run in one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from fastglpso._api.job import read_args
from fastglpso._api.scoring import Scoring
from fastglpso._api.settings import merge_keywords, read_settings
from fastglpso._checks import flag, show
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from os import PathLike

    from numpy.typing import ArrayLike

    from fastglpso._pareto.front import Front


def pareto(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    minimize: str | Sequence[str] | None = None,
    maximize: str | Sequence[str] | None = None,
    specs: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    seed: Any = None,
    maxfev: float | None = None,
    maxtime: float | None = None,
    workers: Any = 1,
    timeout: float | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    callback: Callable[[Front], Any] | None = None,
    progress: bool = False,
    record: bool | str | PathLike[str] = False,
    rng: Any = None,
) -> Front:
    """Find the trade-off between two or three objectives: their Pareto front.

    Arguments that are not described here mean what they do for `optimize`.

    Parameters
    ----------
    fun
        ``fun(x, *args)`` returns a sequence of objectives to minimize, or a mapping of outputs by
        name. It may be a `Command`.
    minimize, maximize
        Lists of the outputs that are objectives, where `fun` returns a mapping.
    specs
        Outputs by name, each with its allowed ``(low, high)``. An end may be None.
    maxfev, maxtime
        Stop after so many evaluations or seconds. With neither, stop when the front has stopped
        growing, or at 10,000 evaluations per variable.
    callback
        Gets the front so far, now and then. A true return or StopIteration stops the run.
    record
        True keeps every evaluation in `Front.evaluations`. A path also appends them to a CSV file.
        The run builds on the rows that are in it already, which is how to resume.

    Returns
    -------
    Front
        An exception that ends the run, KeyboardInterrupt included, has the front so far as its
        attribute `result`.

    Examples
    --------
    >>> front = pareto(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-5, 4)], seed=0)
    >>> front.thin(3).fun.round(1) + 0.0
    array([[0., 4.],
           [1., 1.],
           [4., 0.]])
    """
    from fastglpso._pareto.objectives import Objectives
    from fastglpso._pareto.run import FrontRun

    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a callable or None; got {show(callback)}")
    space = Space(bounds, integrality, x0)
    objectives = Objectives(space, minimize, maximize, specs)
    settings = read_settings(
        space,
        seed=merge_keywords("pareto", seed, rng, {}),
        maxfev=maxfev,
        maxtime=maxtime,
        timeout=timeout,
        on_error=on_error,
    )
    fun, args = space.wrap(fun, False), read_args(args)
    scoring = Scoring(fun, args, False, workers, settings.timeout, on_error, outputs=objectives)
    run = FrontRun(scoring, objectives, Constraints(constraints, space.dim, False), settings)
    return run.finish(record, callback, flag("progress", progress))
