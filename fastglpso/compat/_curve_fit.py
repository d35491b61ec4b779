"""`scipy.optimize.curve_fit`, answered by `fit`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import real_array, show
from fastglpso._extras import require
from fastglpso.compat._conventions import generator
from fastglpso.compat._guesses import Guesser

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_AMPLE = 200  # evaluations for each parameter: a smaller budget is not spent on guesses
_TOLERANCE = 1.49012e-8  # SciPy's default
# What SciPy passes on to leastsq or least_squares, and has no effect here.
_IGNORED = {"epsfcn", "factor", "diag", "x_scale", "diff_step", "tr_solver", "tr_options"}
_IGNORED |= {"jac_sparsity", "verbose", "callback"}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    rng: Any = None,
    **kwargs: Any,
) -> Any:
    """Fit globally with the arguments of `scipy.optimize.curve_fit`, and return ``popt, pcov``.

    `p0` may be poor, or left out. Among equally good fits, the result is the one nearest to it.
    Masked points are left out. A parameter that the data do not determine has inf in `pcov`, with
    SciPy's warning. `method` is checked but has no effect, and `rng` seeds the search.
    """
    from fastglpso.compat import _residual_search as shared

    scipy = require("scipy.optimize", "scipy")
    count = _count_parameters(f) if p0 is None else np.size(p0)
    low, high = shared.read_bounds(bounds, count)
    x0 = _default_start(low, high) if p0 is None else shared.read_start(np.ravel(p0))
    method = method or ("trf" if np.isfinite([low, high]).any() else "lm")
    loss, f_scale = kwargs.pop("loss", "linear"), kwargs.pop("f_scale", 1.0)
    shared.check_method(method, jac or "2-point", loss, x0, low, high)
    model = _Model(f, jac, *_read_data(xdata, ydata, sigma, check_finite, nan_policy))
    tolerances = shared.Tolerances(
        *(kwargs.pop(name, _TOLERANCE) or 0.0 for name in shared.Tolerances._fields)
    )
    maxfev, workers = _read_keywords(
        kwargs, model, 1 if method == "lm" or callable(jac) else count + 1
    )
    if method == "lm" and 1 != model.y.size < count:
        raise TypeError(
            f"The number of func parameters={count} must not exceed the number of data "
            f"points={model.y.size}"
        )
    derivatives = model.jacobian if callable(jac) else None
    problem = shared.Problem(model.residuals, derivatives, loss, f_scale, x0)
    rng, starts, guesses = generator(rng), x0[None], 0
    if not (np.isfinite(model.y).all() and model.has_weights):
        if method != "lm":
            raise ValueError("Residuals are not finite in the initial point: see ydata and sigma.")
        maxfev = 1  # nothing can fit, and SciPy returns p0 with its warning
    elif p0 is None and (maxfev is None or maxfev >= _AMPLE * count):
        with np.errstate(all="ignore"):
            guesser = Guesser(problem.residuals, model.x, model.y, model.weigh, rng)
            guessed, guesses = guesser.starts(x0, low, high), len(guesser.misfits)
        starts = np.vstack([x0, guessed])
    budget = None if maxfev is None else maxfev - guesses
    found, jacobian = problem.search(starts, low, high, budget, rng, workers, None, absolute_sigma)

    status = 0 if np.isfinite(found.fun) else 4
    if jacobian is not None:
        pulls = found.residuals * (1 if callable(loss) else problem.terms(found.residuals)[1])
        status = shared.judge(found, jacobian, pulls, low, high, tolerances)[0]
    if status == 0:
        error = RuntimeError(f"Optimal parameters not found: {shared.MESSAGES[0]}")
        error.result = found  # type: ignore[attr-defined]
        raise error
    cov = found.cov
    if jacobian is None or (method == "lm" and not jacobian.any(axis=0).all()):
        cov = np.full_like(cov, np.inf)
    if not np.isfinite(cov).all():
        message = "Covariance of the parameters could not be estimated"
        warnings.warn(message, scipy.OptimizeWarning, stacklevel=2)
    if not full_output:
        return found.x, cov
    info = {
        "nfev": problem.fun.calls if workers is None else found.nfev + guesses,
        "fvec": found.residuals,
    }
    if method == "lm" and jacobian is not None:
        info |= _factors(jacobian, found.residuals)
    return found.x, cov, info, found.message, status


class _Model:
    """The weighted residuals of `f`. It pickles if `f` and `jac` do."""

    def __init__(self, f: Callable[..., Any], jac: Any, x: Any, y: Floats, sigma: Any) -> None:
        self.f, self.jac, self.x, self.y = f, jac, x, y
        self.sigma = self.cholesky = None
        self.jac_is_transposed = False
        if sigma is None or sigma.size == 1 or sigma.shape == (y.size,):
            self.sigma = None if sigma is None else sigma.ravel()
        elif sigma.shape != (y.size, y.size):
            raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}, for {y.size} points")
        else:
            try:
                self.cholesky = np.linalg.cholesky(sigma)
            except np.linalg.LinAlgError as error:
                raise ValueError("`sigma` must be positive definite.") from error
        self.has_weights = self.sigma is None or bool(np.all(np.abs(self.sigma) > 0))

    def weigh(self, values: Any) -> Any:
        """`values` has a row for each data point."""
        if self.cholesky is not None:
            solve = require("scipy.linalg", "scipy").solve_triangular
            return solve(self.cholesky, values, lower=True, check_finite=False)
        return values if self.sigma is None else (values.T / self.sigma).T

    def residuals(self, p: Floats) -> Any:
        return self.weigh(np.ravel(np.asanyarray(self.f(self.x, *p)) - self.y))

    def jacobian(self, p: Floats) -> Floats:
        matrix = np.asarray(self.jac(self.x, *p))
        matrix = matrix.T if self.jac_is_transposed else matrix
        return self.weigh(matrix[:, None] if matrix.ndim == 1 else matrix)


def _count_parameters(f: Callable[..., Any]) -> int:
    parameters = inspect.signature(f).parameters.values()
    count = sum(each.kind <= each.POSITIONAL_OR_KEYWORD for each in parameters) - 1
    if count < 1:
        raise ValueError("Unable to determine number of fit parameters: pass p0.")
    return count


def _default_start(low: Floats, high: Floats) -> Floats:
    """SciPy's: the middle of two bounds, 1 inside a single bound, and otherwise 1."""
    has_low, has_high = np.isfinite([low, high])
    middle = np.where(has_low, low, 0) / 2 + np.where(has_high, high, 0) / 2
    return np.select([has_low & has_high, has_low, has_high], [middle, low + 1, high - 1], 1.0)


