"""The checked arguments that many runs can share, and one run of them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from fastglpso._api.drive import carrying_result, drive, failures
from fastglpso._api.result import Result
from fastglpso._api.run import Run
from fastglpso._api.scoring import Scoring
from fastglpso._api.settings import read_seed, read_settings
from fastglpso._callables.python import read_vectorized
from fastglpso._checks import flag, show
from fastglpso._interrupts import releasing_locks
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from fastglpso._problem.measures import ConstraintFaults


class Job:
    """Takes arguments of `optimize`; `settings` are those of `read_settings` but the seed."""

    def __init__(
        self,
        space: Space,
        *,
        constraints: Any = (),
        vectorized: Any = False,
        callback: Callable[[Result], Any] | None = None,
        history: Any = False,
        record: Any = False,
        **settings: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a callable or None; got {show(callback)}")
        self.space, self.callback, self.record = space, callback, record
        self.vectorized, self.history = read_vectorized(vectorized), flag("history", history)
        self.settings = read_settings(space, seed=0, **settings)
        self.constraints = Constraints(constraints, space.dim, self.vectorized)

    @releasing_locks
    def solve(
        self,
        fun: Any,
        args: tuple[Any, ...],
        seed: Any,
        workers: Any = 1,
        progress: bool = False,
        checkpoint: Any = None,
    ) -> Result:
        settings = self.settings._replace(seed=read_seed(seed))
        scoring = Scoring(
            self.space.wrap(fun, self.vectorized),
            args,
            self.vectorized,
            workers,
            settings.timeout,
            settings.on_error,
            settings.asynchronous,
            settings.outputs,
        )
        space, constraints, recorder = self.space, self.constraints, None
        faults: list[ConstraintFaults] = []
        if constraints.nonlinear and (scoring.skip or settings.timeout is not None):
            from fastglpso._problem.measures import tolerating

            constraints = tolerating(constraints, scoring.skip, settings.timeout, faults)
        if self.record is not False:
            from fastglpso._api.recording import open_recorder

            recorder, space = open_recorder(self.record, space, settings, constraints, checkpoint)
        with ExitStack() as undo:  # the checkpoint's lock, should anything fail before the run
            problem = space, settings, constraints, self.history
            watchers: list[Any] = []
            if checkpoint is None:
                run = Run(*problem)
            else:
                from fastglpso._api.resume import open_checkpoint

                watchers.append(open_checkpoint(checkpoint, *problem, scoring, seed))
                undo.callback(watchers[0].close)
                run = watchers[0].run
            if recorder is not None and not run.engine.ledger.nfev:  # else the checkpoint did it
                with carrying_result(run, recorder):
                    recorder.recheck(run, scoring)
            if progress:
                from fastglpso._api.progress import ProgressBar

                watchers.append(ProgressBar(run, scoring))
            undo.pop_all()
        result = drive(run, scoring, self.callback, watchers, recorder)
        for name, count, first in ((f.name, len(f.points), f.first) for f in faults):
            if first is not None:
                result.message += f" {failures(count, first, f' in {name}')}"
        return result


def read_args(args: Any) -> tuple[Any, ...]:
    return tuple(args) if isinstance(args, (tuple, list)) else (args,)
