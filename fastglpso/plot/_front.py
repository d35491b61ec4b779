"""A Pareto front, over the other points that its run evaluated."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastglpso._checks import show
from fastglpso._extras import require
from fastglpso._pareto import Front
from fastglpso.plot._convergence import _HUGE, _literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_RATIO = 50  # a front of positive values that spans more gets a logarithmic axis,
_MOST_RATIO = 1e5  # unless its end is as good as zero
_MARGINS = (0.08, 0.6)  # of the front's extent, shown on its better side and on its worse


def front(
    result: Front, objectives: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the designs of a `pareto` run, over the other points that it evaluated nearby.

    Parameters
    ----------
    result : Front
    objectives : list of str, optional
        The objectives for the horizontal axis, the vertical axis and, if there is a third, the
        colour. By default, the first of `result.objectives`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    """
    if not isinstance(result, Front):
        raise TypeError(f"result must be what pareto returned; got {type(result).__name__}")
    names = result.objectives[:3] if objectives is None else list(objectives)
    if len(names) not in (2, 3) or not set(names) <= set(result.objectives):
        raise ValueError(
            f"objectives must be two or three of {result.objectives}; got {show(names)}"
        )
    columns = [result.objectives.index(name) for name in names]
    labels = [
        f"{_literal(name)} ({'higher' if result.maximized[column] else 'lower'} is better)"
        for name, column in zip(names, columns, strict=True)
    ]
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")

    tried = result.all_fun[:, columns[:2]]
    finite = (np.abs(tried) < _HUGE).all(axis=1)
    for label, chosen, marker, colour in (
        ("infeasible", ~result.all_feasible, "x", "rosybrown"),
        ("other feasible points", result.all_feasible, ".", "darkgrey"),
    ):
        if len(points := tried[finite & chosen]):
            ax.plot(*points.T, marker, color=colour, ms=4, alpha=0.6, label=label, rasterized=True)
    x, y, *third = result.fun[:, columns].T
    label = f"front: {len(result):,} design{'' if len(result) == 1 else 's'}"
    dots = ax.scatter(x, y, s=22, c=third[0] if third else "tab:blue", label=label, zorder=3)
    if third:
        ax.figure.colorbar(dots, ax=ax, label=labels[2])
    for axis, values, column, text in zip("xy", (x, y), columns, labels, strict=False):
        ax.set(**{f"{axis}label": text})
        _zoom(ax, axis, values, result.maximized[column])
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def _zoom(ax: Axes, axis: str, values: np.ndarray, maximized: bool) -> None:
    """The first points of a run may be far worse than the front, and would squash it."""
    if not (len(values) and 0 < np.ptp(values) < _HUGE):
        return
    low, high = values.min(), values.max()
    below, above = _MARGINS[::-1] if maximized else _MARGINS
    if 0 < _LOG_RATIO * low < high < _MOST_RATIO * low:
        ratio = high / low
        ax.set(**{f"{axis}scale": "log"})
        limits = low / ratio ** (below / 2), high * ratio ** (above / 2)
    else:
        limits = low - below * (high - low), high + above * (high - low)
    start, end = getattr(ax.dataLim, f"interval{axis}")  # no need to show where nothing is
    margin = _MARGINS[0] * (high - low)
    ax.set(**{f"{axis}lim": (max(limits[0], start - margin), min(limits[1], end + margin))})
