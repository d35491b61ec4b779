"""The tables of a report."""

import math

from fastglpso.study._markup import Cell, Table
from fastglpso.study._results import Results
from fastglpso.study._statistics import totals

_SIGN_STYLES = {"+": "better", "-": "worse", "=": ""}


def summary_table(results: Results) -> Table:
    """Mean ± standard deviation, with the lowest mean of each problem in bold."""
    table = [[Cell("Problem"), *map(Cell, results.methods)]]
    for problem, means, stds in zip(results.problems, results.mean, results.std, strict=True):
        # Without an optimum to subtract, methods often differ only in later digits.
        digits = 6 if results.optima[problem] is None else 2
        row = [Cell(problem)]
        for mean, std in zip(means, stds, strict=True):
            text = _number(mean, digits) + ("" if math.isnan(std) else f" ± {_number(std, 2)}")
            best = bool(mean == means.min() and mean < math.inf)
            row.append(Cell(text, best, "best" if best else "", repr(float(mean))))
        table.append(row)
    return table


def comparison_table(results: Results, reference: str, test: str, alpha: float) -> Table:
    """The sign of `reference` against each other method, and the totals."""
    verdicts = results.compare(reference, test=test, alpha=alpha)
    table = [[Cell("Problem"), *map(Cell, verdicts)]]
    for problem in results.problems:
        row = (column[problem] for column in verdicts.values())
        cells = (Cell(sign, style=_SIGN_STYLES[sign], hint=f"p = {p:.2g}") for sign, p in row)
        table.append([Cell(problem), *cells])
    last_row = ["Total +/-/=", *(totals(column.values()) for column in verdicts.values())]
    return [*table, [Cell(text, bold=True) for text in last_row]]


def ranks_table(results: Results) -> Table:
    """The methods from the best mean rank to the worst."""
    ranks = results.ranks()
    best = min(ranks.values())
    rows = [
        [Cell(method), Cell(f"{rank:.2f}", bold=rank == best)]
        for method, rank in sorted(ranks.items(), key=lambda item: item[1])
    ]
    return [[Cell("Method"), Cell("Mean rank")], *rows]


def settings_table(results: Results) -> Table:
    """How each method was called."""
    table = [[Cell("Label"), Cell("Method"), Cell("Swarm size"), Cell("Options")]]
    for method in results._settings["methods"]:
        options = ", ".join(f"{name} = {_option(v)}" for name, v in method["options"].items())
        texts = method["label"], method["method"], method["swarm_size"], options
        table.append([Cell(str(text or "default")) for text in texts])
    return table


def _option(value: object) -> str:
    """A schedule is stored as [start, end], even a constant one."""
    return " to ".join(map(str, dict.fromkeys(value))) if isinstance(value, list) else str(value)


def _number(value: float, digits: int) -> str:
    return "0" if value == 0 else f"{value:.{digits}e}"
