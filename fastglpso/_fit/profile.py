"""Profile intervals: hold one variable, fit the others, and see how far the objective rises.

The square root of the rise is nearly linear in the held value, so secant steps on it find the
interval's end in two or three fits (Bates and Watts 1988, chapter 6).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

_MOST_FITS = 24
_TOLERANCE = 2e-3  # in standard deviations
_GROWTH = 4.0  # of the distance from one fit to the next, at most


class Branch:
    """The profile of variable `index` on one side of the best point `x`.

    `refit(starts)` holds the variable at its value in the starts, and returns the best point and
    its rise in units of errordef. `step` is the first move from `x`.
    """

    def __init__(
        self,
        refit: Callable[[Floats], tuple[Floats, float]],
        space: Space,
        x: Floats,
        index: int,
        step: Floats,
    ) -> None:
        self.refit, self.space, self.x, self.index = refit, space, x, index
        self.side = math.copysign(1.0, step[index])
        self.bound = float((space.high if self.side > 0 else space.low)[index])
        self.first, self.slope = abs(step[index]), step / abs(step[index])
        # By distance from x: the best point there, and how many standard deviations worse it is.
        self.known: dict[float, tuple[Floats, float]] = {0.0: (x, 0.0)}

    def end(self, sigmas: float) -> float:
        """Where the fit is worse by so many standard deviations; the bound, if it never is."""
        room = abs(self.bound - self.x[self.index])
        for attempt in range(_MOST_FITS):
            levels = {distance: level for distance, (_, level) in self.known.items()}
            outer = min((at for at in levels if levels[at] >= sigmas), default=math.inf)
            inner = max(at for at in levels if at < outer)
            if inner >= room:
                return self.bound
            if outer == math.inf:
                growth = min(sigmas / max(levels[inner], 1e-9), _GROWTH)
                close = sigmas - levels[inner] < _TOLERANCE
                distance = (
                    inner * growth ** (1 if close else 1 + attempt / 4) or sigmas * self.first
                )
            else:
                share = (sigmas - levels[inner]) / (levels[outer] - levels[inner])
                close = min(sigmas - levels[inner], levels[outer] - sigmas) < _TOLERANCE
                close = close or outer - inner < _TOLERANCE * outer
                if not close and (attempt % 3 == 2 or not share):  # a secant can stall
                    share = min(max(share, 0.25), 0.75)
                distance = inner + share * (outer - inner)
            if close:
                break
            self.level(min(distance, room))
        else:
            distance = distance if outer < math.inf else room
        return self.bound if distance >= room else float(self.x[self.index] + self.side * distance)

    def level(self, distance: float) -> float:
        """How many standard deviations worse the best fit is, at this distance from `x`."""
        if distance not in self.known:
            inner = max(at for at in self.known if at < distance)
            last = self.known[inner][0]
            slope = (last - self.x) / inner if inner else self.slope
            starts = np.array([last + slope * (distance - inner), last])
            starts[:, self.index] = self.x[self.index] + self.side * distance
            point, rise = self.refit(np.clip(starts, self.space.low, self.space.high))
            self.known[distance] = point, math.sqrt(max(rise, 0.0)) if rise < math.inf else math.inf
        return self.known[distance][1]
