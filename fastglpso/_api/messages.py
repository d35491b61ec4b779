"""What a result's `message` says beside its status: what was seen, and what to do about it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._core.auto.policy.table import Reason

if TYPE_CHECKING:
    from fastglpso._api.result import Result
    from fastglpso._api.run import Run
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

_MOST_NAMED = 4  # variables in one sentence
_DIFFERENT = 0.01  # of a variable's size: two optima differ in it
_BUSY = 0.6  # the share of the workers below which the message says that they were idle
_ENDINGS = ("ended", "converged", "stalled", "gave up", "ran out of time")

WRONG_JAC = (
    "jac disagrees with finite differences of the function, so it is probably wrong. The run goes "
    "on with differences, which takes more evaluations. Check its signs, factors and order"
)


def describe_turn(turn: dict[str, Any], sign: float) -> str:
    """One line of the log."""
    value, violation = turn["found"]["value"], turn["found"]["violation"]
    found = f"{sign * value:.10g}" + (f" (infeasible by {violation:.3g})" if violation else "")
    return (
        f"{turn['search']} for {turn['what']} ({turn['why']}): {turn['spent']:.0f} evaluations, "
        f"{_ENDINGS[turn['ending']]} at {found}"
    )


def flaw(run: Run) -> str:
    """Why the result is no answer at all, or ""."""
    ledger = run.engine.ledger
    known = ledger.nfev + ledger.reused
    if known == ledger.refused == 0:
        return "No point has been evaluated."
    if not ledger.feasible and not math.isnan(ledger.fun):
        return " ".join(
            filter(
                None,
                [
                    "No feasible point with a value was found; x is the least violating one, with "
                    f"maxcv = {ledger.maxcv:.3g}.",
                    _unmet_specs(run) if known else "",
                    _culprit(run),
                    "" if known else "keep_feasible kept every point from the objective.",
                ],
            )
        )
    if not ledger.fun < math.inf:
        worst = "inf" if run.settings.outputs.sign > 0 else "-inf"
        return f"The objective was {worst} or NaN at every feasible point that was evaluated."
    return ""


def _culprit(run: Run) -> str:
    ledger = run.engine.ledger
    if not 0 <= ledger.culprit <= len(run.constraints.nonlinear):
        return ""
    return f"The most violated is {run.constraints.describe(ledger.culprit, ledger.component)}."


def _unmet_specs(run: Run) -> str:
    row, unmet = run.engine.row_at_best(), []
    for (name, low, high), value in zip(
        run.settings.outputs.specs, [] if row is None else row[1:], strict=False
    ):
        if not low <= value <= high:
            below = value < low or high == math.inf
            limit = f"at least {low:.6g}" if below else f"at most {high:.6g}"
            unmet.append(f"{name} is {value:.6g}, and must be {limit}")
    return f"Specs that are not met: {'; '.join(unmet)}." if unmet else ""


def remarks(run: Run, result: Result, findings: dict[str, Any], equals: list[Floats]) -> list[str]:
    """`equals` are the other points at which a start reached the best value."""
    ledger, sign = run.engine.ledger, run.settings.outputs.sign
    said = [_ending(findings, sign)]
    if ledger.feasible and ledger.fun < math.inf and not said[0]:
        said += [_noise(run, result, findings) or _confirmation(findings, result.status)]
        said += [_uniqueness(run.space, result.x, equals, findings), _bounds(run.space, result)]
    if findings.get("near_miss") is not None:
        said.append(
            f"A point that only just breaks the constraints has the much better value "
            f"{sign * findings['near_miss']:.6g}; see whether they are stricter than you meant."
        )
    if findings.get("wrong_derivatives"):
        said.append("jac disagreed with finite differences, which were used instead.")
    if ledger.refused and ledger.nfev and run.budget.maxfev > ledger.nfev and result.status == 2:
        said.append(
            f"keep_feasible kept {ledger.refused:,} more points from the objective, and ten of "
            "those count as one evaluation."
        )
    return [*filter(None, said), *filter(None, [_idle_workers(run, findings)])]


def _ending(findings: dict[str, Any], sign: float) -> str:
    """Where there was nothing more to find."""
    if findings.get("no_minimum"):
        trend, optimum = ("falls", "minimum") if sign > 0 else ("rises", "maximum")
        return (
            f"The objective {trend} without limit where a variable has no bound, so it has no "
            f"{optimum}. Check its sign, or give bounds."
        )
    if findings.get("minus_infinity"):
        return f"The objective returned {-sign * math.inf}, which nothing can beat."
    if findings.get("exhausted"):
        which = " that the linear constraints allow" if findings["linear"] else ""
        return f"The space is used up: every point{which} has been tried."
    return ""


def _noise(run: Run, result: Result, findings: dict[str, Any]) -> str:
    if findings.get("repeated"):
        first, second = (run.settings.outputs.sign * value for value in findings["repeated"])
        return (
            f"The objective looks noisy: one point gave {first:.7g} and then {second:.7g}, so fun "
            "is a lucky draw. Pass noisy=True."
        )
    if run.settings.noisy and run.engine.estimate() is None:
        return "No point was evaluated afresh, so fun is a lucky draw."
    if findings.get("noise_limited"):
        return "Noise hides any further gain; a larger maxfev would average more of it."
    return ""


def _confirmation(findings: dict[str, Any], status: int) -> str:
    if findings.get("blind"):
        return (
            "The objective is flat: it had the same value at every point. If that is a penalty "
            "for invalid points, give a valid one as x0."
        )
    if "starts" not in findings or status < 0:
        return ""
    hits, starts = findings["hits"], findings["starts"]
    if hits > 1:
        return f"The answer is confirmed: {hits} of {starts} independent starts reached this value."
    if findings["reason"] == Reason.EXPLAINED:
        return "The residuals show nothing that a better fit could explain."
    advice = "give a larger maxfev, or narrower bounds"
    if findings["reason"] == Reason.NO_STARTS_LEFT:
        advice = 'allow more options["starts"]'
    seen = "no second start was completed"
    if starts > 1:
        seen = f"{'only one' if hits else 'none'} of {starts} independent starts reached this value"
    return (
        f"The answer is not confirmed: {seen}, so a better one may exist. To look further, "
        f"{advice}."
    )


def _uniqueness(space: Space, x: Floats, equals: list[Floats], findings: dict[str, Any]) -> str:
    if equals:
        others = np.array(equals)
        differs = np.abs(others - x) > _DIFFERENT * np.maximum(np.abs(others), np.abs(x))
        if differs.any():
            return (
                "The optimum is not unique: starts reached this value at different points, as in "
                f"a flat valley or by a symmetry. They differ in {_list(space, differs.any(0))}; "
                "see result.optima."
            )
    if findings.get("flat") and not findings["blind"]:
        return "The objective is flat in some variable there, so that variable is not determined."
    return ""


def _bounds(space: Space, result: Result) -> str:
    held = np.flatnonzero(result.at_bound)
    if not len(held):
        return ""
    named = [
        f"{_name(space, d)} is at its "
        f"{'lower' if result.x[d] - space.low[d] < space.high[d] - result.x[d] else 'upper'} "
        f"bound {result.x[d]:.6g}"
        for d in held[:_MOST_NAMED]
    ]
    more = f", and {len(held) - len(named):,} more are at theirs" if len(held) > len(named) else ""
    return f"Wider bounds may allow a better value: {', '.join(named)}{more}."


def _idle_workers(run: Run, findings: dict[str, Any]) -> str:
    """Where the budget is too small for several searches in step."""
    if run.workers < 2 or findings.get("in_step", True) or run.settings.asynchronous:
        return ""
    per_batch = run.engine.ledger.nfev / max(findings["batches"], 1)
    if per_batch >= _BUSY * run.workers or run.settings.swarm_size:
        return ""
    return (
        f"Most of the {run.workers} workers were idle, since the search took {per_batch:.1f} "
        "points at a time. asynchronous=True keeps them all busy, for more evaluations."
    )


def _name(space: Space, d: int) -> str:
    return f"x[{d}]" if space.names is None else space.names[d]


def _list(space: Space, marked: Any) -> str:
    names = [_name(space, d) for d in np.flatnonzero(marked)[: _MOST_NAMED + 1]]
    if len(names) > _MOST_NAMED:
        names[-1] = f"{marked.sum() - _MOST_NAMED:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
