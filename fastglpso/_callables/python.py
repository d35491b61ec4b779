"""Calling Python objectives, and reading what they return."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fastglpso._checks import flag, real_array, show

if TYPE_CHECKING:
    from fastglpso._checks import Floats


def read_vectorized(vectorized: Any) -> bool | Literal["rows"]:
    if isinstance(vectorized, str):
        if vectorized != "rows":
            raise ValueError(f'vectorized must be False, True or "rows"; got {vectorized!r}')
        return "rows"
    return flag('vectorized, unless it is "rows",', vectorized)


def describe(returned: Any) -> str:
    if isinstance(returned, np.ndarray) and returned.ndim:
        return f"an array of shape {returned.shape} and type {returned.dtype}"
    shape = f", of shape ({len(returned)},)" if isinstance(returned, (list, tuple)) else ""
    return f"{show(returned)} ({type(returned).__name__}{shape})"


def as_value(returned: Any) -> float:
    """The objective's value at one point."""
    if isinstance(returned, float):
        return returned
    array = real_array(returned)
    if array is None:
        hint = ". With outputs by name, name the objective with minimize or maximize"
        raise TypeError(
            f"fun must return one real number; got {describe(returned)}"
            + (hint if hasattr(returned, "keys") else "")
        )
    if array.size != 1:
        raise ValueError(
            f"fun must return one real number; got {describe(returned)}. If these are residuals, "
            "call fastglpso.fit, which minimizes their sum of squares. If they are several "
            "outputs, return a dict and name one with minimize. If they belong to many "
            "points, pass vectorized"
        )
    return array.item()


def value_at(fun: Callable[..., Any], args: tuple, x: Floats) -> float:
    return as_value(fun(x.copy(), *args))


def as_values(returned: Any, count: int) -> Floats | None:
    """`count` values from a row, a column or a flat sequence; None if it is none of these."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype.char == "d":
        return returned
    array = real_array(returned)
    if array is None or array.size != count or (count > 1 and count not in array.shape):
        return None
    return array.reshape(count)


class RowScorer:
    """Scores an (S, D) array with a Python objective. It pickles, so it can go to a worker."""

    def __init__(self, fun: Callable[..., Any], args: tuple, vectorized: bool | str) -> None:
        self.fun, self.args, self.vectorized = fun, args, vectorized

    def __call__(self, rows: Floats) -> Floats:
        if not self.vectorized:
            return np.array([value_at(self.fun, self.args, x) for x in rows])
        count, dim = rows.shape
        if not rows.flags.writeable:  # as a cluster may deliver it
            rows = rows.copy()
        # The transpose stays a view: NumPy then sums each point alike however a batch is split.
        returned = self.fun(rows if self.vectorized == "rows" else rows.T, *self.args)
        values = as_values(returned, count)
        if values is None:
            layout = (
                f'vectorized="rows" passes one point per row, shape (S, D) = {(count, dim)}'
                if self.vectorized == "rows"
                else f"vectorized=True passes one point per column, shape (D, S) = {(dim, count)}"
            )
            raise ValueError(
                f"fun must return real numbers of shape ({count},); got {describe(returned)}. "
                f"{layout}"
            )
        return values
