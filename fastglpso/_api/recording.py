"""`record=`: a run's evaluations go into a record, and the rows that it held spare new ones.

The best known rows become starting points, and any point that a method proposes is first looked
up. So every method gains from a record, and none knows of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.run import Run
from fastglpso._api.saved import SavedRun
from fastglpso._callables.python import as_value
from fastglpso._checks import warn
from fastglpso._problem.outputs import Evaluation
from fastglpso._storage.checkpoint import as_path
from fastglpso._storage.record import PLAIN_OUTPUT, Record, read_record_argument

if TYPE_CHECKING:
    from pathlib import Path

    from fastglpso._api.result import Result
    from fastglpso._api.scoring import Scoring
    from fastglpso._api.settings import Settings
    from fastglpso._checks import Floats
    from fastglpso._problem.constraints import Constraints
    from fastglpso._problem.space import Space

_MOST_STARTS = 100  # for auto. A swarm gets half of its size, so that it still explores
_FREE_REPEATS = 1000  # then they count, or a run would never end where every point is known
_ROUNDING = 1e-9  # another machine rounds differently
_LEAST_NUDGE = 1e-12  # of each variable: a change that does no more than this is rounding too
_NUDGES = 10  # how far the effects of rounding all variables may exceed that of one nudge


class Evaluations(dict[str, np.ndarray]):
    """A result's columns. They remember what the run was after, so that plots need not be told."""

    goal: dict[str, Any]


def open_recorder(
    record: Any, space: Space, settings: Settings, constraints: Constraints, checkpoint: Any = None
) -> tuple[Recorder | None, Space]:
    """The recorder, and `space` with the starting points that it adds."""
    where = read_record_argument(record)
    if where is False:
        return None, space
    recorder = Recorder(where, space, settings)
    if where is True:
        return recorder, space
    if checkpoint is None or not as_path(checkpoint).exists():
        return recorder, recorder.with_starts(space, constraints)
    if as_path(checkpoint).resolve() == where.resolve():
        raise ValueError(f"record and checkpoint must be two files; got {str(where)!r} for both")
    saved = SavedRun(as_path(checkpoint)).space  # a resumed run keeps the starts that it had
    if saved.starts is None or saved.dim != space.dim:
        return recorder, space
    return recorder, space.starting_from(saved.starts)