def _read_keywords(kwargs: dict[str, Any], model: _Model, calls_per_unit: int) -> tuple[Any, Any]:
    """The budget in calls of `f`, and the workers."""
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    maxfev, workers = kwargs.pop("maxfev", None), kwargs.pop("workers", None)
    maxfev = kwargs.pop("max_nfev", maxfev)
    model.jac_is_transposed = bool(kwargs.pop("col_deriv", False))
    for name in kwargs.keys() - _IGNORED:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}")
    return maxfev * calls_per_unit if maxfev else None, workers


def _read_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Floats, Floats | None]:
    """As floats, without the points that are masked or, if so asked, NaN."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(
            f"nan_policy must be one of {{None, 'raise', 'omit'}}; got {show(nan_policy)}"
        )
    is_array = isinstance(xdata, (list, tuple, np.ndarray))  # anything else goes to f as it is
    if is_array:
        xdata = np.ma.asarray(xdata, float)
    elif getattr(xdata, "dtype", None) == np.float32 and hasattr(xdata, "astype"):
        xdata = xdata.astype(float)
    y: Any = np.ma.asarray(ydata if np.ma.isMA(ydata) else np.asarray(ydata), float)
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    if nan_policy == "omit" and not check_finite:
        xdata = np.ma.asarray(xdata, float) if is_array or _has_nan(xdata) or _has_nan(y) else xdata
        xdata, y = (np.ma.masked_where(np.isnan(a), a) if np.ma.isMA(a) else a for a in (xdata, y))
    left_out = np.ma.getmaskarray(y)
    if np.ma.is_masked(xdata):
        left_out = left_out | xdata.mask.reshape(-1, xdata.shape[-1]).any(axis=0)
    sigma = None if sigma is None else np.asarray(sigma, float)
    xdata, y = xdata.data if np.ma.isMA(xdata) else xdata, y.data
    if left_out.any():
        kept = ~left_out
        xdata, y = np.asarray(xdata)[..., kept], y[kept]
        if sigma is not None and sigma.size > 1:
            sigma = sigma[np.ix_(*[kept.ravel()] * sigma.ndim)]
    if check_finite or (check_finite is None and nan_policy is None):
        for array in (xdata, y) if is_array else (y,):
            np.asarray_chkfinite(array)
    if nan_policy == "raise" and (_has_nan(xdata) or _has_nan(y)):
        raise ValueError("The input contains nan values")
    return xdata, y, sigma


def _has_nan(data: Any) -> bool:
    numbers = real_array(data)
    return numbers is not None and bool(np.isnan(numbers).any())


def _factors(jacobian: Floats, residuals: Floats) -> dict[str, Any]:
    """The pivoted QR factors that MINPACK reports."""
    q, r, order = require("scipy.linalg", "scipy").qr(jacobian, mode="economic", pivoting=True)
    fjac = np.zeros(jacobian.shape[::-1])
    fjac[:, : len(r)] = r.T
    return {"fjac": fjac, "ipvt": order, "qtf": q.T @ residuals}
