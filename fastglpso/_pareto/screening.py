"""Choosing, among many children of the front, the few that are worth an evaluation.

A model of every objective and spec is fitted to the recent evaluations near the front: a cubic
radial basis function with a quadratic trend. Each child is scored by how far its predicted
objectives lie ahead of the front. The model only chooses, so a poor one costs little.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._pareto.evaluator import Evaluator
    from fastglpso._pareto.variation import Move, Variation

_RECENT = 400  # evaluations, of which
_FITTED = 100  # so many that are nearest to the front are fitted,
_CLOUD = 30  # and so many give the steps of `Variation.differ`
_CENTRES = 10  # random designs that stand for the front
_RESOLUTION = 1e-3  # of the box. Points that are closer, such as a gradient's, count as one
_CANDIDATES = 600  # for one choice of children; more find better ones, at a cost in time
_CROWDED = 1e-3  # the promise that is left to a child which a chosen one would dominate
_FAR = 10.0  # in the scale of the front. Wilder predictions count as this
_TREND = 100.0  # the weight of the quadratic in the kernel
_SMOOTHING = 1e-3  # keeps the fit solvable, and calm where values are rough


def screened(variation: Variation, evaluator: Evaluator, count: int) -> Floats:
    """The `count` most promising children."""
    archive, first = variation.archive, max(len(evaluator.points) - _RECENT, 0)
    rows = evaluator.rows(range(first, len(evaluator.points)))
    usable = np.isfinite(rows).all(axis=1)
    points, rows = np.array(evaluator.points[first:])[usable], rows[usable]
    centres = archive.points[archive.pick(variation.random, _CENTRES)]
    place = partial(variation.places, origin=centres[0])
    places = place(points)
    nearest = _nearest(places, place(centres))
    if len(nearest) < 3 or count > _CANDIDATES / 2:
        return variation.children(variation.perturb, count)

    moves: list[Move] = [*variation.moves, partial(variation.differ, points[nearest[:_CLOUD]])]
    children = np.concatenate([variation.children(m, _CANDIDATES // len(moves)) for m in moves])
    objectives, outputs = np.split(rows[nearest], [archive.count], axis=1)
    # asinh keeps a few huge values from bending the model where the front is.
    known = np.hstack([np.arcsinh(archive.scale(objectives) / 2), outputs])
    with np.errstate(all="ignore"):
        predicted = _predict(places[nearest], known, place(children)).T.copy()
        scaled = 2 * np.sinh(predicted[: archive.count])
        promise = archive.lead(scaled.T)
    for spec, values in zip(evaluator.objectives.specs, predicted[archive.count :], strict=True):
        promise -= (values < spec.low) | (values > spec.high)
    promise[np.isnan(promise) | evaluator.knows(children)] = -np.inf
    return children[_choose(np.nan_to_num(scaled.clip(-_FAR, _FAR)), promise, count)]


def _choose(scaled: Floats, promise: Floats, count: int) -> list[int]:
    """The best in turn. Each takes the promise from those that would land in the same place."""
    chosen = []
    for _ in range(count):
        chosen.append(best := int(promise.argmax()))
        lead = (scaled[:, best, None] - scaled).max(axis=0)
        promise = np.minimum(promise, np.maximum(lead, _CROWDED * promise))
        promise[best] = -np.inf
    return chosen


def _nearest(places: Floats, centres: Floats) -> np.ndarray:
    """Indices of distinct places, by their distance from the nearest centre."""
    distances = _squared_distances(centres, places).min(axis=0)
    cells = {cell.tobytes(): i for i, cell in enumerate(np.rint(places / _RESOLUTION) + 0.0)}
    distinct = np.fromiter(cells.values(), int)
    return distinct[np.argsort(distances[distinct].round(12), kind="stable")[:_FITTED]]


def _predict(places: Floats, known: Floats, wanted: Floats) -> Floats:
    middle = places.mean(axis=0)
    radius = np.sqrt(((places - middle) ** 2).sum(axis=1).mean())
    places, wanted = (places - middle) / radius, (wanted - middle) / radius

    def kernel(others: Floats) -> Floats:
        squares, trend = _squared_distances(others, places), others @ places.T
        squares *= np.sqrt(squares)
        trend += 1
        trend *= _TREND * trend
        return np.add(squares, trend, out=squares)

    weights = np.linalg.solve(kernel(places) + _SMOOTHING * np.eye(len(places)), known)
    blocks = range(0, len(wanted), _FITTED)  # which fit the CPU's cache
    return np.concatenate([kernel(wanted[i : i + _FITTED]) @ weights for i in blocks])


def _squared_distances(a: Floats, b: Floats) -> Floats:
    squares = (-2 * a) @ b.T
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return np.abs(squares, out=squares)