class Recorder:
    def __init__(self, record: bool | Path, space: Space, settings: Settings) -> None:
        self.settings, self.outputs = settings, settings.outputs
        self.objective = self.outputs.objective or PLAIN_OUTPUT
        needed = [self.objective, *(spec.name for spec in self.outputs.specs)]
        self.record = Record(space, None if isinstance(record, bool) else record, needed)
        self.used: set[int] = set()
        self.repeats = 0  # of used rows, since the last new evaluation
        self.ranked = self._rank()

    def _rank(self) -> np.ndarray:
        """The known rows with values, in the order in which a run would choose its result."""
        record = self.record
        rows = record.known[~record.failed[record.known]]
        missed = np.zeros(len(rows))
        for name, low, high in self.outputs.specs:
            values = record.values[rows, record.needed.index(name)]
            with np.errstate(invalid="ignore"):  # inf - inf
                missed = np.fmax(missed, np.fmax(low - values, values - high))
        return rows[np.lexsort((self.outputs.sign * record.values[rows, 0], missed))]

    # Before the run

    def with_starts(self, space: Space, constraints: Constraints) -> Space:
        """`space` with the best known rows after the user's own x0."""
        given = np.empty((0, space.dim)) if space.starts is None else space.starts
        size = self.settings.swarm_size
        room = min((size + 1) // 2, size - len(given)) if size else _MOST_STARTS
        if room <= 0 or not len(self.ranked):
            return space
        best: dict[bytes, Floats] = {}
        for x in self._feasible_first(space, constraints):
            if not (given == x).all(axis=1).any():
                best[x.tobytes()] = x
            if len(best) == room:
                break
        return space.starting_from(np.vstack([given, *best.values()]))

    def _feasible_first(self, space: Space, constraints: Constraints) -> Iterable[Floats]:
        """Constraint functions are not in the record, so they are called, as seldom as may be."""
        points = self.record.points[self.ranked]
        if not constraints:
            yield from points
            return
        engine, violating = Run(space, self.settings, constraints, False).engine, []
        for x in points:
            maxcv, feasible = engine.violation_at(x)
            if feasible:
                yield x
            else:
                violating.append((maxcv, x))
        yield from (x for _, x in sorted(violating, key=lambda pair: pair[0]))

    def recheck(self, run: Run, scoring: Scoring) -> None:
        def outputs_at(x: Floats) -> Mapping[str, Any] | None:
            return self._by_name(run, scoring.evaluate(np.array([x]))[0])

        if not self.settings.noisy:
            recheck_record(self.record, self.ranked, outputs_at)

    # During it

    def answer(self, run: Run, key: int, x: Floats) -> bool:
        """Tell the run a point's outputs, if they are known. Returns whether they were."""
        row = self.record.find(x)
        if row is None or (row in self.used and self.settings.noisy):
            return False
        found: float | Evaluation = math.nan
        if not self.record.failed[row]:
            if self.outputs.has_residuals:  # a record holds only their sum
                return False
            value = float(self.record.values[row, 0])
            named = self.outputs.objective is not None
            found = self.outputs.read(self.record.outputs(row) if named else value)
        self.repeats += row in self.used
        run.engine.ledger.reusing = self.repeats <= _FREE_REPEATS
        self.used.add(row)
        try:
            run.tell(key, found)
        finally:
            run.engine.ledger.reusing = False
        return True

    def add(self, run: Run, x: Floats, found: Any, seconds: float, failure: str = "") -> None:
        self.repeats = 0
        self.record.add(x, None if failure else self._by_name(run, found), seconds, failure)

    def _by_name(self, run: Run, found: float | Evaluation) -> Mapping[str, Any] | None:
        if not isinstance(found, Evaluation):
            return dict.fromkeys(self.record.needed, math.nan) | {self.objective: found}
        if self.outputs.objective is not None:
            return found.outputs
        if self.outputs.has_residuals:
            assert run.engine.layout is not None
            if not run.engine.layout.residuals:  # it learns their number from the first row told
                run.engine.expect_residuals(self._residual_count(found))
            return {**(found.outputs or {}), PLAIN_OUTPUT: run.engine.layout.value_of(found.row)}
        return {PLAIN_OUTPUT: self.outputs.sign * float(found)}

    def _residual_count(self, found: Evaluation) -> int:
        has_jacobian = found.whole and self.outputs.jac is not None
        numbers = len(found.row) - 1 - len(self.outputs.specs)
        return numbers // (1 + self.record.space.dim * has_jacobian)

    def amend(self, result: Result) -> Result:
        record = self.record
        result.evaluations = Evaluations(record.columns())
        result.evaluations.goal = {
            "variables": record.variables,
            "objective": self.objective,
            "sign": self.outputs.sign,
            "specs": {spec.name: spec for spec in self.outputs.specs},
        }
        if earlier := len(record.points):
            outside = earlier - int(record.inside.sum())
            lacking = earlier - outside - len(record.known)
            result.message += (
                f" The record had {earlier:,} earlier {'row' if earlier == 1 else 'rows'}"
                + (f"; {outside:,} lie outside the bounds" if outside else "")
                + (f"; {lacking:,} lack an output that is needed" if lacking else "")
                + "."
            )
        return result


def recheck_record(
    record: Record, rows: np.ndarray, outputs_at: Callable[[Floats], Mapping[str, Any] | None]
) -> None:
    """Run the first of `rows` again, and refuse a record whose function has changed.

    That takes one evaluation, or three if it differs. A function that differs from itself is noisy,
    and passes. Rows without `seconds` are the user's own measurements, and may well differ.
    """
    if not len(rows):
        return
    timed = rows[~np.isnan(record.seconds[rows])]
    row = (timed if len(timed) else rows)[0]
    space, x, before = record.space, record.points[row], record.values[row]

    def values_at(point: Floats) -> Floats:
        outputs = outputs_at(point) or {}
        return np.array([as_value(outputs.get(name, np.nan)) for name in record.needed])

    def differ(old: Floats, new: Floats, slack: Any) -> np.ndarray:
        return ~np.isclose(old, new, _ROUNDING, slack, equal_nan=True)

    now = values_at(x)
    printed = _last_digits(record.values[rows[:200]], before)
    printed = np.fmax(printed, np.fmin(_last_digits(now[None], now), 1e-4 * np.abs(before)))
    if not differ(before, now, printed).any() or differ(now, values_at(x), 0.0).any():
        return
    # A spreadsheet rounds the variables too.
    step = np.fmax(_last_digits(record.points[rows[:200]], x), _LEAST_NUDGE * np.abs(x))
    step *= 1.0 if space.integral is None else ~space.integral
    step = np.minimum(step, 1e-5 * np.abs(x))  # round numbers that someone chose are exact
    nudged = np.clip(np.where(x + step <= space.high, x + step, x - step), space.low, space.high)
    with np.errstate(invalid="ignore"):
        effect = np.nan_to_num(np.abs(values_at(nudged) - now), posinf=0.0)
    for k in np.flatnonzero(differ(before, now, printed + _NUDGES * effect))[:1]:
        message = (
            f"record {str(record.path)!r} has {record.needed[k]} = {before[k]} at "
            f"{space.params(x) or x.tolist()}, but that point now gives {now[k]}"
        )
        if len(timed):
            raise ValueError(
                f"{message}, so the function or its data changed. Give another file as record, or "
                "undo the change"
            )
        warn(f"{message}. Its rows are used as they are", RuntimeWarning)


def _last_digits(sample: Floats, values: Floats) -> Floats:
    """For each value, a unit in the last digit to which its column of `sample` was printed."""
    units = np.zeros(len(values))
    for k, value in enumerate(values.tolist()):
        shown = [Decimal(repr(v)).normalize() for v in sample[:, k].tolist() if math.isfinite(v)]
        if shown and math.isfinite(value):
            figures = max(len(number.as_tuple().digits) for number in shown)
            decimals = min(int(number.as_tuple().exponent) for number in shown)
            unit = 10.0 ** max(Decimal(value).adjusted() + 1 - figures, decimals)
            units[k] = min(1.01 * unit, max(0.51 * unit, 0.01 * abs(value)))
    return units
