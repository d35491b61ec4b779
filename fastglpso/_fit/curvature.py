"""Error bars from the values alone, for a likelihood or a chi-square.

The Hessian comes from differences over which the objective rises by up to `errordef`, so that a
solver's error matters little. Those at one and at two steps are extrapolated to a step of zero, and
the gap between them is the error. Where strong correlations magnify that error, the Hessian is
measured again along its own principal axes.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._fit.covariance import Spread, split, tangents

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._fit.model import Model

_INSET = 1e-3  # of a variable's magnitude: how far from a bound the differences are centred
_MOST_TRIES = 10
_MOST_PASSES = 3
_ACCURATE = 0.02  # the relative error of a curvature that ends the passes
_NOT_QUADRATIC = 5.0  # the rise at two steps over that at one, which is 4 on a parabola


def hessian_cost(count: int) -> int:
    """The evaluations that one pass usually takes, for so many variables."""
    return 2 * count * (count - 1) + 10 * count + 1


def from_values(model: Model, x: Floats, errordef: float) -> Spread | None:
    """None if the budget does not allow one pass."""
    space, varied, sizes = model.space, model.varied, model.sizes(x)
    inset = np.zeros(space.dim)
    inset[varied] = _INSET * np.minimum(sizes, space.high - space.low)[varied]
    probe = _Probe(model, np.clip(x, space.low + inset, space.high - inset), errordef)
    basis = tangents(model.equality_normals(x) * sizes[varied])
    axes, spread = basis * sizes[varied, None] / 256, None
    for _ in range(_MOST_PASSES):
        measured = probe.hessian(axes)
        if measured is None:
            break
        axes, hessian, error = measured
        values, vectors = np.linalg.eigh(hessian)
        doubts = np.linalg.norm(error @ vectors, axis=0) + 1e-9 * errordef
        if spread is None:
            units = np.linalg.norm(axes, axis=1, keepdims=True)  # about each variable's own error
            units[units == 0] = 1.0
        axes = axes @ vectors
        lengths = np.linalg.norm(axes / units, axis=0)
        # A curvature that is no larger than its error belongs to a flat direction.
        roots = np.sqrt(np.where(values > doubts, values, 0.0)) / lengths
        spread = split(axes / units / lengths, roots, np.sqrt(doubts) / lengths / 30)
        doubt = np.max(doubts[roots > 0] / values[roots > 0], initial=0.0)
        spread = spread._replace(axes=spread.axes * units, doubt=float(doubt))
        if np.all(doubts < _ACCURATE * values):
            break
    return spread


class _Probe:
    def __init__(self, model: Model, centre: Floats, errordef: float) -> None:
        self.model, self.centre, self.errordef = model, centre, errordef
        self.room = np.minimum(centre - model.space.low, model.space.high - centre)[model.varied]
        self.reach = np.minimum(self.room, model.sizes(centre)[model.varied] * 100)
        self.value = model(centre[None])[0] if model.left >= 1 else math.nan

    def rises(self, steps: Floats) -> Floats:
        """The mean rise at plus and minus each row of `steps`, in which the gradient cancels."""
        points = np.tile(self.centre, (2 * len(steps), 1))
        points[:, self.model.varied] += np.vstack([steps, -steps])
        return self.model(points).reshape(2, -1).mean(axis=0) - self.value

    def hessian(self, axes: Floats) -> tuple[Floats, Floats, Floats] | None:
        """The axes at suitable lengths, half the Hessian along them, and its error."""
        count = axes.shape[1]
        pairs = np.array(list(combinations(range(count), 2)), np.intp).reshape(-1, 2).T
        spare = self.model.left - 4 * pairs.shape[1]
        if spare < 4 * count or not count:
            return None
        steps, diagonal = self._scale(axes.T.copy(), spare)
        # Half the sum of two steps, so that it stays inside the bounds as they do.
        mixed = (steps[pairs[0]] + steps[pairs[1]]) / 2
        rises = self.rises(np.vstack([mixed, 2 * mixed])).reshape(2, -1) if count > 1 else pairs
        both = np.zeros((2, count, count))
        for matrix, own, joint in zip(both, diagonal, rises, strict=True):
            matrix[tuple(pairs)] = 2 * joint - (own[pairs[0]] + own[pairs[1]]) / 2
            matrix += matrix.T + np.diag(own)
        near, far = np.nan_to_num(both[0], posinf=0), np.nan_to_num(both[1] / 4, posinf=0)
        return steps.T, (4 * near - far) / 3, (far - near) / 3

    def _scale(self, steps: Floats, spare: float) -> tuple[Floats, Floats]:
        """Steps at twice which the rise is about errordef, and the rises at one and two of them."""
        rises, due = np.zeros((2, len(steps))), np.arange(len(steps))
        factors, may_grow = np.ones(len(steps)), np.ones(len(steps), bool)
        for _ in range(_MOST_TRIES):
            due = due[: int(min(len(due), spare / 4))]
            if not len(due):
                break
            spare -= 4 * len(due)
            steps[due] *= np.minimum(factors, self._longest(steps))[due, None]
            rises[:, due] = self.rises(np.vstack([steps[due], 2 * steps[due]])).reshape(2, -1)
            near, far = np.abs(rises)
            factors = np.clip(np.sqrt(self.errordef / far), 1 / 32, 32)
            bent = ~np.isfinite(far) | (far > _NOT_QUADRATIC * near) & (far > self.errordef / 1e3)
            may_grow &= ~bent | (far > 4 * self.errordef) & np.isfinite(far)
            factors = np.where(bent, np.fmin(factors, 0.25), factors)
            factors = np.minimum(factors, np.where(may_grow, self._longest(steps), 1.0))
            due = np.flatnonzero((factors < 0.5) | (factors > 2))
        return steps, rises

    def _longest(self, steps: Floats) -> Floats:
        """The factor by which each step may grow, before twice it leaves the bounds."""
        return np.min(self.reach / np.abs(2 * steps), axis=1)
