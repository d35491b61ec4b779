"""The convergence figures of a report."""

from __future__ import annotations

import io
import textwrap
import warnings
from typing import TYPE_CHECKING

import numpy as np

from fastglpso import plot
from fastglpso._extras import require
from fastglpso.study._results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("svg", "pdf", "png")

# Names stay text whatever the user's own settings, and equal studies give equal files.
_STYLE = {
    "text.usetex": False,
    "text.parse_math": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "fastglpso",
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def draw(results: Results, problem: str, ax: Axes) -> None:
    """Draw each method's mean curve on one problem."""
    curves = results.curves[results.problems.index(problem)]
    feasible = np.zeros(len(results.evaluations))
    runs = {
        method: [
            {
                "nfev": results.evaluations[-1],
                "history": {"nfev": results.evaluations, "fun": curve, "maxcv": feasible},
            }
            for curve in method_curves
        ]
        for method, method_curves in zip(results.methods, curves, strict=True)
    }
    plot.convergence(runs, optimum=None if results.optima[problem] is None else 0.0, ax=ax)
    ax.set_title("\n".join(textwrap.wrap(problem, 48)), parse_math=False)
    ax.set_xlim(0, results.evaluations[-1] * 1.01)


def render(results: Results, problem: str, formats: set[str]) -> dict[str, bytes]:
    """One problem's figure in each format. It bypasses pyplot, so no window can open."""
    with require("matplotlib", "study").rc_context(_STYLE):
        figure = require("matplotlib.figure", "study").Figure((5.6, 3.6), layout="constrained")
        ax = figure.subplots()
        draw(results, problem, ax)
        legend = ax.get_legend()
        legend.set_bbox_to_anchor((1, 1))
        legend.set_loc("upper left")
        legend.set_frame_on(False)
        return {name: _save(figure, name) for name in formats}


def _save(figure: Figure, file_format: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        if file_format == "svg":  # The viewer's fonts draw the text, not Matplotlib's.
            warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support")
        figure.savefig(content, format=file_format, dpi=150, metadata=_NO_DATE[file_format])
    return content.getvalue()
