"""From what a residual function returns to a row of outputs: [value | residuals | Jacobian]."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.python import describe
from fastglpso._checks import real, real_array, show
from fastglpso._core.scoring.layout import LOSSES
from fastglpso._problem.outputs import Evaluation, Outputs

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space


class Residuals(Outputs):
    has_residuals = True

    def __init__(self, space: Space, jac: Any, loss: Any, f_scale: Any) -> None:
        super().__init__(space, jac=jac)
        if not isinstance(loss, str) or loss not in LOSSES:
            raise ValueError(f"loss must be one of {', '.join(LOSSES)}; got {show(loss)}")
        self.loss, self.f_scale = loss, real("f_scale", f_scale)
        if not 0 < self.f_scale < math.inf:
            raise ValueError(f"f_scale must be a finite number above 0; got {show(f_scale)}")

    def read(self, returned: Any, gradient: Any = None) -> Evaluation:
        parts = [np.full(1, np.nan), flatten(returned)]  # the engine sums the losses
        if gradient is not None:
            parts.append(self._jacobian(gradient, returned).ravel())
        return Evaluation(np.concatenate(parts), None, gradient is not None)

    def read_all(
        self, returned: Any, gradients: Any, count: int, by_rows: bool
    ) -> list[Evaluation]:
        each = _by_point("residuals", returned, count, by_rows)
        if gradients is None:
            return list(map(self.read, each))
        return list(map(self.read, each, _by_point("jac", gradients, count, by_rows)))

    def _jacobian(self, given: Any, returned: Any) -> Floats:
        """With a row for each number that `flatten` makes of the residuals."""
        dim, names = self.space.dim, self.space.names
        if isinstance(given, Mapping) and names is not None and set(given) == set(names):
            given = np.stack(np.broadcast_arrays(*(given[name] for name in names)), axis=-1)
        matrix = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        values = flatten(returned) if _has_parts(returned) else np.asanyarray(returned)
        fits = matrix.size == values.size * dim and (dim == 1 or matrix.shape[-1] == dim)
        if not fits or matrix.dtype.kind not in ("fiuc" if np.iscomplexobj(values) else "fiu"):
            raise ValueError(
                f"jac must give numbers of shape {(values.size, dim)}, a row for each residual and "
                f"a column for each variable; got {describe(given)}"
            )
        matrix = matrix.reshape(-1, dim)
        if np.ma.is_masked(values):
            matrix = matrix[~np.ma.getmaskarray(values).ravel()]
        if np.iscomplexobj(values):
            matrix = np.stack([matrix.real, matrix.imag], axis=1)
        return matrix


def flatten(returned: Any) -> Floats:
    """Residuals as one row of floats. Masked ones are left out, and a complex one makes two."""
    if type(returned) is np.ndarray and returned.dtype.char == "d" and returned.size:
        return returned.ravel()
    if _has_parts(returned):
        parts = returned.values() if isinstance(returned, Mapping) else returned
        return np.concatenate([flatten(part) for part in parts])
    if hasattr(returned, "to_numpy") and np.asarray(returned).dtype.kind == "O":
        returned = returned.to_numpy(float, na_value=np.nan)  # pandas' nullable types
    array = returned.compressed() if isinstance(returned, np.ma.MaskedArray) else returned
    if np.iscomplexobj(array):
        array = np.ascontiguousarray(array, np.complex128).view(np.float64)
    numbers = real_array(array)
    if numbers is None or not numbers.size:
        raise (TypeError if numbers is None else ValueError)(
            "residuals must return an array of numbers, one for each data point, such as "
            f"model - data; got {describe(returned)}"
            + (", all of it masked" if np.ma.is_masked(returned) else "")
        )
    return numbers.ravel()


def _has_parts(returned: Any) -> bool:
    """Whether it holds the residuals of several data sets."""
    if isinstance(returned, (list, tuple)):
        return not all(map(np.isscalar, returned))
    return isinstance(returned, Mapping) and len(returned) > 0


def _by_point(name: str, returned: Any, count: int, by_rows: bool) -> list[Any]:
    array, axis = np.asanyarray(returned), 0 if by_rows else -1
    if array.ndim == 0 or array.shape[axis] != count:
        raise ValueError(
            f"{name} is vectorized, so the {'first' if by_rows else 'last'} axis of its result "
            f"must run over the {count} points; got {describe(returned)}"
        )
    return list(np.moveaxis(array, axis, 0))
