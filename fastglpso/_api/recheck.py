"""Whether a resumed run still has the same functions. Only calling them again can tell.

Each check returns the difference in words, or None. A function that differs from itself is noisy,
and passes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._problem.measures import make_measure

if TYPE_CHECKING:
    from fastglpso._api.run import Run
    from fastglpso._api.scoring import Scoring
    from fastglpso._checks import Floats

_ROUNDING = 1e-9  # another machine, or vectorized code, rounds differently
_NUDGE = 1e-12  # of each variable: a change that does no more than this is rounding too


class Witness(NamedTuple):
    """The constraint functions' values at a point. maxcv does not show that one was loosened."""

    point: list[float]
    values: list[float]


def take_witness(run: Run) -> Witness | None:
    ledger = run.engine.ledger
    if not (run.constraints.nonlinear and ledger.nfev):
        return None
    point = ledger.best_point()
    return Witness(point.tolist(), _constraint_values(run, point).tolist())


def recheck_witness(run: Run, witness: Witness | None) -> str | None:
    if witness is None:
        return None
    point = np.array(witness.point)
    now = _changed(lambda: _constraint_values(run, point), witness.values, _ROUNDING)
    return _difference(f"at {point} the constraints gave", witness.values, now, "a constraint")


def recheck_maxcv(run: Run) -> str | None:
    ledger = run.engine.ledger
    if not (run.constraints.nonlinear and ledger.nfev) or run.settings.outputs.specs:
        return None
    now = _changed(lambda: run.engine.maxcv_at(ledger.best_point()), ledger.maxcv, _ROUNDING)
    return _difference("maxcv at its best point was", ledger.maxcv, now, "a constraint")


def recheck_objective(run: Run, scoring: Scoring) -> str | None:
    """One evaluation, outside `nfev`. Up to two more if it differs."""
    ledger, space = run.engine.ledger, run.space
    if not ledger.nfev or run.settings.noisy:
        return None
    best = ledger.best_point()
    now = _changed(lambda: _value_at(run, scoring, best), ledger.fun, 0.0)
    if now is None:
        return None
    # At a minimum of zero, such as an exact fit's, the whole value is rounding.
    nudged = np.clip(best * (1 - _NUDGE), space.low, space.high)
    if space.integral is not None:
        nudged[space.integral] = best[space.integral]
    if not run.engine.has_guards or run.engine.violation_at(nudged)[1]:
        nearby = _value_at(run, scoring, nudged)
        if abs(ledger.fun - float(now)) <= abs(nearby - float(now)) < np.inf:
            return None
    sign = run.settings.outputs.sign
    return _difference("fun at its best point was", sign * ledger.fun, sign * now, "the function")


def _value_at(run: Run, scoring: Scoring, point: Floats) -> float:
    found, layout = scoring.evaluate(np.array([point]))[0], run.engine.layout
    if layout is None or isinstance(found, float):
        return found
    return layout.value_of(found.row)


def _constraint_values(run: Run, point: Floats) -> Floats:
    vectorized = run.constraints.vectorized
    measures = (make_measure(c, run.space, vectorized, point) for c in run.constraints.nonlinear)
    return np.concatenate([np.ravel(measure(np.array([point]))) for measure in measures])


def _changed(evaluate: Callable[[], Any], before: Any, atol: float) -> Any:
    """The new value, if two calls agree on one. Otherwise None."""

    def same(first: Any, second: Any) -> bool:
        alike = np.shape(first) == np.shape(second)
        return alike and np.allclose(first, second, _ROUNDING, atol, equal_nan=True)

    now = evaluate()
    return None if same(now, before) or not same(now, evaluate()) else now


def _difference(what: str, before: Any, now: Any, culprit: str) -> str | None:
    if now is None:
        return None
    before, now = (np.array(each) if np.ndim(each) else float(each) for each in (before, now))
    return f"{what} {before}, and now {now}, so {culprit} or its data changed"
