"""Every evaluation of a run: made once, within the budget, and kept."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.drive import in_one_line
from fastglpso._api.result import Status
from fastglpso._api.run import Run
from fastglpso._api.settings import read_settings
from fastglpso._ending import raise_if_abandoned
from fastglpso._problem.outputs import Evaluation

if TYPE_CHECKING:
    from fastglpso._api.scoring import Scoring
    from fastglpso._api.settings import Budget
    from fastglpso._checks import Floats
    from fastglpso._pareto.objectives import Objectives
    from fastglpso._problem.constraints import Constraints
    from fastglpso._storage.record import Record
    from fastglpso._workers.dispatcher import Dispatcher


class Evaluator:
    """`points`, `found` and `allowed` have an item for each evaluation, in the order of asking."""

    def __init__(
        self, scoring: Scoring, objectives: Objectives, constraints: Constraints, budget: Budget
    ) -> None:
        self.scoring, self.objectives, self.constraints = scoring, objectives, constraints
        self.space, self.budget = objectives.space, budget
        self.deadline = monotonic() + budget.maxtime
        self.points: list[Floats] = []
        self.found: list[Evaluation | None] = []  # None if it failed, or has not come back
        self.allowed: list[bool] = []  # by `constraints`
        self.unfinished: set[int] = set()  # asked for, and under way or cut off by a stop
        self.nfev = self.nfail = self.earlier = 0
        self.width = len(objectives.names) + len(objectives.specs)  # a sequence tells it later
        self.record: Record | None = None
        self.watcher: Callable[[], None] | None = None
        self._index_at: dict[bytes, int] = {}
        self._judge = None
        if constraints:  # so that a design is feasible here if it is for `optimize`
            self._judge = Run(self.space, read_settings(self.space, seed=0), constraints, False)

    @property
    def status(self) -> Status:
        if self.nfev >= self.budget.maxfev:
            return Status.MAXFEV
        return Status.MAXTIME if self.nfev and monotonic() > self.deadline else Status.RUNNING

    def allows(self, x: Floats) -> bool:
        return self._judge is None or self._judge.engine.violation_at(x.copy())[1]

    def knows(self, points: Floats) -> list[bool]:
        return [x.tobytes() in self._index_at for x in points + 0.0]

    def add_earlier(self, x: Floats, found: Evaluation | None) -> None:
        """An evaluation from a record, which costs nothing."""
        self.earlier += 1
        index = self._add(x, self.allows(x))
        if found is not None:
            self._keep(index, found)
            if self.scoring.dispatcher is not None:
                self.scoring.dispatcher.proven = True

    def _add(self, x: Floats, allowed: bool) -> int:
        self._index_at[x.tobytes()] = index = len(self.points)
        self.points.append(x)
        self.found.append(None)
        self.allowed.append(allowed)
        return index

    def evaluate(self, points: Floats, optional: list[bool]) -> list[int]:
        """The index of each point. An `optional` one that `constraints` rule out is spared.

        That one gets -1, as do those beyond the budget.
        """
        first, indices = len(self.points), []
        last = first + self.budget.maxfev - self.nfev
        for x, may_spare in zip(points + 0.0, optional, strict=True):  # + 0.0 turns -0 into 0
            index = self._index_at.get(x.tobytes(), -1)
            if index < 0 and len(self.points) < last:
                allowed = self.allows(x)
                index = self._add(x, allowed) if allowed or not may_spare else -1
            indices.append(index)
        new = range(first, len(self.points))
        self.unfinished.update(new)
        if self.scoring.dispatcher is not None:
            self._through(self.scoring.dispatcher, new)
        else:
            self._directly(new)
        return indices

    def _directly(self, new: range) -> None:
        fun, args = self.scoring.fun, self.scoring.args
        for index in new:
            if self.status == Status.RUNNING:
                self._enter(index, self.objectives.evaluate(fun, args, self.points[index]))
                self._look_up()

    def _through(self, dispatcher: Dispatcher, new: range) -> None:
        dispatcher.listener = None if self.record is None else self._write
        dispatcher.add(new, self.points[new.start :])
        try:
            while not dispatcher.idle:
                for index, found in dispatcher.step().items():
                    self._enter(index, found)
                if dispatcher.error is not None:
                    raise dispatcher.error
                if self.status != Status.RUNNING:
                    dispatcher.withdraw()
                self._look_up()
        except BaseException:
            for index, found in dispatcher.salvage().items():
                self._enter(index, found)
            raise
        finally:
            dispatcher.listener = None

    def _enter(self, index: int, found: Any) -> None:
        self.nfev += 1
        self.unfinished.discard(index)
        if isinstance(found, Evaluation):
            self._keep(index, found)
        self.nfail += self.found[index] is None or any(map(math.isnan, found.row.tolist()))

    def _keep(self, index: int, found: Evaluation) -> None:
        self.width = self.width or len(found.row)
        if len(found.row) != self.width:
            raise ValueError(
                f"fun must return as many objectives at every point; got {self.width}, then "
                f"{len(found.row)}"
            )
        self.found[index] = found

    def _write(self, x: Floats, found: Any, seconds: float, error: BaseException | None) -> None:
        assert self.record is not None
        if error is None:
            self.record.add(x, self.objectives.by_name(found), seconds)
        else:
            self.record.add(x, None, seconds, in_one_line(error))
        self.record.flush()

    def _look_up(self) -> None:
        raise_if_abandoned()
        if self.watcher is not None:
            self.watcher()

    def rows(self, indices: Any) -> Floats:
        """NaN where there is none."""
        failed = np.full(self.width, np.nan)
        found = (self.found[index] if index >= 0 else None for index in indices)
        rows = [failed if each is None else each.row for each in found]
        return np.array(rows).reshape(len(rows), self.width)

    def since(self, first: int) -> tuple[Floats, Floats, np.ndarray]:
        """From `first` on: the objectives, the miss of each spec, and which designs are usable."""
        specs, rows = self.objectives.specs, self.rows(range(first, len(self.points)))
        values, outputs = rows[:, : self.width - len(specs)], rows[:, self.width - len(specs) :]
        feasible = np.isfinite(values).all(axis=1) & np.array(self.allowed[first:], bool)
        missed = np.zeros_like(outputs)
        for spec, output, miss in zip(specs, outputs.T, missed.T, strict=True):
            unmet = ~spec.is_met(output)
            miss[unmet] = np.abs(output[unmet] - np.clip(output[unmet], spec.low, spec.high))
        return values, missed, feasible & (missed == 0).all(axis=1) & (self.width > 0)

    def closest(self) -> int | None:
        """The evaluation with finite outputs that is nearest to meeting the specs."""
        values, missed, _ = self.since(0)
        usable = np.flatnonzero(np.isfinite(np.hstack([values, missed])).all(axis=1))
        if not (len(usable) and self.width):
            return None
        sizes = missed[usable].mean(axis=0)
        shortfall = (missed[usable] / np.where(sizes > 0, sizes, 1.0)).sum(axis=1)
        return int(usable[np.lexsort([shortfall, ~np.array(self.allowed)[usable]])[0]])
