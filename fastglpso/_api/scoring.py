"""Choosing how to score points, from the kind of objective and of workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any

from fastglpso._callables.command import Command
from fastglpso._callables.foreign import find
from fastglpso._callables.native import compile_if_possible
from fastglpso._callables.python import RowScorer, as_value, value_at
from fastglpso._callables.rows import CompiledRows, compile_rows
from fastglpso._checks import show, warn
from fastglpso._core.scoring.scorer import ArrayScorer, CompiledScorer, PointScorer, Scorer
from fastglpso._problem.params import ByName
from fastglpso._workers.pools import open_pool, takes_single_tasks, worker_count

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._core.engine import Engine
    from fastglpso._problem.outputs import Outputs
    from fastglpso._workers.dispatcher import Dispatcher


def _read_compiled(outputs: Outputs, rows: CompiledRows, x: Floats) -> Any:
    return outputs.read(*rows(x))


class Scoring:
    """An objective and its workers, checked. Nothing is started until it is asked for."""

    def __init__(
        self,
        fun: Any,
        args: tuple,
        vectorized: bool | str,
        workers: Any,
        timeout: float | None = None,
        on_error: str = "raise",
        asynchronous: bool = False,
        outputs: Outputs | None = None,
    ) -> None:
        self.outputs = None if outputs is None or outputs.is_plain else outputs
        self.fun, self.args, self.vectorized, self.workers = fun, args, vectorized, workers
        self.timeout, self.skip = timeout, on_error == "skip"
        self.count = worker_count(workers)
        self.compiled = None
        self.row_function: CompiledRows | None = None  # a compiled objective that gives rows
        if self.outputs is None:
            self.compiled = compile_if_possible(fun, args, vectorized)
        else:
            out = self.outputs
            if out.objective is None:  # outputs by name come from Python
                self.row_function = compile_rows(
                    fun, args, vectorized, out.jac, out.has_residuals, out.sign
                )
            if not callable(fun) or find(fun) is not None:
                self.fun, self.args = compile_if_possible(fun, args, vectorized) or fun, ()
        if self.compiled is None and not callable(self.fun):
            raise TypeError(f"fun must be a callable or a compiled objective; got {show(fun)}")
        self.is_command = isinstance(fun.fun if isinstance(fun, ByName) else fun, Command)
        if self.is_command:
            self._limit_command()
        elif timeout is not None and self.count is None:
            raise ValueError(
                "timeout cannot end an evaluation in a pool of your own: pass a count as workers, "
                f"or a Command as fun; got workers={show(workers)}"
            )
        if asynchronous and not takes_single_tasks(workers):
            raise ValueError(
                "asynchronous=True needs workers that take one point at a time: a count, an "
                f"Executor, a multiprocessing.Pool or a Dask Client; got {show(workers)}"
            )
        # Whether the engine can call the objective itself, without a pool.
        self.direct = (
            self.count is not None
            and (self.count == 1 or self.compiled is not None)
            and not (self.skip or asynchronous or timeout is not None)
        )
        self.dispatcher: Dispatcher | None = None  # while a pool is open

    def _limit_command(self) -> None:
        """A Command ends its own program, so its timeout holds on any workers."""
        if self.vectorized:
            raise ValueError(
                f"vectorized must be False for a Command, which takes one point; got "
                f"{self.vectorized!r}"
            )
        if isinstance(self.fun, ByName):
            self.fun = copy(self.fun)
            self.fun.fun = self.fun.fun._limited(self.timeout)
        else:
            self.fun = self.fun._limited(self.timeout)

    def serial(self, engine: Engine) -> Scorer:
        if self.compiled is not None:
            return CompiledScorer(self.compiled, engine.dim, engine.capacity)
        if self.vectorized:
            return ArrayScorer(RowScorer(self.fun, self.args, self.vectorized))
        return PointScorer(self.fun, self.args, as_value)

    @contextmanager
    def pooled(self) -> Iterator[Dispatcher]:
        from fastglpso._workers.dispatcher import Dispatcher, score_block

        if self.dispatcher is not None:
            yield self.dispatcher
            return
        fun, whole = self._portable()
        with self._open(partial(score_block, fun, whole)) as pool:
            # Where a worker may be lost, a block would not tell which of its points was to blame.
            in_doubt = self.skip and not whole and not pool.in_this_thread
            alone = in_doubt or self.timeout is not None or self.is_command
            self.dispatcher = Dispatcher(pool, whole=whole, alone=alone, skip=self.skip)
            try:
                yield self.dispatcher
            finally:
                self.dispatcher = None

    def evaluate(self, points: Floats) -> list[Any]:
        """Some points outside a run, scored as those of the run are.

        Each gives a float or, where there are `outputs`, an Evaluation; NaN if it failed.
        """
        if self.direct and self.count == 1:
            fun, whole = self._portable()
            return fun(points).tolist() if whole else list(map(fun, points))
        found: dict[int, Any] = {}
        with self.pooled() as dispatcher:
            dispatcher.add(range(len(points)), points)
            while not dispatcher.idle:
                found |= dispatcher.step()
                if dispatcher.error is not None:
                    raise dispatcher.error
        return [found[i] for i in range(len(points))]

    def _portable(self) -> tuple[Callable[[Floats], Any], bool]:
        """The objective as a function that pickles, and whether it takes whole blocks."""
        if self.outputs is not None and self.row_function is not None:
            return partial(_read_compiled, self.outputs, self.row_function), False
        if self.outputs is not None and self.vectorized:
            return partial(self.outputs.evaluate_all, self.fun, self.args, self.vectorized), True
        if self.outputs is not None:
            return partial(self.outputs.evaluate, self.fun, self.args), False
        if self.compiled is not None:
            return self.compiled, getattr(self.compiled, "_whole_batches", False)
        if self.vectorized:
            return RowScorer(self.fun, self.args, self.vectorized), True
        return partial(value_at, self.fun, self.args), False

    def _open(self, function: Callable[[Any], Any]) -> Any:
        threads = self.compiled is not None or self.row_function is not None or self.is_command
        timeout = None if self.is_command else self.timeout
        if self.count is None or (timeout is None and (threads or not self.skip)):
            return open_pool(function, self.workers, threads=threads)
        from fastglpso._workers.processes import Isolated

        pool = Isolated(function, self.count, timeout)
        try:
            pool.parcel.payload  # noqa: B018
        except TypeError as error:
            if timeout is not None:
                raise TypeError(
                    "timeout runs fun in another process, since a thread cannot be ended, so fun "
                    "and args must be picklable. Make what is not inside a Python function, or "
                    f"use a Command: {error.__cause__}"
                ) from error.__cause__
            if self.count > 1:
                raise
            warn(
                'on_error="skip" will skip exceptions but cannot survive a crash, since fun cannot '
                f"be sent to another process ({error.__cause__}). Pass workers=map to accept that",
                RuntimeWarning,
            )
            return open_pool(function, map, threads=False)
        return closing(pool)
