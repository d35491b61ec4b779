"""The steps of a fit: search, move to the equal fit nearest to the start, and find error bars."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.fit_result import FitResult, add_error_bars, without_error_bars
from fastglpso._fit.covariance import Spread, from_jacobian, loss_terms, residual_scale
from fastglpso._fit.differences import POINTS_PER_TRY, ROUNDING, Jacobian
from fastglpso._fit.nearest import Nearest
from fastglpso._problem.bounds import _warn

if TYPE_CHECKING:
    from fastglpso._api.fitter import Fitter
    from fastglpso._checks import Floats
    from fastglpso._fit.model import Model

_USUAL_TRIES = 5  # for each variable: two Jacobians, some second steps, and the symmetries
_ACCURATE = (
    1e-3  # the relative error of a singular value above which the Jacobian's columns improve
)
_BEST_ACCURACY = 1e-10  # of the columns, then
_EQUAL = 1e-7  # fits whose sums differ by this share are equally good


def solve(
    fitter: Fitter, absolute_sigma: bool, seed: Any, progress: bool = False, checkpoint: Any = None
) -> tuple[FitResult, Floats | None]:
    """The result, and the Jacobian there by the varied variables if it could be found."""
    one_jacobian = POINTS_PER_TRY * len(fitter.varied)
    least = 1 if fitter.outputs.jac is not None else one_jacobian
    found = fitter.search(least + 1, _USUAL_TRIES * one_jacobian + 1, seed, progress, checkpoint)
    result = without_error_bars(found, fitter.space, fitter)
    if result.residuals is None:
        row = fitter.scoring().evaluate(np.array([result.x]))[0]
        result.nfev += 1
        count = (len(row.row) - 1) // (1 + row.whole * fitter.space.dim)
        result.residuals = fitter.residuals_in(row, count)
    result.dof = len(result.residuals) - len(fitter.varied)
    _warn_of_bad_data(result, len(fitter.space.free))
    if not (math.isfinite(result.fun) and len(fitter.varied)):
        return result, None
    with fitter.model(result) as model:
        return result, Analysis(fitter, model, result).run(absolute_sigma)


def _warn_of_bad_data(result: FitResult, variables: int) -> None:
    count = len(result.residuals)
    if not math.isfinite(result.fun):
        bad = np.flatnonzero(~np.isfinite(result.residuals))
        which = f" At the first, so were {len(bad)} of the {count}: {bad[:5].tolist()}."
        _warn(
            "The fit failed: some residuals were NaN or inf at every point."
            f"{which if 0 < len(bad) < count else ''} Look for NaN in the data, or a sigma of "
            "zero. To leave points out, return a masked array"
        )
    elif count < variables:
        hint = ". Return the residuals themselves, not their sum" if count == 1 else ""
        _warn(
            f"There are fewer residuals ({count}) than variables ({variables}), so the data cannot "
            f"determine them all{hint}"
        )


class Analysis:
    """Completes `result`, which the search left with its best point and the residuals there."""

    def __init__(self, fitter: Fitter, model: Model, result: FitResult) -> None:
        self.fitter, self.model, self.result = fitter, model, result
        self.loss = fitter.outputs.loss, fitter.outputs.f_scale
        self.has_jac = fitter.outputs.jac is not None
        self.cost = 1 if self.has_jac else POINTS_PER_TRY * len(model.varied)

    def run(self, absolute_sigma: bool) -> Floats | None:
        result, model = self.result, self.model
        if model.left < self.cost:
            add_error_bars(result, model, None)
            return None
        jacobian = None
        if model.space.starts is not None and model.left > 2 * POINTS_PER_TRY * len(model.varied):
            jacobian = self.approach_start(self.differences())
        matrix, spread = self.exact() if self.has_jac else self.measured(jacobian)
        rank = spread.axes.shape[1]
        rise, curvature = residual_scale(result.residuals, *self.loss, rank)
        result.update(dof=len(result.residuals) - rank, errordef=1.0 if absolute_sigma else rise)
        add_error_bars(result, model, spread._replace(axes=spread.axes / math.sqrt(curvature)))
        return matrix

    def differences(self) -> Jacobian:
        result = self.result
        scatter = math.sqrt(result.fun / len(result.residuals))
        jacobian = Jacobian(self.model, result.x, result.residuals, scatter)
        jacobian.measure()
        return jacobian

    def measured(self, jacobian: Jacobian | None) -> tuple[Floats, Spread]:
        jacobian = jacobian or self.differences()
        normals = self.model.equality_normals(self.result.x)
        spread, spent = from_jacobian(jacobian.matrix, jacobian.errors, normals), self.model.nfev
        if spread.doubt > _ACCURATE:
            jacobian.measure(_BEST_ACCURACY)
        if self.model.nfev > spent:
            spread = from_jacobian(jacobian.matrix, jacobian.errors, normals)
        return jacobian.matrix, spread

    def exact(self) -> tuple[Floats, Spread]:
        model, x, count = self.model, self.result.x, len(self.result.residuals)
        model.nfev += 1
        found = self.fitter.scoring(with_jac=True).evaluate(np.array([x]))[0]
        matrix = np.zeros((count, len(model.varied)))
        if not isinstance(found, float):
            matrix = found.row[1 + count :].reshape(count, -1)[:, model.varied]
        matrix[:, ~np.isfinite(matrix).all(axis=0)] = 0.0
        errors = np.full(len(model.varied), ROUNDING)
        return matrix, from_jacobian(matrix, errors, model.equality_normals(x))

    def approach_start(self, jacobian: Jacobian) -> Jacobian | None:
        """Move to the equal fit that is nearest to x0. Returns `jacobian` if it still holds."""
        result, model = self.result, self.model
        magnitude = np.linalg.norm(jacobian.matrix @ np.abs(result.x[model.varied]))
        noise = jacobian.noise + ROUNDING * magnitude
        limit = (math.sqrt(result.fun * (1 + _EQUAL)) + noise) ** 2
        allowed = max(model.violation(result.x), 0.0)

        def adopt(point: Floats) -> bool:
            if model.violation(point) > allowed:
                return False
            residuals = model(point[None])[0]
            fun = self.loss[1] ** 2 * float(loss_terms(residuals, *self.loss)[0].sum())
            if fun <= limit:
                result.update(x=point, fun=fun, residuals=residuals)
            return fun <= limit

        optima = [each.x for each in result.get("optima") or () if each.fun <= limit]
        Nearest(model, jacobian, adopt, self.cost).find(optima)
        if result.x is jacobian.x:
            return jacobian
        result.params = model.space.params(result.x)
        return None
