"""The user's function near the best point, as the error analysis sees it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._problem.measures import make_measure

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.constraints import Constraints
    from fastglpso._problem.space import Space

_CONSTRAINT_STEP = 1e-5  # relative; constraints are formulas, so one small step suits them all


class Model:
    """Evaluates points, and counts them against a budget.

    `evaluate` maps points, shape (S, D), to their residuals, shape (S, M), or to their values,
    shape (S,). A point that fails gets NaN.
    """

    def __init__(
        self,
        evaluate: Callable[[Floats], Floats],
        space: Space,
        constraints: Constraints | None = None,
        budget: float = math.inf,
    ) -> None:
        self.evaluate, self.space, self.constraints = evaluate, space, constraints
        self.left = budget
        self.varied = continuous(space)

    def __call__(self, points: Floats) -> Floats:
        self.left -= len(points)
        return self.evaluate(np.clip(points, self.space.low, self.space.high))

    def sizes(self, x: Floats) -> Floats:
        """The magnitude of each variable. The start and the bounds tell it where `x` is near 0."""
        space = self.space
        start = np.zeros(space.dim) if space.starts is None else np.abs(space.starts[0])
        usual = np.minimum(np.where(start > 0, start, 1.0), space.high - space.low)
        usual[list(space.logs)] = 0.0
        return np.maximum(np.abs(x), usual)

    def violation(self, x: Floats) -> float:
        """The largest amount by which `x` breaks a constraint."""
        values, lower, upper = self._constraint_values(x)
        return float(np.max([lower - values, values - upper], initial=0.0))

    def equality_normals(self, x: Floats) -> Floats:
        """The gradient of each equality constraint by the varied variables, one per row."""
        if self.constraints is None or not self.constraints.has_equalities:
            return np.empty((0, len(self.varied)))
        space, columns = self.space, []
        for d, step in zip(self.varied, _CONSTRAINT_STEP * self.sizes(x)[self.varied], strict=True):
            ahead, behind = x.copy(), x.copy()
            ahead[d], behind[d] = min(x[d] + step, space.high[d]), max(x[d] - step, space.low[d])
            values, lower, upper = self._constraint_values(ahead)
            change = values - self._constraint_values(behind)[0]
            columns.append(change[lower == upper] / (ahead[d] - behind[d]))
        return np.nan_to_num(np.array(columns).T)

    def _constraint_values(self, x: Floats) -> Floats:
        """Three rows: the value of each component, and its lower and upper limits."""
        parts, constraints = [np.empty((3, 0))], self.constraints
        if constraints is None:
            return parts[0]
        if (linear := constraints.linear) is not None:
            parts.append(np.array([linear.dot(x), linear.lower, linear.upper]))
        for item in constraints.nonlinear:
            measure = make_measure(item, self.space, constraints.vectorized, x)
            values = measure(np.array([x]))[0]
            parts.append(np.array(np.broadcast_arrays(values, item.lower, item.upper)))
        return np.hstack(parts)


def continuous(space: Space) -> np.ndarray:
    """The indices of the variables that get error bars: those neither fixed nor whole."""
    return space.free if space.integral is None else space.free[~space.integral[space.free]]
