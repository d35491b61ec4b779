"""Many independent runs: one for each seed, data set or objective."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fastglpso._api.drive import carrying_result
from fastglpso._api.job import Job, read_args
from fastglpso._api.optimize import optimize
from fastglpso._api.result import Result, Status
from fastglpso._api.runs import MAX_RUNS, OneRun, Runs, is_list, share_out, solve_each
from fastglpso._api.settings import merge_keywords
from fastglpso._checks import flag, show, whole
from fastglpso._ending import raise_if_abandoned
from fastglpso._problem.space import Space
from fastglpso._workers.pools import worker_count

if TYPE_CHECKING:
    from fastglpso._api.engines import Engines


def optimize_many(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    seeds: int | Iterable[Any] | None = None,
    data: Iterable[Any] | None = None,
    workers: Any = 1,
    progress: bool = False,
    **keywords: Any,
) -> list[Result]:
    """Run `optimize` once for each seed, data set or objective.

    Those of `fun`, `seeds` and `data` that are sequences are paired item by item, and must have
    the same length.

    Parameters
    ----------
    fun
        An objective, or a list with one for each run.
    bounds, args
        As for `optimize`; all runs share them.
    seeds
        One seed for each run, or a count n for ``range(n)``. Without it, each run is given `seed`.
    data
        One item for each run, such as a row of an array: the user data of a C function, or else
        one more argument after `args`.
    workers
        As for `optimize`, but each worker takes whole runs.
    progress
        Show a bar of finished runs.
    **keywords
        Any other argument of `optimize` except `checkpoint`.

    Returns
    -------
    list of Result
        In order, each with the same bits as the single call. An exception, KeyboardInterrupt
        included, has the list so far as its attribute `results`, with None for unfinished runs.

    Examples
    --------
    >>> fits = optimize_many(lambda x, y: (x[0] - y) ** 2, [(0, 9)], data=[2, 7], seed=0)
    >>> [round(float(fit.x[0]), 4) for fit in fits]
    [2.0, 7.0]
    """
    unknown = {name: None for name in keywords if name not in (optimize.__kwdefaults__ or ())}
    seed = merge_keywords(
        "optimize_many", keywords.pop("seed", None), keywords.pop("rng", None), unknown
    )
    if seed is not None and seeds is not None:
        raise TypeError("give seeds, one for each run, or one seed for all; got both")
    refuse_files("optimize_many", keywords)
    count, progress = worker_count(workers), flag("progress", progress)
    space = Space(bounds, keywords.pop("integrality", None), keywords.pop("x0", None))
    errordef = keywords.pop("errordef", None)
    job, args = Job(space, **keywords), read_args(args)
    runs = _plan(fun, seeds, seed, data)

    results: list[Any] = [None] * len(runs)
    try:
        if len(runs):
            is_local = count is not None and errordef is None and not runs.several
            engines = _engines(job, args, runs) if is_local else None
            if engines is not None:
                solve, items = partial(_rerun, engines), cast("Any", range(len(runs)))
            else:
                solve, items = partial(_solve, runs.shared(), job, args, errordef), runs
            solve_all = partial(solve_each, solve)
            share_out(solve_all, items, workers, runs.are_compiled(), progress, results)
    except BaseException as error:
        with suppress(AttributeError):  # a frozen exception
            error.results = results  # type: ignore[attr-defined]
        raise
    return results


def refuse_files(caller: str, keywords: dict[str, Any]) -> None:
    if keywords.pop("checkpoint", None) is not None:
        raise ValueError(f"a checkpoint holds one run, so {caller} cannot take one")
    if not isinstance(keywords.get("record", False), (bool, np.bool_)):
        raise ValueError(
            f"a record file holds one problem, so record must be True or False in {caller}; got "
            f"{show(keywords['record'])}"
        )


def _plan(fun: Any, seeds: Any, seed: Any, data: Any) -> Runs:
    if isinstance(seeds, Real):
        seeds = range(whole("seeds", seeds, 0, MAX_RUNS))
    if seeds is None and data is None and not is_list(fun):
        raise TypeError("optimize_many needs seeds, data or a list as fun, to know what to run")
    return Runs(fun, data, seeds, seed)


def _engines(job: Job, args: tuple[Any, ...], runs: Runs) -> Engines | None:
    from fastglpso._api.engines import Engines, can_reuse_engine

    if not (runs.are_compiled() and can_reuse_engine(job, runs.fun, runs.data, runs.seeds)):
        return None
    engines = Engines(job, runs.fun, args, runs.data, runs.seeds)
    return engines if engines.is_compiled() else None


def _solve(shared: Any, job: Job, args: tuple[Any, ...], errordef: Any, run: OneRun) -> Result:
    arguments = shared if run.fun is None else run.fun, args + run.more_args, run.seed
    if errordef is None:
        return job.solve(*arguments)
    from fastglpso._api.likelihood import solve_with_error_bars

    return solve_with_error_bars(job, errordef, *arguments, 1, False, None)


def _rerun(engines: Engines, i: int) -> Result:
    from fastglpso._api.engines import SLICE_SECONDS

    raise_if_abandoned()
    run, series = engines.own()
    run.settings = run.settings._replace(seed=int(engines.seeds[i]))
    with carrying_result(run):
        while (status := series.run(i, SLICE_SECONDS)) == Status.RUNNING:
            raise_if_abandoned()
        return run.result(status)
