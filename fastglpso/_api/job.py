"""The checked arguments that many runs can share, and one run of them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from fastglpso._api.drive import drive
from fastglpso._api.result import Result
from fastglpso._api.run import Run
from fastglpso._api.scoring import Scoring
from fastglpso._api.settings import read_seed, read_settings
from fastglpso._callables.python import read_vectorized
from fastglpso._checks import flag, show
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space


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
        **settings: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a callable or None; got {show(callback)}")
        self.space, self.callback = space, callback
        self.vectorized, self.history = read_vectorized(vectorized), flag("history", history)
        self.settings = read_settings(space, seed=0, **settings)
        self.constraints = Constraints(constraints, space.dim, self.vectorized)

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
        problem = self.space, settings, self.constraints, self.history
        watchers: list[Any] = []
        if checkpoint is None:
            run = Run(*problem)
        else:
            from fastglpso._api.resume import open_checkpoint

            watchers.append(open_checkpoint(checkpoint, *problem, scoring, seed))
            run = watchers[0].run
        if progress:
            with ExitStack() as undo:  # the checkpoint's lock, should the bar fail
                for watcher in watchers:
                    undo.callback(watcher.close)
                from fastglpso._api.progress import ProgressBar

                watchers.append(ProgressBar(run, scoring))
                undo.pop_all()
        return drive(run, scoring, self.callback, watchers)


def read_args(args: Any) -> tuple[Any, ...]:
    return tuple(args) if isinstance(args, (tuple, list)) else (args,)
