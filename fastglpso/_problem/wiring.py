"""Constraints in the core's form: summed for the named methods, one by one for `auto`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastglpso._core.feasibility import constraints as core
from fastglpso._core.feasibility.conditions import Conditions
from fastglpso._problem.equalities import Window, is_straight, linear_part, make_projection
from fastglpso._problem.linear import Linear
from fastglpso._problem.measures import jacobian_at, make_measure

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._core.feasibility.projection import Projection
    from fastglpso._problem.constraints import Constraints, Nonlinear
    from fastglpso._problem.measures import Measure
    from fastglpso._problem.space import Space

_TOLERANCE = 1e-6  # of an equality, as a share of its size
_MOST_COMPONENTS = 1_000_000  # of all constraint functions; each search stores them for every point
_NO_ROWS = Linear.from_dense(np.empty((0, 1)), np.empty(0), np.empty(0))


class Limits(NamedTuple):
    lower: Floats
    upper: Floats
    tolerance: Floats
    guarded: np.ndarray


def _limits(item: Linear | Nonlinear, size: Floats | float = 1.0) -> Limits:
    """`size` is typical of the constraint's values. Below 1, it tightens the tolerance."""
    unit = np.where(np.greater(size, 0), np.minimum(size, 1.0), 1.0)
    tolerance = _TOLERANCE * np.maximum(np.abs(item.lower), unit)
    tolerance[item.lower != item.upper] = 0.0
    return Limits(item.lower, item.upper, tolerance, item.guarded)


def _chain(linear: Linear, measures: list[Measure], limits: list[Limits]) -> core.Constraint:
    """`limits` are those of the linear rows, then those of each function."""
    chain: core.Constraint | None = None
    for label, measure in reversed(list(enumerate(measures, 1))):
        if isinstance(measure, core.CompiledMeasure):
            chain = core.CompiledConstraint(measure, limits[label], label, chain)
        else:
            chain = core.PythonConstraint(measure, limits[label], label, chain)
    return core.LinearConstraint(linear, limits[0], chain)


def summed(constraints: Constraints, space: Space) -> tuple[core.Constraint, Projection | None]:
    """For a method that sees one violation per point. The projection is in the user's variables."""
    linear, items = constraints.linear or _NO_ROWS, constraints.nonlinear
    sample = space.low if space.starts is None else space.starts[0]
    with np.errstate(over="ignore"):
        window = Window(space, space.low, space.high)
        reach, finite = window.reach, np.isfinite(space.high - space.low).all()
    if finite and space.starts is None:
        sample = window.probes(1)[0]
    measures = [make_measure(item, space, constraints.vectorized, sample) for item in items]
    chain = _chain(linear, measures, [_limits(linear), *map(_limits, items)])
    if not (finite and constraints.has_equalities):
        return chain, None
    blocks, probes = [linear], window.probes(5)
    for item, measure in zip(items, measures, strict=True):
        if np.any(item.lower == item.upper):
            values = np.array(measure(probes.copy()))
            blocks.append(linear_part(measure, item, window, probes, values))
    planes = Linear.stack(blocks)
    return chain, make_projection(planes, _limits(planes).tolerance, space.low, space.high, reach)


def followed(
    constraints: Constraints, space: Space, first: Floats
) -> tuple[core.Constraint, Conditions, Callable[[Floats, Floats], None] | None]:
    """For a method that follows each component. `first` is the first point that it will propose."""
    window = Window.around(first, space)
    free = space.free if len(space.free) else np.zeros(1, np.intp)
    linear = constraints.linear or _NO_ROWS
    blocks, measures = [linear], []
    items: list[Nonlinear] = []
    limits = [_limits(linear, _typical_sizes(linear, window))]
    for item in constraints.nonlinear:
        measure = make_measure(item, space, constraints.vectorized, first)
        values = np.array(measure(np.array([first])))
        _check_count(item.name, values.shape[1] + sum(len(other.lower) for other in items))
        lower, upper, guarded = (np.resize(each, values.shape[1]) for each in item[3:6])
        item = item._replace(lower=lower, upper=upper, guarded=guarded)
        if np.any(lower == upper):
            line = window.line()
            values = np.vstack([measure(line.copy()), values])
            if window.reach.any() and np.any(is_straight(values) & (lower == upper)):
                blocks.append(linear_part(measure, item, window, np.vstack([line, first]), values))
        sizes = np.abs(np.where(np.isfinite(values), values, 0.0)).max(axis=0)
        limits.append(_limits(item, sizes))
        items.append(item)
        measures.append(measure)

    planes = Linear.stack(blocks)
    tolerance = _limits(planes, _typical_sizes(planes, window)).tolerance
    box = space.low[free], space.high[free], window.reach[free]
    projection = (
        make_projection(planes.over(free, first), tolerance, *box) if box[2].any() else None
    )

    rows = linear.over(free, first)
    moved = limits[0]._replace(lower=rows.lower, upper=rows.upper)
    joined = Limits(*map(np.concatenate, zip(moved, *limits[1:], strict=True)))
    given = [callable(item.jac) for item in items]
    has_jacobian = np.repeat([True, *given], [len(each.lower) for each in limits])
    return (
        _chain(linear, measures, limits),
        Conditions(rows, joined, has_jacobian, projection),
        partial(_fill_jacobian, items, space, free) if any(given) else None,
    )


def _check_count(name: str, components: int) -> None:
    if components > _MOST_COMPONENTS:
        raise ValueError(
            f"the constraint functions may return at most {_MOST_COMPONENTS:,} values in all; got "
            f"{components:,} with {name}. Return only the worst value of each group"
        )


def _typical_sizes(linear: Linear, window: Window) -> Floats:
    largest = np.maximum(np.abs(window.low), np.abs(window.high))
    with np.errstate(over="ignore"):
        return linear._replace(weights=np.abs(linear.weights)).dot(largest)


def _fill_jacobian(
    items: list[Nonlinear], space: Space, free: np.ndarray, point: Floats, matrix: Floats
) -> None:
    row = 0
    for item in items:
        width = len(item.lower)
        if callable(item.jac):
            matrix[row : row + width, : len(free)] = jacobian_at(item, space, width, point)[:, free]
        row += width
