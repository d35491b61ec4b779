"""The methods by name, with their swarm sizes and options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from fastglpso._checks import flag, real, show, whole
from fastglpso._core.auto.scheduler import Auto
from fastglpso._core.methods.comprehensive import Clpso, Hclpso
from fastglpso._core.methods.genetic import Gglpsod, Glpso, Glpsoi, Glpsoif
from fastglpso._core.methods.pso import Pso


class Recipe(NamedTuple):
    machine: type
    swarm_size: int  # 0: the method chooses
    least_size: int
    defaults: dict[str, Any]


_SWARM = {"speed_limit": 0.2}
_GENETIC = {"mutation_rate": 0.01, "stopping_gap": 7, "tournament_share": 0.2, **_SWARM}
_RING = {"w": (0.6, 0.6), "c": (1.7, 1.7), **_GENETIC}
_SOCIAL = {"c1": (2.5, 0.5), "c2": (0.5, 2.5)}
_CLPSO = {  # from the authors' code, which comes closer to their table than their paper's values
    "w": (0.9, 0.2),
    "c": (1.49445, 1.49445),
    "pc": (0.0, 0.5),
    "pc_steepness": 5.0,
    "refresh_gap": 5,
    "reset_gap": False,
    **_SWARM,
}
_HCLPSO = {
    "w": (0.99, 0.2),
    "c": (3.0, 1.5),
    **_SOCIAL,
    "explorer_share": 0.375,
    "pc": (0.0, 0.25),
    "pc_steepness": 10.0,
    "refresh_gap": 6,
    "reset_gap": True,
    **_SWARM,
}
_AUTO = {"tol": 1e-13, "atol": 0.0, "until_converged": False, "starts": None}

METHODS = {
    "auto": Recipe(Auto, 0, 1, _AUTO),
    "glpsoif": Recipe(Glpsoif, 50, 3, {**_RING, "s": (0.6, 0.8), "step": "absolute"}),
    "glpsoi": Recipe(Glpsoi, 50, 3, _RING),
    "glpso": Recipe(Glpso, 50, 2, {"w": (0.7298, 0.7298), "c": (1.49618, 1.49618), **_GENETIC}),
    "gglpsod": Recipe(Gglpsod, 50, 3, {"w": (0.9, 0.4), **_SOCIAL, **_GENETIC}),
    "clpso": Recipe(Clpso, 40, 2, _CLPSO),
    "hclpso": Recipe(Hclpso, 40, 3, _HCLPSO),
    "pso": Recipe(Pso, 50, 1, {"w": (0.9, 0.4), "c1": (2.0, 2.0), "c2": (2.0, 2.0), **_SWARM}),
}


def _ramp(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    is_sequence = isinstance(value, (tuple, list)) or getattr(value, "ndim", 0) > 0
    ends = list(value) if is_sequence else None
    if ends is not None and len(ends) != 2:
        raise ValueError(f"{name} must be a number or a (start, end) pair; got {show(value)}")
    start, end = ends or (value, value)
    return real(name, start, low, high), real(name, end, low, high)


def _step(name: str, value: Any) -> str:
    if not (isinstance(value, str) and value in ("absolute", "relative")):
        raise ValueError(f"{name} must be 'absolute' or 'relative'; got {show(value)}")
    return str(value)


_share = partial(real, low=0, high=1)
_READERS: dict[str, Callable[[str, Any], Any]] = {
    "w": partial(_ramp, low=-100, high=100),
    **dict.fromkeys(("c", "c1", "c2"), partial(_ramp, low=0, high=100)),
    **dict.fromkeys(("s", "pc"), partial(_ramp, low=0, high=1)),
    **dict.fromkeys(("mutation_rate", "tournament_share", "explorer_share"), _share),
    **dict.fromkeys(("stopping_gap", "refresh_gap"), partial(whole, low=0, high=10**9)),
    **dict.fromkeys(("reset_gap", "until_converged"), flag),
    **dict.fromkeys(("tol", "atol"), partial(real, low=0)),
    "speed_limit": partial(real, low=0, high=100),
    "pc_steepness": partial(real, low=0.001, high=100),
    "step": _step,
    "starts": lambda name, value: None if value is None else whole(name, value, 1, 10**9),
    "_without": lambda name, value: str(value),
    "_generation": partial(whole, low=1, high=10**7),
}
# Of auto: the parts to switch off, for the ablation; a generation's size, for the drop-ins.
_PRIVATE = ("_without", "_generation")


def read_method(method: Any) -> str:
    """The method's plain name: case, hyphens and underscores are ignored."""
    message = "method must be one of {}; got {}"
    if not isinstance(method, str):
        raise TypeError(message.format(", ".join(METHODS), show(method)))
    name = method.lower().replace("-", "").replace("_", "")
    if name not in METHODS:
        raise ValueError(message.format(", ".join(METHODS), show(method)))
    return name


def read_options(method: str, options: Any) -> dict[str, Any]:
    """Every option of the method: the user's value, or the default."""
    values = dict(METHODS[method].defaults)
    if options is None:
        return values
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict of parameters by name; got {show(options)}")
    for name, value in options.items():
        if name not in values and not (method == "auto" and name in _PRIVATE):
            raise ValueError(
                f"options: {method} has no option {show(name)}; its options are {', '.join(values)}"
            )
        values[name] = _READERS[name](f"options[{name!r}]", value)
    return values
