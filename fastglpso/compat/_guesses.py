"""Starts for `curve_fit` without `p0`, from the units that the data came in.

Most parameters are a place, a width, a rate or a height, but which is which is not known. So each
in turn takes the one of those values that suits it best. At first only the curve's shape counts,
since a peak in the right place is worth more than one of the right height.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import real_array

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_STARTS = 2
_SHAPE_SWEEPS = 2
_SAME_SHAPE = 1.05  # the factor by which the shape's misfit may grow while heights are chosen


class Guesser:
    """`weigh` divides data by their standard deviations, as `residuals` does."""

    def __init__(
        self,
        residuals: Callable[[Floats], Any],
        xdata: Any,
        ydata: Floats,
        weigh: Callable[[Floats], Floats],
        rng: np.random.Generator,
    ) -> None:
        x, y = real_array(xdata), ydata.ravel()
        x = np.linspace(0, 1, len(y)) if x is None or x.size != y.size else x.ravel()
        self.residuals, self.x, self.y, self.rng = residuals, x, y, rng
        self.data, self.ones = weigh(y), weigh(np.ones_like(y))
        self.misfits: dict[tuple[float, ...], tuple[float, float]] = {}

    def starts(self, x0: Floats, low: Floats, high: Floats) -> Floats:
        def inside(point: Floats) -> Floats:
            return np.where((low <= point) & (point <= high), point, x0)

        alike = [inside(np.full(len(x0), value)) for value in self._values()]
        starts = sorted(alike, key=self._misfit)[:_STARTS]
        for k, point in enumerate(starts):
            for sweep in range(_SHAPE_SWEEPS + 1):
                for is_moved in self.rng.permutation(np.eye(len(x0), dtype=bool)):
                    tried = [point, *(inside(np.where(is_moved, v, point)) for v in self._values())]
                    slack = _SAME_SHAPE if sweep == _SHAPE_SWEEPS else 1 + 1e-9
                    limit = slack * min(map(self._misfit, tried))[0]
                    good = [each for each in tried if self._misfit(each)[0] <= limit]
                    starts[k] = point = min(good, key=lambda each: self._misfit(each)[1])
        return np.array(starts)

    def _values(self) -> list[float]:
        x, y, level = self.x, self.y, np.median(self.y)
        span, extreme = np.ptp(x) or 1.0, np.argmax(np.abs(y - level))
        halfway = np.argmin(np.abs(y - (y.min() + y.max()) / 2))
        order = np.argsort(x)
        even = np.interp(np.linspace(x.min(), x.max(), len(x)), x[order], y[order]) - y.mean()
        frequency = np.argmax(np.abs(np.fft.rfft(even, 4 * len(x)))) / (4 * span) or 1 / span
        width = span * 10 ** self.rng.uniform(-1.5, -0.3)
        rates = 1 / width, -1 / span, frequency, 2 * np.pi * frequency
        return [x[extreme], x[halfway], width, *rates, y[extreme] - level, level, 1.0]

    def _misfit(self, point: Floats) -> tuple[float, float]:
        """The sum of squares if the curve could be scaled and shifted freely, and as it is."""
        if tuple(point) not in self.misfits:
            residuals, ones = np.real(self.residuals(point)), self.ones
            shape, total = np.inf, np.nan_to_num(residuals @ residuals, nan=np.inf, posinf=np.inf)
            if total < np.inf and residuals.shape == ones.shape:
                both = residuals + self.data, self.data
                curve, data = (each - ones * (ones @ each) / (ones @ ones) for each in both)
                is_flat = not curve @ curve > 1e-20 * total
                explained = 0.0 if is_flat else (curve @ data) ** 2 / (curve @ curve)
                shape = float(data @ data - explained)
            self.misfits[tuple(point)] = np.fmax(shape, 0.0), total
        return self.misfits[tuple(point)]
