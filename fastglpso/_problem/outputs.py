"""From what `fun` returns to a row of outputs: [value | outputs with specs | derivatives]."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._callables.python import as_value, as_values, describe
from fastglpso._checks import real, real_array, show
from fastglpso._core.scoring.layout import Layout

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

EQUALITY = 1e-6  # the share by which a spec with low == high may be missed
_DIFFERENCES = ("2-point", "3-point", "cs")  # SciPy's ways to say that there is no gradient


class Spec(NamedTuple):
    name: str
    low: float
    high: float

    def is_met(self, values: Any) -> Any:
        """By a number, or by each of an array."""
        slack = EQUALITY * (abs(self.low) or 1.0) if self.low == self.high else 0.0
        return (self.low - slack <= values) & (values <= self.high + slack)


@dataclass(slots=True)
class Evaluation:
    """What one call gave. The row's value has the sign that is minimized."""

    row: Floats
    outputs: dict[str, Any] | None = None  # all of a mapping, in the user's sign
    whole: bool = True  # whether the row has its derivatives, if the run uses any

    def __float__(self) -> float:
        return float(self.row[0])


class Outputs:
    """Which of `fun`'s outputs are what. It pickles if `jac` does, so it can go to a worker."""

    has_residuals = False
    loss, f_scale = "linear", 1.0

    def __init__(
        self,
        space: Space,
        minimize: Any = None,
        maximize: Any = None,
        specs: Any = None,
        jac: Any = None,
    ) -> None:
        self.space = space
        self.objective, self.sign = read_objective(minimize, maximize)
        self.specs, self.jac = read_specs(specs), _read_jac(jac)
        if self.specs and self.objective is None and not self.has_residuals:
            raise ValueError(
                "specs bounds outputs by name, so minimize or maximize must name the objective "
                f"among them; got minimize={show(minimize)} and maximize={show(maximize)}"
            )

    @property
    def is_plain(self) -> bool:
        """Whether an evaluation is one number, to be minimized as it is."""
        named = self.objective is not None
        return not (named or self.sign < 0 or self.jac is not None or self.has_residuals)

    def layout(self) -> Layout | None:
        if self.is_plain:
            return None
        has_derivatives = self.jac is not None
        return Layout(len(self.specs), self.has_residuals, has_derivatives, self.loss, self.f_scale)

    def describe(self) -> dict[str, Any] | None:
        """As JSON, all that gives a saved run's numbers their meaning."""
        if self.is_plain:
            return None
        return {
            "objective": self.objective,
            "maximize": self.sign < 0,
            "specs": {name: [low, high] for name, low, high in self.specs},
            "jac": self.jac is not None,
            "loss": [self.loss, self.f_scale] if self.has_residuals else None,
        }

    # Calling

    def evaluate(
        self, fun: Callable[..., Any], args: tuple, x: Floats, derivatives: bool = True
    ) -> Evaluation:
        """Without `derivatives`, a separate `jac` is not called."""
        return self.complete(fun(x.copy(), *args), args, x, derivatives)

    def complete(self, returned: Any, args: tuple, x: Floats, derivatives: bool) -> Evaluation:
        """From what `fun` returned at `x`."""
        if self.jac is True:
            return self.read(*_split(returned))
        if self.jac is None or not derivatives:
            return self.read(returned)
        return self.read(returned, self.space.wrap(self.jac, False)(x.copy(), *args))

    def evaluate_all(
        self, fun: Callable[..., Any], args: tuple, vectorized: bool | str, rows: Floats
    ) -> np.ndarray:
        """An array of evaluations, from one call of a vectorized `fun`."""
        by_rows, gradients = vectorized == "rows", None
        returned = fun(rows.copy() if by_rows else rows.copy().T, *args)
        if self.jac is True:
            returned, gradients = _split(returned)
        elif self.jac is not None:
            jac = self.space.wrap(self.jac, vectorized)
            gradients = jac(rows.copy() if by_rows else rows.copy().T, *args)
        evaluations = np.empty(len(rows), object)
        evaluations[:] = self.read_all(returned, gradients, len(rows), by_rows)
        return evaluations

    # Reading

    def read(self, returned: Any, gradient: Any = None) -> Evaluation:
        if self.objective is None:
            numbers, outputs = [self.sign * as_value(returned)], None
        else:
            outputs = _as_mapping(returned)
            numbers = [self.sign * _number(outputs, self.objective)]
            numbers += [_number(outputs, spec.name) for spec in self.specs]
        if gradient is None:
            return Evaluation(np.array(numbers), outputs, False)
        return Evaluation(np.concatenate([numbers, self.sign * self._gradient(gradient)]), outputs)

    def read_all(
        self, returned: Any, gradients: Any, count: int, by_rows: bool
    ) -> list[Evaluation]:
        """From the columns that a vectorized function returns."""
        if self.objective is None:
            values: Any = as_values(returned, count)
            if values is None:
                raise ValueError(
                    f"fun must return real numbers of shape ({count},), one for each point; got "
                    f"{describe(returned)}"
                )
        else:
            values = _transpose(_as_mapping(returned), count)
        if gradients is None:
            return [self.read(value) for value in values]
        if isinstance(gradients, Mapping):
            return list(map(self.read, values, _transpose(gradients, count)))
        shape = (count, self.space.dim) if by_rows else (self.space.dim, count)
        matrix = real_array(gradients)
        if matrix is None or matrix.shape != shape:
            raise ValueError(
                f"jac must give real numbers of shape {shape}, as the points have; got "
                f"{describe(gradients)}"
            )
        return list(map(self.read, values, matrix if by_rows else matrix.T))

    def _gradient(self, given: Any) -> Floats:
        space = self.space
        if isinstance(given, Mapping) and space.names is not None:
            whole = np.zeros(space.dim, bool) if space.integral is None else space.integral
            for name, is_whole in zip(space.names, whole, strict=True):
                if not (is_whole or name in given):
                    raise ValueError(f"jac must give a derivative by {name!r}; got {show(given)}")
            given = [0.0 if w else given[n] for n, w in zip(space.names, whole, strict=True)]
        gradient = real_array(given)
        if gradient is None or gradient.size != space.dim:
            raise (TypeError if gradient is None else ValueError)(
                f"jac must give {space.dim} real numbers, a derivative by each variable; got "
                f"{describe(given)}"
            )
        return gradient.ravel()


