"""`Optimizer`: the same engine, for callers that own the loop."""

from __future__ import annotations

from _thread import allocate_lock
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np

from fastglpso._api.drive import result_of
from fastglpso._api.result import MESSAGES, Result, Status
from fastglpso._api.run import Run
from fastglpso._api.settings import merge_keywords, read_settings
from fastglpso._callables.python import as_values, describe, read_vectorized
from fastglpso._checks import flag, show
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from os import PathLike

    from numpy.typing import ArrayLike

    from fastglpso._api.recording import Recorder
    from fastglpso._checks import Floats
    from fastglpso._core.trials import Trials


@dataclass(frozen=True)
class Trial:
    """A point from `Optimizer.ask_one`. `params` is the point by name, or None without a dict."""

    number: int
    x: Floats = field(compare=False)
    params: dict[str, Any] | None = field(compare=False)


def _read_value(value: Any) -> float:
    checked = as_values(value, 1)
    if checked is None:
        raise ValueError(
            f"value must be one real number, or NaN for a point that failed; got {describe(value)}"
        )
    return checked.item()


def _read_values(values: Any, count: int) -> Floats:
    checked = as_values(values, count)
    if checked is None:
        raise ValueError(
            f"values must be {count} real numbers, one per point of the last ask(); got "
            f"{describe(values)}"
        )
    return np.array(checked)


