"""SciPy's `differential_evolution`."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.drive import drive
from fastglpso._api.result import Result, Status
from fastglpso._api.run import Run
from fastglpso._api.scoring import Scoring
from fastglpso._api.settings import merge_keywords, read_settings
from fastglpso._callables.python import as_value, as_values, describe
from fastglpso._checks import real, show, whole
from fastglpso._extras import require
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space
from fastglpso._workers.pools import takes_single_tasks
from fastglpso.compat._conventions import generations, generator, wants_result, whole_swarm
from fastglpso.compat._initial_population import initial_population
from fastglpso.compat._polish import polish_result
from fastglpso.compat._scipy_constraints import ScipyConstraints

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_EPSILON = np.finfo(float).eps
# SciPy's tol is the spread of a whole population, whose best member is then polished. Auto's is
# the precision of each local search, and the gap within which two optima count as one. This
# factor takes the one's default to the other's.
_PRECISION = 1e-11
_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
# Scripts compare these with SciPy's wording.
_MESSAGES: dict[int, str] = {
    Status.CONVERGED: "Optimization terminated successfully.",
    Status.MAXFEV: "Maximum number of iterations has been exceeded.",
    Status.MAXITER: "Maximum number of iterations has been exceeded.",
    Status.CALLBACK: "callback function requested stop early",
    Status.RUNNING: "in progress",
}


class BadReturnError(RuntimeError, ValueError, TypeError):
    """SciPy raises the first of these for a bad return value, and `optimize` the others."""


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
) -> Any:
    """Minimize `func` with the arguments of `scipy.optimize.differential_evolution`.

    The search is fastglpso's "auto". `strategy`, `mutation`, `recombination` and `updating` only
    make sense for differential evolution and have no effect. Returns SciPy's `OptimizeResult`.
    As in SciPy, its `nfev` counts calls of `func`, so a vectorized call counts once.
    """
    require("scipy.optimize", "scipy")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a callable or None; got {callback!r}")
    if not (callable(strategy) or strategy in _STRATEGIES):
        raise ValueError(
            f"strategy must be a callable or one of {', '.join(_STRATEGIES)}; got {show(strategy)}"
        )
    vectorized = _read_vectorized(vectorized, workers, updating)
    args = () if args is None else tuple(args)
    maxiter = whole("maxiter", 1000 if maxiter is None else maxiter, 0)
    tol, atol = real("tol", tol), real("atol", atol)
    random = generator(merge_keywords("differential_evolution", seed, rng, {}))
    space = Space(bounds, integrality, x0)
    space.require_finite("differential_evolution")
    starts = initial_population(space, init, popsize, random)
    limits = ScipyConstraints(constraints, space.dim, vectorized)
    # A negative tolerance is SciPy users' way to run to maxiter.
    settings = generations(len(starts), maxiter, atol, _PRECISION * tol, min(tol, atol) >= 0)
    allowance = _allowance(func)
    settings["maxfev"] = min(settings["maxfev"], allowance)
    counted = _Counted(func) if vectorized else None
    convert = partial(_scipy_result, size=len(starts), limits=limits, counted=counted)
    space = space.starting_from(starts[: settings["maxfev"]])
    checked = read_settings(space, seed=random, **settings)
    fun = space.wrap(counted or func, vectorized)
    scoring = Scoring(fun, args, vectorized, workers)
    one_point = scoring.compiled or partial(_value, fun, args, vectorized)
    if not takes_single_tasks(workers):
        scoring = Scoring(partial(_mapped, workers, one_point), (), "rows", 1)
    try:
        run = Run(space, checked, Constraints(limits.guarded, space.dim, vectorized), history=False)
        report = _reporter(run, callback, disp, tol, convert) if callback or disp else None
        found = drive(run, scoring, report, [])
    except (TypeError, ValueError) as error:
        _raise_if_bad_return(error, vectorized)
        raise
    # A run that has converged has been through auto's own local search.
    if callable(polish) or (polish and found.status != Status.CONVERGED and allowance == math.inf):
        polish_result(found, one_point, space, polish, limits, disp)
    return convert(found)


def _read_vectorized(vectorized: Any, workers: Any, updating: Any) -> bool:
    """With SciPy's warnings, which scripts filter by their first words."""
    if vectorized and workers != 1:
        overridden = "'workers' keyword overrides 'vectorized': func gets one point at a time"
    elif vectorized and updating == "immediate":
        overridden = "'vectorized' keyword has overridden updating='immediate' with 'deferred'"
    else:
        return bool(vectorized)
    warnings.warn(f"differential_evolution: the {overridden}", stacklevel=3)
    return workers == 1


