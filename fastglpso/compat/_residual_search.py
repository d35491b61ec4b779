"""What the drop-ins for `least_squares` and `curve_fit` share: SciPy's checks, and the search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._api.fitter import Fitter
from fastglpso._api.job import Job
from fastglpso._api.least_squares import solve
from fastglpso._api.result import Status
from fastglpso._checks import show
from fastglpso._core.scoring.layout import LOSSES
from fastglpso._fit.covariance import loss_terms
from fastglpso._fit.residuals import Residuals
from fastglpso._problem.bounds import Declared
from fastglpso._problem.space import Space
from fastglpso.compat._conventions import generator

if TYPE_CHECKING:
    from fastglpso._api.fit_result import FitResult
    from fastglpso._checks import Floats

EPS = float(np.finfo(float).eps)
# lmfit aborts a fit at 2,000 evaluations for each variable and one more.
_EVALUATIONS_PER_VARIABLE = 1_900
MESSAGES = {
    -2: "The callback stopped the fit.",
    0: "The maximum number of function evaluations is exceeded.",
    1: "`gtol` termination condition is satisfied.",
    2: "`ftol` termination condition is satisfied.",
    3: "`xtol` termination condition is satisfied.",
}


class Tolerances(NamedTuple):
    """They judge the point at which a budget ended the search. They do not end it."""

    ftol: float
    xtol: float
    gtol: float


def read_bounds(bounds: Any, count: int) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb"):
        ends = [np.squeeze(end) if np.size(end) == 1 else end for end in (bounds.lb, bounds.ub)]
    elif len(ends := bounds) != 2:
        raise ValueError(f"`bounds` must contain 2 elements, (lows, highs); got {show(bounds)}")
    low, high = (
        np.full(count, end, float) if np.ndim(end) == 0 else np.array(end, float) for end in ends
    )
    if low.shape != (count,) or high.shape != (count,):
        raise ValueError(
            f"Inconsistent shapes between bounds and `x0`: {low.shape} and {high.shape}, for "
            f"{count} variables"
        )
    if not np.all(low < high):
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    return low, high


def read_start(x0: Any) -> Floats:
    if np.iscomplexobj(x0) or np.ndim(x0) > 1:
        raise ValueError(f"`x0` must be real, and have at most 1 dimension; got {show(x0)}")
    return np.array(x0, float, ndmin=1)


def check_method(method: Any, jac: Any, loss: Any, x0: Floats, low: Floats, high: Floats) -> None:
    if method not in ("trf", "dogbox", "lm"):
        raise ValueError(f"`method` must be 'trf', 'dogbox' or 'lm'; got {show(method)}")
    if not callable(jac) and jac not in ("2-point", "3-point", "cs"):
        raise ValueError(f"`jac` must be '2-point', '3-point', 'cs' or callable; got {show(jac)}")
    if not callable(loss) and loss not in LOSSES:
        raise ValueError(f"`loss` must be one of {LOSSES} or a callable; got {show(loss)}")
    if method == "lm" and loss != "linear":
        raise ValueError("method='lm' supports only 'linear' loss function.")
    if method == "lm" and np.isfinite([low, high]).any():
        raise ValueError("Method 'lm' only works for unconstrained problems: use 'trf' for bounds.")
    if not np.all((low <= x0) & (x0 <= high)):
        raise ValueError(f"Initial guess is outside of provided bounds; got {show(x0)}")


def read_tolerances(method: str, **given: float | None) -> Tolerances:
    small = [name for name, value in given.items() if value is None or value < EPS]
    if len(small) == len(given) or (small and method == "lm"):
        which = "All" if method == "lm" else "At least one of the"
        raise ValueError(f"{which} tolerances must be higher than machine epsilon ({EPS:.2e}).")
    return Tolerances(**{name: value or 0.0 for name, value in given.items()})


def dense(jacobian: Any) -> Floats:
    """From an array, a sparse matrix or a LinearOperator."""
    if hasattr(jacobian, "matvec"):
        return jacobian @ np.eye(jacobian.shape[1])
    return np.atleast_2d(jacobian.toarray() if hasattr(jacobian, "toarray") else jacobian)


class _Counted:
    """Counts the calls of a function. As in SciPy, the same point twice in a row is one call."""

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self.function, self.calls = function, 0
        self.last: tuple[bytes, Any] = b"", None

    def __call__(self, x: Floats) -> Any:
        last = self.last
        if x.tobytes() != last[0]:
            self.calls += 1
            self.last = last = x.tobytes(), self.function(x.copy())
        return last[1]


class Problem:
    """A user's residuals, Jacobian and loss, which have been called at `x0` without error.

    The search tries points far from where SciPy would go. So an error of arithmetic there, such as
    an overflow or lmfit's complaint about NaN, only makes the point a bad one.
    """

    def __init__(
        self, fun: Callable[[Floats], Any], jac: Any, loss: Any, f_scale: float, x0: Floats
    ) -> None:
        self.fun, self.jac = _Counted(fun), _Counted(jac) if callable(jac) else None
        self.loss, self.f_scale, self.x0 = loss, f_scale, x0
        self.first = np.atleast_1d(self.fun(x0))
        wanted = self.first.size, len(x0)
        if self.jac is not None and (shape := dense(self.jac(x0)).shape) != wanted:
            raise ValueError(
                f"The return value of `jac` has wrong shape: expected {wanted}, got {shape}"
            )
        if callable(loss) and np.shape(loss(self.first**2)) != (3, self.first.size):
            raise ValueError("The return value of `loss` callable has wrong shape.")

    def terms(self, residuals: Floats) -> Any:
        """rho, rho' and rho'' at (residuals / f_scale)²."""
        if callable(self.loss):
            return self.loss((residuals / self.f_scale) ** 2)
        return loss_terms(residuals, self.loss, self.f_scale)

    def tolerant(self, x: Floats) -> Any:
        try:
            return np.atleast_1d(self.fun(x)).copy()
        except (ArithmeticError, ValueError):
            return np.full_like(self.first, np.nan, np.result_type(self.first, float))

    def residuals(self, x: Floats) -> Any:
        residuals = self.tolerant(x)
        if callable(self.loss):  # the core knows only the named ones, so it gets the roots
            return np.copysign(self.f_scale * np.sqrt(self.terms(residuals)[0]), residuals)
        return residuals

    def jacobian(self, x: Floats) -> Floats:
        assert self.jac is not None
        try:
            return dense(self.jac(x))
        except (ArithmeticError, ValueError):
            return np.full((self.first.size, len(x)), np.nan)

    def search(
        self,
        starts: Floats,
        low: Floats,
        high: Floats,
        maxfev: float | None,
        rng: Any,
        workers: Any = None,
        callback: Any = None,
        absolute_sigma: bool = False,
    ) -> tuple[FitResult, Floats | None]:
        """The fit, and its Jacobian if the budget allowed one."""
        space = Space(Declared(np.column_stack([low, high])), None, starts)
        jac = None if self.jac is None or callable(self.loss) else self.jacobian
        loss = "linear" if callable(self.loss) else self.loss
        job = Job(
            space,
            outputs=Residuals(space, jac, loss, self.f_scale),
            maxfev=maxfev or _EVALUATIONS_PER_VARIABLE * (space.dim + 1),
            # A generation, which is what a callback sees, is about one of SciPy's iterations.
            options={"until_converged": True, "_generation": space.dim + 1},
            callback=callback,
        )
        fitter = Fitter(job, self.residuals, (), workers or 1)
        with np.errstate(all="ignore"):
            return solve(fitter, absolute_sigma, generator(rng))


