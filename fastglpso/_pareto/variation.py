"""New designs from those on the front, at one evaluation each.

Neighbours on a front tend to be neighbours in their variables too, so a point between two of them
usually fills the gap (Tanabe et al. 2022). The other moves extend the front, and carry a value that
proved good in one design to the others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._pareto.archive import Archive
    from fastglpso._problem.space import Space

    Move = Callable[[np.ndarray], Floats]

# The range of a step, in units of the difference between two points.
_INSIDE, _BEYOND = (0.2, 0.8), (-1.5, -0.2)
_LONGEST = 0.5  # random step: of the way to a neighbour or, for a mutation, of the box
_SHORTEST_PERTURBATION, _SHORTEST_MUTATION = 0.1, 0.01  # as shares of that
_LONE_DISTANCE = 0.1  # of the box, in place of the way to a neighbour where there is none
_MOST_MARKS = 50  # coordinates for one choice; further values share them


class Variation:
    """Each move takes the parents' rows in the archive. Variables with `log` move as logarithms."""

    def __init__(self, space: Space, archive: Archive, random: np.random.Generator) -> None:
        self.space, self.archive, self.random = space, archive, random
        self.logs, self.choices = list(space.logs), list(space.choices)
        with np.errstate(over="ignore"):
            self.width = np.diff(self._encode(np.array([space.low, space.high])), axis=0)[0]
        self.width[self.width == 0] = 1.0  # a fixed variable is clipped back
        self.moves = [self.interpolate, self.extrapolate, self.perturb, self.mutate, self.cross]

    def children(self, move: Move, count: int) -> Floats:
        space, parents = self.space, self.archive.pick(self.random, count)
        points = move(parents)
        if self.logs:
            # exp(log(x)) is not quite x, and a copy of the parent would pass for a new design.
            kept = points == self._points(parents)
            points[:, self.logs] = np.exp(points[:, self.logs])
            points = np.where(kept, self.archive.points[parents], points)
        if space.integral is not None:  # rounded at random, so that small steps count too
            rounded = np.floor(points + self.random.random(points.shape))
            points = np.where(space.integral, rounded, points)
        return np.minimum(np.maximum(points, space.low), space.high)

    def interpolate(self, parents: np.ndarray) -> Floats:
        return self._towards_neighbour(parents, reach=1, shares=_INSIDE)

    def extrapolate(self, parents: np.ndarray) -> Floats:
        return self._towards_neighbour(parents, reach=8, shares=_BEYOND)

    def perturb(self, parents: np.ndarray) -> Floats:
        """A step in any direction, somewhat shorter than the way to a neighbour."""
        points = self._points(parents)
        widths = self._widths(points)
        steps = self._points(self.archive.neighbours(self.random, parents, reach=4)) - points
        lengths = np.sqrt(np.mean((steps / widths) ** 2, axis=1))
        lengths[lengths == 0] = _LONE_DISTANCE
        lengths *= _LONGEST * _SHORTEST_PERTURBATION ** self.random.random(len(parents))
        return self._step(points, widths * lengths[:, None] * self.random.normal(size=points.shape))

    def mutate(self, parents: np.ndarray) -> Floats:
        """A step of any length in one variable, which can leave a local front."""
        points, count = self._points(parents), len(parents)
        cells = np.arange(count), self.random.choice(self.space.searched(), count)
        shares = _LONGEST * _SHORTEST_MUTATION ** self.random.random(count) ** 2
        shares *= self.random.normal(size=count)
        points[cells] += shares * np.broadcast_to(self._widths(points), points.shape)[cells]
        for d in self.choices:
            chosen = cells[1] == d
            points[chosen, d] = self.random.integers(self.width[d] + 1, size=chosen.sum())
        return points

    def cross(self, parents: np.ndarray) -> Floats:
        points = self._points(parents)
        mates = self._points(self.archive.pick(self.random, len(parents)))
        return np.where(self.random.random(points.shape) < 0.5, points, mates)

    def differ(self, cloud: Floats, parents: np.ndarray) -> Floats:
        """The difference of two points of the `cloud`, in a third of the variables up to all."""
        points, count = self._points(parents), len(parents)
        a, b = self._encode(cloud.copy())[self.random.integers(len(cloud), size=(2, count))]
        moved = self.random.random(points.shape) < self.random.uniform(0.3, 1.3, (count, 1))
        return self._step(points, (a - b) * moved * self.random.uniform(*_INSIDE, (count, 1)))

    def places(self, points: Floats, origin: Floats) -> Floats:
        """Coordinates in which the box is about 1 wide. Any two choices are equally far apart."""
        origin = self._encode(np.array([origin]))
        widths = self._widths(origin)
        places = (self._encode(points.copy()) - origin) / widths
        marks = [
            points[:, [d]] % _MOST_MARKS == np.arange(min(self.width[d] + 1, _MOST_MARKS))
            for d in self.choices
        ]
        return np.hstack([np.delete(places, self.choices, axis=1), *marks]) if marks else places

    def _towards_neighbour(
        self, parents: np.ndarray, reach: int, shares: tuple[float, float]
    ) -> Floats:
        points = self._points(parents)
        steps = self._points(self.archive.neighbours(self.random, parents, reach)) - points
        return self._step(points, steps * self.random.uniform(*shares, (len(parents), 1)))

    def _step(self, points: Floats, steps: Floats) -> Floats:
        if self.choices:  # they have no order
            steps[:, self.choices] = 0.0
        return points + steps

    def _widths(self, points: Floats) -> Floats:
        """Of the box. Where it has no end, the variable's own size stands in."""
        if np.isfinite(self.width).all():
            return self.width
        return np.where(np.isfinite(self.width), self.width, 1 + np.abs(points))

    def _points(self, rows: np.ndarray) -> Floats:
        return self._encode(self.archive.points[rows])

    def _encode(self, points: Floats) -> Floats:
        if self.logs:
            points[:, self.logs] = np.log(points[:, self.logs])
        return points
