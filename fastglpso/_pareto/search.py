"""The search for a front: runs of `auto`, and children of the designs so far, around one archive.

A run goes in epochs. In each, every source of designs spends its share, and then the new designs
are merged into the archive. An epoch grows with the archive, so the merge costs each evaluation no
more than the logarithm of the archive's size. Loshchilov and Glasmachers (2016) combine several
searches in a similar way.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._api.result import Status
from fastglpso._api.settings import EVALUATIONS_PER_VARIABLE
from fastglpso._pareto.archive import Archive
from fastglpso._pareto.schedule import Schedule
from fastglpso._pareto.subproblems import new_engine

if TYPE_CHECKING:
    from fastglpso._pareto.evaluator import Evaluator

_SAMPLE = 2  # points per variable
_BATCH = 8  # batches are filled up to a multiple of this, for the workers
_FRUITLESS = 200  # known points per variable in a row, after which no new one is expected
_LEAST_GROWTH = 0.004  # of the hypervolume. Each further objective makes a front slower to fill,
_PER_OBJECTIVE = 5.0  # and multiplies it by this


class Search:
    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, self.random = evaluator, np.random.default_rng(seed)
        self.dim = len(evaluator.space.free)
        self.archive: Archive | None = None
        self.schedule: Schedule | None = None
        self.merged = 0  # the number of evaluations that the archive has seen
        self.sources: list[int] = []  # of the later ones
        self.counts, self.growth = [0], [0.0]  # evaluations and hypervolume after each epoch

    def epochs(self) -> Iterator[None]:
        """Yields after each epoch, until the budget is used or no new point can be found."""
        yield from self._sample()
        evaluator, archive, fruitless = self.evaluator, self.archive, 0
        if archive is None:
            return
        self.schedule = schedule = Schedule(evaluator, archive, self.random)
        while evaluator.status == Status.RUNNING and fruitless < _FRUITLESS * (self.dim + 1):
            spent = self._spend(schedule)
            fruitless = 0 if self.sources else fruitless + sum(spent)
            schedule.review(spent, self._merge(archive))
            yield

    def has_stopped_growing(self) -> bool:
        """Whether the later half of the evaluations, with each global search, added little."""
        if self.schedule is None or self.schedule.turns_due > 0:
            return False
        middle = (self.counts[1] + self.merged) / 2  # the first count includes a record's rows
        growth = self.growth[-1] - self.growth[bisect_right(self.counts, middle) - 1]
        return growth < _LEAST_GROWTH * _PER_OBJECTIVE ** (self.schedule.archive.count - 2)

    def _sample(self) -> Iterator[None]:
        """Batches of `auto`'s own, until some point has finite objectives to give a scale."""
        evaluator, starts = self.evaluator, self.evaluator.space.starts
        size = max(_SAMPLE * (self.dim + 1), 0 if starts is None else len(starts))
        most = max(EVALUATIONS_PER_VARIABLE * self.dim, size)
        engine = new_engine(evaluator, self.random, most, starts, swarm_size=size)
        while self.archive is None and evaluator.status == Status.RUNNING:
            engine.skip_refused()
            if engine.status != Status.RUNNING:
                return
            points = engine.ask()
            evaluator.evaluate(points, [False] * len(points))
            for index in range(len(points)):
                engine.report_value(index, np.nan)
            values = evaluator.since(self.merged)[0]
            if (finite := values[np.isfinite(values).all(axis=1)]).size:
                self.archive, self.sources = Archive(evaluator.space.dim, finite), [0] * len(values)
                self._merge(self.archive)
            self.merged = len(evaluator.points)
            yield

    def _spend(self, schedule: Schedule) -> list[int]:
        """Returns what each source has spent. A subproblem may overdraw to finish a batch."""
        evaluator, subproblems, quotas = self.evaluator, schedule.subproblems, schedule.quotas()
        spent, broods, origins = [0] * len(quotas), [np.empty((0, evaluator.space.dim))], []
        for source, breed in enumerate(schedule.breeders, len(subproblems)):
            if quotas[source] > 0:
                broods.append(breed(quotas[source]))
                origins += [source] * quotas[source]
                spent[source] = quotas[source]
        children = np.concatenate(broods)
        while evaluator.status == Status.RUNNING:
            batches = {
                source: each.ask()
                for source, each in enumerate(subproblems)
                if spent[source] < quotas[source] and schedule.may_ask(each)
            }
            if not (batches or origins):
                break
            sources = [source for source, batch in batches.items() for _ in batch]
            extra = min(-len(sources) % _BATCH, len(origins)) if batches else len(origins)
            points = np.concatenate([*batches.values(), children[:extra]])
            indices = evaluator.evaluate(points, [False] * len(sources) + [True] * extra)
            for index, source in zip(indices, sources + origins[:extra], strict=True):
                if index == self.merged + len(self.sources):  # it is new
                    self.sources.append(source)
            children, origins = children[extra:], origins[extra:]
            for source, batch in batches.items():
                if len(batch):
                    subproblems[source].tell(evaluator.rows(indices[: len(batch)]))
                indices = indices[len(batch) :]
                spent[source] += max(len(batch), 1)
        return spent

    def _merge(self, archive: Archive) -> dict[int, float]:
        """Returns the hypervolume that each source has added."""
        evaluator, gains = self.evaluator, {}
        values, _, feasible = evaluator.since(self.merged)
        if feasible.any():
            points, sources = np.array(evaluator.points[self.merged :]), np.array(self.sources)
            gains = archive.merge(points[feasible], values[feasible], sources[feasible])
        self.merged, self.sources = len(evaluator.points), []
        self.counts.append(self.merged)
        self.growth.append(self.growth[-1] + sum(gains.values()))
        return gains
