"""Points by name: the dicts that users' functions get and give where `bounds` is a dict."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import real_array, show

if TYPE_CHECKING:
    from fastglpso._checks import Floats


class Naming:
    """Turns arrays into dicts and back."""

    def __init__(
        self, names: tuple[str, ...], integers: list[int], choices: Mapping[int, tuple[Any, ...]]
    ) -> None:
        self.names = names
        self.choices = {names[d]: values for d, values in choices.items()}
        self.integers = [names[d] for d in integers if d not in choices]

    def params(self, x: Floats) -> dict[str, Any]:
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name in self.integers:
            params[name] = round(params[name])
        for name, values in self.choices.items():
            params[name] = values[round(params[name])]
        return params

    @cached_property
    def _choice_arrays(self) -> dict[str, np.ndarray]:
        return {name: _as_array(values) for name, values in self.choices.items()}

    def columns(self, x: Floats) -> dict[str, Any]:
        """From shape (D, S), an array of S values for each name."""
        columns: dict[str, Any] = dict(zip(self.names, x, strict=True))
        for name in self.integers:
            columns[name] = columns[name].astype(np.int64)
        for name, values in self._choice_arrays.items():
            columns[name] = values[columns[name].astype(np.intp)]
        return columns

    def point(self, params: Mapping[str, Any], argument: str) -> Floats:
        for name in params:
            if name not in self.names:
                raise ValueError(
                    f"{argument}: there is no variable {show(name)}; bounds has "
                    f"{show(list(self.names))}"
                )
        return np.array([self._number(name, params, argument) for name in self.names])

    def _number(self, name: str, params: Mapping[str, Any], argument: str) -> float:
        if name not in params:
            raise ValueError(f"{argument}: variable {name!r} needs a value; got {show(params)}")
        value = params[name]
        if name in self.choices:
            index = _index(self.choices[name], value)
            if index is not None:
                return float(index)
            allowed = f"one of {show(list(self.choices[name]))}"
        else:
            number = real_array(value)
            if number is not None and number.ndim == 0:
                return float(number)
            allowed = "a number"
        raise ValueError(f"{argument}: variable {name!r} must be {allowed}; got {show(value)}")


class ByName:
    """A function of dicts as a function of arrays. It pickles if `fun` does."""

    def __init__(self, fun: Callable[..., Any], naming: Naming, vectorized: bool | str) -> None:
        self.fun, self.naming, self.vectorized = fun, naming, vectorized

    def __call__(self, x: Floats, *args: Any) -> Any:
        if x.ndim == 1:
            return self.fun(self.naming.params(x), *args)
        return self.fun(self.naming.columns(x.T if self.vectorized == "rows" else x), *args)


def _as_array(values: tuple[Any, ...]) -> np.ndarray:
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds in ({bool}, {str}):
        return np.array(values)
    return np.fromiter(values, object)


def _index(values: tuple[Any, ...], wanted: Any) -> int | None:
    """The closest match, since True == 1 == 1.0 and all three may be choices."""
    matches = []
    for index, value in enumerate(values):
        with suppress(ValueError):  # arrays do not compare to one truth value
            if value is wanted or value == wanted:
                matches.append((value is not wanted, type(value) is not type(wanted), index))
    return min(matches)[2] if matches else None
