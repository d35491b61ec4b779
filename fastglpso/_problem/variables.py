"""The kinds of variable that users name in `bounds`.

They hold what they were given. `Space` checks it, where an error can name the variable.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

MAX_CHOICE_VALUES = 10**6  # a search keeps a probability for each, and a checkpoint lists them


@dataclass(frozen=True)
class Real:
    """A real variable from `low` to `high`. None stands for no bound.

    With `log`, each factor of ten gets the same share of the search, and `low` must be above 0.
    """

    __module__ = "fastglpso"

    low: float | None = None
    high: float | None = None
    log: bool = False


@dataclass(frozen=True)
class Integer:
    """An integer variable from `low` to `high`, both included. None and `log` are as for `Real`."""

    __module__ = "fastglpso"

    low: float | None = None
    high: float | None = None
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of `values`, which have no order and may be any objects, up to a million of them.

    In a dict of bounds, `fun` gets the value itself. In a list, it gets the value's index.
    """

    __module__ = "fastglpso"

    values: Iterable[Any]

    def __post_init__(self) -> None:
        values = self.values
        if isinstance(values, np.ndarray) and values.ndim == 1:
            values = values[: MAX_CHOICE_VALUES + 1].tolist()
        # Text is one value, and a set's order changes between processes: both are refused later.
        if not np.iterable(values) or isinstance(values, (str, bytes, set, frozenset)):
            return
        values = tuple(islice(values, MAX_CHOICE_VALUES + 1))
        if len(values) > MAX_CHOICE_VALUES:
            raise ValueError(
                f"Choice takes at most {MAX_CHOICE_VALUES:,} values; got more. For a range of "
                "numbers, use Integer(low, high)"
            )
        object.__setattr__(self, "values", values)
