"""Runs of `auto` that each minimize one number made of the objectives.

One objective alone finds an end of the front. A smooth Chebyshev sum (Lin et al. 2024) finds the
part that lies on the diagonal through a target, whether the front is convex there or not.
"""

from __future__ import annotations

import math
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

_LEAST_GAIN = 1e-3  # in the scale of the front, as are the next two
# A sharper corner slows a local search, and a rounder one aims badly.
_GAP_SMOOTHING, _WIDE_SMOOTHING = 0.03, 0.1
_SLOPE = 0.1  # of every objective in the sum, so that a run goes on once it is past its target
_LOCAL_SEARCHES = "SQP,trust region,search for a slope"
_GLOBAL_SEARCHES = "CMA-ES,differential evolution"
_DECIMALS = 11  # beyond them, a value would depend on the rounding of the user's units


def new_engine(
    evaluator: Evaluator,
    random: np.random.Generator,
    maxfev: int,
    starts: Floats | None,
    *,
    swarm_size: int | None = None,
    without: str = "",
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
        options={"_without": without},
    )
    return Run(space, settings, evaluator.constraints, history=False).engine


class Subproblem(ABC):
    """One run after another. Each keeps the scale that the archive had at its start."""

    budget: int  # of a run, in evaluations per variable
    patience = math.inf  # likewise: a run ends after so many without a gain of `_LEAST_GAIN`
    without = ""  # the parts of `auto` that it leaves out

    def __init__(self, evaluator: Evaluator, archive: Archive, random: np.random.Generator) -> None:
        self.evaluator, self.archive, self.random = evaluator, archive, random
        self.size = len(evaluator.space.free) + 1
        self.target, self.smoothing = np.zeros(archive.count), _WIDE_SMOOTHING
        self.runs = 0

    @abstractmethod
    def aim(self) -> Floats | None:
        """Set the target of the next run, and return its starting point."""

    def value(self, scaled: Floats) -> Floats:
        worst = self.smoothing * np.logaddexp.reduce(
            (scaled - self.target) / self.smoothing, axis=1
        )
        return worst + _SLOPE * scaled.sum(axis=1)

    def best_known(self) -> Floats:
        return self.archive.points[[np.argmin(self.value(self.archive.scaled))]]

    def start(self, budget: float) -> None:
        maxfev, start = math.ceil(budget * self.size), self.aim()
        self.engine = new_engine(self.evaluator, self.random, maxfev, start, without=self.without)
        self.scale, self.best, self.idle = self.archive.scale, math.inf, 0
        self.runs += 1

    def is_over(self) -> bool:
        if not self.runs or self.idle > self.patience * self.size:
            return True
        return self.engine.status != Status.RUNNING

    def ask(self) -> Floats:
        if self.is_over():
            self.start(self.budget)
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

    budget = 20

    def __init__(
        self, evaluator: Evaluator, archive: Archive, random: np.random.Generator, objective: int
    ) -> None:
        super().__init__(evaluator, archive, random)
        self.objective = objective

    def aim(self) -> Floats:
        return self.best_known()

    def value(self, scaled: Floats) -> Floats:
        return scaled[:, self.objective]


class Gap(Subproblem):
    """Aims between two neighbours, from the better one. It follows any constraint that binds."""

    budget, patience = 15, 3

    def aim(self) -> Floats:
        design = self.archive.pick(self.random, 1)
        pair = self.archive.scaled[[*design, *self.archive.neighbours(self.random, design, 1)]]
        self.target, self.smoothing = pair.mean(axis=0), _GAP_SMOOTHING
        return self.best_known()


class Sweep(Subproblem):
    """Scans one variable at a time for a better basin."""

    budget, patience = 250, 40
    without = f"{_LOCAL_SEARCHES},{_GLOBAL_SEARCHES}"

    def aim(self) -> Floats:
        self.target = self.archive.scaled[self.archive.pick(self.random, 1)[0]]
        return self.best_known()


class Restart(Subproblem):
    """Starts afresh, in case the front is a local one. It also finds the first feasible design."""

    budget = 150

    def aim(self) -> Floats | None:
        if len(self.archive):
            self.target = self.archive.scaled[self.archive.pick(self.random, 1)[0]]
            # In turn: many local searches, for scattered basins, and CMA-ES, for ripples.
            left_out = _LOCAL_SEARCHES if self.runs % 2 else _GLOBAL_SEARCHES
            self.without = f"{left_out},coordinate search"
        elif not self.runs and (closest := self.evaluator.closest()) is not None:
            return np.array([self.evaluator.points[closest]])
        return None
