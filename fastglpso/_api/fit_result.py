"""What a fit returns: a result with error bars."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.result import Result
from fastglpso._checks import real, show, whole
from fastglpso._fit.model import continuous

if TYPE_CHECKING:
    from fastglpso._api.fitter import Fitter
    from fastglpso._checks import Floats
    from fastglpso._fit.covariance import Spread
    from fastglpso._fit.model import Model
    from fastglpso._fit.profile import Branch
    from fastglpso._fit.report import Report
    from fastglpso._problem.space import Space

_HOPELESS = 1e4  # an error of so many times a variable's magnitude says that it has no effect


class FitResult(Result):
    """The outcome of `fit`, or of `optimize` with `errordef`. It has all that a `Result` has.

    Attributes
    ----------
    residuals
        The residuals at `x`, as one flat array, before any robust loss. None from `optimize`.
    stderr, cov
        The standard error of each variable, and their covariance matrix. They are 0 for a fixed
        variable, inf for an unidentified one, and NaN for an integer or where they could not be
        computed.
    unidentified
        True for each variable that the data do not determine.
    dof
        The degrees of freedom: the residuals, less the variables that they determine. None from
        `optimize`.
    errordef
        By how much `fun` rises at one standard error. It is 1 with `absolute_sigma`, and otherwise
        the reduced chi-square.
    """

    __module__ = "fastglpso"

    residuals: Any
    stderr: Floats
    cov: Floats
    unidentified: np.ndarray
    dof: int | None
    errordef: float

    # These are in the instance's __dict__, not among its items.
    _fitter: Fitter | None = None
    _axes: Floats | None = None  # cov is _axes @ _axes.T, where it is finite

    def __dir__(self) -> list[str]:
        return [*self, "profile", "report"]

    def _format(self, name: str, indent: int) -> str:
        if name in ("stderr", "unidentified"):
            return np.array2string(self[name], 120, 3, threshold=50, prefix=" " * indent)
        return super()._format(name, indent)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the function, so that the pickle opens where that does not exist."""
        return type(self), (dict(self),), {"_axes": self._axes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def report(self) -> Report:
        """The values with their errors, and what else a reader must know, as text to print.

        A notebook shows it as a table.
        """
        from fastglpso._fit.report import Report

        return Report.of(self)

    def profile(self, variable: str | int, sigmas: float = 1.0) -> tuple[float, float]:
        """The interval in which a variable can be held, while the others are fitted again.

        Unlike `stderr` it follows a curved model, and respects bounds and constraints. It takes
        about six local fits, which do not count in `nfev`.

        Parameters
        ----------
        variable
            A name or an index.
        sigmas
            At the ends, the fit is worse by so many standard deviations: `fun` is higher by
            ``sigmas**2 * errordef``. 1 gives a 68% interval, and 1.96 a 95% one.

        Returns
        -------
        low, high
            An end is the variable's bound, which may be infinite, if the fit is still good there.
        """
        index = self._index(variable)
        if not 0 < real("sigmas", sigmas) < math.inf:
            raise ValueError(f"sigmas must be a finite number above 0; got {show(sigmas)}")
        if self.stderr[index] == 0:
            return float(self.x[index]), float(self.x[index])
        below, above = self._branches(index)
        return below.end(sigmas), above.end(sigmas)

    def _index(self, variable: Any) -> int:
        names, dim = list(self.params or ()), len(self.x)
        if not isinstance(variable, str):
            return whole("variable", variable, -dim, dim - 1) % dim
        if variable not in names:
            allowed = f"one of {show(names)} or " if names else ""
            raise ValueError(f"variable must be {allowed}an index below {dim}; got {variable!r}")
        return names.index(variable)

    def _branches(self, index: int) -> list[Branch]:
        """The two sides of a profile. They remember their fits."""
        from fastglpso._fit.profile import Branch

        fitter = self._fitter
        if fitter is None:
            raise ValueError(
                "profile needs the fitted function, which a pickled or copied result does not "
                "hold. Fit again with x0=result.x"
            )
        if index not in fitter.varied:
            raise ValueError(f"profile needs a real variable; {fitter.space.label(index)} is not")
        if self._axes is None:
            raise ValueError(f"profile needs a fit with error bars. This one says: {self.message}")
        known = vars(self).setdefault("_profiles", {})
        if index not in known:
            step = np.zeros(len(self.x))
            step[index] = 0.1 * abs(self.x[index]) or 0.1
            if 0 < self.stderr[index] < math.inf:
                step = self._axes @ self._axes[index] / self.stderr[index]
            known[index] = [
                Branch(self._refit(fitter, index), fitter.space, self.x, index, side * step)
                for side in (-1, 1)
            ]
        return known[index]

    def _refit(self, fitter: Fitter, index: int) -> Callable[[Floats], tuple[Floats, float]]:
        def refit(starts: Floats) -> tuple[Floats, float]:
            found = fitter.refit(starts, [index], self.seed)
            rise = fitter.outputs.sign * (found.fun - self.fun) / self.errordef
            return (found.x, rise) if found.success else (starts[-1], math.inf)

        return refit


def without_error_bars(found: Result, space: Space, fitter: Fitter | None) -> FitResult:
    """`found` with the fields of a fit, as they are until the error bars are known."""
    result = FitResult(found)
    vars(result)["_fitter"] = fitter
    cov = np.zeros((space.dim, space.dim))
    cov[space.free, space.free] = cov[np.ix_(*[continuous(space)] * 2)] = np.nan
    result.update(
        stderr=np.sqrt(cov.diagonal()),
        cov=cov,
        unidentified=np.zeros(space.dim, bool),
        residuals=found.get("residuals"),
        dof=None,
        errordef=math.nan,
    )
    return result


def add_error_bars(result: FitResult, model: Model, spread: Spread | None) -> None:
    """`result.errordef` must be set. No spread means that the budget did not allow one."""
    varied, space = model.varied, model.space
    if spread is None:
        result.message += " maxfev left too few evaluations for error bars, so stderr is NaN."
        return
    axes = np.zeros((space.dim, spread.axes.shape[1]))
    has_scale = result.errordef < math.inf
    axes[varied] = spread.axes * (math.sqrt(result.errordef) if has_scale else 0.0)
    result.cov[np.ix_(varied, varied)] = axes[varied] @ axes[varied].T
    errors = np.linalg.norm(axes, axis=1)
    lost = spread.unidentified | ~(errors <= _HOPELESS * model.sizes(result.x))[varied]
    result.cov[np.ix_(varied[lost], varied)] = result.cov[np.ix_(varied, varied[lost])] = np.inf
    result.unidentified[varied[lost]] = True
    if not has_scale:
        result.cov[np.ix_(varied, varied)] = np.inf
        result.message += (
            " Too few residuals are left to tell the scatter of the data, so stderr is inf. If you "
            "divided by the true sigma, pass absolute_sigma=True."
        )
    result.stderr = np.sqrt(result.cov.diagonal())
    vars(result)["_axes"] = axes
    if lost.any():
        labels = ", ".join(space.label(d).removeprefix("variable ") for d in varied[lost][:8])
        more = f" and {lost.sum() - 8} more" if lost.sum() > 8 else ""
        noun = "variables" if lost.sum() > 1 else "variable"
        result.message += f" The data do not determine {noun} {labels}{more}: stderr is inf."
