"""Going on from the checkpoints of earlier releases. docs/checkpoints.md says what must be kept.

A checkpoint of `auto` has a stable section beside its private state. Where that state is of another
version, the run goes on from the stable section alone, so a change to `auto` needs no code here.
The first two versions wrote none, and it is worked out from their state.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._core.auto.scheduler import Auto
from fastglpso._problem.linear import Linear
from fastglpso._problem.wiring import summed
from fastglpso._storage.versions import method_version

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from fastglpso._checks import Floats
    from fastglpso._core.engine import Engine
    from fastglpso._core.feasibility.projection import Projection
    from fastglpso._problem.constraints import Constraints
    from fastglpso._problem.space import Space

State = dict[str, Any]

STABLE = "stable."  # the prefix of that section's names
_POLISH = "local."  # and of the names of a polished run's `auto`
_UNCLAIMED = 1  # the ticket of a point that no search waits for
_SHARED = ("ledger.", "trials.", "conditions.")  # parts whose meaning never changes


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


def stable_section(engine: Engine) -> State:
    """Of a run of `auto` or a polished one. Empty for any other."""
    auto = getattr(engine.method, "local", engine.method)
    if not isinstance(auto, Auto):
        return {}
    is_pending = getattr(engine.method, "polishing", True)
    section = auto.stable_state(engine.ledger.proposed if is_pending else 0)
    return {STABLE + name: np.ravel(array) for name, array in section.items()}


def inherit_state(
    header: dict[str, Any],
    old: State,
    engine: Engine,
    space: Space,
    constraints: Constraints,
    reading: Callable[[], AbstractContextManager[None]],
) -> State:
    """A saved state as today's `engine` takes it. `reading` reports errors as the file's."""
    auto, polished = getattr(engine.method, "local", engine.method), header["polish"]
    version = header["polish_version" if polished else "method_version"]
    if not isinstance(auto, Auto) or version == method_version("auto"):
        if header["version"] < 3:  # its ledger counted less
            return _under("ledger.", engine.arena.export(), "ledger.") | old
        return old
    # This calls the user's code, whose errors are not the file's.
    projection = summed(constraints, space)[1] if constraints and version == 1 else None
    with reading():
        if version == 1:
            stable = _stable_of_first(old, space, projection)
        elif version == 2:
            stable = _stable_of_second(old, header, len(space.searched()))
        else:
            stable = _under(STABLE, old)
        return _go_on_from(stable, old, engine, auto, polished)


def _under(prefix: str, state: State, new_prefix: str = "") -> State:
    return {
        new_prefix + k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)
    }


def _go_on_from(stable: State, old: State, engine: Engine, auto: Auto, polished: bool) -> State:
    """The searches start anew, so none of them waits for a point that is out."""
    tickets = old.get("trials.tickets", np.zeros(0, np.uint64))
    ours = tickets % 2 == 1 if polished else np.ones(len(tickets), bool)
    auto.inherit(stable, int(ours.sum()))
    state = engine.arena.export()
    for name, saved in old.items():
        if name.startswith(_SHARED) or (polished and not name.startswith((_POLISH, STABLE))):
            state[name] = _resized(saved, state.get(name))
    if "trials.tickets" in old:
        unclaimed = 2 * _UNCLAIMED + 1 if polished else _UNCLAIMED
        state["trials.tickets"] = np.where(ours, np.uint64(unclaimed), tickets)
    return state


def _resized(saved: Any, fresh: Any) -> Any:
    """The room for a batch may have changed. What is pending lies at its start."""
    if not isinstance(fresh, np.ndarray):
        return saved
    fresh[: len(saved)] = saved[: len(fresh)]
    return fresh


def _stable_of_first(old: State, space: Space, projection: Projection | None) -> State:
    """It kept two batches in turn, encoded as for a named method: the pending one and the last."""
    last_scores = old["auto.last_scores"].reshape(-1, 2)  # (violation, value)
    batches = old["auto.batches"].reshape(2, len(last_scores), -1)
    side, proposed, count = old["auto.side"], old["ledger.proposed"], old["auto.last_count"]
    decoder, searched = space.encode(projection)[3], space.searched()

    def plain(rows: Floats) -> Floats:
        rows = np.ascontiguousarray(rows[:, : len(searched)])
        return rows if decoder is None else decoder.decode_rows(rows)[:, searched]

    score = (0.0 if old["ledger.feasible"] else old["ledger.maxcv"], old["ledger.fun"])
    convinced, flock = 6, 5
    converged = (  # by its stopping rule, so that a run that had ended does not start again
        old["auto.evidence"] >= convinced
        and old["auto.kind"] != flock
        and old["auto.varied"]
        and old["ledger.feasible"]
        and (old["auto.flocks"] > 0 or old["auto.wides"] > 3)
    )
    starts_used = np.inf if proposed or old["ledger.nfev"] else 0
    return {
        "pending": plain(batches[side, :proposed]),
        "best": np.r_[old["ledger.x"][searched], (np.inf, np.inf) if np.isnan(score[1]) else score],
        "population": plain(batches[1 - side, :count]),
        "scores": last_scores[:count],
        "estimate": (),
        "progress": (bool(converged), starts_used, 0),
    }


def _stable_of_second(whole: State, header: dict[str, Any], dim: int) -> State:
    """A pending batch lay in the scheduler's points or, uncopied, in a search's rows."""
    old = _under(_POLISH, whole) if header["polish"] else whole
    stride, count = len(old["terrain.best"]), old["elite.count"]
    rows = old["auto.points"].reshape(-1, stride)
    if old["auto.in_place"] and old["auto.source"] >= 0:
        searches = [name for name in old if name.endswith(".rows") and f"{name[:-5]}.stamp" in old]
        searches = [name for name in searches if name != "standby.rows"]  # it had no index
        rows = old[searches[old["auto.source"]]].reshape(-1, stride)[old["auto.first"] :]
    proposed = whole["ledger.proposed"] if whole.get("polished.polishing", True) else 0
    converged = bool(_second_converged(whole, header))
    return {
        "pending": rows[:proposed, :dim],
        "best": np.r_[old["terrain.best"][:dim], old["terrain.best_score"]],
        "population": old["elite.rows"].reshape(-1, stride)[:count, :dim],
        "scores": old["elite.scores"][: 2 * count],
        "estimate": _estimate_of_second(old, dim) if header["noisy"] else (),
        "progress": (converged, old["auto.starts_used"], old["auto.counted"]),
    }


def _estimate_of_second(old: State, dim: int) -> Any:
    tally = _under("audit.first.", old)
    if old["earlier.count"] and (tally["count"] < 2 or tally["violation"]):
        tally = _under("earlier.", old)
    count = tally["count"]
    if not count:
        return ()
    error = tally["unit"] * np.sqrt(tally["squares"] / (count - 1) / count) if count > 1 else np.inf
    return np.r_[tally["points"][:dim], tally["mean"], error]


def _second_converged(old: State, header: dict[str, Any]) -> bool:
    """It did not save its verdict. This is its rule, but for the parts that need its searches."""
    if header["polish"] or old["ledger.proposed"] or not old["ledger.generation_over"]:
        return False
    if header["noisy"]:
        return bool(old["plan.closing"] and 0 < old["plan.deadline"] <= old["plan.spent"])
    spent, gained_at, dim = old["plan.spent"], old["plan.gained_at"], len(old["ledger.x"])
    evidence, starts, distinct = (old[f"optima.{n}"] for n in ("evidence", "starts", "distinct"))
    large_turns, evolution_turns = old["plan.clocks"].reshape(3, -1)[2, [2, 7]]
    under_way = any(value for name, value in old.items() if name.endswith(".active"))
    if old["auto.settled"] or (under_way and not header["asynchronous"]):
        return bool(old["auto.settled"])
    if not old["terrain.varied"]:
        return spent >= 2500
    if "plan.dear" in old:  # with integers or choices
        agreed = evidence >= 4 and starts >= 2 * distinct
        return spent > (max(1.5 * gained_at, 100) if agreed else 2 * gained_at + 1000)
    if "plan.unlanded" in old:  # with constraints
        if old["plan.unlanded"] or (distinct > 1 and (spent - gained_at) * dim < 600):
            return False
        if large_turns and spent > 3 * gained_at and evidence >= 2 + (starts <= 2 * distinct):
            return True
    agreed = evidence >= min(2.5 + 0.5 * dim, 8)
    if old["plan.rough"] or not (old["plan.swept"] or distinct == 1):
        return False
    if evolution_turns and (evidence >= 2 or spent > 2 * gained_at + 1000):
        return True
    repeated = np.sum(old["optima.table"].reshape(2, -1)[1] > 1)
    patience = np.clip(50 * dim, 150, 600) * (1 + (evidence < 1.5))
    return agreed or (distinct - repeated <= 0.4 * starts and spent - gained_at > patience)
