"""What is known of a compiled function, whichever library it came from."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple


class NotScalar(TypeError):
    """An njit function returns something other than one real number, or the arrays wanted."""


class Foreign(NamedTuple):
    address: int
    signature: str | None
    name: str | None = None
    data: int = 0  # user data that came with the function
    error_value: float = math.nan  # returned with a Python exception set; NaN if there is none
    hides_errors: bool = False  # it prints an exception of its own and returns any number
    stand_in: Callable[..., Any] | None = None  # a Python function of x, where there is no address
    owner: object = None


def versions(njit_function: Any) -> tuple[object, ...]:
    """The machine code of a Numba function: `recompile` replaces each item."""
    compiled = getattr(njit_function, "overloads", {}).values()
    return tuple(getattr(version, "entry_point", None) for version in compiled)
