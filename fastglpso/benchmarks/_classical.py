"""The functions of Yao, Liu and Lin (1999), and two more from Liang et al. (2006)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastglpso.benchmarks._parts import Component, Term, whole_number
from fastglpso.benchmarks._problem import MOST_VARIABLES, Problem

# Half the width of the box, and every coordinate of the optimum.
_FUNCTIONS = {
    "sphere": (100.0, 0.0),
    "schwefel_2_22": (10.0, 0.0),
    "schwefel_1_2": (100.0, 0.0),
    "schwefel_2_21": (100.0, 0.0),
    "rosenbrock": (30.0, 1.0),
    "step": (100.0, 0.0),
    "quartic": (1.28, 0.0),
    "schwefel_2_26": (500.0, 420.9687462275036),
    "rastrigin": (5.12, 0.0),
    "ackley": (32.0, 0.0),
    "griewank": (600.0, 0.0),
    "penalized_1": (50.0, -1.0),
    "penalized_2": (50.0, 1.0),
    "noncontinuous_rastrigin": (5.12, 0.0),
    "weierstrass": (0.5, 0.0),
}
CLASSICAL = tuple(_FUNCTIONS)


def classical(name: str, dim: int = 30, shift: ArrayLike | None = None) -> Problem:
    """A classical test function, whose least value is 0.

    Parameters
    ----------
    name : str
        One of `CLASSICAL`.
    dim : int
        The number of variables.
    shift : float or array_like of shape (dim,), optional
        Added to the optimum: the function becomes ``f(x - shift)``. The bounds do not move.
    """
    if name not in CLASSICAL:
        raise ValueError(f"name must be one of {', '.join(CLASSICAL)}; got {name!r}")
    least = 2 if name == "rosenbrock" else 1
    dim = whole_number("dim", dim, range(least, MOST_VARIABLES + 1))
    radius, coordinate = _FUNCTIONS[name]
    centre = np.full(dim, coordinate)
    if shift is not None:
        centre += _checked_shift(shift, dim)
    if np.abs(centre).max() > radius:
        warnings.warn(
            f"shift moves the optimum of {name} outside its bounds; it stays inside for shifts "
            f"from {-radius - coordinate:g} to {radius - coordinate:g}",
            stacklevel=2,
        )
    return Problem(name, radius, 0.0, [Component(centre, [Term(name, dim)])])


def _checked_shift(shift: ArrayLike, dim: int) -> NDArray[np.float64]:
    rule = f"shift must be one finite number or {dim} of them"
    try:
        values = np.asarray(shift).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(f"{rule}; got {shift!r}") from None
    if values.shape not in ((), (dim,)):
        raise ValueError(f"{rule}; got shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{rule}; got {shift!r}")
    return values
