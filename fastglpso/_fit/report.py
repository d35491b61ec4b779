"""A fit's result as a paper would give it: in text, and as a table for notebooks."""

from __future__ import annotations

import math
from html import escape
from typing import Any

import numpy as np

_STRONG = 0.9  # a correlation worth a mention
_MOST_LISTED = 5  # correlations, and other optima
_RIVAL = 9.0  # a rise in chi-square within which another optimum cannot be ruled out


class Report(str):
    """Text that a notebook shows as a table."""

    html: str

    @classmethod
    def of(cls, result: Any) -> Report:
        names = list(result.params or (f"x[{d}]" for d in range(len(result.x))))
        rows = [(name, *_value_and_note(result, d, name)) for d, name in enumerate(names)]
        facts = [*_quality(result), *_correlations(result, names), *_rivals(result, names)]
        facts.append(f"{result.nfev:,} evaluations. {result.message}")
        left, middle = (max(len(row[k]) for row in rows) for k in range(2))
        lines = [f"{name:<{left}} = {text:<{middle}}  {note}".rstrip() for name, text, note in rows]
        report = cls("\n".join([*lines, "", *facts]))
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        report.html = (
            "<table><thead><tr><th>Parameter</th><th>Value ± standard error</th><th></th></tr>"
            f"</thead><tbody>{''.join(f'<tr>{row}</tr>' for row in cells)}</tbody></table>"
            f"<p>{'<br>'.join(map(escape, facts))}</p>"
        )
        return report

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def with_error(value: float, error: float) -> str:
    """The error to two figures, and the value to the same decimal place."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if last < first - 14:  # a float has no such digit
        return f"{value:.15g} ± {error:.1e}"
    power = 0 if last <= 0 and first >= -3 else first
    numbers = [round(each / 10.0**power, power - last) + 0.0 for each in (value, error)]
    text = " ± ".join(f"{number:.{power - last}f}" for number in numbers)
    return f"({text})e{power:+03d}" if power else text


def _value_and_note(result: Any, d: int, name: str) -> tuple[str, str]:
    value = result.params[name] if result.params else float(result.x[d])
    error = float(result.stderr[d])
    if not isinstance(value, float):
        return str(value), "no error bar"
    if error == 0 or math.isnan(error):
        return f"{value:.10g}", "no error bar" if error else "fixed" if result.errordef else ""
    notes = ["not determined by the data"] if result.unidentified[d] else []
    if result.at_bound is not None and result.at_bound[d]:
        notes.append("held back by its bound")
    return with_error(value, error), ", ".join(notes)


def _quality(result: Any) -> list[str]:
    if result.dof is None:
        return [f"Objective {result.fun:.8g}, with errordef {result.errordef:g}."]
    squares, dof = float(result.residuals @ result.residuals), result.dof
    reduced = f"; reduced chi-square {squares / dof:.3g}" if dof > 0 else ""
    lines = [f"Chi-square {squares:.5g} with {max(dof, 0)} degrees of freedom{reduced}."]
    if math.isfinite(squares) and not math.isclose(squares, result.fun):
        lines.append(f"That includes the outliers. The robust loss is {result.fun:.5g}.")
    if result.errordef == 1:
        lines.append("The errors take the residuals to be in units of the true sigma.")
    elif math.isfinite(result.errordef):
        lines.append("The errors are scaled to the scatter of the residuals.")
    return lines


def _correlations(result: Any, names: list[str]) -> list[str]:
    with np.errstate(all="ignore"):
        matrix = np.triu(np.nan_to_num(result.cov / np.outer(result.stderr, result.stderr)), 1)
    pairs = sorted(np.argwhere(np.abs(matrix) >= _STRONG), key=lambda ij: -abs(matrix[tuple(ij)]))
    lines = [
        f"Strong correlation: {names[i]} and {names[j]}, {matrix[i, j]:+.3f}."
        for i, j in pairs[:_MOST_LISTED]
    ]
    if len(pairs) > _MOST_LISTED:
        lines.append(f"{len(pairs) - _MOST_LISTED} more pairs are correlated beyond ±{_STRONG}.")
    return lines


def _rivals(result: Any, names: list[str]) -> list[str]:
    """The other optima, by how much worse they are in units of errordef."""
    lines = []
    scale = result.errordef if 0 < result.errordef < math.inf else 1.0
    for optimum in (result.optima or [])[1:]:
        rise = abs(optimum.fun - result.fun) / scale
        apart = np.abs(optimum.x - result.x) / np.where(result.stderr > 0, result.stderr, 1e-300)
        if not apart.max() > 1 or not math.isfinite(rise):
            continue
        shown = sorted(d for d in np.argsort(-apart)[:4] if apart[d] > 1)
        place = ", ".join(f"{names[d]} = {optimum.x[d]:.4g}" for d in shown)
        verdict = "is as good" if rise < 1e-3 else f"is worse by {rise:.3g} in chi-square"
        doubt = ", so the data do not rule it out" if 1e-3 <= rise < _RIVAL else ""
        lines.append(f"Another optimum, at {place}, {verdict}{doubt}.")
        if len(lines) == _MOST_LISTED or rise >= _RIVAL:
            break
    return lines
