"""What `pareto` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import whole
from fastglpso._storage.record import _column

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_MOST_SHOWN = 10


@dataclass(repr=False, eq=False)
class Front:
    """The feasible designs that no other dominates, from the best first objective to the worst.

    ``len(front)`` is their number.

    Attributes
    ----------
    x, fun
        A row for each design: its variables, and its objectives with the signs that `fun` gave.
    objectives, maximized
        For each column of `fun`, its name and whether it was maximized. Those of `minimize` come
        first. The items of a sequence are called fun0, fun1 and so on.
    params
        A dict of the variables for each design, where `bounds` is a dict. Otherwise None.
    outputs
        All that `fun` returned for each design, where that is a mapping. Otherwise None.
    success
        Whether a stopping rule ended the run with at least one design.
    status, message
        Why it ended: 0 the front stopped growing, 2 maxfev, 4 maxtime, 5 callback; -1 still
        running, -2 interrupted.
    nfev, nfail
        The points that this call evaluated, and those of them that failed or gave NaN.
    all_fun, all_feasible
        For every point that was tried, its objectives and whether it was feasible.
    evaluations
        With `record`, every evaluation as columns. Otherwise None.
    seed
        Pass it, with the same other arguments, to repeat the run.
    """

    __module__ = "fastglpso"  # pickles name the public path, so they outlive a move of this file

    x: Floats
    fun: Floats
    objectives: list[str]
    maximized: list[bool]
    params: list[dict[str, Any]] | None
    outputs: list[dict[str, Any]] | None
    success: bool
    status: int
    message: str
    nfev: int
    nfail: int
    all_fun: Floats
    all_feasible: np.ndarray
    evaluations: dict[str, np.ndarray] | None
    seed: int

    def __len__(self) -> int:
        return len(self.x)

    def table(self) -> dict[str, np.ndarray]:
        """The variables, objectives and other outputs as columns, for `pandas.DataFrame`."""
        columns = {f"x{d}": column for d, column in enumerate(self.x.T)}
        if self.params is not None:
            columns = _columns(self.params)
        outputs = dict(zip(self.objectives, self.fun.T, strict=True))
        outputs |= {n: c for n, c in _columns(self.outputs or []).items() if n not in outputs}
        return columns | {f"{n} (output)" if n in columns else n: c for n, c in outputs.items()}

    def thin(self, n: int) -> Front:
        """At most `n` well-spread designs. They include each objective's best, if there is room.

        One design alone is the compromise that is nearest to the best of every objective.
        """
        if whole("n", n, 1) >= len(self):
            return self
        values = np.where(self.maximized, -self.fun, self.fun)
        extent = np.ptp(values, axis=0)
        scaled = (values - values.min(axis=0)) / np.where(extent > 0, extent, 1.0)
        kept = _spread(scaled.round(9), int(n))  # rounded, so that units cannot break a tie
        return replace(
            self,
            x=self.x[kept],
            fun=self.fun[kept],
            params=self.params and [self.params[i] for i in kept],
            outputs=self.outputs and [self.outputs[i] for i in kept],
        )

    def __repr__(self) -> str:
        lines = [self.message, f"Designs: {len(self):,}. Evaluations: {self.nfev:,}."]
        if len(self) > _MOST_SHOWN:
            lines[-1] += f" Here are {_MOST_SHOWN} of the designs."
        table = self.thin(_MOST_SHOWN).table() if len(self) else {}
        columns = [[str(name), *map(_cell, column)] for name, column in table.items()]
        columns = [[cell.rjust(max(map(len, cells))) for cell in cells] for cells in columns]
        return "\n".join([*lines, *map("  ".join, zip(*columns, strict=True))])


def _columns(rows: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: _column([row.get(name) for row in rows]) for name in names}


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else " ".join(str(value).split())[:24]


def _spread(scaled: Floats, n: int) -> list[int]:
    """With two objectives, even steps along the front; then always the most distant design."""
    if n == 1:
        return [int(np.argmin((scaled**2).sum(axis=1)))]
    chosen = scaled.argmin(axis=0).tolist()
    if scaled.shape[1] == 2:
        steps = np.hypot(*np.diff(scaled, axis=0).T)
        # A break in the front is no place for designs.
        along = np.cumsum([0.0, *np.minimum(steps, steps.sum() / (n - 1))])
        chosen += [
            int(np.abs(along - stop).argmin()) for stop in np.linspace(0, along[-1], n)[1:-1]
        ]
    chosen = list(dict.fromkeys(chosen))[:n]
    distances = np.full(len(scaled), np.inf)
    for count in range(n):
        if count == len(chosen):
            chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, ((scaled - scaled[chosen[count]]) ** 2).sum(axis=1))
        distances[chosen[count]] = -1.0
    return sorted(chosen)