def _allowance(func: Any) -> float:
    """The calls left to a method of lmfit's Minimizer, which throws the fit away beyond them."""
    owner = getattr(func, "__self__", None)
    limit, made = (
        getattr(owner, "max_nfev", None),
        getattr(getattr(owner, "result", None), "nfev", None),
    )
    if not (
        isinstance(limit, int | float | np.integer) and isinstance(made, int) and limit < math.inf
    ):
        return math.inf
    return max(int(limit - made) - 1, 1)  # it calls func once more, at the answer


class _Counted:
    """A vectorized function, for which SciPy's nfev counts calls and not points."""

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func, self.calls = func, 0

    def __call__(self, x: Floats, *args: Any) -> Any:
        self.calls += 1
        return self.func(x, *args)


def _value(func: Callable[..., Any], args: tuple, vectorized: bool, x: Floats) -> float:
    return as_value(func(x[:, None] if vectorized else x, *args))


def _mapped(mapper: Callable[..., Any], fun: Callable[[Floats], float], points: Floats) -> Floats:
    """As in SciPy, the user's own map gets points and gives numbers, which it may convert."""
    from loky import wrap_non_picklable_objects

    returned = mapper(wrap_non_picklable_objects(fun, keep_wrapper=False), points)
    values = as_values(list(returned) if isinstance(returned, Iterator) else returned, len(points))
    if values is None:
        raise BadReturnError(
            "The map-like callable must be of the form f(func, iterable): workers must return a "
            f"number for each of the {len(points)} points; got {describe(returned)}"
        )
    return values


def _raise_if_bad_return(error: Exception, vectorized: bool) -> None:
    culprit = re.match(r"(fun|constraints)\S* (must return|a function returned)", str(error))
    if culprit is None:
        return
    if culprit[1] == "constraints":
        scipy_says = "An array returned from a Constraint has the wrong shape"
    elif vectorized:
        scipy_says = "The vectorized function must return an array of shape (S,)"
    else:
        scipy_says = "func(x, *args) must return a scalar value"
    both = BadReturnError(f"{scipy_says}: {error}")
    vars(both).update(vars(error))  # the result so far
    raise both from None


def _scipy_result(
    found: Result, size: int, limits: ScipyConstraints, counted: _Counted | None
) -> Any:
    from scipy.optimize import OptimizeResult

    population, energies = whole_swarm(found.population, found.population_energies, size)
    population[0], energies[0] = found.x, found.fun
    result = OptimizeResult(
        message=_MESSAGES[found.status],
        success=found.status in (Status.CONVERGED, Status.RUNNING),
        fun=np.float64(found.fun),
        x=found.x,
        nit=found.nit,
        nfev=found.nfev if counted is None else counted.calls,
        population=population,
        population_energies=energies,
    )
    if "jac" in found:
        result.jac = found.jac
    if limits.guarded:
        result.constr = limits.violations(found.x)
        result.maxcv = result.constr_violation = np.max(np.concatenate(result.constr))
    if not found.success and found.status != Status.RUNNING:
        result.update(success=False, message=found.message)
        if found.maxcv > 0:
            scipy_says = f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
            result.message = f"{scipy_says}. {found.message}"
    return result


def _reporter(
    run: Run,
    callback: Callable[..., Any] | None,
    disp: bool,
    tol: float,
    convert: Callable[[Result], Any],
) -> Callable[[Result], Any]:
    by_result = callback is not None and wants_result(callback)

    def report(found: Result) -> Any:
        if disp:
            print(f"differential_evolution step {found.nit}: f(x)= {found.fun}")
        if callback is None:
            return False
        convergence = tol / float(_relative_spread(found.population_energies) + _EPSILON)
        # As in SciPy, it reaches 1 when the run ends, and not before.
        converged = run.engine.status == Status.CONVERGED
        convergence = max(convergence, 1.0) if converged else min(convergence, 0.99)
        if not by_result:
            return callback(found.x, convergence)
        result = convert(found)
        result.convergence = convergence
        return callback(intermediate_result=result)

    return report


def _relative_spread(energies: Floats) -> float:
    with np.errstate(all="ignore"):
        spread = np.std(energies) / (abs(np.mean(energies)) + _EPSILON)
    return spread if np.isfinite(spread) else np.inf
