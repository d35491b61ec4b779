"""Sharing the evaluations among the sources of new designs.

Most go to the sources that have lately added most hypervolume per evaluation. A global search adds
none until it has caught up with the front, so those take turns instead, where the budget allows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._pareto.screening import screened
from fastglpso._pareto.subproblems import End, Gap, Restart, Subproblem, Sweep
from fastglpso._pareto.variation import Variation

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._pareto.archive import Archive
    from fastglpso._pareto.evaluator import Evaluator

# Each source's least share, which is also the weight of its gains.
_GAP, _ALL_ENDS, _INTERPOLATION, _MUTATION, _SCREENING = 0.025, 0.085, 0.02, 0.04, 0.16
# Children seldom succeed along a constraint or in many variables, so the searches then get more.
_MANY_VARIABLES, _MORE_SEARCH = 12, 3.0
_MEMORY = 0.8  # what is left of a gain, and of its cost, an epoch later

# In evaluations per variable.
_LEAST_EPOCH = 2
_TURNS_BUDGET, _FIRST_TURN = 300, 50  # a smaller budget has no turns
_END_TURN = 80

_EPOCH_OF_ARCHIVE, _EPOCH_OF_RUN = 0.25, 0.02  # an epoch is at least these shares of their sizes
_TURN_RATIO = 5  # of what a turn spends to what all other sources do meanwhile
_ALL_TURNS = 0.6  # their largest share of the run
_SLOW_GROWTH = 0.04  # they wait while doubling the run would add more hypervolume than this
_LAST_START, _LAST_END = 0.75, 0.9  # of the budget. The rest spreads what the turns have found


class Schedule:
    """The sources are numbered: first the `subproblems`, then the `breeders` of children."""

    def __init__(self, evaluator: Evaluator, archive: Archive, random: np.random.Generator) -> None:
        self.evaluator, self.archive, self.dim = evaluator, archive, len(evaluator.space.free)
        parts = evaluator, archive, random
        ends = [End(*parts, objective) for objective in range(archive.count)]
        restart, sweep = Restart(*parts), Sweep(*parts)
        self.subproblems: list[Subproblem] = [restart, sweep, Gap(*parts), *ends]
        variation = Variation(evaluator.space, archive, random)
        self.breeders: list[Callable[[int], Floats]] = [
            partial(variation.children, variation.interpolate),
            partial(variation.children, variation.mutate),
            partial(screened, variation, evaluator),
        ]
        self.least = np.array(
            [
                0,
                0,
                _GAP,
                *[_ALL_ENDS / len(ends)] * len(ends),
                _INTERPOLATION,
                _MUTATION,
                _SCREENING,
            ]
        )
        if evaluator.constraints or evaluator.objectives.specs or self.dim > _MANY_VARIABLES:
            self.least[: len(self.subproblems)] *= _MORE_SEARCH
        self.gains, self.costs, self.credits = np.zeros((3, len(self.least)))

        turns = [(sweep, sweep.budget), *[(restart, restart.budget)] * 2]
        turns += [(end, _END_TURN) for end in ends]
        self.turns = cycle(turns)
        self.turn: Subproblem | None = None
        self.turns_due = len(turns)  # before a run without a budget may stop
        self.spent_on_turns = 0.0

    def quotas(self) -> list[int]:
        """The evaluations that each source may make in the next epoch."""
        size = max(_EPOCH_OF_ARCHIVE * len(self.archive), _EPOCH_OF_RUN * self.evaluator.nfev)
        size = max(size, _LEAST_EPOCH * (self.dim + 2))
        if not len(self.archive):  # only a restart needs no feasible design to build on
            self.credits[0] += size
            return self.credits.astype(int).tolist()
        weights = self.least * self.gains / np.maximum(self.costs, 1.0)
        weights = weights if weights.any() else self.least
        shares = self.least + (1 - self.least.sum()) * weights / weights.sum()
        if self.turn is None and self._is_turn_due():
            self.turn = self._start_turn()
        if self.turn is not None:
            self.credits[self.subproblems.index(self.turn)] += _TURN_RATIO * size
        self.credits += size * shares
        return self.credits.astype(int).tolist()

    def _is_turn_due(self) -> bool:
        nfev, budget = self.evaluator.nfev, self.evaluator.budget
        if budget.maxfev < _TURNS_BUDGET * self.dim:
            return False
        if not _FIRST_TURN * self.dim < nfev < _LAST_START * budget.maxfev:
            return False
        if not self.spent_on_turns:  # the first is a sweep, which soon ends if it finds nothing
            return True
        bred = slice(len(self.subproblems), None)
        growth = nfev * self.gains[bred].sum() / max(self.costs[bred].sum(), 1.0)
        is_awaited = budget.until_converged and self.turns_due > 0
        return growth < _SLOW_GROWTH and (is_awaited or self.spent_on_turns < _ALL_TURNS * nfev)

    def _start_turn(self) -> Subproblem:
        nfev, maxfev = self.evaluator.nfev, self.evaluator.budget.maxfev
        subproblem, budget = next(self.turns)
        subproblem.start(min(budget, (_LAST_END * maxfev - nfev) / subproblem.size))
        return subproblem

    def review(self, spent: list[int], gains: dict[int, float]) -> None:
        """Learn from an epoch: what each source has spent, and the hypervolume that it added."""
        self.credits -= spent
        self.gains, self.costs = _MEMORY * self.gains, _MEMORY * self.costs + spent
        for source, gain in gains.items():
            self.gains[source] += gain
        if self.turn is not None:
            source = self.subproblems.index(self.turn)
            self.spent_on_turns += spent[source]
            if self.turn.is_over():
                self.turn, self.credits[source] = None, 0.0
                self.turns_due -= 1

    def may_ask(self, subproblem: Subproblem) -> bool:
        return subproblem is not self.turn or not subproblem.is_over()
