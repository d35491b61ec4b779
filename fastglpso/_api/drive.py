"""Driving a run until something stops it: in time slices of the engine, or through a pool."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any

from fastglpso._api.result import Result, Status
from fastglpso._ending import raise_if_abandoned

if TYPE_CHECKING:
    from fastglpso._api.recording import Recorder
    from fastglpso._api.run import Run
    from fastglpso._api.scoring import Scoring
    from fastglpso._checks import Floats
    from fastglpso._core.scoring.scorer import Scorer
    from fastglpso._workers.dispatcher import Dispatcher

_SLICE_SECONDS = 0.05  # Python handles signals only between slices
COSTLY_SECONDS = 0.01  # watchers hear of each evaluation that takes this long


def drive(
    run: Run,
    scoring: Scoring,
    callback: Callable[[Result], Any] | None,
    watchers: list[Any],
    recorder: Recorder | None = None,
) -> Result:
    """Each watcher has update() and close(), and may ask for shorter `slice_seconds`.

    It is updated between slices, or else whenever values have come back from a pool.
    """
    with carrying_result(run, recorder), ExitStack() as cleanup:
        for watcher in watchers:
            cleanup.callback(watcher.close)
        driver = _Driver(run, callback, watchers, recorder)
        result = result_of(run, recorder, driver.finish(scoring))
        if driver.first_failure is not None:
            result.message += f" {failures(result.nfail, driver.first_failure)}"
        return result


def result_of(run: Run, recorder: Recorder | None, status: int) -> Result:
    result = run.result(status)
    return result if recorder is None else recorder.amend(result)


@contextmanager
def carrying_result(run: Run, recorder: Recorder | None = None) -> Iterator[None]:
    """An exception takes the result so far with it."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or not hasattr(error, "result"):
            with suppress(AttributeError):  # a frozen exception
                error.result = result_of(run, recorder, Status.INTERRUPTED)  # type: ignore[attr-defined]
        raise


def failures(count: int, first: BaseException, where: str = "") -> str:
    points = f"{count:,} {'point' if count == 1 else 'points'}"
    return f"{points} failed{where}; the first error was {in_one_line(first)}"


def in_one_line(error: BaseException) -> str:
    """The first line of an error says what failed, and the last line of a program's output why."""
    lines = f"{type(error).__name__}: {error}".removesuffix(": ").strip().splitlines()
    ends = [lines[0], *lines[1:][-1:]]
    return " ... ".join(
        line if len(line) <= 240 else f"{line[:60]}...{line[-177:]}" for line in ends
    )


