"""The feasible designs that no other dominates so far, and the hypervolume that new ones add."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import moocore
import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_REFERENCE = 1.5  # hypervolumes reach beyond the front, so that its ends count
_LEAST_TRADE = 1e-3  # a design that trades at a worse rate than this does not stretch the scale
_DECIMALS = 9  # beyond them, a scaled value would depend on the rounding of the user's units
_MOST_CANDIDATES = 200  # among which a neighbour is sought, with three objectives or more
_LEAST_WEIGHT = 1e-12


class Scale(NamedTuple):
    """Maps each objective's best value on the front to 0, and its worst to 1."""

    ideal: Floats
    extent: Floats

    def __call__(self, values: Floats) -> Floats:
        return ((values - self.ideal) / self.extent).round(_DECIMALS)

    def fitted(self, values: Floats) -> Scale:
        """An objective that does not vary keeps its extent."""
        ideal = values.min(axis=0)
        extent = values.max(axis=0) - ideal
        return Scale(ideal, np.where(extent > 0, extent, self.extent))


class Archive:
    """`points`, their `values` and those `scaled`, in the order of the first objective."""

    def __init__(self, dim: int, sample: Floats) -> None:
        """`sample` has any finite values, which give the first scale."""
        self.count = sample.shape[1]
        self.points = np.empty((0, dim))
        self.values = self.scaled = np.empty((0, self.count))
        size = np.abs(sample).max(axis=0)
        self.scale = Scale(sample[0], np.where(size > 0, size, 1.0)).fitted(sample)

    def __len__(self) -> int:
        return len(self.points)

    def merge(self, points: Floats, values: Floats, sources: np.ndarray) -> dict[int, float]:
        """Add feasible designs. Returns the hypervolume that each source alone would have added."""
        before, joined = self.values, np.concatenate([self.values, values])
        kept = moocore.is_nondominated(joined)
        entered = kept[len(before) :]
        if not entered.any():
            return {}
        order = np.flatnonzero(kept)
        order = order[np.argsort(joined[order, 0], kind="stable")]
        self.points, self.values = np.concatenate([self.points, points])[order], joined[order]
        self._rescale()
        if not len(before):
            return {}
        old, new, sources = self.scale(before), self.scale(values[entered]), sources[entered]
        # After a leap, the old front may lie wholly beyond the usual reference point.
        corner = np.maximum(_REFERENCE, old.min(axis=0) + _REFERENCE - 1)
        base, gains = moocore.hypervolume(old, ref=corner), {}
        for source in set(sources.tolist()):
            volume = moocore.hypervolume(np.concatenate([old, new[sources == source]]), ref=corner)
            gains[source] = round(max(volume - base, 0.0) / corner.prod(), _DECIMALS + 3)
        return gains

    def _rescale(self) -> None:
        self.scale = self.scale.fitted(self.values)
        scaled = self.scale(self.values)
        worthy = moocore.is_nondominated(scaled + _LEAST_TRADE * scaled.sum(axis=1, keepdims=True))
        if self.count <= worthy.sum() < len(self):
            self.scale = self.scale.fitted(self.values[worthy])
            scaled = self.scale(self.values)
        self.scaled, weights = scaled, np.zeros(len(self))
        if self.count <= 3:  # with more, this costs a whole hypervolume for each design
            weights = moocore.hv_contributions(scaled, ref=np.full(self.count, _REFERENCE))
        self._cumulative = np.cumsum(weights + _LEAST_WEIGHT)

    def lead(self, scaled: Floats) -> Floats:
        """How far each row could get worse in all objectives before the front dominates it."""
        front = self.scaled
        if self.count == 2:  # the closest rivals are on either side of the row's diagonal
            above = np.searchsorted(front[:, 0] - front[:, 1], scaled[:, 0] - scaled[:, 1])
            rivals = front[np.clip([above - 1, above], 0, len(front) - 1)]
        else:
            rivals = front[:: 1 + len(front) // _MOST_CANDIDATES, None]
        leads = reduce(np.maximum, (rivals[..., k] - scaled[:, k] for k in range(self.count)))
        return leads.min(axis=0) - np.maximum(scaled - _REFERENCE, 0.0).sum(axis=1)

    def pick(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Random designs, by the hypervolume that each adds: those beside a gap come most often."""
        return np.searchsorted(self._cumulative, random.random(count) * self._cumulative[-1])

    def neighbours(
        self, random: np.random.Generator, designs: np.ndarray, reach: int
    ) -> np.ndarray:
        """For each design, another that is at most about `reach` places away along the front."""
        size = len(self)
        if size == 1:
            return designs
        shares = random.random((2, len(designs)))
        if self.count == 2:
            steps = 1 + (min(reach, size - 1) * shares[0] * shares[0]).astype(int)
            found = designs + np.where(shares[1] < 0.5, steps, -steps)
            found = np.where((found < 0) | (found >= size), 2 * designs - found, found)
            return np.minimum(np.maximum(found, 0), size - 1)
        others = np.arange(size)
        if size > _MOST_CANDIDATES:
            others = random.integers(size, size=_MOST_CANDIDATES)
        distances = sum((each[designs, None] - each[others]) ** 2 for each in self.scaled.T)
        ranks = 1 + (min(2 * (self.count - 1) * reach, len(others) - 1) * shares[0]).astype(int)
        return others[np.argsort(distances, axis=1)[np.arange(len(designs)), ranks]]
