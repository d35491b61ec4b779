"""Calling constraint functions and their derivatives, and checking what they return."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.command import Command
from fastglpso._callables.foreign import is_njit
from fastglpso._callables.native import compile_if_possible
from fastglpso._callables.python import describe
from fastglpso._checks import real_array, show
from fastglpso._core.feasibility.constraints import CompiledMeasure
from fastglpso._ending import TimedOut

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.constraints import Constraints, Nonlinear
    from fastglpso._problem.space import Space

    Measure = Callable[[Floats], Floats]


_PROBES = 20  # points at which a constraint may fail before it has told its number of values


@dataclass
class ConstraintFaults:
    """Stands for a constraint's function whose errors only fail their points, and notes them."""

    name: str
    fun: Any
    tolerated: type[Exception]
    points: set[bytes] = field(default_factory=set)
    first: Exception | None = None


def tolerating(
    constraints: Constraints, skip: bool, timeout: float | None, faults: list[ConstraintFaults]
) -> Constraints:
    """A copy under `on_error` and `timeout`. It adds an entry to `faults` for each function."""
    tolerant = copy(constraints)
    tolerant.nonlinear = []
    for item in constraints.nonlinear:
        fun = item.fun
        if isinstance(fun, Command):
            fun = fun._limited(timeout)
        if skip or isinstance(fun, Command):
            fun = ConstraintFaults(item.name, fun, Exception if skip else TimedOut)
            faults.append(fun)
        tolerant.nonlinear.append(item._replace(fun=fun))
    return tolerant


def make_measure(item: Nonlinear, space: Space, vectorized: bool | str, sample: Floats) -> Measure:
    """A function from an (S, D) array to the values, shape (S, C). `sample` is any point."""
    if isinstance(faults := item.fun, ConstraintFaults):
        measure = make_measure(item._replace(fun=faults.fun), space, vectorized, sample)
        if isinstance(measure, _PythonMeasure):
            return _TolerantMeasure(measure, faults, space)
        return measure
    if isinstance(item.fun, Command):  # a constraint may well depend on only some variables
        item = item._replace(fun=item.fun._limited(item.fun._timeout, needs_all=False))
    wrapped = space.wrap(item.fun, vectorized)
    if wrapped is item.fun:
        compiled = compile_if_possible(item.fun, item.args, vectorized)
        if compiled is not None:
            return CompiledMeasure(item.name, compiled, space.dim, _stated_width(item) or 1)
    if not callable(item.fun):
        raise TypeError(f"{item.name}: fun must be callable or compiled; got {show(item.fun)}")
    measure = _PythonMeasure(item, wrapped, vectorized)
    if wrapped is item.fun and is_njit(item.fun) and not vectorized:
        from fastglpso._callables.vector import compile_into

        results = np.empty(measure(np.array([sample])).shape[1])
        compiled = compile_into(results, item.fun, item.args)
        if compiled is not None:
            return CompiledMeasure(item.name, compiled, space.dim, len(results), results)
    return measure


def _stated_width(item: Nonlinear) -> int | None:
    width = max(len(item.lower), len(item.guarded))
    return width if width > 1 else None


def jacobian_at(item: Nonlinear, space: Space, width: int, point: Floats) -> Floats:
    returned = space.wrap(item.jac, False)(point.copy(), *item.args)
    matrix = real_array(returned.toarray() if hasattr(returned, "toarray") else returned)
    shape = (width, space.dim)
    if matrix is None or np.squeeze(matrix).shape != tuple(n for n in shape if n > 1):
        raise ValueError(
            f"{item.name}: jac must return real numbers of shape {shape}, a row for each "
            f"component; got {describe(returned)}"
        )
    return matrix.reshape(shape)