class _Driver:
    def __init__(
        self,
        run: Run,
        callback: Callable[[Result], Any] | None,
        watchers: list[Any],
        recorder: Recorder | None,
    ) -> None:
        self.recorder = recorder
        self.run, self.engine, self.callback, self.watchers = run, run.engine, callback, watchers
        self.status = self.engine.status
        self.reported = max(self.engine.ledger.nit - (not self.engine.ledger.generation_over), 0)
        self.first_failure: BaseException | None = None
        self.slice_seconds = _SLICE_SECONDS
        for watcher in watchers:
            self.slice_seconds = min(self.slice_seconds, getattr(watcher, "slice_seconds", 1.0))

    def finish(self, scoring: Scoring) -> int:
        self.run.workers = scoring.count or 1
        direct = scoring.direct and self.recorder is None  # only a pool tells of each evaluation
        if direct and scoring.count == 1 and scoring.outputs is not None:
            while self.status == Status.RUNNING:
                self.run_rows(scoring)
                self.look_up()
        elif direct and scoring.count == 1:
            scorer = scoring.serial(self.engine)
            while self.status == Status.RUNNING:
                self.run_slice(scorer)
        elif direct:
            self.run_team(scoring)
        if self.status == Status.RUNNING:
            with scoring.pooled() as dispatcher:
                self.run_pool(dispatcher)
        return self.status

    def run_slice(self, scorer: Scorer) -> None:
        self.engine.run(scorer, self.slice_seconds, self.callback is not None)
        self.look_up()

    def run_rows(self, scoring: Scoring) -> None:
        """One batch of evaluations that give rows, or as much of it as fits a time slice."""
        engine, outputs, fun, args = self.engine, scoring.outputs, scoring.fun, scoring.args
        assert outputs is not None
        if scoring.row_function is not None and not scoring.row_function.is_sized:
            for found in scoring.evaluate(engine.ask()[:1]):  # which tells how many residuals
                self.run.tell(0, found)
            return
        if scoring.row_function is not None:
            engine.run_rows(scoring.row_function, self.slice_seconds, self.callback is not None)
            return
        points, end = engine.ask(), perf_counter() + self.slice_seconds
        if scoring.vectorized and len(points):
            for i, found in enumerate(outputs.evaluate_all(fun, args, scoring.vectorized, points)):
                self.run.tell(i, found)
            return
        for i, x in enumerate(points):
            self.run.tell(i, outputs.evaluate(fun, args, x, engine.wants_derivatives(i)))
            if perf_counter() > end:
                break

    def run_team(self, scoring: Scoring) -> None:
        """A team tells of nothing before its batch ends, so it leaves costly points to a pool."""
        from fastglpso._core.scoring.team import TeamScorer

        assert scoring.compiled is not None and scoring.count is not None
        engine = self.engine
        team = TeamScorer(
            scoring.compiled, engine.dim, engine.capacity, scoring.count, engine.method
        )
        costly = COSTLY_SECONDS if self.watchers else math.inf
        with closing(team):
            while self.status == Status.RUNNING and team.row_seconds < costly:
                self.run_slice(team)

    def run_pool(self, dispatcher: Dispatcher) -> None:
        """After a stop, the evaluations that are under way are waited for."""
        tell = self.run.tell
        dispatcher.proven = not math.isnan(self.engine.ledger.fun)
        if self.recorder is not None:
            dispatcher.listener = self.record
            # In a block, a point would be finished for a while before it is in the file.
            dispatcher.alone |= self.recorder.record.path is not None and not dispatcher.whole
        values: dict[int, Any] = {}
        try:
            while self.status == Status.RUNNING or not dispatcher.idle:
                if self.status == Status.RUNNING:
                    self.supply(dispatcher)
                values = dispatcher.step()
                self.flush()
                while values:
                    key = next(iter(values))
                    tell(key, values.pop(key))
                if dispatcher.error is not None:
                    raise dispatcher.error
                self.look_up()
                if self.status != Status.RUNNING:
                    dispatcher.withdraw()
        except BaseException:
            values |= dispatcher.salvage()
            self.flush()
            for key, value in values.items():
                tell(key, value)
            raise
        finally:
            dispatcher.listener = None
        dispatcher.check_proven()
        self.first_failure = dispatcher.first_failure

    def supply(self, dispatcher: Dispatcher) -> None:
        trials = self.run.trials
        if trials is not None:
            while dispatcher.free_workers > 0 and (trial := trials.ask()) is not None:
                if not self.is_known(*trial):
                    dispatcher.add([trial[0]], [trial[1]])
        elif dispatcher.idle:
            points = self.engine.ask()
            new = [i for i, x in enumerate(points) if not self.is_known(i, x)]
            dispatcher.add(new, points[new])

    def is_known(self, key: int, x: Floats) -> bool:
        return self.recorder is not None and self.recorder.answer(self.run, key, x)

    def record(self, x: Floats, found: Any, seconds: float, error: BaseException | None) -> None:
        assert self.recorder is not None
        self.recorder.add(self.run, x, found, seconds, "" if error is None else in_one_line(error))

    def flush(self) -> None:
        if self.recorder is not None:
            self.recorder.record.flush()

    def look_up(self) -> None:
        """See whether to stop, and tell those who watch."""
        raise_if_abandoned()
        self.run.report_progress()
        if self.status == Status.RUNNING:
            self.status = self.engine.status
        for watcher in self.watchers:
            watcher.update()
        if self.callback is not None and self.status != Status.CALLBACK:
            self.call_back(self.callback)

    def call_back(self, callback: Callable[[Result], Any]) -> None:
        ledger, running = self.engine.ledger, self.status == Status.RUNNING
        ended = ledger.nit - (running and not ledger.generation_over)
        if ended > self.reported:
            self.reported = ended
            try:
                stop = callback(result_of(self.run, self.recorder, Status.RUNNING))
            except StopIteration:
                stop = True
            if stop and running:
                self.status = Status.CALLBACK
