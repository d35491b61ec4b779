"""One search that follows the trials of an Optuna study.

It asks for a point on behalf of every trial in turn, whoever ran it. So a process that opens a
study retraces the search that made it, and goes on from there with nothing stored but the trials.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Container, Iterable, Iterator
from itertools import islice
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from fastglpso._api.optimizer import Optimizer, Trial
from fastglpso._problem.variables import Choice, Integer, Real

Point = tuple[float | None, ...]  # None for a parameter that a trial does not have

_FIRST_BUDGET = 100  # Optuna does not tell its n_trials, so the budget doubles whenever it is used
_LINE_BUDGET = 25  # for one parameter, where the search spends half of it on a first sample
_PATIENCE = 100  # later trials, after which one that still runs is taken to have been killed
LISTED_CONSTRAINTS = "constraints"  # the system attribute for what a `constraints_func` gave


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """By name. Optuna 4 has only the list."""
    listed = enumerate(trial.system_attrs.get(LISTED_CONSTRAINTS) or ())
    named = getattr(trial, "constraints", None) or dict(listed)
    return {f"constraint {name}": value for name, value in named.items()}


class StudySearch:
    def __init__(
        self,
        distributions: dict[str, BaseDistribution],
        constraints: Iterable[str],
        direction: StudyDirection,
        seed: int,
    ) -> None:
        self.distributions, self._constraints = distributions, sorted(constraints)
        self._sign = -1.0 if direction == StudyDirection.MAXIMIZE else 1.0
        self._budget = _FIRST_BUDGET if len(distributions) > 1 else _LINE_BUDGET
        variables = [_variable(each) for each in distributions.values()]
        # With a swarm of one, it plans for trials in a row, and still serves any number at once.
        self._optimizer = Optimizer(
            variables,
            seed=seed,
            swarm_size=1,
            maxfev=self._budget,
            asynchronous=True,
            minimize="value" if self._constraints else None,
            specs=dict.fromkeys(self._constraints, (None, 0)),
        )
        self._points = 0  # that count against the budget
        self._values: dict[Point, float | dict[str, float]] = {}
        self._finished: set[int] = set()
        self._out: dict[int, Trial | None] = {}  # by trial number; None if there was no point
        self._unused: deque[Trial] = deque()  # asked for on behalf of a trial that took another

    def suggest(self, number: int, trials: list[FrozenTrial]) -> dict[str, Any]:
        """The parameters of trial `number`. Empty once a small space is used up."""
        running = set()
        for trial in [trial for trial in trials if trial.number not in self._finished]:
            if trial.state.is_finished():
                self._enter(trial)
            elif trial.number < number - _PATIENCE:
                self._give_up(trial.number)
            else:
                running.add(self._point_of(trial))
                if trial.number < number:
                    self._reserve(trial.number)
        point = self._reserve(number, running)
        return {} if point is None else self._params(point)

    def _reserve(self, number: int, running: Container[Point] = ()) -> Trial | None:
        if number not in self._out:
            self._out[number] = self._next_point(running)
        return self._out[number]

    def _next_point(self, running: Container[Point]) -> Trial | None:
        """One that no trial has taken."""
        passed_over, found = [], None
        for point in islice(self._candidates(), _PATIENCE):
            x = tuple(point.x.tolist())
            if x in self._values:
                self._optimizer.tell_one(point, self._values[x])
            elif x in running:
                passed_over.append(point)
            else:
                found = point
                break
        self._unused.extend(passed_over)
        return found

    def _candidates(self) -> Iterator[Trial]:
        while self._unused:
            yield self._unused.popleft()
        while True:
            self._make_room()
            if (point := self._optimizer.ask_one()) is None:
                return
            yield point

    def _make_room(self) -> None:
        self._points += 1
        if self._points > self._budget:
            self._budget *= 2
            self._optimizer._extend(self._budget)

    def _give_up(self, number: int) -> None:
        point, self._out[number] = self._out.get(number), None
        if point is not None:
            self._unused.append(point)

    def _enter(self, trial: FrozenTrial) -> None:
        point = self._reserve(trial.number)
        # The last report of a pruned trial cannot be compared with final values.
        complete = trial.state == TrialState.COMPLETE and trial.value is not None
        value = self._outputs(trial) if complete else math.nan
        x = self._point_of(trial)
        if point is not None and _took(self._as_stored(point), x, complete):
            self._optimizer.tell_one(point, value)
            x = x if None in x else tuple(point.x.tolist())
        else:
            self._give_up(trial.number)
            if None not in x:
                self._make_room()
                self._optimizer._tell_foreign(x, value)  # type: ignore[arg-type]
        self._values[x] = value
        del self._out[trial.number]
        self._finished.add(trial.number)

    def _outputs(self, trial: FrozenTrial) -> float | dict[str, float]:
        """As for Optuna, a constraint that the trial did not set is met."""
        value = self._sign * trial.values[0]
        if not self._constraints:
            return value
        return dict.fromkeys(self._constraints, 0.0) | constraints_of(trial) | {"value": value}

    def _point_of(self, trial: FrozenTrial) -> Point:
        return tuple(_number(each, trial, name) for name, each in self.distributions.items())

    def _as_stored(self, point: Trial) -> Point:
        """Optuna stores the first of several choices that compare equal, such as 1 and 1.0."""
        return tuple(
            each.to_internal_repr(_value(each, number))
            if isinstance(each, CategoricalDistribution)
            else number
            for each, number in zip(self.distributions.values(), point.x.tolist(), strict=True)
        )

    def _params(self, point: Trial) -> dict[str, Any]:
        pairs = zip(self.distributions.items(), point.x.tolist(), strict=True)
        return {name: _value(each, number) for (name, each), number in pairs}


def _took(point: Point, x: Point, complete: bool) -> bool:
    """A trial that ended early may not have asked for every parameter."""
    pairs = [pair for pair in zip(point, x, strict=True) if complete or pair[1] is not None]
    return bool(pairs) and all(ours == theirs for ours, theirs in pairs)


def _counts_steps(distribution: Any) -> bool:
    """Whether the search's variable is the number of steps from the low end."""
    plain = 1 if isinstance(distribution, IntDistribution) else None
    return getattr(distribution, "step", None) != plain


def _variable(distribution: Any) -> Real | Integer | Choice:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    if _counts_steps(distribution):
        return Integer(0, round((distribution.high - distribution.low) / distribution.step))
    kind = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, distribution.log)


def _value(distribution: Any, number: float) -> Any:
    if _counts_steps(distribution):
        number = min(distribution.low + number * distribution.step, distribution.high)
    return distribution.to_external_repr(number)


def _number(distribution: Any, trial: FrozenTrial, name: str) -> float | None:
    """The reverse of `_value`. None if the trial has no such parameter within the range."""
    if trial.distributions.get(name) != distribution:
        return None
    number = distribution.to_internal_repr(trial.params[name])
    if isinstance(distribution, CategoricalDistribution):
        return number
    if not distribution.low <= number <= distribution.high:  # as `enqueue_trial` allows
        return None
    if _counts_steps(distribution):
        return round((number - distribution.low) / distribution.step)
    return number