class Optimizer:
    """Ask for points, evaluate them in any way, and tell their values.

    The arguments mean what they do for `optimize`, and a seed gives the same result. The optimizer
    evaluates the constraints itself; `vectorized` says how it calls them. It cannot call your
    function, so it takes the rows of a `record` on trust.

    Examples
    --------
    >>> optimizer = Optimizer([(-5, 5)] * 2, seed=0, maxfev=1000)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell([x @ x for x in points])
    >>> optimizer.result.nfev
    1000
    """

    __module__ = "fastglpso"
    _recorder: Recorder | None = None

    def __init__(
        self,
        bounds: Any = None,
        *,
        method: str = "auto",
        seed: Any = None,
        x0: ArrayLike | None = None,
        swarm_size: int | None = None,
        options: Mapping[str, Any] | None = None,
        maxfev: float | None = None,
        maxiter: float | None = None,
        maxtime: float | None = None,
        target: float | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        vectorized: bool | Literal["rows"] = False,
        history: bool = False,
        polish: bool = False,
        noisy: bool = False,
        asynchronous: bool = False,
        jac: Callable[..., Any] | bool | None = None,
        minimize: str | None = None,
        maximize: str | bool | None = None,
        specs: Mapping[str, tuple[float | None, float | None]] | None = None,
        record: bool | str | PathLike[str] = False,
        rng: Any = None,
        **unknown: Any,
    ) -> None:
        seed = merge_keywords("Optimizer", seed, rng, unknown)
        space = Space(bounds, integrality, x0)
        settings = read_settings(
            space,
            method,
            swarm_size,
            options,
            seed,
            maxfev,
            maxiter,
            maxtime,
            target,
            polish=polish,
            noisy=noisy,
            asynchronous=asynchronous,
            jac=jac,
            minimize=minimize,
            maximize=maximize,
            specs=specs,
        )
        limits = Constraints(constraints, space.dim, read_vectorized(vectorized))
        if record is not False:
            from fastglpso._api.recording import open_recorder

            self._recorder, space = open_recorder(record, space, settings, limits)
            self._asked_at: dict[int, float] = {}  # for each trial, or under 0 for a batch
        self._problem = space, settings, limits, flag("history", history)
        self._lock, self._asked, self._status = allocate_lock(), False, int(Status.RUNNING)
        if not limits.nonlinear:
            self._adopt(self._run)

    @cached_property
    def _run(self) -> Run:
        """Made on first use, since that calls the constraints to learn their sizes."""
        run = Run(*self._problem)
        self._adopt(run)
        return run

    def _adopt(self, run: Run) -> None:
        self._run = run
        self._asked = run.engine.pending_count > 0
        self._update()

    def _update(self) -> None:
        """The status changes only here, so that `done` holds until the next ask."""
        engine, trials = self._run.engine, self._run.trials
        self._run.report_progress()
        if trials is None:
            engine.skip_refused()
            while self._answer_from_record():
                engine.skip_refused()
            self._status = engine.status
            return
        if engine.has_guards:  # refused points may use up the budget
            trials.ready()
        self._status = trials.status

    def _answer_from_record(self) -> bool:
        """Whether any points of the next batch were known. The caller gets only the rest."""
        run, recorder = self._run, self._recorder
        if recorder is None or not len(recorder.ranked) or run.engine.status != Status.RUNNING:
            return False
        return sum(recorder.answer(run, i, x) for i, x in enumerate(run.engine.ask())) > 0

    def _enter(self, keys: Iterable[int], points: Any, found: list[Any], asked: int) -> None:
        if self._recorder is not None:
            seconds = (perf_counter() - self._asked_at.pop(asked, np.nan)) / len(found)
            for x, each in zip(points, found, strict=True):
                self._recorder.add(self._run, x, each, seconds)
            self._recorder.record.flush()
        for key, each in zip(keys, found, strict=True):
            self._run.tell(key, each)

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met."""
        return self._status != Status.RUNNING

    @property
    def result(self) -> Result:
        """The result so far."""
        return result_of(self._run, self._recorder, self._status)

    def ask(self) -> Floats:
        """The next points, shape (S, D). S varies. Asking again before `tell` repeats them."""
        with self._alone():
            self._require_batches("ask")
            if self.done:
                raise RuntimeError(
                    f"ask() was called after the run ended: {MESSAGES[self._status]} Check `done` "
                    "first, and read `result`"
                )
            self._asked = True
            if self._recorder is not None:
                self._asked_at.setdefault(0, perf_counter())
            return self._run.engine.ask()

    def tell(self, values: Any, jac: Any = None) -> None:
        """Give what `fun` returned at each of the last points asked for, in order.

        Use NaN for one that failed. With ``jac=True`` each is a pair (value, gradient), unless the
        gradients are given as `jac`, one per row.
        """
        engine = self._run.engine
        with self._alone():
            self._require_batches("tell")
            count = engine.pending_count if self._asked else 0
            if count <= 0:
                raise RuntimeError("tell() must follow ask(), once; no points are waiting")
            if engine.layout is None and self._recorder is None:
                engine.tell(_read_values(values, count))
            else:
                points = engine.ask()
                self._enter(range(count), points, self._read_batch(values, jac, points), 0)
            self._asked = False
            self._update()

    def _read_batch(self, values: Any, jac: Any, points: Floats) -> list[Any]:
        if self._run.engine.layout is None:
            return _read_values(values, len(points)).tolist()
        # A column for each output, as in a dict or a DataFrame. A Series has keys too.
        if hasattr(values, "keys") and getattr(values, "ndim", 2) == 2:
            return self._run.settings.outputs.read_all(values, jac, len(points), True)
        for name, given in ("values", values), ("jac", points if jac is None else jac):
            if not (hasattr(given, "__len__") and len(given) == len(points)):
                raise ValueError(
                    f"{name} must have {len(points)} items, one per point of the last ask(); got "
                    f"{describe(given)}"
                )
        return list(map(self._read, values, [None] * len(points) if jac is None else jac, points))

    def _read(self, value: Any, gradient: Any, x: Floats) -> Any:
        outputs = self._run.settings.outputs
        if outputs.is_plain or (isinstance(value, (float, np.floating)) and np.isnan(value)):
            return _read_value(value)
        if gradient is None:
            return outputs.complete(value, (), x, True)
        return outputs.read(value, gradient)

    def ask_one(self) -> Trial | None:
        """One more point to evaluate, with ``asynchronous=True``. Any number may be out at once.

        Returns None once the run is `done`, or while every point that is left to try is out.
        """
        with self._alone():
            trials = self._trials("ask_one")
            asked = None if self.done else trials.ask()
            while self._recorder and asked and self._recorder.answer(self._run, *asked):
                asked = trials.ask()
            if self._recorder and asked:
                self._asked_at[asked[0]] = perf_counter()
            if asked is None or self._run.engine.has_guards or trials.status == Status.MAXFEV:
                self._update()
        return None if asked is None else Trial(*asked, self._run.space.params(asked[1]))

    def tell_one(self, trial: Trial, value: Any, jac: Any = None) -> None:
        """Give a trial's value, in any order and also after `done`. Use NaN if it failed."""
        with self._alone():
            trials = self._trials("tell_one")
            if not isinstance(trial, Trial):
                raise TypeError(f"trial must be what ask_one() returned; got {show(trial)}")
            if trial.number not in trials:
                raise ValueError(
                    f"trial {trial.number} is not waiting for a value: it was told before, or "
                    "comes from another optimizer"
                )
            self._enter([trial.number], [trial.x], [self._read(value, jac, trial.x)], trial.number)
            self._update()

    def _tell_foreign(self, x: ArrayLike, value: Any) -> None:
        """Give the value of a point inside the bounds that was never asked for."""
        with self._alone():
            self._trials("_tell_foreign")
            self._run.tell_foreign(x, self._read(value, None, np.asarray(x, float)))
            self._update()

    def _extend(self, maxfev: int) -> None:
        """Go on with the same search under a larger budget."""
        with self._alone():
            self._run.budget = self._run.budget._replace(maxfev=maxfev)
            self._run.engine.set_maxfev(maxfev)
            self._update()

    def _trials(self, caller: str) -> Trials:
        if self._run.trials is None:
            raise RuntimeError(
                f"{caller}() needs Optimizer(..., asynchronous=True); this one has ask() and tell()"
            )
        return self._run.trials

    def _require_batches(self, caller: str) -> None:
        if self._run.trials is not None:
            raise RuntimeError(f"with asynchronous=True, call {caller}_one() instead of {caller}()")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole state to a file, atomically. It may come between `ask` and `tell`."""
        from fastglpso._api.saved import save

        with self._alone():
            save(path, self._run)

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, constraints: Any = None, bounds: Any = None
    ) -> Optimizer:
        """Go on from a file that `save` or `checkpoint=` wrote.

        The file holds no code, so a run with constraint functions needs its `constraints` again,
        and one with choices that are not plain data needs its `bounds`.
        """
        from fastglpso._api.saved import load

        optimizer = cls.__new__(cls)
        optimizer._lock = allocate_lock()
        optimizer._adopt(load(path, bounds, constraints))
        return optimizer

    @contextmanager
    def _alone(self) -> Iterator[None]:
        # Refusing, not waiting: a lock that was held during a fork would never be released.
        if not self._lock.acquire(blocking=False):
            raise RuntimeError(
                "this Optimizer is in use by another thread; call it from one thread at a time"
            )
        try:
            yield
        finally:
            self._lock.release()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an Optimizer cannot be pickled or copied; use save() and Optimizer.load()")

    def __repr__(self) -> str:
        ledger = self._run.engine.ledger
        fun = self._run.settings.outputs.sign * ledger.fun
        return (
            f"<Optimizer {self._run.settings.method}: {self._run.space.dim} variables, "
            f"nfev={ledger.nfev}, fun={fun:.6g}{', done' if self.done else ''}>"
        )
