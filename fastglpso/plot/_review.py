"""Figures for a design review, from the evaluations of a result or a record."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import show
from fastglpso._extras import require
from fastglpso._problem.outputs import read_objective, read_specs
from fastglpso._storage.record import FAILURE, PLAIN_OUTPUT, SECONDS, read_columns
from fastglpso.plot._convergence import _HUGE, _count_evaluations, _literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 4  # of panels
_PANEL_INCHES = (2.8, 2.3)
_LOG_RATIO = 20  # positive values that span more get a logarithmic axis
_VECTOR_POINTS = 5000  # more would make an SVG or PDF file huge
_Style = dict[str, Any]
_FEASIBLE: _Style = {"color": "tab:blue", "marker": "o", "markersize": 3, "label": "feasible"}
_INFEASIBLE: _Style = {
    "color": "0.65",
    "marker": "o",
    "markersize": 3,
    "mfc": "none",
    "label": "infeasible",
}
_FAILED: _Style = {"color": "tab:red", "marker": "x", "markersize": 4, "label": "failed"}
_BEST: _Style = {"color": "tab:orange", "marker": "*", "markersize": 12, "mec": "k", "mew": 0.5}


def progress(source: Any, *, ax: Axes | None = None, **goal: Any) -> Axes:
    """Draw the objective at each evaluation, and the best feasible value so far.

    Parameters
    ----------
    source
        A result of a run with `record`, the path of a record, or its columns.
    ax
        Where to draw. By default, in a new pyplot figure.
    **goal
        `minimize`, `maximize` and `specs`, as for `optimize`. A result knows its own. A point is
        feasible if it meets the specs; `constraints` are not in a record.
    """
    design = _Design(source, **goal)
    ax = ax or _figure(6.4, 4.0).subplots()
    design.draw_progress(ax)
    ax.legend(fontsize="small")
    return ax


def outputs(source: Any, names: Sequence[str] | None = None, **goal: Any) -> Figure:
    """Draw each output at each evaluation, with the values that its spec forbids shaded.

    `names` are by default those with specs, or else all. The rest is as for `progress`.
    """
    design = _Design(source, **goal)
    return _sheet(design, design.output_names(names), [])


def variables(source: Any, names: Sequence[str] | None = None, **goal: Any) -> Figure:
    """Draw the objective against each variable, or those in `names`. The rest: see `progress`."""
    design = _Design(source, **goal)
    return _sheet(design, [], design.variable_names(names))


def review(source: Any, **goal: Any) -> Figure:
    """Draw `progress`, `outputs` and `variables` on one sheet."""
    design = _Design(source, **goal)
    return _sheet(design, design.output_names(None), design.variable_names(None), progress=True)


def _figure(width: float, height: float) -> Figure:
    return require("matplotlib.pyplot", "plot").figure(
        figsize=(width, height), layout="constrained"
    )


def _sheet(
    design: _Design, outputs: list[str], variables: list[str], progress: bool = False
) -> Figure:
    if not (outputs or variables or progress):
        raise ValueError("names must list at least one column to draw; there is none by default")
    columns = min(max(len(outputs), len(variables), 2 * progress), _COLUMNS)
    rows = progress + math.ceil(len(outputs) / columns) + math.ceil(len(variables) / columns)
    figure = _figure(max(columns, 2) * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4)
    grid, row = figure.add_gridspec(rows, columns), int(progress)
    if progress:
        design.draw_progress(figure.add_subplot(grid[0, :]))
    for names, draw in (outputs, design.draw_output), (variables, design.draw_variable):
        for k, name in enumerate(names):
            draw(figure.add_subplot(grid[row + k // columns, k % columns]), name)
        row += math.ceil(len(names) / columns)
    entries = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    shown = [line for label, line in entries.items() if not str(label).startswith("_")]
    figure.legend(handles=shown, loc="outside upper center", ncols=6, frameon=False)
    return figure


class _Design:
    def __init__(
        self, source: Any, minimize: Any = None, maximize: Any = None, specs: Any = None
    ) -> None:
        table = _table(source)
        self.columns = {name: np.asarray(table[name]) for name in table}
        self.objective, self.sign = read_objective(minimize, maximize)
        known = getattr(table, "goal", {}) if isinstance(table, dict) else {}
        if self.objective is None and self.sign > 0:
            self.objective, self.sign = known.get("objective"), known.get("sign", 1.0)
        self.specs = {spec.name: spec for spec in read_specs(specs)}
        self.specs = known.get("specs", {}) if specs is None else self.specs
        titles = list(self.columns)
        self.variables = known.get("variables") or titles[: titles.index(SECONDS)]
        if self.objective is None and PLAIN_OUTPUT not in self.columns:
            raise ValueError(
                "a record does not say which output is the objective: name one of "
                f"{', '.join(self.output_names(None))} with minimize or maximize"
            )
        self.objective = self.objective or PLAIN_OUTPUT
        self.values = self.numbers(self.objective)
        self.count = np.arange(1, len(self.values) + 1)
        failures = self.columns.get(FAILURE, np.full(len(self.values), ""))
        self.failed = np.array([isinstance(text, str) and text != "" for text in failures], bool)
        self.feasible = ~self.failed & ~np.isnan(self.values)
        for spec in self.specs.values():
            self.feasible &= spec.is_met(self.numbers(spec.name))
        self.scores = np.where(self.feasible, self.sign * self.values, np.nan)

    def column(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise ValueError(
                f"the evaluations have no column {name!r}; got {show([*self.columns])}"
            )
        return self.columns[name]

    def numbers(self, name: str) -> np.ndarray:
        values = self.column(f"{name} (output)" if f"{name} (output)" in self.columns else name)
        values = values.astype(float)
        return np.where(np.abs(values) < _HUGE, values, np.nan)

    def output_names(self, names: Sequence[str] | None) -> list[str]:
        others = {*self.variables, SECONDS, FAILURE, self.objective}
        numeric = [n for n, c in self.columns.items() if n not in others and c.dtype.kind in "fiub"]
        return [names] if isinstance(names, str) else list(names or self.specs or numeric)

    def variable_names(self, names: Sequence[str] | None) -> list[str]:
        return [names] if isinstance(names, str) else list(names or self.variables)

    def draw_progress(self, ax: Axes) -> None:
        self.draw_points(ax, self.count, self.values)
        if self.feasible.any():
            best = self.sign * np.fmin.accumulate(self.scores)
            ax.step(self.count, best, where="post", color="k", linewidth=1, label="best so far")
        ax.set(xlabel="Evaluation", ylabel=_literal(str(self.objective)))
        _choose_scale(ax, "y", self.values)
        _count_evaluations(ax, len(self.count))

    def draw_output(self, ax: Axes, name: str) -> None:
        values = self.numbers(name)
        self.draw_points(ax, self.count, values)
        _, low, high = self.specs.get(name, (name, -math.inf, math.inf))
        limits = [limit for limit in (low, high) if math.isfinite(limit)]
        ax.set(xlabel="Evaluation", ylabel=_literal(name))
        _choose_scale(ax, "y", np.append(values, limits))
        for limit in limits:
            ax.axhline(limit, color="tab:red", linewidth=1, linestyle="--", label="limit")
        _count_evaluations(ax, len(self.count))
        bottom, top = ax.get_ylim()
        for start, end in (bottom, low), (high, top):
            if start < end:
                ax.axhspan(start, end, color="tab:red", alpha=0.07, linewidth=0)
        ax.set_ylim(bottom, top)

    def draw_variable(self, ax: Axes, name: str) -> None:
        places = self.column(name)
        if places.dtype.kind in "fiu":
            _choose_scale(ax, "x", places)
        else:
            texts = [str(getattr(choice, "__name__", choice)) for choice in places]
            labels, places = np.unique(texts, return_inverse=True)
            ax.set_xticks(range(len(labels)), map(_literal, labels))
            ax.set_xlim(-0.5, len(labels) - 0.5)
        self.draw_points(ax, places, self.values)
        ax.set(xlabel=_literal(name), ylabel=_literal(str(self.objective)))
        _choose_scale(ax, "y", self.values)

    def draw_points(self, ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
        common: dict[str, Any] = {"linestyle": "", "rasterized": len(x) > _VECTOR_POINTS}
        for rows, style in (~self.feasible & ~self.failed, _INFEASIBLE), (self.feasible, _FEASIBLE):
            if rows.any():
                ax.plot(x[rows], y[rows], **common | style)
        if self.failed.any():  # they have no value, so they stand along the top
            top = np.full(self.failed.sum(), 0.97)
            ax.plot(x[self.failed], top, transform=ax.get_xaxis_transform(), **common | _FAILED)
        if self.feasible.any():
            best = np.nanargmin(self.scores)
            ax.plot(x[best], y[best], label="best", zorder=3, **common | _BEST)
        ax.margins(y=0.1)
        ax.grid(alpha=0.25)


def _table(source: Any) -> Any:
    if isinstance(source, (str, os.PathLike)):
        return read_columns(source)
    if isinstance(source, Mapping) and "nfev" in source and SECONDS not in source:
        if source.get("evaluations") is None:
            raise ValueError("the result has no evaluations; run it with record=True")
        return source["evaluations"]
    if hasattr(source, "evaluations") and source.evaluations is not None:
        return source.evaluations
    if not (hasattr(source, "keys") and SECONDS in source):
        raise TypeError(
            f"source must be a Result, the path of a record, or its columns; got {show(source)}"
        )
    return source


def _choose_scale(ax: Axes, which: str, values: np.ndarray) -> None:
    values = values[np.isfinite(values)]
    if len(values) and values.max() > _LOG_RATIO * values.min() > 0:
        ax.set(**{f"{which}scale": "log"})
        ticker, axis = require("matplotlib.ticker", "plot"), getattr(ax, f"{which}axis")
        axis.set_minor_formatter(ticker.NullFormatter())  # in a small panel they would overlap
        if values.max() < _LOG_RATIO**2 * values.min():
            axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
