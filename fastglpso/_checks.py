"""Reading numbers from users, with errors that name the argument."""

from __future__ import annotations

import math
import sys
import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from types import FrameType

    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

# Kernels index with 32 bits. Beyond these, a size is far more likely a slip than a wish.
MAX_VARIABLES = 10**7
MAX_CELLS = 2**28  # particles times variables


def show(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else f"{text[:77]}..."


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fastglpso."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, (int, float, Real)):
        raise TypeError(f"{name} must be a number; got {show(value)}")
    number: Any = value
    if not low <= number <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {show(value)}")
    return to_float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Accepts 1e5 as well as 100000."""
    value = _scalar(value)
    if type(value) is int and low <= value <= high:
        return value
    allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    message = f"{name} must be a whole number {allowed}; got {show(value)}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    number: Any = value
    if not low <= number <= high or number == math.inf or number != int(number):
        raise ValueError(message)
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (int, np.bool_, np.integer)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False; got {show(value)}")
    return bool(value)


def to_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def real_array(value: Any) -> Floats | None:
    """`value` as an array of floats, or None unless it holds real numbers only. May be a view."""
    try:
        array = np.asanyarray(value)
    except ValueError:  # ragged
        return None
    if array.size > MAX_CELLS:
        return None
    if array.dtype.kind == "O":
        # Decimal and the like are not Real, but convert; text and complex numbers must not.
        refused = (str, bytes, complex, np.complexfloating, np.ndarray)
        if not all(hasattr(x, "__float__") and not isinstance(x, refused) for x in array.flat):
            return None
        return np.array([to_float(x) for x in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "fiub":
        return None
    if hasattr(array, "mask"):  # what lies under a mask is not a value
        array = array.astype(np.float64).filled(np.nan)  # type: ignore[attr-defined]
    return np.asarray(array, dtype=np.float64)
