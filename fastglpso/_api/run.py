"""One run: the engine, wired from checked inputs, and its result at any moment."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fastglpso._api import messages
from fastglpso._api.methods import METHODS
from fastglpso._api.optima import at_bound, list_optima
from fastglpso._api.result import MESSAGES, Result, Status
from fastglpso._api.settings import Budget, Settings
from fastglpso._checks import warn
from fastglpso._core.arena import Arena
from fastglpso._core.engine import Engine, follows_constraints
from fastglpso._core.feasibility.constraints import Constraint
from fastglpso._core.trials import Trials
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.outputs import Evaluation
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from fastglpso._core.auto.scheduler import Auto
    from fastglpso._core.feasibility.conditions import Conditions
    from fastglpso._problem.outputs import Spec

_ASYNCHRONOUS = ("auto", "glpso", "glpsoi", "glpsoif")
_EQUALITY = 1e-6  # the share by which a spec with low == high may be missed


class Run:
    workers = 1  # whoever drives it says how many, for the message

    def __init__(
        self, space: Space, settings: Settings, constraints: Constraints, history: bool
    ) -> None:
        self.space, self.settings, self.constraints = space, settings, constraints
        self.budget = settings.budget  # a resumed run may have another than it was planned for
        if settings.asynchronous and settings.method not in _ASYNCHRONOUS:
            raise ValueError(
                f"asynchronous=True needs one of the methods {', '.join(_ASYNCHRONOUS)}; got "
                f"{settings.method}, which moves all its particles at once"
            )
        machine, arena = METHODS[settings.method].machine, Arena()
        outputs = settings.outputs
        self._logger, self._watches_jac = _debug_logger(), outputs.jac is not None
        options = settings.options | {
            "_traced": self._logger is not None,
            "_targeted": not math.isnan(settings.budget.target),
            "_asynchronous": settings.asynchronous,
            "_residuals": outputs.has_residuals,
            "_derivatives": outputs.jac is not None,
        }
        follows = settings.polish or follows_constraints(machine)
        chain = projection = None
        if constraints and not follows:
            from fastglpso._problem.wiring import summed

            chain, projection = summed(constraints, space)
        if follows:
            low, high, starts, decoder = space.plain()
            options |= space.hints() | {"_noisy": settings.noisy}
        else:
            low, high, starts, decoder = space.encode(projection)
        relax = bool(constraints) and constraints.has_equalities
        relax |= any(spec.low == spec.high for spec in outputs.specs)
        if settings.polish:
            from fastglpso._core.methods.polished import Polished

            *box, swarm_decoder = space.encode(None)
            swarm = machine(arena, *box, settings.seed, relax)
            method = Polished(arena, low, high, settings.seed, swarm, swarm_decoder)
        else:
            method = machine(arena, low, high, starts, settings.seed, relax)
        self.engine = engine = Engine(
            arena,
            method,
            settings.swarm_size,
            options,
            decoder,
            self._limits(),
            history,
            outputs.layout(),
        )
        conditions = fill_jacobian = specs = None
        if follows and (constraints or outputs.specs):
            from fastglpso._problem.wiring import followed

            chain, conditions, fill_jacobian = followed(constraints, space, engine.first_point())
        if outputs.specs:
            specs = _wire_specs(outputs.specs, len(constraints.nonlinear) + 1, conditions)
        try:
            engine.constrain(chain, conditions, fill_jacobian, specs)
        except MemoryError as error:
            if conditions is None:
                raise
            raise MemoryError(
                f"{error}: auto stores the value of each constraint at hundreds of points. Return "
                "fewer, such as the worst of each group"
            ) from None
        self.best_outputs: dict[str, Any] | None = None  # what fun returned at the best point
        self.trials = Trials(engine) if settings.asynchronous else None
        self._aim()

    def _limits(self) -> dict[str, Any]:
        """The engine's budget. It would stop a noisy run at the first lucky value."""
        return self.budget._asdict() | ({"target": math.nan} if self.settings.noisy else {})

    def _aim(self) -> None:
        if self.settings.noisy:
            cast("Auto", self.engine.method).aim_at(self.budget.target)

    def tell(self, key: int, found: float | Evaluation) -> None:
        """Enter a point's outputs: by its row in the last `ask`, or by its trial's number."""
        taker = self.engine if self.trials is None else self.trials
        if not isinstance(found, Evaluation):
            if taker.report_value(key, found):
                self.best_outputs = None
        elif taker.report(key, found.row, found.whole):
            self.best_outputs = found.outputs

    def tell_foreign(self, x: Any, found: float | Evaluation) -> None:
        """Enter a point inside the bounds that was never asked for."""
        assert self.trials is not None
        if not isinstance(found, Evaluation):
            found = Evaluation(np.array([found]))
        if self.trials.tell_foreign(x, found.row):
            self.best_outputs = found.outputs

    def export(self) -> dict[str, Any]:
        """A copy of the whole state: name -> flat array, or number."""
        return self.engine.arena.export() | ({} if self.trials is None else self.trials.export())

    def restore(self, state: dict[str, Any], elapsed: float, budget: Budget) -> None:
        """Make a new run go on from what `export` gave, under a budget that may differ."""
        self.budget = budget
        self.engine.restore(state, elapsed, self._limits())
        self._aim()
        if self.trials is not None:
            self.trials.restore(state)

    def result(self, status: int) -> Result:
        engine, ledger, sign = self.engine, self.engine.ledger, self.settings.outputs.sign
        if status == Status.MAXFEV and not len(self.space.free):
            status = Status.CONVERGED
        x, fun, fun_error, maxcv = self._answer(status)
        if status == Status.CONVERGED and fun_error is not None and fun <= self.budget.target:
            status = Status.TARGET
        self.report_progress()
        flaw, findings = messages.flaw(self), engine.method.findings()
        failed = bool(flaw or findings.get("no_minimum"))
        # A callback gets a result after each generation, which must stay cheap.
        ends = [] if status == Status.RUNNING else engine.optima_found()
        population, energies = engine.population()
        result = Result(
            message="",
            success=status >= 0 and not failed,
            status=int(status),
            fun=sign * fun,
            fun_error=fun_error,
            x=x,
            params=self.space.params(x),
            outputs=self.best_outputs if fun_error is None else None,  # an estimate has none
            at_bound=at_bound(self.space, x),
            optima=[] if flaw else list_optima(self.space, x, fun, ends, sign),
            nit=ledger.nit,
            nfev=ledger.nfev,
            nfail=ledger.nfail,
            maxcv=maxcv,
            method=self.settings.method,
            seed=self.settings.seed,
            population=population,
            population_energies=sign * energies,
            history=_history_records(ledger.get_history(), sign, ledger.reused),
        )
        if self.settings.outputs.has_residuals:
            row, first = engine.row_at_best(), 1 + len(self.settings.outputs.specs)
            result["residuals"] = None if row is None or fun_error is not None else row[first:]
        equals = [point for point, _, _, is_equal, is_best in ends if is_equal and not is_best]
        reason = "" if failed and status == Status.CONVERGED else MESSAGES[status]
        remarks = messages.remarks(self, result, findings, equals)
        result.message = " ".join(filter(None, (flaw, reason, *remarks)))
        return result

    def report_progress(self) -> None:
        """Log the turns that have ended since the last call, and warn once of a wrong `jac`."""
        if self._logger is not None:
            for turn in self.engine.method.take_turns():
                self._logger.debug("%s", messages.describe_turn(turn, self.settings.outputs.sign))
        if self._watches_jac and self.engine.method.findings().get("wrong_derivatives"):
            self._watches_jac = False
            warn(messages.WRONG_JAC, RuntimeWarning)

    def _answer(self, status: int) -> tuple[np.ndarray, float, float | None, float]:
        """x, fun, its error and maxcv: the method's estimate if it has a feasible one."""
        ledger, estimate = self.engine.ledger, self.engine.estimate()
        if estimate is not None:
            try:
                maxcv, feasible = self.engine.violation_at(estimate[0])
            except Exception:
                if status != Status.INTERRUPTED:  # else it may be the error that ended the run
                    raise
            else:
                if feasible:
                    return *estimate, maxcv
        return ledger.best_point(), ledger.fun, None, ledger.maxcv


