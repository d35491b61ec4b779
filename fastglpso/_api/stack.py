"""The steps of `fit_many`.

Rows of NaN are set aside. Compiled residuals are then fitted by one engine for each thread, which
takes the error bars from its last Jacobian. Every other row gets the steps of `fit`.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.engines import SLICE_SECONDS, Engines, can_reuse_engine
from fastglpso._api.fit_maps import FitMaps
from fastglpso._api.fitter import Fitter
from fastglpso._api.job import Job
from fastglpso._api.least_squares import Analysis, solve
from fastglpso._api.result import Status
from fastglpso._api.runs import OneRun, Runs, share_out, solve_each
from fastglpso._checks import real_array
from fastglpso._core.series import Fits
from fastglpso._ending import raise_if_abandoned
from fastglpso._fit.model import continuous
from fastglpso._fit.residuals import Residuals
from fastglpso._problem.space import Space
from fastglpso._workers.pools import worker_count

if TYPE_CHECKING:
    from fastglpso._api.fit_result import FitResult
    from fastglpso._checks import Floats

_PROBES = 16  # points at which a row with some NaN must fail, before it is given up


class Stack:
    def __init__(
        self,
        runs: Runs,
        bounds: Any,
        args: tuple[Any, ...],
        x0: Any,
        meanings: tuple[Any, ...],
        absolute_sigma: bool,
        keywords: dict[str, Any],
    ) -> None:
        self.runs, self.args, self.absolute_sigma = runs, args, absolute_sigma
        x0, self.lacks_start = _read_x0(x0, len(runs))
        space = self.all_starts = Space(bounds, keywords.pop("integrality", None), x0)
        self.starts = None if space.starts is None or len(space.starts) == 1 else space.starts
        if self.starts is not None:
            if len(self.starts) != len(runs):
                raise ValueError(
                    f"x0 must be one point, or have a row for each of the {len(runs):,} fits; got "
                    f"{len(self.starts):,} rows"
                )
            space = space.starting_from(self.starts[:1])
        self.job = Job(space, outputs=Residuals(space, *meanings), **keywords)
        seed = runs.seeds[0] if len(runs) else 0
        self.maps = FitMaps(len(runs), space, self.job.settings.method, seed)
        self.maps._complete = self.complete

    def fit(self, workers: Any, progress: bool) -> FitMaps:
        try:
            with np.errstate(all="ignore"):
                rows = self.usable_rows()
                if len(rows) and worker_count(workers) is not None:
                    rows = self.fit_compiled(rows, workers, progress)
                if len(rows):
                    self.fit_each(rows, workers, progress)
        except BaseException as error:
            with suppress(AttributeError):  # a frozen exception
                error.results = self.maps  # type: ignore[attr-defined]
            raise
        return self.maps

    def task(self, i: int) -> tuple[OneRun, Floats | None]:
        return self.runs.one(i), None if self.starts is None else self.starts[i : i + 1]

    def fitter(self, i: int) -> Fitter:
        return _fitter(self.runs.shared(), self.job, self.args, *self.task(i))

    def usable_rows(self) -> np.ndarray:
        """A function may cope with some NaN in a row, so it is tried on those."""
        some, whole = _find_nan(self.runs.data, len(self.runs))
        failed = whole | self.lacks_start
        for i in np.flatnonzero(some & ~failed).tolist():
            fitter = self.fitter(i)
            job, settings = copy(fitter.job), fitter.job.settings
            budget = settings.budget._replace(maxfev=min(_PROBES, settings.budget.maxfev))
            job.settings, job.callback = settings._replace(budget=budget), None
            tried = job.solve(fitter.fun, self.args + self.runs.one(i).more_args, self.maps.seed)
            failed[i], self.maps.nfev[i] = not np.isfinite(tried.fun), tried.nfev
        self.maps.status[failed] = Status.MAXFEV
        return np.flatnonzero(~failed)

    def fit_compiled(self, rows: np.ndarray, workers: Any, progress: bool) -> np.ndarray:
        """Returns the rows that are left for `fit_each`."""
        job, runs, maps = self.job, self.runs, self.maps
        is_plain = job.settings.method == "auto" and job.settings.outputs.loss == "linear"
        is_plain &= not runs.several and runs.are_compiled() and len(continuous(job.space)) > 0
        if not (is_plain and can_reuse_engine(job, runs.fun, runs.data, [maps.seed])):
            return rows
        starts = None if self.starts is None else self.all_starts.plain()[2]
        engines = Engines(job, runs.fun, self.args, runs.data, runs.seeds, starts, Fits)
        if not engines.is_compiled():
            return rows
        engines.residuals = self.count_residuals(int(rows[0]))
        errors = np.full((len(maps), len(job.space.free)), np.nan)
        is_whole = np.zeros(len(maps), bool)
        arrays = maps.x, errors, maps.fun, maps.nfev, maps.status, maps.success, is_whole
        try:
            share_out(partial(_fit_chunk, engines, arrays), rows, workers, True, progress, None)
        finally:
            self.scale_errors(errors, engines.residuals, is_whole)
        return rows[~is_whole[rows]]

    def count_residuals(self, i: int) -> int:
        """A Numba function tells only when it is called."""
        scoring, space = self.fitter(i).scoring(), self.job.space
        assert scoring.row_function is not None
        if not scoring.row_function.is_sized:
            point = np.clip(np.ones(space.dim), space.low, space.high)
            if self.all_starts.starts is not None:
                point = self.all_starts.starts[0 if self.starts is None else i]
            elif np.isfinite(space.high - space.low).all():
                point = space.low + (space.high - space.low) / 2
            whole = False if space.integral is None else space.integral
            scoring.evaluate(np.where(whole, np.rint(point), point)[None])
        return scoring.row_function.residuals

    def scale_errors(self, errors: Floats, count: int, is_whole: np.ndarray) -> None:
        maps, space = self.maps, self.job.space
        done, varied = is_whole & np.isfinite(maps.fun), continuous(space)
        stderr = np.zeros_like(maps.stderr)
        stderr[:, space.free] = np.nan
        stderr[:, varied] = errors[:, np.isin(space.free, varied)]
        if not self.absolute_sigma:
            dof = count - len(varied)
            scatter = np.sqrt(maps.fun / dof) if dof > 0 else np.full(len(maps), np.inf)
            found = stderr[:, varied]
            stderr[:, varied] = np.where(np.isinf(found), np.inf, found * scatter[:, None])
        maps.stderr[done], maps.x[is_whole & ~done] = stderr[done], np.nan

    def fit_each(self, rows: np.ndarray, workers: Any, progress: bool) -> None:
        one = partial(_fit_one, self.runs.shared(), self.job, self.args, self.absolute_sigma)
        tasks = _Tasks(self, rows.tolist())
        threads = self.runs.are_compiled()
        share_out(partial(solve_each, one), tasks, workers, threads, progress, tasks)

    def complete(self, i: int, result: FitResult) -> None:
        """Give a result its function again, and what the arrays do not hold."""
        fitter = vars(result)["_fitter"] = self.fitter(i)
        if result.residuals is not None or not np.isfinite(result.fun):
            return
        kept = {name: result[name] for name in ("nfev", "stderr", "unidentified")}
        fitter.job.settings = fitter.job.settings._replace(
            budget=fitter.job.settings.budget._replace(maxfev=np.inf)
        )
        fitter.space = fitter.job.space = copy(fitter.space)
        fitter.space.starts = None  # so that it does not move to an equal fit nearer to x0
        with np.errstate(all="ignore"):
            result.residuals = fitter.scoring().evaluate(result.x[None])[0].row[1:]
            if fitter.outputs.jac is True:
                result.residuals = result.residuals[: len(result.residuals) // (1 + len(result.x))]
            result.unidentified = np.zeros(len(result.x), bool)
            with fitter.model(result) as model:
                Analysis(fitter, model, result).run(self.absolute_sigma)
        result.update(kept)


class _Tasks:
    """Some rows, as `share_out` reads their tasks and enters their results."""

    def __init__(self, stack: Stack, rows: list[int]) -> None:
        self.stack, self.rows = stack, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: slice) -> list[tuple[OneRun, Floats | None]]:
        return [self.stack.task(i) for i in self.rows[places]]

    def __setitem__(self, place: int, result: FitResult | None) -> None:
        if result is not None:
            maps, i = self.stack.maps, self.rows[place]
            maps._results[i] = result
            for name in ("fun", "success", "status", "nfev"):
                getattr(maps, name)[i] = result[name]
            if np.isfinite(result.fun):
                maps.x[i], maps.stderr[i] = result.x, result.stderr


def _fit_chunk(engines: Engines, arrays: tuple, first: int, rows: np.ndarray) -> list[Any]:
    fits = engines.own()[1]
    fits.write_to(*arrays)
    while len(rows):
        raise_if_abandoned()
        rows = rows[fits.fit(rows, SLICE_SECONDS) :]
    return []


def _fitter(shared: Any, job: Job, args: tuple, run: OneRun, start: Floats | None) -> Fitter:
    job = copy(job)
    if start is not None:
        job.space = job.space.starting_from(start)
    return Fitter(job, shared if run.fun is None else run.fun, args + run.more_args, 1)


def _fit_one(shared: Any, job: Job, args: tuple, absolute_sigma: bool, task: Any) -> FitResult:
    with np.errstate(all="ignore"):
        return solve(_fitter(shared, job, args, *task), absolute_sigma, task[0].seed)[0]


def _read_x0(x0: Any, count: int) -> tuple[Any, np.ndarray]:
    """x0 as `Space` takes it, and which fits have NaN in theirs. Those borrow another's."""
    lacking: Any = np.zeros(count, bool)
    if isinstance(x0, Mapping) and any(np.ndim(value) for value in x0.values()):
        for name, value in x0.items():
            if np.shape(value) not in ((), (count,)):
                raise ValueError(
                    f"x0[{name!r}] must be one value, or one for each of the {count:,} fits; got "
                    f"shape {np.shape(value)}"
                )
        columns = [np.broadcast_to(value, count).tolist() for value in x0.values()]
        rows: Any = [dict(zip(x0, row, strict=True)) for row in zip(*columns, strict=True)]
        lacking[:] = [any(value != value for value in row.values()) for row in rows]
    elif x0 is None or hasattr(x0, "to_dict") or (rows := real_array(x0)) is None:
        return x0, lacking
    elif rows.ndim == 2 and len(rows) == count:
        lacking = np.isnan(rows).any(axis=1)
    if lacking.any() and not lacking.all():
        order = np.where(lacking, np.argmin(lacking), np.arange(count))
        rows = rows[order] if isinstance(rows, np.ndarray) else [rows[i] for i in order]
    return rows, lacking


def _find_nan(data: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have some numbers that are not finite or are masked, and which have only those."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "fc" and data.size:
        bad: Any = ~np.ma.filled(np.isfinite(data), False).reshape(count, -1)
        return bad.any(axis=1), bad.all(axis=1)
    some, whole = np.zeros((2, count), bool)
    for i, row in enumerate(data if isinstance(data, list) else ()):
        with suppress(ValueError, TypeError):  # it may be anything
            some[i : i + 1], whole[i : i + 1] = _find_nan(np.asanyarray(row)[None], 1)
    return some, whole
