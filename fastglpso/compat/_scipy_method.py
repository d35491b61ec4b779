"""A method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastglpso._api.methods import read_method
from fastglpso._api.optimize import optimize
from fastglpso._api.result import Result, Status
from fastglpso._extras import require
from fastglpso._problem.space import Space
from fastglpso.compat._conventions import wants_result

_KEYWORDS = [
    name
    for name, parameter in inspect.signature(optimize).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
_STOPPED_BY_CALLBACK = 99  # minimize's status for it


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Use as ``scipy.optimize.minimize(fun, x0, bounds=bounds, method=scipy_method)``.

    `minimize`'s `options` are the keywords of `fastglpso.optimize`, such as seed and maxfev, and
    disp. `jac` is used, but not `hess` or `hessp`. Returns SciPy's `OptimizeResult`.
    """
    scipy = require("scipy.optimize", "scipy")
    if bounds is None:
        bounds = scipy.Bounds()
    if hasattr(bounds, "lb"):  # Scalar limits stand for every variable.
        bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2], strict=True))
    elif isinstance(bounds, Iterator):  # it is read twice
        bounds = list(bounds)
    space = Space(bounds)
    if space.dim == 1 < np.size(x0) and space.names is None:  # So does a single pair.
        bounds = list(bounds) * np.size(x0)
        space = Space(bounds)
    if np.shape(x0) == (space.dim,):
        x0 = np.clip(x0, space.low, space.high)  # as minimize's own methods do
    if "maxfun" in options:
        options.setdefault("maxfev", options.pop("maxfun"))
    if unknown := [name for name in options if name not in _KEYWORDS]:
        # SciPy asks a method to put up with parameters that it does not know.
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", scipy.OptimizeWarning, 3)
    options = {name: options[name] for name in _KEYWORDS if name in options}
    if tol is not None and read_method(options.get("method", "auto")) == "auto":
        converge = {"tol": tol, "atol": tol, "until_converged": True}
        options["options"] = converge | dict(options.get("options") or {})

    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper for jac=True remembers one point, which threads would fight over.
        fun, jac = fun.fun, True  # type: ignore[attr-defined]
    by_result = callback is not None and wants_result(callback)

    def report(found: Result) -> None:  # Only StopIteration stops minimize, not a true return.
        assert callback is not None
        if by_result:
            callback(intermediate_result=scipy.OptimizeResult(found))
        else:
            callback(found.x)

    found = optimize(
        fun,
        bounds,
        args,
        x0=x0,
        jac=jac,
        constraints=constraints,
        callback=None if callback is None else report,
        **options,
    )
    if found.status == Status.CALLBACK:
        found.update(success=False, status=_STOPPED_BY_CALLBACK)
    if disp:
        print(found)
    return scipy.OptimizeResult(found)
