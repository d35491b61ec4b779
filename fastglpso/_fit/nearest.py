"""Among equally good fits, the one nearest to the start.

A global search does not care which of two peaks is the first, nor for the sign of a width, nor
which alias of a frequency it finds. The user does. So the usual symmetries of models are tried on
the best point: signs, periods, and swaps of whole components. Only moves towards the start are
evaluated, each once, and one is kept if the fit stays as good.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, islice, permutations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._fit.differences import Jacobian
    from fastglpso._fit.model import Model

_TRIES_PER_VARIABLE = 6  # failed ones, for each kind of move
_MOST_SHARED = 4  # variables before or after the components, such as a baseline's
_SAME = 1e-12  # the share of the model's terms that is rounding
_FEW = 7  # up to so many variables, components may lie in any order
_MOST_VARIABLES = 100  # beyond which listing the moves takes longer than the fit


class Equal(NamedTuple):
    """A fit that is as good as the best."""

    x: Floats
    fun: float
    residuals: Floats


class Nearest:
    """`equal_fit(point, refit)` evaluates a point, or fits locally from it, and judges the fit.

    `reserve` evaluations of the model's budget are left alone.
    """

    def __init__(
        self,
        model: Model,
        jacobian: Jacobian,
        equal_fit: Callable[[Floats, bool], Equal | None],
        reserve: int,
    ) -> None:
        assert model.space.starts is not None
        self.model, self.equal_fit, self.reserve = model, equal_fit, reserve
        self.found: Equal | None = None
        self.x, self.start, self.varied = jacobian.x, model.space.starts[0], model.varied
        self.seen = {self.x.tobytes()}
        # A variable's distance counts by its effect on the residuals, so that units do not matter.
        self.weights, self.periods = np.zeros(len(self.x)), np.full(len(self.x), np.inf)
        self.weights[self.varied] = [np.linalg.norm(each.slope) for each in jacobian.columns]
        self.periods[self.varied] = [each.period for each in jacobian.columns]
        # Components that differ by less than their errors are not worth a swap.
        terms = np.linalg.norm(self.weights * self.x)
        self.least_gain = float(np.mean(jacobian.residuals**2)) + (_SAME * terms) ** 2
        self.angles = [each.index for each in jacobian.columns if each.is_angle]

    def find(self, optima: list[Floats], flat: np.ndarray) -> Equal | None:
        """`optima` seem as good as the best. The data do not determine the `flat` variables."""
        idle = self.varied[self.weights[self.varied] == 0]
        self._descend(lambda: sorted(optima, key=self._distance))
        self._try(self._with(idle, self.start[idle]))
        self._try(self._with(flat, self.start[flat]), refit=True)
        if len(self.varied) <= _MOST_VARIABLES:
            self._descend(self._reflections)
            # An alias also shifts the phase, unless the times are multiples of their spacing.
            for d in np.setdiff1d(np.flatnonzero(self.periods < np.inf), self.angles):
                aliases = [self._with([d], [self._wrap(d, sign * self.x[d])]) for sign in (1, -1)]
                if self._try(min([self.x, *aliases], key=self._distance), refit=True):
                    self._descend(self._reflections)
            if self._sort_components():
                self._descend(self._reflections)
        return self.found

    def _try(self, point: Floats, refit: bool = False) -> bool:
        if self.model.left <= self.reserve or np.array_equal(point, self.x):
            return False
        self.seen.add(point.tobytes())
        equal = self.equal_fit(point, refit)
        if equal is None or (refit and self._distance(equal.x)[1] >= self._distance(self.x)[1]):
            return False
        self.found, self.x = equal, equal.x
        return True

    def _is_new(self, point: Floats) -> bool:
        space = self.model.space
        inside = np.all((space.low <= point) & (point <= space.high))
        return bool(inside) and point.tobytes() not in self.seen

    def _with(self, indices: Iterable[int], values: Iterable[float]) -> Floats:
        point = self.x.copy()
        point[list(indices)] = list(values)
        return point

    # Signs and periods

    def _distance(self, point: Floats) -> tuple[int, float]:
        """A sign that differs from the start's weighs more than any distance."""
        opposite = np.delete(point * self.start < 0, self.angles)
        return int(opposite.sum()), float(np.linalg.norm((point - self.start) * self.weights))

    def _descend(self, moves: Callable[[], Iterable[Floats]]) -> None:
        tries = _TRIES_PER_VARIABLE * len(self.varied)
        while tries > 0:
            now = self._distance(self.x)
            nearer = (each for each in moves() if self._is_new(each) and self._distance(each) < now)
            for point in islice(nearer, tries):
                if self._try(point):
                    break
                tries -= 1
            else:
                return

    def _wrap(self, d: int, value: float) -> float:
        """The equivalent value that is nearest to the start, within the bounds."""
        period, space = self.periods[d], self.model.space
        if period == np.inf:
            return value
        least, most = np.ceil((space.low[d] - value) / period), (space.high[d] - value) // period
        return value + period * min(max(np.rint((self.start[d] - value) / period), least), most)

    def _reflections(self) -> Iterator[Floats]:
        """One variable moves by its periods or changes sign. Then others make up for that."""
        x, moves = self.x, []
        for d in self.varied.tolist():
            for value in (self._wrap(d, x[d]), self._wrap(d, -x[d])):
                point = self._with([d], [value])
                if self._distance(point) < self._distance(x):
                    moves.append((self._distance(point), d, point))
        moves.sort(key=lambda move: move[:2])
        yield from (point for _, _, point in moves)
        for _, d, point in moves:
            for angle in sorted(set(self.angles) - {d}, key=lambda other: abs(other - d)):
                half = self.periods[angle] / 2
                for value in (x[angle] + half, -x[angle], half - x[angle]):
                    yield self._with([d, angle], [point[d], self._wrap(angle, value)])
        for (_, d, first), (_, other, second) in combinations(moves, 2):
            yield self._with([d, other], [first[d], second[other]])
        yield np.where(x * self.start < 0, -x, x)

    # Components

    def _sort_components(self) -> bool:
        """Whether any were swapped."""
        tries, before = _TRIES_PER_VARIABLE * len(self.varied), self.x
        space, x = self.model.space, self.x[:, None]
        fits = (space.low <= x) & (x <= space.high)
        # Only a pair whose order is not the start's can gain by a swap.
        crossed = fits & fits.T & ((x - self.x) * (self.start[:, None] - self.start) < 0)
        for table in self._layouts() if crossed.any() else ():
            if self.x is before and not crossed[table[:, None], table].any():
                continue
            while tries > 0 and (point := self._best_swap(table)) is not None:
                if not self._try(point):
                    tries -= 1
                    break
                self.weights[table] = self.weights[table].mean(axis=0)
            if tries <= 0:
                break
        return self.x is not before

    def _best_swap(self, table: np.ndarray) -> Floats | None:
        """`table` has a row of indices for each component, with like variables in a column."""
        found, wanted, weights = self.x[table], self.start[table], self.weights[table]
        if logs := self.model.space.logs:
            logged = np.isin(table, logs).all(axis=0)
            weights[:, logged] *= found[:, logged]
            found[:, logged], wanted[:, logged] = np.log([found[:, logged], wanted[:, logged]])
        weights = weights.mean(axis=0) * ~np.isin(table, self.angles).any(axis=0)
        costs = (((found[:, None] - wanted) * weights) ** 2).sum(axis=2)
        gains = np.add.outer(costs.diagonal(), costs.diagonal()) - costs - costs.T
        i, j = np.unravel_index(np.argmax(gains), gains.shape)
        if not gains[i, j] > self.least_gain + 1e-9 * costs.trace():
            return None
        point = self._with(table[[i, j]].flat, self.x[table[[j, i]]].flat)
        return point if self._is_new(point) else None

    def _layouts(self) -> Iterator[np.ndarray]:
        """Guesses at which variables make up the components, the likeliest first."""
        varied, names, count = self.varied, self.model.space.names, len(self.varied)
        if names is not None:  # height1, centre1, height2, centre2
            numbered: dict[str, dict[str, int]] = {}
            for d in varied:
                if number := re.search(r"\d+", names[d]):
                    stem = names[d].replace(number[0], "", 1)
                    numbered.setdefault(number[0], {})[stem] = d
            for first, second in combinations(numbered.values(), 2):
                if first.keys() == second.keys():
                    alike = [each for each in numbered.values() if each.keys() == first.keys()]
                    yield np.array([[each[stem] for stem in first] for each in alike])
        for shared in range(min(_MOST_SHARED, count - 2) + 1):
            for before in sorted(range(shared + 1), key=lambda n: 0 < n < shared):
                block = varied[before : before + count - shared]
                for size in (3, 2, 4, 5, 1):
                    if len(block) % size == 0 and len(block) > size:
                        yield block.reshape(-1, size)  # a1, b1, a2, b2
                        yield block.reshape(size, -1).T  # a1, a2, b1, b2
        for size in (3, 2, 1) if count <= _FEW else ():
            for ones in combinations(varied, size):
                for others in permutations(set(varied) - set(ones), size):
                    if all(np.less(ones, others)):
                        yield np.array([ones, others])
