"""The steps of a fit: search, move to the equal fit nearest to the start, and find error bars."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.fit_result import FitResult, add_error_bars, without_error_bars
from fastglpso._fit.covariance import Spread, from_jacobian, residual_scale
from fastglpso._fit.differences import POINTS_PER_TRY, ROUNDING, Jacobian
from fastglpso._fit.nearest import Equal, Nearest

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
_MOST_REFITS = 6  # local fits on the way to the start
_WORST = 1e-3  # the share of the residuals' norm that an inexact model excuses, at most
_NEARLY_EQUAL = 1e-6  # a point that misses by this share of the model's size is fitted again


def solve(
    fitter: Fitter, absolute_sigma: bool, seed: Any, progress: bool = False, checkpoint: Any = None
) -> tuple[FitResult, Floats | None]:
    """The result, and the Jacobian there by the varied variables if it could be found."""
    one_jacobian = POINTS_PER_TRY * len(fitter.varied)
    least = 1 if fitter.outputs.jac is not None else one_jacobian
    found = fitter.search(least, _USUAL_TRIES * one_jacobian, seed, progress, checkpoint)
    result = without_error_bars(found, fitter.space, fitter)
    if result.residuals is None:  # all points failed, or x is the estimate of a noisy search
        result.residuals = np.empty(0)
        if not (math.isfinite(result.fun) and result.nfev < fitter.job.settings.budget.maxfev):
            return result, None
        result.residuals = fitter.residuals_in(fitter.scoring().evaluate(result.x[None])[0])
        result.nfev += 1
    result.dof = len(result.residuals) - len(fitter.varied)
    if not (math.isfinite(result.fun) and len(fitter.varied)):
        return result, None
    with fitter.model(result) as model:
        return result, Analysis(fitter, model, result).run(absolute_sigma)


class Analysis:
    """Completes `result`, which the search left with its best point and the residuals there."""

    def __init__(self, fitter: Fitter, model: Model, result: FitResult) -> None:
        self.fitter, self.model, self.result = fitter, model, result
        self.loss = fitter.outputs.loss, fitter.outputs.f_scale
        self.refits_left = _MOST_REFITS
        self.has_jac = fitter.outputs.jac is not None
        self.cost = 1 if self.has_jac else POINTS_PER_TRY * len(model.varied)

    def run(self, absolute_sigma: bool) -> Floats | None:
        result, model = self.result, self.model
        if model.left < self.cost:
            add_error_bars(result, model, None)
            return None
        jacobian = None
        has_start = model.space.starts is not None and result.optima  # none if x is infeasible
        if has_start and model.left > 2 * POINTS_PER_TRY * len(model.varied):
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
        spread = self.spread_of(jacobian)
        if spread.doubt > _ACCURATE:
            jacobian.measure(_BEST_ACCURACY)
            spread = self.spread_of(jacobian)
        return jacobian.matrix, spread

    def spread_of(self, jacobian: Jacobian) -> Spread:
        normals = self.model.equality_normals(jacobian.x)
        return from_jacobian(jacobian.matrix, jacobian.errors, normals)

    def exact(self) -> tuple[Floats, Spread]:
        model, x, count = self.model, self.result.x, len(self.result.residuals)
        self.result.nfev += 1
        found = self.fitter.scoring(with_jac=True).evaluate(np.array([x]))[0]
        matrix = np.zeros((count, len(model.varied)))
        if not isinstance(found, float):
            matrix = found.row[1 + count :].reshape(count, -1)[:, model.varied]
        matrix[:, ~np.isfinite(matrix).all(axis=0)] = 0.0
        errors = np.full(len(model.varied), ROUNDING)
        return matrix, from_jacobian(matrix, errors, model.equality_normals(x))

    def approach_start(self, jacobian: Jacobian) -> Jacobian | None:
        """Move to the equal fit that is nearest to x0. Returns `jacobian` if it still holds."""
        result, model, x = self.result, self.model, jacobian.x
        allowed, norm = model.violation(result.x), math.sqrt(result.fun * (1 + _EQUAL))
        slopes = np.array([np.linalg.norm(column) for column in jacobian.matrix.T])

        def is_within(share: float, point: Floats, fun: float) -> bool:
            """Whether an error of this share of the model's terms explains `fun`."""
            sizes = np.abs(x) + np.minimum(np.abs(point), model.sizes(x))
            error = jacobian.noise + share * slopes @ sizes[model.varied]
            # Whether the data lie on the curve, so that the sums are only rounding.
            is_exact = norm <= jacobian.noise + 2 * share * slopes @ np.abs(x)[model.varied]
            return math.sqrt(fun) <= norm + (error if is_exact else min(error, _WORST * norm))

        def equal_fit(point: Floats, refit: bool) -> Equal | None:
            if not refit:
                if model.violation(point) > allowed:
                    return None
                residuals = model(point[None])[0]
                fun = self.fitter.total_loss(residuals)
                if is_within(ROUNDING, point, fun):
                    return Equal(point, fun, residuals)
                # A period's small error shows only where the data lie exactly on the curve.
                refit = fun > 2 * result.fun and is_within(_NEARLY_EQUAL, point, fun)
            if not refit or not self.refits_left or model.left < 2 * self.cost + 1:
                return None
            self.refits_left -= 1
            found = self.fitter.refit(point[None], [], result.seed, model.left - self.cost)
            model.left -= found.nfev
            result.nfev += found.nfev
            is_equal = found.success and is_within(ROUNDING, found.x, found.fun)
            return Equal(found.x, found.fun, found.residuals) if is_equal else None

        optima = [each for each in result.optima if is_within(_NEARLY_EQUAL, each.x, each.fun)]
        flat = model.varied[self.spread_of(jacobian).unidentified]
        equal = Nearest(model, jacobian, equal_fit, self.cost).find([e.x for e in optima], flat)
        if equal is None:
            return jacobian
        self.fitter.move(result, equal._asdict())
        return None
