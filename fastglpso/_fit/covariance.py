"""The covariance of the parameters, and which of them the data do not determine.

Near the optimum the objective rises by |R (x - best)|², for a square matrix R. The covariance is
the inverse of RᵀR, times the rise that stands for one standard deviation. It is taken from R's
singular values. One that is no larger than R's own error belongs to a direction in which the fit
does not change. Variables with a share in such a direction are unidentified, and the others keep
their true errors.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastglpso._fit.differences import ROUNDING

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_MARGIN = 3.0  # a singular value counts if it is so many times its error
_BLOCK_ROWS = 4096  # of the Jacobian that are factored at a time, so that it is never copied


class Spread(NamedTuple):
    """The covariance for a rise of 1 is `axes @ axes.T`, where variables are identified."""

    axes: Floats  # a row for each varied variable, and a column for each determined direction
    unidentified: np.ndarray
    doubt: float = 0.0  # the largest relative error of a singular value or a curvature


def from_jacobian(jacobian: Floats, errors: Floats, normals: Floats) -> Spread:
    """`errors` are the relative errors of the columns; `normals`, those of equality constraints."""
    triangle = np.empty((0, jacobian.shape[1]))
    for first in range(0, len(jacobian), _BLOCK_ROWS):
        rows = np.vstack([triangle, jacobian[first : first + _BLOCK_ROWS]])
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    norms = np.linalg.norm(triangle, axis=0)
    norms[norms == 0] = 1.0
    errors = np.where(np.isfinite(errors), errors, ROUNDING)  # such a column holds zeros
    basis = tangents(normals / norms)
    values, directions = np.linalg.svd(triangle / norms @ basis)[1:]
    values = np.pad(values, (0, len(directions) - len(values)))
    directions = basis @ directions.T
    doubts = np.linalg.norm(errors[:, None] * directions, axis=0)
    spread = split(directions, values, doubts)
    return spread._replace(axes=spread.axes / norms[:, None])


def split(directions: Floats, values: Floats, doubts: Floats) -> Spread:
    """From singular vectors in columns, their singular values, and the errors of those."""
    known = values > _MARGIN * doubts
    axes = directions[:, known] / values[known]
    shares = np.abs(directions[:, ~known])
    # An error e in the matrix turns a flat direction by about e times a variable's own error.
    leaks = _MARGIN * np.outer(np.linalg.norm(axes, axis=1), doubts[~known])
    limits = np.minimum(leaks + 1e-8, 0.3 * shares.max(axis=0, initial=0.0))
    doubt = np.max(doubts / np.maximum(values, doubts), initial=0.0)
    return Spread(axes, (shares > limits).any(axis=1), float(doubt))


def tangents(normals: Floats) -> Floats:
    """An orthonormal basis, in columns, of the directions that keep the equality constraints."""
    lengths = np.linalg.norm(normals, axis=1)
    if not lengths.any():
        return np.eye(normals.shape[1])
    values, directions = np.linalg.svd(normals[lengths > 0] / lengths[lengths > 0, None])[1:]
    return directions[np.count_nonzero(values > 1e-8) :].T


def loss_terms(residuals: Floats, loss: str, f_scale: float) -> tuple[Floats, Floats, Floats]:
    """SciPy's rho(z) for z = (residual / f_scale)², and its first two derivatives."""
    z = (residuals / f_scale) ** 2
    if loss == "soft_l1":
        return 2 * z / (1 + np.sqrt(1 + z)), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5
    if loss == "huber":
        far, root = z > 1, np.sqrt(np.maximum(z, 1.0))
        return np.where(far, 2 * root - 1, z), 1 / root, np.where(far, -0.5 / root**3, 0.0)
    if loss == "cauchy":
        return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2
    if loss == "arctan":
        return np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2
    return z, np.ones_like(z), np.zeros_like(z)


def residual_scale(residuals: Floats, loss: str, f_scale: float, rank: int) -> tuple[float, float]:
    """The rise of the objective at one standard deviation, and its curvature relative to JᵀJ.

    For plain squares they are the reduced chi-square, and 1. For a robust loss they follow Huber
    (1981), Robust Statistics, section 7.6, in which an outlier counts as little as in the fit.
    """
    count = len(residuals)
    _, slopes, bends = loss_terms(residuals, loss, f_scale)
    pulls, curvatures = slopes * residuals, slopes + 2 * bends * (residuals / f_scale) ** 2
    curvature = float(curvatures.mean())
    if not curvature > 0:
        return math.inf, 1.0
    if count <= rank:
        return math.inf, curvature
    correction = 1 + rank / count * float(curvatures.var()) / curvature**2
    return correction**2 * float(pulls @ pulls) / (count - rank) / curvature, curvature
