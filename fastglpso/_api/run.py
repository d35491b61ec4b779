"""One run: the engine, wired from checked inputs, and its result at any moment."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fastglpso._api.methods import METHODS
from fastglpso._api.result import MESSAGES, Result, Status
from fastglpso._api.settings import Budget, Settings
from fastglpso._core.arena import Arena
from fastglpso._core.engine import Engine, follows_constraints
from fastglpso._core.trials import Trials
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from fastglpso._core.auto.scheduler import Auto

_ASYNCHRONOUS = ("auto", "glpso", "glpsoi", "glpsoif")


class Run:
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
        options = settings.options | {"_asynchronous": settings.asynchronous}
        follows = settings.polish or follows_constraints(machine)
        chain = projection = None
        if constraints:
            from fastglpso._problem.wiring import followed, summed

            if not follows:
                chain, projection = summed(constraints, space)
        if follows:
            low, high, starts, decoder = space.plain()
            options |= space.hints() | {"_noisy": settings.noisy}
        else:
            low, high, starts, decoder = space.encode(projection)
        relax = bool(constraints) and constraints.has_equalities
        if settings.polish:
            from fastglpso._core.methods.polished import Polished

            *box, swarm_decoder = space.encode(None)
            swarm = machine(arena, *box, settings.seed, relax)
            method = Polished(arena, low, high, settings.seed, swarm, swarm_decoder)
        else:
            method = machine(arena, low, high, starts, settings.seed, relax)
        self.engine = engine = Engine(
            arena, method, settings.swarm_size, options, decoder, self._limits(), history
        )
        if constraints and follows:
            engine.constrain(*followed(constraints, space, engine.first_point()))
        else:
            engine.constrain(chain, None, None)
        self.trials = Trials(engine) if settings.asynchronous else None
        self._aim()

    def _limits(self) -> dict[str, Any]:
        """The engine's budget. It would stop a noisy run at the first lucky value."""
        return self.budget._asdict() | ({"target": math.nan} if self.settings.noisy else {})

    def _aim(self) -> None:
        if self.settings.noisy:
            cast("Auto", self.engine.method).aim_at(self.budget.target)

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
        ledger = self.engine.ledger
        if status == Status.MAXFEV and not len(self.space.free):
            status = Status.CONVERGED
        x, fun, fun_error, maxcv = self._answer(status)
        if status == Status.CONVERGED and fun_error is not None and fun <= self.budget.target:
            status = Status.TARGET
        flaw = self._flaw()
        remark, failed = self.engine.method.explain()
        reason = "" if failed and status == Status.CONVERGED else MESSAGES[status]
        population, energies = self.engine.population()
        return Result(
            message=" ".join(filter(None, (flaw, reason, remark))),
            success=status >= 0 and not flaw and not failed,
            status=int(status),
            fun=fun,
            fun_error=fun_error,
            x=x,
            params=self.space.params(x),
            nit=ledger.nit,
            nfev=ledger.nfev,
            nfail=ledger.nfail,
            maxcv=maxcv,
            method=self.settings.method,
            seed=self.settings.seed,
            population=population,
            population_energies=energies,
            history=_history_records(ledger.get_history()),
        )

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

    def _flaw(self) -> str:
        ledger = self.engine.ledger
        if ledger.nfev == ledger.refused == 0:
            return "No point has been evaluated."
        if not ledger.feasible and not math.isnan(ledger.fun):
            culprit = self.constraints.describe(ledger.culprit, ledger.component)
            return (
                "No feasible point with a value was found; x is the least violating one, with "
                f"maxcv = {ledger.maxcv:.3g}."
                + (f" The most violated is {culprit}." if ledger.culprit >= 0 else "")
                + ("" if ledger.nfev else " keep_feasible kept every point from the objective.")
            )
        if not ledger.fun < math.inf:
            return "The objective was inf or NaN at every feasible point that was evaluated."
        return ""


def _history_records(rows: np.ndarray | None) -> Any:
    if rows is None:
        return None
    fields = [("nit", np.int64), ("nfev", np.int64), ("fun", np.float64), ("maxcv", np.float64)]
    records: Any = rows.view(fields)[:, 0].view(np.recarray)
    if len(records) and not records["nfev"][0]:  # the history was first asked for on resuming
        records = records[records["nfev"] > 0]
    records.flags.writeable = False  # a view, so that a callback costs the same late in a run
    return records
