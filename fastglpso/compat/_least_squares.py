"""`scipy.optimize.least_squares`, answered by `fit`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import real_array, show
from fastglpso._extras import require
from fastglpso.compat._conventions import wants_result

if TYPE_CHECKING:
    from fastglpso._api.result import Result
    from fastglpso._checks import Floats
    from fastglpso.compat._residual_search import Problem

_LSMR_OPTIONS = {"damp", "atol", "btol", "conlim", "maxiter", "show", "x0", "regularize"}


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Any = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    rng: Any = None,
) -> Any:
    """Search globally with the arguments of `scipy.optimize.least_squares`, and return its result.

    `method`, `x_scale`, `diff_step`, `tr_solver`, `tr_options` and `jac_sparsity` are checked but
    have no effect. The tolerances only decide the `status`. SciPy leaves the calls for differences
    out of `nfev` and `max_nfev`, so without a `jac`, ``len(x0) + 1`` calls count as one. `rng`
    seeds the search.
    """
    from fastglpso.compat import _residual_search as shared

    scipy = require("scipy.optimize", "scipy")
    x0 = shared.read_start(x0)
    low, high = shared.read_bounds(bounds, len(x0))
    shared.check_method(method, jac, loss, x0, low, high)
    tolerances = shared.read_tolerances(method, ftol=ftol, xtol=xtol, gtol=gtol)
    _check_options(x_scale, tr_solver, max_nfev, verbose, len(x0))
    for name in set(tr_options or ()) - _LSMR_OPTIONS if tr_solver == "lsmr" else ():
        raise TypeError(f"`tr_options` must be among {sorted(_LSMR_OPTIONS)}; got {name!r}")
    bind = partial(_bind, args=tuple(args), kwargs=kwargs or {})
    problem = shared.Problem(bind(fun), bind(jac), loss, f_scale, x0)
    _check_first_call(problem, method, tr_solver, jac_sparsity, x_scale)
    if callback is not None and method == "lm":
        warnings.warn(
            "Callback function specified, but not supported with `lm` method.", stacklevel=2
        )
        callback = None
    unit = 1 if problem.jac is not None and not callable(loss) else len(x0) + 1
    maxfev = None if max_nfev is None else 1 + (max_nfev - 1) * unit
    watch = None if callback is None else _Callback(callback, scipy.OptimizeResult)
    found, jacobian = problem.search(x0, low, high, maxfev, rng, workers, watch)
    if watch is not None and not watch.has_stopped:
        watch(found)

    nfev = problem.fun.calls if unit == 1 and workers is None else math.ceil(found.nfev / unit)
    residuals, jacobian = _before_the_loss(problem, found, jacobian)
    _, slopes, bends = problem.terms(residuals)
    matrix, pulls = shared.dense(jacobian), slopes * residuals
    status, optimality = shared.judge(found, matrix, pulls, low, high, tolerances)
    status = -2 if watch is not None and watch.has_stopped else status
    if loss != "linear":  # so that JᵀJ is the Gauss-Newton Hessian of the cost, as in SciPy
        weights = slopes + 2 * bends * (residuals / f_scale) ** 2
        jacobian = matrix * np.sqrt(np.maximum(weights, shared.EPS))[:, None]
    result = scipy.OptimizeResult(
        message=shared.MESSAGES[status],
        success=status > 0,
        status=status,
        fun=residuals,
        x=found.x,
        cost=found.fun / 2,
        jac=jacobian,
        grad=matrix.T @ pulls,
        optimality=optimality,
        active_mask=(found.x == high).astype(int) - (found.x == low),
        nfev=nfev,
        njev=problem.jac.calls if problem.jac else None if method == "lm" else nfev,
    )
    if verbose:
        print(
            f"{result.message}\nFunction evaluations {result.nfev}, final cost {result.cost:.4e}."
        )
    return result


def _call(function: Callable[..., Any], args: tuple, kwargs: dict[str, Any], x: Floats) -> Any:
    return function(x, *args, **kwargs)


def _bind(function: Any, args: tuple, kwargs: dict[str, Any]) -> Any:
    return partial(_call, function, args, kwargs) if callable(function) else function


def _check_options(x_scale: Any, tr_solver: Any, max_nfev: Any, verbose: Any, count: int) -> None:
    if tr_solver not in (None, "exact", "lsmr"):
        raise ValueError(f"`tr_solver` must be None, 'exact' or 'lsmr'; got {show(tr_solver)}")
    if verbose not in (0, 1, 2):
        raise ValueError(f"`verbose` must be in [0, 1, 2]; got {show(verbose)}")
    if max_nfev is not None and max_nfev <= 0:
        raise ValueError(f"`max_nfev` must be None or positive integer; got {show(max_nfev)}")
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return
    scales = real_array(x_scale)
    if scales is None or scales.shape not in ((), (count,)) or not np.all(scales > 0):
        raise ValueError(
            f"`x_scale` must be 'jac', or one or {count} positive numbers; got {show(x_scale)}"
        )


def _check_first_call(
    problem: Problem, method: str, tr_solver: Any, sparsity: Any, x_scale: Any
) -> None:
    first, shape = problem.first, (problem.first.size, len(problem.x0))
    if first.ndim != 1:
        raise ValueError(f"`fun` must return at most 1-d array_like; got shape {first.shape}")
    if not np.isfinite(first).all():
        raise ValueError("Residuals are not finite in the initial point.")
    if method == "lm" and shape[0] < shape[1]:
        raise ValueError(f"Method 'lm' needs as many residuals as variables; got {shape}")
    given = sparsity if problem.jac is None else problem.jac(problem.x0)
    if given is None:
        return
    is_operator = hasattr(given, "matvec")
    is_sparse = is_operator or hasattr(given, "toarray") or problem.jac is None
    if is_sparse and (method == "lm" or tr_solver == "exact"):
        raise ValueError("method='lm' and tr_solver='exact' work only with dense Jacobians.")
    if is_operator and isinstance(x_scale, str):
        raise ValueError("x_scale='jac' can't be used when `jac` returns LinearOperator.")
    if problem.jac is None and np.shape(given) != shape:
        raise ValueError(f"`jac_sparsity` must have shape {shape}; got {np.shape(given)}")


def _before_the_loss(problem: Problem, found: Result, jacobian: Any) -> tuple[Floats, Any]:
    """The residuals and their Jacobian at the result. SciPy gives both whatever the budget."""
    from fastglpso._fit.differences import Jacobian
    from fastglpso._fit.model import Model

    residuals = found.residuals
    if callable(problem.loss):
        residuals, jacobian = problem.tolerant(found.x), None
    if problem.jac is not None:
        given = problem.jac(found.x)
        return residuals, given if hasattr(given, "dot") and np.ndim(given) == 2 else np.atleast_2d(
            given
        )
    if jacobian is None:
        model = Model(lambda rows: np.array(list(map(problem.tolerant, rows))), found._fitter.space)
        differences = Jacobian(model, found.x, residuals, math.sqrt(np.mean(residuals**2)))
        with np.errstate(all="ignore"):
            differences.measure()
        jacobian = differences.matrix
    return residuals, jacobian


class _Callback:
    """Tells the user's callback of each better point, as SciPy does of each iteration."""

    def __init__(self, callback: Callable[..., Any], result_type: Any) -> None:
        self.callback, self.result_type = callback, result_type
        self.nit, self.x, self.has_stopped = 0, np.empty(0), False

    def __call__(self, found: Result) -> None:
        if np.array_equal(found.x, self.x):
            return
        self.nit, self.x = self.nit + 1, found.x
        state = self.result_type(
            x=found.x, fun=found.get("residuals"), cost=found.fun / 2, nit=self.nit, nfev=found.nfev
        )
        try:
            if wants_result(self.callback):
                self.callback(intermediate_result=state)
            else:
                self.callback(found.x.copy())
        except StopIteration:
            self.has_stopped = True
            if found.status < 0:  # still running
                raise
