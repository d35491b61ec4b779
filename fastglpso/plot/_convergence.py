"""Convergence curves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastglpso._api.curves import best_at
from fastglpso._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Curves that coincide, or are printed in grey, can still be told apart.
_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 2))]
# Larger values, such as a penalty of 1e308, would overflow Matplotlib's margins and ticks.
_HUGE = 1e150


def convergence(
    results: Any, *, optimum: float | None = None, log: bool | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the best value so far against the number of evaluations.

    Infeasible points, and values beyond ±1e150, are left out.

    Parameters
    ----------
    results : Result, list of Result, or dict
        Results of runs with ``history=True``. A list gives one curve per method, the mean of its
        runs. A dict gives one curve per key, from the result or the list of results under it.
    optimum : float, optional
        Subtracted from every value, so that the curves show the error.
    log : bool, optional
        Whether the scale is logarithmic. By default it is, unless the values are negative or all
        zero. A curve that reaches zero leaves a logarithmic plot through the bottom.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    groups = _group(results)
    curves = [_mean_curve(label, runs, optimum or 0.0) for label, runs in groups.items()]
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")

    lines = [
        ax.plot(
            counts,
            means,
            label=_literal(label),
            linestyle=_DASHES[index % len(_DASHES)],
            marker="o" if np.isfinite(means).sum() == 1 else "",
        )[0]
        for index, (label, (counts, means)) in enumerate(zip(groups, curves, strict=True))
    ]
    values = np.concatenate([means for _, means in curves])
    if np.isnan(values).all():
        ax.text(0.5, 0.5, "No feasible value", ha="center", transform=ax.transAxes)
        ax.set_yticks([])
    if log is None:
        # With a known optimum, an error just below zero is rounding.
        least = -1e-8 * max(1.0, abs(optimum)) if optimum is not None else 0.0
        log = bool((values > 0).any() and not (values < least).any())
    if log:
        ax.set_yscale("log")

    quantity = "best value" if optimum is None else "error"
    averaged = any(len(runs) > 1 for runs in groups.values())
    ax.set_xlabel("Evaluations")
    ax.set_ylabel(f"Mean {quantity}" if averaged else quantity.capitalize())
    _count_evaluations(ax, max(counts.max(initial=1) for counts, _ in curves))
    ax.grid(alpha=0.25)
    # Set afterwards, because a legend drops labels that start with an underscore.
    legend = ax.legend(lines, ["label"] * len(lines), fontsize="small", handlelength=3)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.get_label())
    return ax


def _count_evaluations(ax: Axes, most: int) -> None:
    """Whole numbers from zero, also where there is one point to draw or none."""
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    if ax.get_xscale() == "linear":
        ax.update_datalim([(0, 0), (most, 0)], updatey=False)
        ax.autoscale_view()
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _is_result(value: Any) -> bool:
    return isinstance(value, Mapping) and "history" in value and "nfev" in value


def _runs(value: Any) -> list[Any]:
    single = isinstance(value, Mapping | str) or not isinstance(value, Iterable)
    runs = [value] if single else list(value)
    for run in runs:
        if not _is_result(run):
            raise TypeError(
                "results must be a Result, a list of them, or a dict of either; "
                f"got {type(run).__name__}"
            )
    return runs


def _group(results: Any) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {}
    if isinstance(results, Mapping) and not _is_result(results):
        groups = {str(label): _runs(value) for label, value in results.items()}
    else:
        for run in _runs(results):
            groups.setdefault(run["method"], []).append(run)
    if not groups or not all(groups.values()):
        raise ValueError("results must hold at least one Result for each curve; got none")
    return groups


def _mean_curve(label: str, runs: list[Any], optimum: float) -> tuple[NDArray, NDArray]:
    histories = [run["history"] for run in runs]
    if any(history is None for history in histories):
        raise ValueError(f"a result for {label!r} has no history; run it with history=True")
    counts = np.unique(np.concatenate([history["nfev"] for history in histories]))
    with np.errstate(over="ignore", invalid="ignore"):
        means = sum(best_at(run, counts) - optimum for run in runs) / len(runs)
    return counts, np.where(np.abs(means) < _HUGE, means, np.nan)