def judge(
    result: FitResult,
    jacobian: Floats,
    pulls: Floats,
    low: Floats,
    high: Floats,
    tolerances: Tolerances,
) -> tuple[int, float]:
    """SciPy's status, and the optimality. `pulls` are the residuals times the slopes of the loss.

    A budget usually ends the search while it looks for better optima, which is no failure.
    """
    gradient, x = jacobian.T @ pulls, result.x
    free = ~((x == low) & (gradient > 0) | (x == high) & (gradient < 0))
    optimality = float(np.abs(gradient[free]).max(initial=0.0))
    if optimality < tolerances.gtol:
        return 1, optimality
    if result.status == Status.CONVERGED:
        return 2, optimality
    if not math.isfinite(optimality):
        return 0, optimality
    norms = np.linalg.norm(jacobian[:, free], axis=0)
    scaled = jacobian[:, free] / np.where(norms > 0, norms, 1.0)
    step = np.linalg.lstsq(scaled, pulls, rcond=math.sqrt(EPS))[0]
    if np.sum((scaled @ step) ** 2) <= tolerances.ftol * result.fun:
        return 2, optimality
    is_short = np.linalg.norm(step) <= tolerances.xtol * np.linalg.norm(norms * x[free])
    return 3 if is_short else 0, optimality
