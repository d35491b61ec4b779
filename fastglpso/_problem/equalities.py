"""Finding the equalities that are linear, so that every point can be moved onto them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastglpso._core.feasibility.projection import Projection
from fastglpso._problem.linear import Linear

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.constraints import Nonlinear
    from fastglpso._problem.measures import Measure
    from fastglpso._problem.space import Space

_MOST_WORK = 10**6  # equalities squared times variables, per point
_GOLDEN = 0.6180339887498949
_WIDEST = 1e9  # bounds further apart say nothing about a variable's size


class Window(NamedTuple):
    """The finite part of the box where constraint functions are probed."""

    space: Space
    low: Floats
    high: Floats

    @classmethod
    def around(cls, point: Floats, space: Space) -> Window:
        radius = np.maximum(np.abs(point), 1.0)
        with np.errstate(over="ignore"):
            wide = space.high - space.low > _WIDEST
            low, high = np.nan_to_num([point - radius, point + radius])
        low = np.where(wide, np.maximum(space.low, low), space.low)
        return cls(space, low, np.where(wide, np.minimum(space.high, high), space.high))

    def shares(self, count: int) -> Floats:
        dim = self.space.dim
        squares = np.arange(1, count * dim + 1).reshape(count, dim) ** 2
        return squares.astype(float) * _GOLDEN % 1.0

    def probes(self, count: int) -> Floats:
        """Scattered points, the same in every run."""
        shares, integral = self.shares(count), self.space.integral
        points = np.minimum(self.low + shares * (self.high - self.low), self.high)
        return points if integral is None else np.where(integral, np.rint(points) + 0.0, points)

    def line(self) -> Floats:
        """Three probes along a line, with one set of integers. The last lies between the others."""
        start, end = self.probes(2)
        if self.space.integral is not None:
            end = np.where(self.space.integral, start, end)
        return np.array([start, end, start + _GOLDEN * (end - start)])

    @property
    def reach(self) -> Floats:
        """How far a projection may move each variable."""
        integral = self.space.integral
        return np.where(False if integral is None else integral, 0.0, self.high - self.low)


def is_straight(values: Floats) -> np.ndarray:
    """For each component, whether its values at `Window.line` could be a linear function's."""
    with np.errstate(all="ignore"):
        bend = values[0] + _GOLDEN * (values[1] - values[0]) - values[2]
        return np.abs(bend) <= 1e-9 * np.abs(values[:3]).max(axis=0)


def linear_part(
    measure: Measure, item: Nonlinear, window: Window, probes: Floats, values: Floats
) -> Linear:
    """The equalities among a function's components that act linearly, from D more calls.

    `probes` start with the window's first, and `values` are the function's there. A wrong guess
    costs only search quality: violations are always measured with the function.
    """
    base, shares = probes[0], window.shares(1)[0]
    slopes = np.zeros((values.shape[1], len(base)))
    for d in window.space.free:
        moved = base.copy()
        moved[d] = end = window.high[d] if shares[d] < 0.5 else window.low[d]
        change = measure(moved[None])[0]
        with np.errstate(all="ignore"):
            slopes[:, d] = (change - values[0]) / (end - base[d])

    lower, upper = np.resize(item.lower, len(slopes)), np.resize(item.upper, len(slopes))
    with np.errstate(all="ignore"):
        terms = slopes * (probes - base)[:, None]
        misfit = np.abs(values - values[0] - terms.sum(axis=2))
        linear = np.all(misfit <= 1e-10 * np.abs(terms).sum(axis=2).max(axis=0), axis=0)
        # cumsum adds in one fixed order, so the bits are the same on every CPU.
        targets = lower - values[0] + np.cumsum(slopes * base, axis=1)[:, -1]
    chosen = linear & (lower == upper) & np.isfinite(targets)
    return Linear.from_dense(slopes[chosen], targets[chosen], targets[chosen])


def make_projection(
    planes: Linear, tolerance: Floats, low: Floats, high: Floats, reach: Floats
) -> Projection | None:
    """Onto those of `planes` that are equalities, each to a millionth of its tolerance."""
    equal = planes.lower == planes.upper
    if not 0 < int(equal.sum()) ** 2 * len(low) <= _MOST_WORK:
        return None
    matrix = planes.dense(equal, len(low))
    return Projection(matrix, planes.lower[equal], 1e-6 * tolerance[equal], low, high, reach)
