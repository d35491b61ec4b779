"""What a run returns."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import show

if TYPE_CHECKING:
    from fastglpso._checks import Floats


class Status(IntEnum):
    INTERRUPTED = -2
    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    MAXFEV = 2
    MAXITER = 3
    MAXTIME = 4
    CALLBACK = 5


MESSAGES: dict[int, str] = {
    Status.INTERRUPTED: "The run was interrupted.",
    Status.RUNNING: "The run is in progress.",
    Status.CONVERGED: "The search converged.",
    Status.TARGET: "The target value was reached.",
    Status.MAXFEV: "The budget of evaluations (maxfev) was used.",
    Status.MAXITER: "The budget of generations (maxiter) was used.",
    Status.MAXTIME: "The time limit (maxtime) was reached.",
    Status.CALLBACK: "The callback stopped the run.",
}

# What a result that an earlier release pickled does not hold.
_ADDED_LATER: dict[str, Any] = {
    "nfail": 0,
    **dict.fromkeys(("params", "fun_error", "outputs", "optima", "at_bound", "evaluations")),
}


class Result(dict[str, Any]):
    """The outcome of a run. Read it by attribute or by key, like SciPy's `OptimizeResult`.

    Attributes
    ----------
    x, fun
        The best point evaluated, and its value. With `noisy=True`, the estimated optimum and an
        unbiased estimate of the value there.
    fun_error
        With `noisy=True`, the standard error of `fun`. Otherwise None.
    params
        `x` by name, where `bounds` is a dict. Otherwise None.
    outputs
        What `fun` returned at `x`, where that is a mapping. Otherwise None.
    optima
        The distinct optima that were found, best first. Each has `x`, `fun`, `params` and `count`,
        the independent starts that reached it. While the run is in progress, only the best.
    at_bound
        For each variable, whether it is at one of its bounds, which then holds it back.
    evaluations
        With `record`, every evaluation, as a dict of columns. Otherwise None.
    success
        Whether a stopping rule ended the run with a feasible point whose value is below +inf.
    status, message
        Why it ended: 0 converged, 1 target, 2 maxfev, 3 maxiter, 4 maxtime, 5 callback;
        -1 still running, -2 interrupted.
    nfev, nit
        Points evaluated, and generations begun after the initial swarm.
    nfail
        Points that failed, timed out or gave NaN.
    maxcv
        The largest violation of a constraint at `x`.
    population, population_energies
        The points that the method holds, one per row, and their values (inf for NaN).
    method, seed
        Pass these, with the same other arguments, to repeat the run.
    history
        With `history=True`, a record array with the fields nit, nfev, fun and maxcv: the best
        point after the initial swarm and after each generation. Otherwise None.
    """

    __module__ = "fastglpso"  # pickles name the public path, so they outlive a move of this file

    x: Floats
    fun: float
    fun_error: float | None
    params: dict[str, Any] | None
    outputs: dict[str, Any] | None
    optima: list[Optimum]
    at_bound: np.ndarray
    evaluations: dict[str, Any] | None
    success: bool
    status: int
    message: str
    nfev: int
    nfail: int
    nit: int
    maxcv: float
    population: Floats
    population_energies: Floats
    method: str
    seed: int
    history: Any

    def __missing__(self, name: str) -> Any:
        return _ADDED_LATER[name]

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"Result has no {name!r}; it has {', '.join(self)}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        unused = {name for name in _ADDED_LATER if self.get(name) is None}
        unused |= {name for name in ("nfail", "at_bound") if not np.any(self.get(name))}
        names = [name for name in self if name not in unused]
        width = max(map(len, names), default=0)
        return "\n".join(f"{name:>{width}}: {self._format(name, width + 2)}" for name in names)

    def _format(self, name: str, indent: int) -> str:
        value = self[name]
        if name in ("params", "outputs"):
            pairs = [f"{key} = {show(item)}" for key, item in value.items()]
            shown = pairs if len(pairs) <= 50 else [*pairs[:3], "...", *pairs[-3:]]
            return f"\n{' ' * indent}".join(shown)
        if name == "optima":
            return f"{len(value)}, with fun = {show([float(f'{each.fun:.6g}') for each in value])}"
        if name == "evaluations":
            return f"{len(next(iter(value.values())))} rows of {show(tuple(value))}"
        if not isinstance(value, np.ndarray):
            return str(value)
        if name in ("x", "at_bound"):
            return np.array2string(value, 120, threshold=50, prefix=" " * indent)
        if value.dtype.names:
            return f"{len(value)} rows of ({', '.join(value.dtype.names)})"
        return f"array of shape {value.shape}"


class Optimum(Result):
    """One of `Result.optima`."""

    count: int

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Optimum):
            return NotImplemented
        return (self.fun, self.count) == (other.fun, other.count) and np.array_equal(
            self.x, other.x
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        x = np.array2string(self.x, 10**6, threshold=50) if self.params is None else self.params
        return f"Optimum(fun={self.fun:.10g}, count={self.count}, x={x})"
