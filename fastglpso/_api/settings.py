"""The checked settings of a run: method, swarm size, seed, budget and modes."""

from __future__ import annotations

import math
import os
from typing import Any, NamedTuple

import numpy as np

from fastglpso._api.methods import METHODS, read_method, read_options
from fastglpso._checks import MAX_CELLS, flag, real, show, to_float, whole
from fastglpso._problem.outputs import Outputs
from fastglpso._problem.space import Space

EVALUATIONS_PER_VARIABLE = 10_000

# What SciPy's differential_evolution takes and `optimize` does not.
_INSTEAD = {
    "popsize": "swarm_size, the whole number of particles",
    "tol": 'options={"tol": ...}',
    "atol": 'options={"atol": ...}',
    "init": "x0, with one starting point per row",
    "disp": "progress=True",
    "strategy": "method",
    "mutation": "options, for the method's own parameters",
    "recombination": "options, for the method's own parameters",
    "updating": "workers or vectorized; updates are always by whole batches",
    "func": "fun",
}


class Budget(NamedTuple):
    """Limits that were not given are infinite, and a target that was not is NaN."""

    maxfev: float
    maxiter: float
    maxtime: float
    target: float
    until_converged: bool


class Settings(NamedTuple):
    method: str
    swarm_size: int  # 0: the method chooses
    options: dict[str, Any]
    seed: int
    budget: Budget  # its target has the sign that is minimized
    outputs: Outputs
    polish: bool = False  # never set for auto, which always polishes
    noisy: bool = False
    asynchronous: bool = False
    timeout: float | None = None
    on_error: str = "raise"


def read_settings(
    space: Space,
    method: Any = "auto",
    swarm_size: Any = None,
    options: Any = None,
    seed: Any = None,
    maxfev: Any = None,
    maxiter: Any = None,
    maxtime: Any = None,
    target: Any = None,
    *,
    polish: Any = False,
    noisy: Any = False,
    timeout: Any = None,
    on_error: Any = "raise",
    asynchronous: Any = False,
    outputs: Outputs | None = None,
    **meanings: Any,
) -> Settings:
    """`meanings` are the arguments of `Outputs`, unless that is given."""
    outputs = Outputs(space, **meanings) if outputs is None else outputs
    method = read_method(method)
    if method != "auto":
        space.require_finite(method)
        if flag("noisy", noisy):
            raise ValueError(
                f'noisy=True needs method="auto"; got {method}, which keeps its luckiest values'
            )
    options = read_options(method, options)
    size = read_swarm_size(method, swarm_size, space)
    budget = _read_budget(space, maxfev, maxiter, maxtime, target, options.get("until_converged"))
    if not isinstance(on_error, str) or on_error not in ("raise", "skip"):
        raise ValueError(f'on_error must be "raise" or "skip"; got {show(on_error)}')
    return Settings(
        method,
        size,
        options,
        read_seed(seed),
        budget._replace(target=outputs.sign * budget.target),
        outputs,
        flag("polish", polish) and method != "auto",
        flag("noisy", noisy),
        flag("asynchronous", asynchronous),
        _read_timeout(timeout),
        on_error,
    )


def _read_timeout(timeout: Any) -> float | None:
    seconds = math.inf if timeout is None else real("timeout", timeout)
    if seconds <= 0:
        raise ValueError(f"timeout must be a number of seconds above 0, or None; got {seconds:g}")
    return None if seconds == math.inf else seconds


def merge_keywords(caller: str, seed: Any, rng: Any, unknown: dict[str, Any]) -> Any:
    """Refuse keywords that `caller` does not take, and return `seed` or its alias."""
    for name in unknown:
        message = f"{caller}() got an unexpected keyword argument {name!r}"
        if name in _INSTEAD:
            message += (
                f": use {_INSTEAD[name]}; or call fastglpso.compat.differential_evolution, which "
                "takes all of SciPy's arguments"
            )
        raise TypeError(message)
    if seed is not None and rng is not None:
        raise TypeError("seed and rng are two names for one argument; got both")
    return rng if seed is None else seed


def read_swarm_size(method: str, swarm_size: Any, space: Space) -> int:
    recipe = METHODS[method]
    starts = 0 if space.starts is None else len(space.starts)
    most = MAX_CELLS // max(space.dim, 8)
    if swarm_size is None:
        if not recipe.swarm_size:
            return 0
        swarm_size = max(recipe.swarm_size, starts)
    name = f"swarm_size, for {method} with {space.dim:,} variables,"
    size = whole(name, swarm_size, recipe.least_size, most)
    if size < starts:
        raise ValueError(f"swarm_size must be at least the {starts} rows of x0; got {size}")
    return size


def _read_count(name: str, value: Any, least: int) -> float:
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    return to_float(whole(name, value, least))


def _read_budget(
    space: Space, maxfev: Any, maxiter: Any, maxtime: Any, target: Any, until_converged: Any
) -> Budget:
    if maxfev is None and maxiter is None and maxtime is None:
        maxfev, until_converged = EVALUATIONS_PER_VARIABLE * space.dim, True
    maxfev = _read_count("maxfev", maxfev, 1)
    if space.starts is not None and maxfev < len(space.starts):
        raise ValueError(
            f"maxfev must be at least the {len(space.starts)} rows of x0; got {maxfev:.0f}"
        )
    maxtime = math.inf if maxtime is None else real("maxtime", maxtime, 0)
    return Budget(
        maxfev if len(space.free) else 1.0,
        _read_count("maxiter", maxiter, 0),
        max(maxtime, 1e-9),
        math.nan if target is None else real("target", target),
        bool(until_converged),
    )


def fresh_seed() -> int:
    return int.from_bytes(os.urandom(8), "little") >> 1


def read_seed(seed: Any) -> int:
    """An integer that repeats the run when passed as `seed`."""
    if seed is None:
        return fresh_seed()
    if isinstance(seed, (int, float, np.number, np.ndarray)):
        return whole("seed", seed, 0)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.BitGenerator):
        seed = np.random.Generator(seed)
    if isinstance(seed, (np.random.Generator, np.random.RandomState)):
        return int.from_bytes(seed.bytes(8), "little") >> 1
    raise TypeError(
        f"seed must be None, a whole number, a SeedSequence or a Generator; got {show(seed)}"
    )