class _PythonMeasure:
    """Calls a Python constraint on an (S, D) array, and returns its values as (S, C)."""

    def __init__(self, item: Nonlinear, fun: Callable[..., Any], vectorized: bool | str) -> None:
        self.name, self.fun, self.args, self.vectorized = item.name, fun, item.args, vectorized
        self.stated_width = _stated_width(item)
        self.width: int | None = None

    def __call__(self, rows: Floats) -> Floats:
        if not self.vectorized:
            return self._point_by_point(rows)
        values = self._whole_batch(rows)
        self._check_width(values.shape[1])
        return values

    def _check_width(self, width: int) -> None:
        if self.stated_width not in (None, width):
            raise ValueError(
                f"{self.name}: a function returned {width} values per point, but its lb and ub "
                f"have {self.stated_width}"
            )
        if self.width not in (None, width):
            raise ValueError(
                f"{self.name} must return as many values at every point; got {self.width}, then "
                f"{width}"
            )
        self.width = width

    def _read(self, returned: Any) -> Floats:
        values = real_array(returned)
        if values is None:
            raise TypeError(f"{self.name} must return real numbers; got {describe(returned)}")
        return values

    def _point_by_point(self, rows: Floats) -> Floats:
        values = None
        for i, x in enumerate(rows):
            returned = self.fun(x, *self.args)
            row = returned if isinstance(returned, float) else self._read(returned).ravel()
            size = 1 if isinstance(row, float) else row.size
            if values is None:
                values = np.empty((len(rows), size))
            if size != self.width:
                self._check_width(size)
            values[i] = row
        assert values is not None
        return values

    def _whole_batch(self, rows: Floats) -> Floats:
        by_rows, count = self.vectorized == "rows", len(rows)
        returned = self.fun(rows if by_rows else rows.T, *self.args)
        values = self._read(returned)
        if values.shape == (count,) or (count == 1 and values.ndim < 2):
            return values.reshape(count, -1)
        if values.ndim == 2 and values.shape[0 if by_rows else 1] == count:
            return values if by_rows else values.T
        raise ValueError(
            f"{self.name} must return shape ({count},) or "
            f"{f'({count}, C)' if by_rows else f'(C, {count})'} for C constraints, since "
            f"vectorized={self.vectorized!r} passes one point per {'row' if by_rows else 'column'};"
            f" got {describe(returned)}"
        )


class _TolerantMeasure:
    """Gives NaN, which violates any limit, where the function fails. A bad return still raises."""

    def __init__(self, measure: _PythonMeasure, faults: ConstraintFaults, space: Space) -> None:
        self.measure, self.faults, self.space = measure, faults, space
        self.fun, measure.fun = measure.fun, self._call

    def _call(self, *arguments: Any) -> Any:
        try:
            return self.fun(*arguments)
        except self.faults.tolerated as error:
            self.faults.first = self.faults.first or error
            raise _Failed from error

    def _attempt(self, rows: Floats) -> Floats | None:
        try:
            return self.measure(rows.copy())
        except _Failed:
            return None

    def __call__(self, rows: Floats) -> Floats:
        if self.measure.vectorized and (values := self._attempt(rows)) is not None:
            return values
        found = [self._attempt(x[None]) for x in rows]
        self.faults.points.update(
            x.tobytes() for x, row in zip(rows, found, strict=True) if row is None
        )
        failed = np.full((1, self._width(rows[0])), np.nan)
        return np.vstack([failed if row is None else row for row in found])

    def _width(self, near: Floats) -> int:
        """If the function has never returned, it is tried elsewhere to learn its size."""
        if width := self.measure.width or self.measure.stated_width:
            return width
        space, reach = self.space, np.maximum(np.abs(near), 1.0)
        low = np.where(np.isfinite(space.low), space.low, near - reach)
        high = np.where(np.isfinite(space.high), space.high, near + reach)
        for share in np.random.default_rng(0).random((_PROBES, space.dim)):
            x = low * (1 - share) + high * share
            x = x if space.integral is None else np.where(space.integral, np.rint(x), x)
            if (row := self._attempt(x[None])) is not None:
                return row.shape[1]
        assert self.faults.first is not None
        raise self.faults.first


class _Failed(Exception):
    pass
