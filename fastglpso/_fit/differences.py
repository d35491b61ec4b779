"""The Jacobian for error bars, with difference steps that suit the model's precision.

The usual step of 1e-8 measures nothing but error if the model has an ODE solver, float32 or printed
numbers in it, and the error bars then come out far too small. So each column comes from five points
that lie as far apart as the model's curvature allows. Their fourth difference tells the error of
the derivative. If that is too large, the differences also tell why: on a smooth function each order
is smaller than the one before, so the step must shrink, while noise makes each larger, so the step
must grow (Moré and Wild 2011, "Estimating computational noise").
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._fit.model import Model

POINTS_PER_TRY = 4
ROUNDING = 1e-13  # the least relative error that a column is credited with
_ACCURACY = 1e-4  # enough, unless the columns are nearly dependent
_FIRST_STEP = 1 / 256  # of the variable's magnitude
_NEAR_ZERO = 1e-5  # of it: a step in proportion to x might be lost in some residuals only
_LARGEST_STEP = 1 / 4
_LEAP = 32  # the factor between steps that both tell nothing
_POOR = 1e-2  # a relative error that is worth a try in the less likely direction
_USELESS = 0.2  # a relative error at which a column tells nothing
_MOST_TRIES = 8
_NOISE_GAIN = math.sqrt(70)  # of a fourth difference
_BATCH_CELLS = 2**17  # residuals in one batch, which bounds the memory

# Each row takes five equally spaced values to a central difference, of order one to four.
_DIFFERENCES = np.array(
    [[0, -0.5, 0, 0.5, 0], [0, 1, -2, 1, 0], [-0.5, 1, 0, -1, 0.5], [1, -4, 6, -4, 1]]
)


class Jacobian:
    """The derivatives of the residuals at `x` by the varied variables.

    `scatter` is the standard deviation of one residual.
    """

    def __init__(self, model: Model, x: Floats, residuals: Floats, scatter: float) -> None:
        self.model, self.x, self.residuals = model, x, residuals
        self.matrix = np.zeros((len(residuals), len(model.varied)), order="F")
        sizes, space = model.sizes(x), model.space
        self.columns = [
            _Column(slope, d, x[d], space.low[d], space.high[d], sizes[d], scatter)
            for slope, d in zip(self.matrix.T, model.varied, strict=True)
        ]

    @property
    def errors(self) -> Floats:
        """The relative error of each column."""
        return np.array([column.error for column in self.columns])

    @property
    def noise(self) -> float:
        """The norm of the model's numerical error, over all residuals."""
        return float(np.median([column.noise for column in self.columns]))

    def measure(self, accuracy: float = _ACCURACY) -> None:
        """Try steps until each column has this relative error, or cannot get nearer to it."""
        width = max(_BATCH_CELLS // (POINTS_PER_TRY * len(self.residuals)), 1)
        while True:
            due = [column for column in self.columns if column.choose_step(accuracy)]
            due.sort(key=lambda column: (column.tries, -column.error))
            due = due[: int(min(width, self.model.left / POINTS_PER_TRY))]
            if not due:
                return
            points = np.tile(self.x, (len(due), POINTS_PER_TRY, 1))
            for block, column in zip(points, due, strict=True):
                block[:, column.index] = column.propose()
            rows = self.model(points.reshape(-1, len(self.x)))
            for block, column in zip(np.split(rows - self.residuals, len(due)), due, strict=True):
                column.accept(block)


class _Column:
    """The search for one variable's step. It writes the best derivative so far to `slope`."""

    def __init__(
        self,
        slope: Floats,
        index: int,
        x: float,
        low: float,
        high: float,
        size: float,
        scatter: float,
    ) -> None:
        self.slope, self.index, self.x, self.low, self.high = slope, index, x, low, high
        self.size, self.scatter = size, scatter
        self.error, self.noise, self.tries = math.inf, 0.0, 0
        self.period, self.is_angle = math.inf, False
        self.step = self.wanted = _FIRST_STEP * (abs(x) if abs(x) > _NEAR_ZERO * size else size)
        self.too_small, self.too_large, self.turning_step = 0.0, math.inf, 0.0
        self.is_smooth, self.centre = False, 2  # the place of x among the five points
        self.tried: set[float] = set()

    def choose_step(self, accuracy: float) -> bool:
        """Whether another try is worth its cost."""
        if self.error <= accuracy or self.tries >= _MOST_TRIES or not self.wanted:
            return False
        step = self.wanted
        if self.is_smooth:  # the error falls with the cube of the step
            step *= min((accuracy / self.error) ** (1 / 3), 0.5)
        step = min(step, _LARGEST_STEP * self.size, (self.high - self.low) / 8)
        step = max(step, math.ulp(self.x))
        self.step = math.ldexp(0.5, math.frexp(step)[1])  # a power of two, so that sums are exact
        return self.step not in self.tried

    def propose(self) -> Floats:
        below, above = (self.x - self.low) / self.step, (self.high - self.x) / self.step
        self.centre = int(below) if below < 2 else 4 - int(min(above, 2))
        return self.x + self.step * (np.delete(np.arange(5), self.centre) - self.centre)

    def accept(self, changes: Floats) -> None:
        """`changes` holds the residuals at the proposed points, less those at `x`."""
        self.tries += 1
        step, below, above = self.step, *(np.isfinite(half).all() for half in np.split(changes, 2))
        if self.centre == 2 and below != above:
            # The model ends on one side, so treat x as a bound.
            self.low, self.high = (self.low, self.x) if below else (self.x, self.high)
            return
        self.tried.add(step)
        differences = np.delete(_DIFFERENCES, self.centre, axis=1) @ changes
        first, second, third, fourth = np.linalg.norm(differences, axis=1)
        error = fourth / first / _NOISE_GAIN + (third / first) ** 2 / 30 if first else math.inf
        if error < min(self.error, _USELESS):
            t = self.centre - 2  # differentiate the quartic through the five points, at x
            weights = np.array([1, t, t**2 / 2 - 1 / 6, t**3 / 6 - t / 12])
            self.slope[:] = weights @ differences / step
            self.turning_step = step if self.error == math.inf else 0.0
            self.error, self.is_smooth = max(error, ROUNDING), fourth < 1.5 * third
            self.noise = 0.0 if self.is_smooth else fourth / _NOISE_GAIN
            if self.is_smooth and self.period == math.inf:
                self.period, self.is_angle = _period(differences, step)
            # Noise calls for a step at which the slope changes by a tenth.
            growth = min(max(0.1 * first / second, 4), 1000) if second else 1000
            self.wanted = step if self.is_smooth else step * growth
        elif self.error < _USELESS:
            # The step before was better. If it was a poor first one, turn: a kink looks like noise.
            factor = 4 if self.is_smooth else 1 / _LEAP
            self.wanted = self.turning_step * factor if self.error > _POOR else 0.0
            self.turning_step, self.is_smooth = 0.0, False
        else:
            self._leap(float(np.linalg.norm(changes, axis=1).max()))

    def _leap(self, change: float) -> None:
        """The step jumped over the model's features, or it is lost in the model's noise."""
        at_limit = self.step * 2 > min(_LARGEST_STEP * self.size, (self.high - self.low) / 8)
        if change <= 3 * self.scatter and not (at_limit and change):
            self.too_small = self.step
        else:
            self.too_large = min(self.tried) if change <= 3 * self.scatter else self.step
        if self.too_large == math.inf:
            self.wanted = max(self.step * _LEAP, _FIRST_STEP * self.size)
        elif self.tries <= 2 and 0 < abs(self.x) < self.step:  # x is small, but not as 0 is
            self.wanted = _FIRST_STEP * abs(self.x)
        elif 0 < self.too_small < self.too_large:
            self.wanted = math.sqrt(self.too_small * self.too_large)
        else:
            self.wanted, self.too_small = self.too_large / _LEAP, 0.0


def _period(differences: Floats, step: float) -> tuple[float, bool]:
    """The period of the residuals in this variable, or inf; and whether it acts as a phase.

    If a residual is a sinusoid of the variable with angular frequency w, each difference is
    -4 sin²(w step / 2) times the one two orders below it. A phase gives all residuals the same w. A
    frequency gives each its own time as w, and has aliases if those times are evenly spaced.
    """
    low, high = differences[:2], differences[2:]
    power = (low**2).sum(axis=0)
    clear = power > 1e-4 * power.max()
    low, high = low[:, clear], high[:, clear]
    ratio = -(low * high).sum(axis=0) / power[clear]
    if np.linalg.norm(high + ratio * low) > 1e-5 * np.linalg.norm(high) or ratio.min() <= 0:
        return math.inf, False
    rates = np.sort(2 * np.arcsin(np.sqrt(ratio) / 2) / step)
    gaps = np.diff(rates)
    gaps = gaps[gaps > 1e-5 * rates[-1]]
    if not len(gaps):
        return 2 * math.pi / float(np.median(rates)), True
    counts = gaps / gaps.min()
    if np.abs(counts - np.rint(counts)).max() > 0.05:
        return math.inf, False
    return 2 * math.pi * np.rint(counts).sum() / gaps.sum(), False
