"""Habits that several of the original libraries share."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np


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


def budget(swarm_size: int, generations: int) -> dict[str, Any]:
    """The arguments that hold `optimize` to a first swarm and so many generations of its size."""
    return {
        "swarm_size": swarm_size,
        "maxiter": generations,
        "maxfev": swarm_size * (generations + 1),
    }
