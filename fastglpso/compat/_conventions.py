"""Habits that several of the original libraries share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._checks import show

if TYPE_CHECKING:
    from fastglpso._checks import Floats


def generator(seed: Any) -> np.random.Generator:
    """With no seed, follow `np.random.seed`, as SciPy and pyswarms do."""
    if seed is None or seed is np.random or isinstance(seed, np.random.RandomState):
        seed = (seed or np.random).randint(2**32, size=4, dtype=np.uint32)
    return np.random.default_rng(seed)


def wants_result(callback: Callable[..., Any]) -> bool:
    """SciPy tells a callback's form by the name of its only parameter."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-ins have no signature.
        return False


def generations(size: int, count: int, atol: float, tol: float, may_stop: bool) -> dict[str, Any]:
    """The settings for a first swarm and at most `count` generations, each of `size` points.

    A generation is only the unit of reporting: auto fills it with batches of any size.
    """
    options = {"tol": max(tol, 0), "atol": max(atol, 0), "until_converged": may_stop}
    return {
        "maxiter": count,
        "maxfev": size * (count + 1),
        "options": options | {"_generation": size},
    }


def follows_coefficients(method: Any) -> bool:
    """Whether a swarm drop-in's `method` is the textbook swarm, which has w, c1 and c2."""
    if not isinstance(method, str) or method not in ("auto", "pso"):
        raise ValueError(
            f'method must be "auto" or "pso"; got {show(method)}. For the other methods, call '
            "fastglpso.optimize"
        )
    return method == "pso"


def whole_swarm(points: Floats, values: Floats, size: int) -> tuple[Floats, Floats]:
    """`size` points and their values, best first. If there are too few, they repeat."""
    order = np.resize(np.argsort(values, kind="stable"), size)
    return points[order], values[order]
