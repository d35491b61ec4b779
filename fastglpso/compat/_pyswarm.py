"""pyswarm's `pso`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.job import Job
from fastglpso._api.result import MESSAGES, Result, Status
from fastglpso._checks import real, real_array, show, whole
from fastglpso._problem.space import Space
from fastglpso.compat._conventions import follows_coefficients, generations, whole_swarm

if TYPE_CHECKING:
    from fastglpso._checks import Floats


class PsoResult(dict[Any, Any]):
    """Has attributes and keys, as in pyswarm 1, and unpacks and indexes as pyswarm 0's tuple."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the result has no {name!r}; it has {', '.join(self.keys())}")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __iter__(self) -> Iterator[Any]:
        return (self[name] for name in ("x", "fun", "particles", "particle_fun") if name in self)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else tuple(self)[key]


def pso(
    func: Callable[..., Any],
    lb: Any = None,
    ub: Any = None,
    ieqcons: Sequence[Callable[..., Any]] | None = None,
    f_ieqcons: Callable[..., Any] | None = None,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    swarmsize: int = 100,
    omega: float = 0.5,
    phip: float = 0.5,
    phig: float = 0.5,
    maxiter: int = 100,
    minstep: float = 1e-8,
    minfunc: float = 1e-8,
    debug: bool = False,
    particle_output: bool = False,
    seed: Any = None,
    patience: int = 0,
    bounds: Any = None,
    init: Any = None,
    intvar: Iterable[int] | None = None,
    *,
    processes: int = 1,
    method: str = "auto",
) -> PsoResult:
    """Minimize `func` with the arguments of `pyswarm.pso`. Feasible means >= 0.

    By default the search is fastglpso's "auto", so **`omega`, `phip` and `phig` have no effect**.
    With ``method="pso"`` it is a textbook swarm that uses them, and that runs until `maxiter` or
    `patience` ends it.

    The result unpacks as ``x, f`` and has the attributes x, fun, success, message, nit and nfev.
    """
    space = Space(_pairs(lb, ub) if bounds is None else bounds)
    if intvar is not None:
        space = Space(_pairs(space.low, space.high), _read_intvar(intvar, space.dim))
    swarmsize, args, kwargs = whole("swarmsize", swarmsize, 1), tuple(args), kwargs or {}
    if init is not None:
        space = space.starting_from(_read_init(init, swarmsize, space.dim))
    constraints = [
        {"type": "ineq", "fun": _bind(measure, kwargs), "args": args, "keep_feasible": True}
        for measure in ([f_ieqcons] if f_ieqcons is not None else ieqcons or [])
    ]
    minfunc, minstep = real("minfunc", minfunc), real("minstep", minstep)
    watch = _Watch(whole("patience", patience, 0), debug)
    maxiter = whole("maxiter", maxiter, 0)
    settings = generations(swarmsize, maxiter, minfunc, 0, max(minfunc, minstep) >= 0)
    if follows_coefficients(method):
        options = {"w": real("omega", omega), "c1": real("phip", phip), "c2": real("phig", phig)}
        settings.update(method="pso", swarm_size=swarmsize, options=options)
    callback = watch if patience or debug else None
    job = Job(space, constraints=constraints, callback=callback, **settings)
    found = job.solve(_bind(func, kwargs), args, seed, processes)
    message = found.message.replace(MESSAGES[Status.CALLBACK], watch.reason)
    if debug or not found.success:  # A script that unpacks `x, f` would never see the message.
        print(message)
    result = PsoResult(
        x=found.x,
        fun=found.fun,
        success=found.success,
        message=message,
        nit=found.nit,
        nfev=found.nfev,
    )
    if particle_output:
        result.particles, result.particle_fun = _particles(found, swarmsize)
    return result


def _bind(fun: Callable[..., Any], kwargs: dict[str, Any]) -> Callable[..., Any]:
    return partial(fun, **kwargs) if kwargs else fun


def _particles(found: Result, swarmsize: int) -> tuple[Floats, Floats]:
    """The best points found, and only feasible ones if there are any."""
    points, values = found.population, found.population_energies
    kept = values < np.inf if values.min() < np.inf else slice(None)
    points, values = whole_swarm(points[kept], values[kept], swarmsize)
    if found.status != Status.CONVERGED:
        return points, values
    # A converged run may have made hardly more evaluations than a swarm, most of them on its way.
    arrived = max(found.nfev // 4, 1)
    return whole_swarm(points[:arrived], values[:arrived], swarmsize)


class _Watch:
    """The callback behind `debug` and `patience`."""

    def __init__(self, patience: int, debug: bool) -> None:
        self.patience, self.debug = patience, debug
        self.best, self.improved_at, self.reason = (np.inf, np.inf), 0, ""

    def __call__(self, found: Result) -> bool:
        if self.debug:
            print(f"Best after iteration {found.nit}: {found.x} {found.fun}")
        if (found.maxcv, found.fun) < self.best:
            self.best, self.improved_at = (found.maxcv, found.fun), found.nit
        if 0 < self.patience <= found.nit - self.improved_at:
            self.reason = f"The best value did not improve in {self.patience} iterations."
        return bool(self.reason)


def _pairs(lb: Any, ub: Any) -> Any:
    if np.ndim(lb) != 1 or np.shape(lb) != np.shape(ub):
        raise ValueError(
            f"lb and ub must be sequences of one length, unless bounds is given; got {show(lb)} "
            f"and {show(ub)}"
        )
    return list(zip(lb, ub, strict=True))


def _read_init(init: Any, swarmsize: int, dim: int) -> Floats:
    points = real_array(init)
    if points is None or points.shape != (swarmsize, dim):
        raise ValueError(f"init must have shape ({swarmsize}, {dim}); got {show(init)}")
    return points


def _read_intvar(intvar: Iterable[int], dim: int) -> Any:
    indices = [whole("each index in intvar", index, 0, dim - 1) for index in intvar]
    return np.isin(np.arange(dim), indices)
