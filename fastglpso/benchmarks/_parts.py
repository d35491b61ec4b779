"""What the suites build their functions from."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Term(NamedTuple):
    """A formula of the next `size` variables, each multiplied by `scale`."""

    formula: str
    size: int
    scale: float = 1.0


class Component(NamedTuple):
    """`height` times the sum of the terms at z = matrix @ (scale * (x - centre))."""

    centre: NDArray[np.float64]
    terms: Sequence[Term]
    scale: float = 1.0
    matrix: NDArray[np.float64] | None = None
    height: float = 1.0
    sigma: float = 1.0


def whole_number(name: str, value: Any, allowed: range | tuple[int, ...]) -> int:
    """`value` as an int, if it is one of those allowed."""
    if isinstance(allowed, range):
        choices = f"a whole number from {allowed[0]} to {allowed[-1]}"
    else:
        choices = f"one of {', '.join(map(str, allowed))}"
    message = f"{name} must be {choices}; got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    number: Any = value
    if not allowed[0] <= number <= allowed[-1] or number % 1 or int(number) not in allowed:
        raise ValueError(message)
    return int(number)
