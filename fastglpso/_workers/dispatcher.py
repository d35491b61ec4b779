"""Send points to a pool, take their values as they come, and decide what a failure means."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._ending import TimedOut
from fastglpso._workers.parcel import Outcome

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._workers.backends import Backend

# If so many points fail before one has a value, the fault is hardly in the points.
EARLY_POINTS = 20
# In a pool's `task_seconds`. Longer tasks are not sent ahead, and a block that has run so long
# comes back as far as it got, so that little is lost with a worker or overruns a deadline.
_LONG = 3


class Scored(NamedTuple):
    """What became of a block of points."""

    values: list[float]  # of its first points
    ends: list[float]  # the seconds after which each had its value; empty for a whole block
    seconds: float
    raised: Outcome | None  # by the next point, or by a function that took the whole block


def score_block(fun: Callable[[Floats], Any], whole: bool, block: tuple[Floats, float]) -> Scored:
    """Runs in the worker. `fun` takes one point, or with `whole` all of them."""
    points, seconds = block
    values: list[float] = []
    ends: list[float] = []
    raised, started = None, perf_counter()
    try:
        if whole:
            values = fun(points).tolist()
        else:
            for point in points:
                values.append(fun(point))
                ends.append(perf_counter() - started)
                if ends[-1] > seconds:
                    break
    except BaseException as error:
        raised = Outcome(-1, error=error)
    return Scored(values, ends, perf_counter() - started, raised)


class _Point(NamedTuple):
    key: int
    x: Floats
    alone: bool  # it goes in a block of its own


class Dispatcher:
    """Each point has a key, under which its value comes back: NaN if it failed.

    An error that is to end the run waits in `error`, so that the values beside it are not lost.
    """

    def __init__(self, pool: Backend, *, whole: bool, alone: bool, skip: bool) -> None:
        self.pool, self.whole, self.alone, self.skip = pool, whole, alone, skip
        self.waiting: deque[_Point] = deque()
        self.blocks: dict[int, list[_Point]] = {}  # by the index of their task
        self.point_seconds = math.inf
        self.busy_workers = 0
        self.error: BaseException | None = None
        self.proven = False  # whether the objective has ever returned
        self.early_failures = 0
        self.first_failure: BaseException | None = None
        # Hears of each evaluation as it comes back: the point, its value, its seconds, its error.
        self.listener: Callable[[Floats, Any, float, BaseException | None], None] | None = None
        self.sent_at: dict[int, float] = {}

    @property
    def idle(self) -> bool:
        return not (self.waiting or self.pool.unfinished)

    @property
    def free_workers(self) -> int:
        return self.pool.size - len(self.pool.unfinished) - len(self.waiting)

    def add(self, keys: Iterable[int], points: Iterable[Floats]) -> None:
        self.waiting += (_Point(key, x, self.alone) for key, x in zip(keys, points, strict=True))

    def withdraw(self) -> None:
        """Give up the points that have not begun."""
        self.waiting.clear()
        self.pool.withdraw()

    def step(self) -> dict[int, float]:
        """Start what there is room for, and wait a short while for values."""
        # Failures tend to come back first, so those under way get their chance.
        if self.proven or self.early_failures < EARLY_POINTS:
            self._send()
        elif not self.pool.unfinished:
            self.check_proven()
        self.busy_workers = min(len(self.pool.unfinished), self.pool.size)
        return self._read(self.pool.finished(wait=True)) if self.pool.unfinished else {}

    def score(self, points: Floats) -> Floats:
        """Wait for the values of all these points."""
        values = np.empty(len(points))
        self.add(range(len(points)), points)
        while not self.idle:
            for row, value in self.step().items():
                values[row] = value
            if self.error is not None:
                raise self.error
        return values

    def salvage(self) -> dict[int, float]:
        """The last values to be had, once the run is given up."""
        return self._read(self.pool.salvage())

    def check_proven(self) -> None:
        if self.first_failure is not None and not self.proven:
            note = (
                f"Each of the first {self.early_failures} evaluations failed, so the run was "
                "stopped. This is the first error. If only part of the box works, give an x0 there."
            )
            vars(self.first_failure).setdefault("__notes__", []).append(note)
            raise self.first_failure

    def _send(self) -> None:
        pool = self.pool
        longest = _LONG * pool.task_seconds
        room = pool.room(1 + (self.point_seconds < longest) if pool.knows_size else math.inf)
        blocks: list[list[_Point]] = []
        left = 0  # blocks in this plan
        while self.waiting and len(blocks) < room:
            left = left or self._block_count()
            size = math.ceil(len(self.waiting) / left)
            block = [self.waiting.popleft()]
            while len(block) < size and not (block[0].alone or self.waiting[0].alone):
                block.append(self.waiting.popleft())
            blocks.append(block)
            left -= 1
        tasks = [(np.array([point.x for point in block]), longest) for block in blocks]
        now, indices = perf_counter(), pool.submit(tasks)
        self.blocks.update(zip(indices, blocks, strict=True))
        self.sent_at.update(dict.fromkeys(indices, now))

    def _block_count(self) -> int:
        """For the waiting points: as many blocks for each worker, and each just worth sending."""
        worth = max(self.pool.task_seconds / self.point_seconds, 1)
        rounds = 1 if self.whole else math.ceil(len(self.waiting) / (worth * self.pool.size))
        return rounds * self.pool.size

    def _read(self, outcomes: list[Outcome]) -> dict[int, float]:
        found: dict[int, float] = {}
        for outcome in outcomes:
            block = self.blocks.pop(outcome.index, [])
            # A worker that was lost or ended cannot tell how long it took.
            lasted = perf_counter() - self.sent_at.pop(outcome.index, math.nan)
            if outcome.error is None:
                values, ends, seconds, raised = outcome.value
                lasted = seconds - (ends[-1] if ends else 0.0)
                self._tell_listener(block, outcome.value)
                error = raised and raised.error
                found.update(zip((point.key for point in block), values, strict=False))
                if values:
                    self.proven = True
                    self.point_seconds = max(seconds / len(values), 1e-9)
                block = block[len(values) :]
                suspects = 0 if raised is None else len(block) if self.whole else 1
            else:
                error, suspects = outcome.error, len(block)
            if error is not None:
                raised_here = outcome.error is None and suspects == 1
                if not self._is_failed_point(error, outcome):
                    self.error = error if self.error is None else self.error
                    if self.listener and raised_here and isinstance(error, Exception):
                        self.listener(block[0].x, math.nan, lasted, error)
                elif suspects > 1:
                    block = [point._replace(alone=True) for point in block]
                else:
                    if self.listener:
                        self.listener(block[0].x, math.nan, lasted, error)
                    found[block.pop(0).key] = math.nan
                    self._note_failure(error)
            self.waiting.extendleft(reversed(block))
        return found

    def _tell_listener(self, block: list[_Point], scored: Scored) -> None:
        if self.listener and (count := len(scored.values)):
            ends = scored.ends or [scored.seconds * (i + 1) / count for i in range(count)]
            for point, value, start, end in zip(
                block, scored.values, [0, *ends], ends, strict=False
            ):
                self.listener(point.x, value, end - start, None)

    def _is_failed_point(self, error: BaseException, outcome: Outcome) -> bool:
        if isinstance(error, TimedOut):
            return True
        if outcome.error is not None:  # the pool's own
            return self.skip and outcome.lost
        # In this thread, SystemExit may as well come from a signal handler.
        exited = isinstance(error, SystemExit) and not self.pool.in_this_thread
        return self.skip and (isinstance(error, Exception) or exited)

    def _note_failure(self, error: BaseException) -> None:
        self.early_failures += not self.proven
        self.first_failure = error if self.first_failure is None else self.first_failure
