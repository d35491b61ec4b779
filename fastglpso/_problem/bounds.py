"""Reading every layout of `bounds`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sized, ValuesView
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._checks import MAX_VARIABLES, flag, real_array, show, warn
from fastglpso._problem.variables import Choice, Integer, Real

if TYPE_CHECKING:
    from fastglpso._checks import Floats

LAYOUTS = (
    "bounds holds one (low, high) pair per variable, [(low0, high0), (low1, high1)]. For lows "
    "then highs, ([low0, low1], [high0, high1]), pass list(zip(lows, highs))"
)


class Declared(NamedTuple):
    """What `bounds` says. A choice runs over its indices, and is among the integers."""

    pairs: Floats
    names: tuple[str, ...] | None = None
    integers: tuple[int, ...] = ()
    logs: tuple[int, ...] = ()
    choices: Mapping[int, tuple[Any, ...]] = {}


def label(names: tuple[str, ...] | None, d: int) -> str:
    return f"variable {d}" if names is None else f"variable {names[d]!r}"


def read_bounds(bounds: Any, start_dim: int) -> Declared:
    """`start_dim` is the number of variables where `bounds` does not tell."""
    if type(bounds) not in (list, np.ndarray):
        if isinstance(bounds, Mapping):
            return _read_dict(bounds)
        bounds = _as_sequence(bounds, start_dim)
    if isinstance(bounds, Sized) and getattr(bounds, "ndim", 1) != 0:
        _check_count(len(bounds))
    pairs = real_array(bounds)
    if pairs is not None and pairs.ndim == 2 and pairs.shape[1] == 2:
        if len(pairs) == 2 and _looks_like_lows_then_highs(bounds, pairs.tolist()):
            warn(f"bounds={show(bounds)} fixes a variable, since {LAYOUTS}")
        return Declared(pairs)
    if hasattr(bounds, "to_numpy"):  # a DataFrame would iterate over its column names
        bounds = bounds.to_numpy()
    if isinstance(bounds, (list, tuple)) or (isinstance(bounds, np.ndarray) and bounds.ndim):
        return _read_items(bounds, None)
    raise ValueError(
        "bounds must give one (low, high) pair, Real, Integer or Choice per variable, in a list or "
        f"a dict, or have lb and ub; got {show(bounds)}"
    )


def _as_sequence(bounds: Any, start_dim: int) -> Any:
    if bounds is None:
        return _pair_up(-math.inf, math.inf, start_dim)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return _pair_up(bounds.lb, bounds.ub, start_dim)
    if isinstance(bounds, (Iterator, ValuesView)):  # zip(low, high), or a dict's values
        return list(islice(bounds, MAX_VARIABLES + 1))
    return bounds


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_VARIABLES:
        raise ValueError(
            f"bounds must give a (low, high) pair for each of 1 to {MAX_VARIABLES:,} variables; "
            f"got {count:,}"
        )


def _pair_up(lb: Any, ub: Any, start_dim: int) -> Any:
    """Scalar lb and ub stand for every variable of x0, as in SciPy."""
    lb, ub = np.atleast_1d(lb, ub)
    sizes = {lb.size, ub.size} - {1} or {start_dim}
    if lb.ndim > 1 or ub.ndim > 1 or len(sizes) > 1:
        raise ValueError(
            f"bounds.lb and bounds.ub must hold one number per variable; got shapes {lb.shape} "
            f"and {ub.shape}"
        )
    dim = sizes.pop()
    _check_count(dim)
    pairs = np.stack([np.broadcast_to(lb, dim), np.broadcast_to(ub, dim)], axis=1)
    return list(map(tuple, pairs)) if dim == 2 else pairs  # a layout that leaves no doubt


def _looks_like_lows_then_highs(bounds: Any, rows: list[list[float]]) -> bool:
    """Two pairs read either way. A fixed variable tips it, unless they are a list of tuples."""
    (a, b), (c, d) = rows
    if not (a < c and b < d) or (type(bounds) is list and type(bounds[0]) is tuple):
        return False
    as_for_curve_fit = type(bounds) is tuple and type(bounds[0]) is not tuple
    return (a == b or c == d) if as_for_curve_fit else (a == b and c == d)


def _read_dict(bounds: Mapping[Any, Any]) -> Declared:
    _check_count(len(bounds))
    for name in bounds:
        if not isinstance(name, str):
            raise ValueError(f"bounds: a variable's name must be a string; got {show(name)}")
    return _read_items(bounds.values(), tuple(map(str, bounds)))


def _read_items(items: Any, names: tuple[str, ...] | None) -> Declared:
    pairs, integers, logs, choices = [], [], [], {}
    for d, item in enumerate(items):
        name, ends = label(names, d), item
        if isinstance(item, Choice):
            if not isinstance(item.values, tuple) or not item.values:
                raise ValueError(
                    f"bounds: {name} is a Choice, which needs a list of at least one value; got "
                    f"{show(item.values)}"
                )
            choices[d], ends = item.values, (0, len(item.values) - 1)
        elif isinstance(item, (Real, Integer)):
            ends = item.low, item.high
            if flag(f"bounds: log of {name}", item.log):
                logs.append(d)
        if isinstance(item, (Integer, Choice)):
            integers.append(d)
        pair = _read_pair(ends)
        if pair is None or (names is not None and _lists_values(item)):
            hint = ", as in [(0, 1)] or list(zip(lows, highs))" if names is None else ""
            raise ValueError(
                f"bounds: {name} needs a (low, high) pair of numbers or None{hint}, or a Real, an "
                f"Integer or a Choice([...]); got {show(item)}"
            )
        pairs.append(pair)
    return Declared(np.array(pairs), names, tuple(integers), tuple(logs), choices)


def _read_pair(ends: Any) -> Floats | None:
    if isinstance(ends, np.ndarray):
        ends = ends.tolist()
    if isinstance(ends, (tuple, list)) and len(ends) == 2:
        low, high = ends
        ends = -math.inf if low is None else low, math.inf if high is None else high
    pair = real_array(ends)
    return pair if pair is not None and pair.shape == (2,) else None


def _lists_values(item: Any) -> bool:
    """range(2) and [False, True] would pass for pairs, but are meant as values to choose from."""
    return isinstance(item, range) or (isinstance(item, (list, tuple)) and type(item[0]) is bool)
