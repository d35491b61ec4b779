"""Going on from the checkpoints of earlier releases. docs/checkpoints.md says what must be kept."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._core.auto.scheduler import Auto
from fastglpso._problem.linear import Linear
from fastglpso._problem.wiring import summed

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from fastglpso._checks import Floats
    from fastglpso._core.engine import Engine
    from fastglpso._core.projection import Projection
    from fastglpso._problem.constraints import Constraints
    from fastglpso._problem.space import Space

State = dict[str, Any]


def upgrade_format(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """In place. Format 1 had no modes, only plain variables, and a dense matrix.

    Up to format 2, an evaluation was one number.
    """
    if header["version"] < 3:
        header.update(outputs=None, best_outputs=None, residuals=0)
    if header["version"] > 1:
        return
    header.update(method_version=1, polish_version=0, variables=None, witness=None)
    header.update(polish=False, noisy=False, asynchronous=False)
    prefix = "problem/constraints."
    if prefix + "matrix" in arrays:
        matrix = arrays.pop(prefix + "matrix").reshape(-1, len(arrays["problem/bounds.low"]))
        linear = Linear.from_dense(matrix, arrays[prefix + "lower"], arrays[prefix + "upper"])
        arrays.update({prefix + name: array for name, array in linear._asdict().items()})


def inherit_state(
    header: dict[str, Any],
    state: State,
    engine: Engine,
    space: Space,
    constraints: Constraints,
    reading: Callable[[], AbstractContextManager[None]],
) -> State:
    """A saved state as today's `engine` takes it. `reading` reports errors as the file's."""
    if isinstance(engine.method, Auto) and header["method_version"] == 1:
        projection = summed(constraints, space)[1] if constraints else None  # calls user's code
        with reading():
            return _from_first_auto(state, engine, engine.method, space, projection)
    if header["version"] == 1:  # its ledger counted less
        return _ledger(engine.arena.export()) | state
    return state


def _ledger(state: State) -> State:
    return {name: value for name, value in state.items() if name.startswith("ledger.")}


def _from_first_auto(
    old: State, engine: Engine, auto: Auto, space: Space, projection: Projection | None
) -> State:
    """It kept two batches in turn, encoded as for a named method: the pending one and the last."""
    last_scores = old["auto.last_scores"].reshape(-1, 2)  # (violation, value)
    batches = old["auto.batches"].reshape(2, len(last_scores), -1)
    side, proposed, count = old["auto.side"], old["ledger.proposed"], old["auto.last_count"]
    decoder, searched = space.encode(projection)[3], space.searched()

    def plain(rows: Floats) -> Floats:
        rows = np.ascontiguousarray(rows[:, : len(searched)])
        return rows if decoder is None else decoder.decode_rows(rows)[:, searched]

    best = old["ledger.x"][searched]
    best_score = (0.0 if old["ledger.feasible"] else old["ledger.maxcv"], old["ledger.fun"])
    points = np.vstack([best, plain(batches[1 - side, :count])])
    scores = np.vstack([(np.inf, np.inf) if np.isnan(best_score[1]) else best_score, last_scores])
    known = len(points) if old["ledger.nfev"] else 0
    pending = plain(batches[side, :proposed])
    auto.inherit(pending, points[:known], scores[:known], _first_auto_converged(old))

    state = engine.arena.export()
    state["ledger.scores"][: 2 * proposed] = old["ledger.scores"][: 2 * proposed]
    return state | _ledger(old) | {"ledger.scores": state["ledger.scores"]}


def _first_auto_converged(old: State) -> bool:
    """Its stopping rule, so that a run that had ended does not start again."""
    convinced, flock = 6, 5
    return bool(
        old["auto.evidence"] >= convinced
        and old["auto.kind"] != flock
        and old["auto.varied"]
        and old["ledger.feasible"]
        and (old["auto.flocks"] > 0 or old["auto.wides"] > 3)
    )