def _debug_logger() -> Any:
    """The package's logger, if it is at DEBUG. It cannot be, unless logging has been imported."""
    logging = sys.modules.get("logging")
    logger = None if logging is None else logging.getLogger("fastglpso")
    return logger if logger is not None and logger.isEnabledFor(10) else None


def _wire_specs(specs: tuple[Spec, ...], label: int, conditions: Conditions | None) -> Constraint:
    from fastglpso._problem.wiring import Limits

    low, high = np.array([spec[1:] for spec in specs]).T.copy()
    tolerance = np.where(low == high, _EQUALITY * np.where(low == 0, 1.0, np.abs(low)), 0.0)
    limits = Limits(low, high, tolerance, np.zeros(1, bool))
    if conditions is not None:
        conditions.add_specs(limits)
    return Constraint(limits, label, None)


def _history_records(rows: np.ndarray | None, sign: float, reused: int) -> Any:
    if rows is None:
        return None
    if sign < 0:
        rows = rows.copy()
        rows[:, 2] *= sign
    fields = [("nit", np.int64), ("nfev", np.int64), ("fun", np.float64), ("maxcv", np.float64)]
    records: Any = rows.view(fields)[:, 0].view(np.recarray)
    if len(records) and not (records["nfev"][0] or reused):  # it was first asked for on resuming
        records = records[records["nfev"] > 0]
    records.flags.writeable = False  # a view, so that a callback costs the same late in a run
    return records
