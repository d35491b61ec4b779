"""Runs of `auto` that each minimize one number made of the objectives.

One objective alone finds an end of the front. A smooth Chebyshev sum (Lin et al. 2024) finds the
part that lies on the diagonal through a target, whether the front is convex there or not.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._api.result import Status
from fastglpso._api.run import Run
from fastglpso._api.settings import read_settings

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._core.engine import Engine
    from fastglpso._pareto.archive import Archive
    from fastglpso._pareto.evaluator import Evaluator

# Budgets, in evaluations per variable. Those of ends and restarts double with each run.
_END_BUDGET, _GAP_BUDGET, _RESTART_BUDGET = 20, 15, 50
_PATIENCE = 3  # likewise: a gap is left after so many without a gain of `_LEAST_GAIN`
_LEAST_GAIN = 1e-3
# In the scale of the front. A sharper corner slows a local search, and a rounder one aims badly.
_GAP_SMOOTHING, _RESTART_SMOOTHING = 0.03, 0.1
_DECIMALS = 11  # beyond them, a value would depend on the rounding of the user's units


def new_engine(
    evaluator: Evaluator,
    random: np.random.Generator,
    maxfev: int,
    starts: Floats | None,
    swarm_size: int | None = None,
) -> Engine:
    """A run under the user's specs and constraints, which is told rows of [value | specs]."""
    space = copy(evaluator.space)
    space.starts = starts
    specs = {name: (low, high) for name, low, high in evaluator.objectives.specs}
    settings = read_settings(
        space,
        seed=int(random.integers(2**62)),
        swarm_size=swarm_size,
        maxfev=maxfev,
        minimize="value" if specs else None,
        specs=specs,
    )
    return Run(space, settings, evaluator.constraints, history=False).engine


class Subproblem(ABC):
    """One run after another. Each keeps the scale that the archive had at its start."""

    target: Floats
    smoothing: float

    def __init__(self, evaluator: Evaluator, archive: Archive, random: np.random.Generator) -> None:
        self.evaluator, self.archive, self.random = evaluator, archive, random
        self.size = len(evaluator.space.free) + 1
        self.runs = 0

    @abstractmethod
    def plan(self) -> tuple[int, Floats | None]:
        """Aim the next run. Returns its budget per variable, and its starting point."""

    def value(self, scaled: Floats) -> Floats:
        return self.smoothing * np.logaddexp.reduce((scaled - self.target) / self.smoothing, axis=1)

    def best_known(self) -> Floats:
        return self.archive.points[[np.argmin(self.value(self.archive.scaled))]]

    def is_over(self) -> bool:
        return self.engine.status != Status.RUNNING

    def ask(self) -> Floats:
        if not self.runs or self.is_over():
            budget, start = self.plan()
            self.engine: Engine = new_engine(self.evaluator, self.random, budget * self.size, start)
            self.scale, self.best, self.idle = self.archive.scale, np.inf, 0
            self.runs += 1
        self.engine.skip_refused()
        return self.engine.ask()

    def tell(self, rows: Floats) -> None:
        count = self.archive.count
        with np.errstate(all="ignore"):
            scaled = (rows[:, :count] - self.scale.ideal) / self.scale.extent
            values = (1 + self.value(scaled)).round(_DECIMALS)  # far from 0, as tol is relative
        values[~np.isfinite(scaled).all(axis=1)] = np.nan
        if rows.shape[1] == count:
            self.engine.tell(values)
        else:
            for index, row in enumerate(np.column_stack([values, rows[:, count:]])):
                self.engine.report(index, row)
        least = min(self.best, *values.tolist())
        self.idle = 0 if least < self.best - _LEAST_GAIN else self.idle + len(rows)
        self.best = least


class End(Subproblem):
    """Minimizes one objective, from the best design so far."""

    def __init__(
        self, evaluator: Evaluator, archive: Archive, random: np.random.Generator, objective: int
    ) -> None:
        super().__init__(evaluator, archive, random)
        self.objective = objective

    def plan(self) -> tuple[int, Floats]:
        return _END_BUDGET * 2**self.runs, self.best_known()

    def value(self, scaled: Floats) -> Floats:
        return scaled[:, self.objective]


class Gap(Subproblem):
    """Aims between two neighbours, from the better one. It follows any constraint that binds."""

    def plan(self) -> tuple[int, Floats]:
        design = self.archive.pick(self.random, 1)
        pair = self.archive.scaled[[*design, *self.archive.neighbours(self.random, design, 1)]]
        self.target, self.smoothing = pair.mean(axis=0), _GAP_SMOOTHING
        return _GAP_BUDGET, self.best_known()

    def is_over(self) -> bool:
        return super().is_over() or self.idle > _PATIENCE * self.size


class Restart(Subproblem):
    """Starts afresh, in case the front is a local one. It also finds the first feasible design."""

    def plan(self) -> tuple[int, Floats | None]:
        archive, start = self.archive, None
        self.target, self.smoothing = np.zeros(archive.count), _RESTART_SMOOTHING
        if self.runs and len(archive):
            self.target = archive.scaled[archive.pick(self.random, 1)[0]]
        elif not (self.runs or len(archive)) and (closest := self.evaluator.closest()) is not None:
            start = np.array([self.evaluator.points[closest]])
        return _RESTART_BUDGET * 2**self.runs, start