def _split(returned: Any) -> tuple[Any, Any]:
    if not (isinstance(returned, (tuple, list)) and len(returned) == 2) or returned[1] is None:
        raise TypeError(
            f"with jac=True, fun must return a pair (value, derivatives); got {describe(returned)}"
        )
    return returned[0], returned[1]


def _as_mapping(returned: Any) -> dict[str, Any]:
    if hasattr(returned, "_asdict"):
        return returned._asdict()
    if not hasattr(returned, "keys"):
        raise TypeError(
            "fun must return a mapping of outputs by name, since minimize or maximize names one; "
            f"got {describe(returned)}"
        )
    return dict(returned)


def _number(outputs: Mapping[str, Any], name: str) -> float:
    if name not in outputs:
        raise ValueError(f"fun must return an output {name!r}; got {show(list(outputs))}")
    if isinstance(outputs[name], float):
        return outputs[name]
    number = real_array(outputs[name])
    if number is None or number.size != 1:
        raise TypeError(f"output {name!r} must be one real number; got {describe(outputs[name])}")
    return number.item()


def _transpose(columns: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    """A dict for each point. One value stands for all points."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, column in columns.items():
        items = np.asarray(column).tolist() if np.ndim(column) else [column] * count
        if len(items) != count:
            raise ValueError(
                f"{name!r} must have a value for each of the {count} points; got {describe(column)}"
            )
        for row, item in zip(rows, items, strict=True):
            row[name] = item
    return rows


def read_objective(minimize: Any, maximize: Any) -> tuple[str | None, float]:
    """The name of the objective, if it has one, and the sign that makes it one to minimize."""
    given = {"minimize": minimize, "maximize": maximize}
    given = {key: v for key, v in given.items() if not (v is None or v is False or v is np.False_)}
    if len(given) > 1:
        raise ValueError(
            f"give one of minimize and maximize; got {show(minimize)} and {show(maximize)}. For "
            "the trade-off between several objectives, call fastglpso.pareto"
        )
    for key, value in given.items():
        if not (isinstance(value, str) or value is True or value is np.True_):
            raise TypeError(
                f"{key} must be the name of one output, or True; got {show(value)}. For several "
                "objectives, call fastglpso.pareto"
            )
        return value if isinstance(value, str) else None, -1.0 if key == "maximize" else 1.0
    return None, 1.0


def read_specs(specs: Any) -> tuple[Spec, ...]:
    if specs is None:
        return ()
    if not isinstance(specs, Mapping):
        raise TypeError(f"specs must be a dict of (low, high) by output name; got {show(specs)}")
    return tuple(_read_spec(name, ends) for name, ends in specs.items())


def _read_spec(name: Any, ends: Any) -> Spec:
    argument = f"specs[{name!r}]"
    if not isinstance(name, str):
        raise TypeError(f"specs must have the names of outputs as its keys; got {show(name)}")
    if not (isinstance(ends, (tuple, list, np.ndarray)) and np.shape(ends) == (2,)):
        raise TypeError(
            f"{argument} must be a pair (low, high), with None for no limit; got {show(ends)}"
        )
    low = -math.inf if ends[0] is None else real(argument, ends[0])
    high = math.inf if ends[1] is None else real(argument, ends[1])
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"{argument} needs low <= high; got {show(ends)}")
    return Spec(name, low, high)


def _read_jac(jac: Any) -> Any:
    if jac is None or (isinstance(jac, str) and jac in _DIFFERENCES):
        return None
    if isinstance(jac, (bool, np.bool_)):
        return bool(jac) or None
    if not callable(jac):
        raise TypeError(
            "jac must be a function, or True if fun returns the derivatives beside its value; got "
            f"{show(jac)}"
        )
    return jac
