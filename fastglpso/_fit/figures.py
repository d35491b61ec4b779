"""Figures of a fit, which `fastglpso.plot` offers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import real_array, show
from fastglpso._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from fastglpso._api.fit_result import FitResult
    from fastglpso._checks import Floats

_CURVE_POINTS = 400
_BAND_STEP = 0.1  # of a standard error: short enough to be linear, and above a solver's noise
_PROFILE_SIGMAS = 2.2
_PANELS_PER_ROW = 3


def fit(
    result: FitResult,
    model: Callable[[Any, Any], ArrayLike],
    x: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    axes: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Draw the data, the fitted curve with its 68% confidence band, and the residuals below.

    Parameters
    ----------
    result : FitResult
    model : callable
        ``model(x, p)`` gives the curve at an array `x`. `p` is what the fitted function gets: an
        array, or a dict if the variables have names.
    x, y, sigma : array_like
        The data, and their standard deviations if they are known.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw the fit and the residuals. By default, in a new pyplot figure.

    Returns
    -------
    pair of matplotlib.axes.Axes
    """
    _check_result(result)
    xs, ys = real_array(x), real_array(y)
    if xs is None or ys is None or xs.ndim != 1 or xs.shape != ys.shape:
        raise ValueError(
            f"x and y must be rows of real numbers, of one length; got {show(x)} and {show(y)}"
        )

    def curve(at: Floats, point: Floats) -> Floats:
        p: Any = point.copy()
        if result.params is not None:
            moved = zip(result.params.items(), point, point != result.x, strict=True)
            p = {name: new if differs else old for (name, old), new, differs in moved}
        return np.broadcast_to(np.asarray(model(at, p), float), at.shape)

    low, high = np.nanmin(xs), np.nanmax(xs)
    grid = np.union1d(np.linspace(low, high, _CURVE_POINTS), xs[np.isfinite(xs)])
    if 0 < 100 * low < high:  # so that the curve is smooth on a logarithmic axis too
        grid = np.union1d(grid, np.geomspace(low, high, _CURVE_POINTS))
    if axes is None:
        pyplot = require("matplotlib.pyplot", "plot")
        axes = pyplot.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")[1]
    top, bottom = axes
    dots: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 0.7, "color": "0.3"}
    top.errorbar(xs, ys, sigma, label="Data", zorder=1, **dots)
    best = curve(grid, result.x)
    (line,) = top.plot(grid, best, label="Fit")
    if result._axes is not None and np.isfinite(result._axes).all():
        band = _band(lambda point: curve(grid, point), result, best)
        shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.3, "linewidth": 0}
        top.fill_between(grid, best - band, best + band, label="68% confidence", **shade)
    top.legend(fontsize="small")
    misfit = ys - np.interp(xs, grid, best)
    bottom.axhline(0, color=line.get_color(), linewidth=1)
    bottom.errorbar(xs, misfit if sigma is None else misfit / np.asarray(sigma), **dots)
    bottom.set_ylabel("Data - fit" if sigma is None else "(Data - fit) / sigma")
    return axes


def _band(curve: Callable[[Floats], Floats], result: FitResult, best: Floats) -> Floats:
    """The curve's standard error, from a small step along each axis of the covariance."""
    assert result._axes is not None
    variance = np.zeros_like(best)
    sizes = np.maximum(np.abs(result.x), result.stderr / 100)
    for axis in result._axes.T:
        with np.errstate(all="ignore"):
            step = min(_BAND_STEP, 0.01 * np.nanmin(sizes / np.abs(axis), initial=np.inf))
            ahead, behind = (curve(result.x + side * step * axis) - best for side in (1, -1))
        slope = np.where(np.isfinite(ahead), ahead, -behind) - np.where(
            np.isfinite(behind), behind, -ahead
        )
        variance += (slope / (2 * step)) ** 2
    return np.sqrt(variance)


def profiles(
    result: FitResult,
    variables: Sequence[str | int] | None = None,
    *,
    axes: Sequence[Axes] | None = None,
) -> Sequence[Axes]:
    """Draw how the fit worsens as each variable is held away from its best value.

    The dashed parabola is what `stderr` assumes. Where the profile leaves it, quote
    `result.profile` instead. Each panel takes about 20 local fits.

    Parameters
    ----------
    result : FitResult
    variables : list of names or indices, optional
        By default, all that have an error bar.
    axes : list of matplotlib.axes.Axes, optional
        One for each variable. By default, in a new pyplot figure.

    Returns
    -------
    list of matplotlib.axes.Axes
    """
    _check_result(result)
    if variables is None:
        variables = np.flatnonzero(result.stderr > 0).tolist() or [0]
    chosen = [variables] if isinstance(variables, (str, int)) else variables
    indices = [result._index(variable) for variable in chosen]
    curves = [_profile_curve(result, index) for index in indices]
    if axes is None:
        columns = min(len(indices), _PANELS_PER_ROW if len(indices) != 4 else 2)
        rows = math.ceil(len(indices) / columns)
        pyplot = require("matplotlib.pyplot", "plot")
        figure = pyplot.figure(figsize=(3 * columns, 2.5 * rows), layout="constrained")
        figure.supylabel("Rise in chi-square", fontsize="medium")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(indices))]
    for ax, index, (values, rises) in zip(axes, indices, curves, strict=True):
        ax.plot(values, rises, label="Profile")
        if math.isfinite(result.stderr[index]):
            parabola = ((values - result.x[index]) / result.stderr[index]) ** 2
            ax.plot(values, parabola, "--", color="0.4", linewidth=1, label="From stderr")
        ax.axhline(1, color="0.6", linewidth=0.7)
        ax.set_ylim(-0.1, _PROFILE_SIGMAS**2)
        ax.set_xlabel(list(result.params)[index] if result.params else f"x[{index}]")
        ax.locator_params(axis="x", nbins=4)
    axes[0].legend(fontsize="small", loc="upper center")
    return axes


def _profile_curve(result: FitResult, index: int) -> tuple[Floats, Floats]:
    """Interpolates the root of the rise, which is nearly straight."""
    best, values, levels = result.x[index], [], []
    for branch in result._branches(index):
        reach = abs(branch.end(_PROFILE_SIGMAS) - best)
        distances = np.linspace(0, reach if reach < math.inf else 10 * branch.first, 8)
        known = np.minimum([branch.level(each) for each in distances], 1e3)
        fine = np.linspace(0, distances[-1], 50)
        values.append(best + branch.side * fine)
        levels.append(np.interp(fine, distances, known))
    return np.r_[values[0][::-1], values[1]], np.r_[levels[0][::-1], levels[1]] ** 2


def _check_result(result: Any) -> None:
    if not hasattr(result, "_axes"):
        raise TypeError(
            f"result must come from fit, or optimize with errordef; got {type(result).__name__}"
        )
