"""A result's list of optima, and the bounds that hold its answer back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastglpso._api.result import Optimum

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

_ROUNDING = 1e-9  # of a bound, and of the range: a point that near is on it


def at_bound(space: Space, x: Floats) -> np.ndarray:
    """Never for a variable that is fixed, a choice or a yes or no, which has nowhere else to be."""
    low, half, high = 0.5 * space.low, 0.5 * x, 0.5 * space.high  # their differences stay finite
    held = np.minimum(half - low, high - half) <= _ROUNDING * np.minimum(np.abs(half), high - low)
    if held.any():
        held &= space.low < space.high
        if space.integral is not None:
            held &= ~space.integral | (space.high > space.low + 1)
        held[list(space.choices)] = False
    return held


def list_optima(
    space: Space,
    x: Floats,
    fun: float,
    ends: list[tuple[Floats, float, int, bool, bool]],
    sign: float,
) -> list[Optimum]:
    """The answer, then the other `ends` of searches. Values come in the sign that is minimized."""
    count = sum(count for _, _, count, _, is_best in ends if is_best)
    others = sorted((end[:3] for end in ends if not end[4]), key=lambda end: end[1])
    return [
        Optimum(x=point, fun=sign * value, params=space.params(point), count=starts)
        for point, value, starts in [(x.copy(), fun, count), *others]
    ]
