"""One run of `pareto`: its record, its stopping rules, and its front at any moment."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from time import monotonic
from typing import TYPE_CHECKING, Any

import moocore
import numpy as np

from fastglpso._api.drive import failures
from fastglpso._api.recording import recheck_record
from fastglpso._api.result import MESSAGES, Status
from fastglpso._pareto.evaluator import Evaluator
from fastglpso._pareto.front import Front
from fastglpso._pareto.objectives import ITEMS
from fastglpso._pareto.search import Search
from fastglpso._problem.measures import ConstraintFaults, tolerating
from fastglpso._problem.outputs import Evaluation
from fastglpso._storage.record import Record, read_record_argument

if TYPE_CHECKING:
    from fastglpso._api.scoring import Scoring
    from fastglpso._api.settings import Settings
    from fastglpso._checks import Floats
    from fastglpso._pareto.objectives import Objectives
    from fastglpso._problem.constraints import Constraints


class FrontRun:
    def __init__(
        self, scoring: Scoring, objectives: Objectives, constraints: Constraints, settings: Settings
    ) -> None:
        self.scoring, self.objectives, self.settings = scoring, objectives, settings
        self.faults: list[ConstraintFaults] = []
        constraints = tolerating(constraints, scoring.skip, settings.timeout, self.faults)
        self.evaluator = Evaluator(scoring, objectives, constraints, settings.budget)
        self.search = Search(self.evaluator, settings.seed)

    def finish(self, record: Any, callback: Callable[[Front], Any] | None, progress: bool) -> Front:
        scoring, where = self.scoring, read_record_argument(record)
        try:
            with ExitStack() as cleanup:
                if where or not (scoring.direct and scoring.count == 1):  # a pool tells of errors
                    dispatcher = cleanup.enter_context(scoring.pooled())
                    # In a block, a point would be finished for a while before it is in the file.
                    dispatcher.alone |= not isinstance(where, bool)
                if where:
                    self._open_record(None if where is True else where)
                if progress:
                    self._show_progress(cleanup)
                status = self._go(callback)
                if scoring.dispatcher is not None and not self.search.archive:
                    scoring.dispatcher.check_proven()
                return self.front(status)
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) or not hasattr(error, "result"):
                with suppress(AttributeError):  # a frozen exception
                    error.result = self.front(Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise

    def _go(self, callback: Callable[[Front], Any] | None) -> Status:
        for _ in self.search.epochs():
            try:
                if callback is not None and callback(self.front(Status.RUNNING)):
                    return Status.CALLBACK
            except StopIteration:
                return Status.CALLBACK
            if self.settings.budget.until_converged and self.search.has_stopped_growing():
                return Status.CONVERGED
        status = self.evaluator.status
        is_exhausted = status == Status.RUNNING or not len(self.objectives.space.free)
        return Status.CONVERGED if is_exhausted else status

    def _open_record(self, path: Any) -> None:
        evaluator, objectives = self.evaluator, self.objectives
        needed = [*objectives.names, *(spec.name for spec in objectives.specs)] or ITEMS[:2]
        evaluator.record = record = Record(objectives.space, path, needed)

        def outputs_at(x: Floats) -> Mapping[str, Any] | None:
            found = self.scoring.evaluate(np.array([x]))[0]
            return objectives.by_name(found) if isinstance(found, Evaluation) else None

        recheck_record(record, record.known[~record.failed[record.known]], outputs_at)
        for row in record.known.tolist():
            x = record.points[row] + 0.0
            if record.find(x) == row:
                found = None if record.failed[row] else objectives.from_names(record.outputs(row))
                evaluator.add_earlier(x, found)

    def _show_progress(self, cleanup: ExitStack) -> None:
        from fastglpso._api.progress import Bar

        evaluator, budget = self.evaluator, self.settings.budget
        bar = Bar(
            desc="pareto", total=1.0, bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        )
        started = monotonic()

        def update() -> None:
            done = max(evaluator.nfev / budget.maxfev, (monotonic() - started) / budget.maxtime)
            text = f"designs={len(self.search.archive or ()):,}, nfev={evaluator.nfev:,}"
            failed = f", failed={evaluator.nfail:,}" if evaluator.nfail else ""
            bar.set_postfix_str(text + failed, refresh=False)
            bar.update(min(done, 1.0) - bar.n)

        evaluator.watcher = update
        cleanup.enter_context(bar)
        cleanup.callback(update)

    def front(self, status: Status) -> Front:
        evaluator, objectives, space = self.evaluator, self.objectives, self.objectives.space
        values, _, feasible = evaluator.since(0)
        kept = np.flatnonzero(feasible)
        if len(kept):
            kept = kept[moocore.is_nondominated(values[kept], keep_weakly=True)]
            kept = kept[np.lexsort(values[kept].T[::-1])]
        signs = np.array(objectives.signs or [1.0] * values.shape[1])
        x = np.array([evaluator.points[i] for i in kept]).reshape(len(kept), space.dim)
        found: list[Any] = [evaluator.found[i] for i in kept]
        return Front(
            x=x,
            fun=signs * values[kept],
            objectives=objectives.names or ITEMS[: len(signs)],
            maximized=(signs < 0).tolist(),
            params=None if space.names is None else [space.params(row) or {} for row in x],
            outputs=[each.outputs for each in found] if objectives.names else None,
            success=bool(status >= 0 and len(kept)),
            status=int(status),
            message=" ".join(filter(None, self._remarks(status, values[kept]))),
            nfev=evaluator.nfev,
            nfail=evaluator.nfail,
            all_fun=np.delete(signs * values, list(evaluator.unfinished), axis=0),
            all_feasible=np.delete(feasible, list(evaluator.unfinished)),
            evaluations=None if evaluator.record is None else evaluator.record.columns(),
            seed=self.settings.seed,
        )

    def _remarks(self, status: Status, values: Floats) -> list[str]:
        evaluator, dispatcher = self.evaluator, self.scoring.dispatcher
        remarks = [MESSAGES[status]]
        if status == Status.CONVERGED:
            remarks = ["The front stopped growing." if len(values) else ""]
        if not len(values):
            remarks.insert(0, self._why_empty())
        elif status >= 0 and (values == values[0]).all():
            remarks.append("No trade-off was found: one design is the best in every objective.")
        if dispatcher is not None and dispatcher.first_failure is not None:
            remarks.append(failures(evaluator.nfail, dispatcher.first_failure))
        for fault in self.faults:
            if fault.first is not None:
                remarks.append(failures(len(fault.points), fault.first, f" in {fault.name}"))
        if evaluator.earlier:
            remarks.append(f"The record gave {evaluator.earlier:,} earlier evaluations.")
        return remarks

    def _why_empty(self) -> str:
        evaluator, closest = self.evaluator, self.evaluator.closest()
        if closest is None:
            if evaluator.nfev:
                return "No design was found: every point failed, or had an output of NaN or inf."
            return "No point has been evaluated."
        specs, missed = self.objectives.specs, evaluator.since(closest)[1][0]
        outputs = evaluator.rows([closest])[0, evaluator.width - len(specs) :]
        flaws = [
            f"has {name} = {value:.6g}, outside ({low:g}, {high:g})"
            for (name, low, high), value, excess in zip(specs, outputs, missed, strict=True)
            if excess > 0
        ]
        flaws += [] if evaluator.allowed[closest] else ["violates the constraints"]
        return f"No feasible design was found. The closest {' and '.join(flaws)}."
