# The policy's two decisions: which row goes next, and whether to stop.

from libc.math cimport INFINITY

from fastglpso._core.auto.policy.status cimport Status
from fastglpso._core.auto.policy.table cimport EVOLUTION, Fact, Reason, Row


cdef inline int next_row(Status status) noexcept nogil:
    """-1 if none is open."""
    cdef const Row* row
    cdef bint only_debts = status.problem.open_ended and judge_evidence(status) != Reason.NONE
    cdef int chosen = -1, k
    for k in range(status.count):
        row = status.rows + k
        if row.urgent and status.facts & row.urgent == row.urgent and status.is_open(k):
            # A row that can be owed turns is urgent only until it has had them.
            if status.is_owed(k) or not row.first_turns:
                return k
    for k in range(status.count):
        if only_debts and status.is_owed(k):
            return k
        if status.rows[k].due < INFINITY and status.is_open(k):
            if chosen < 0 or status.clocks[k].due < status.clocks[chosen].due:
                chosen = k
    for k in range(status.count if chosen >= 0 else 0):  # waiting earns no claim to catch up
        status.clocks[k].due = max(status.clocks[k].due, status.clocks[chosen].due)
    for k in range(status.count if chosen < 0 else 0):  # only where rows are switched off
        if status.rows[k].family == EVOLUTION and status.is_open(k):
            return k
    return chosen


cdef inline int reason_to_stop(Status status) noexcept nogil:
    cdef bint feasible = status.problem.best_score[0].violation == 0.0
    cdef int reason, k
    if status.facts & Fact.UNREFINED and not status.facts & Fact.BLIND:
        return Reason.NONE
    if status.facts & Fact.INFEASIBLE_MEAN:
        return Reason.NONE
    if status.totals.ended >= status.rules.most_starts:
        return Reason.NONE if feasible and status.facts & Fact.ROUGH else Reason.NO_STARTS_LEFT
    reason = judge_evidence(status)
    for k in range(status.count if reason not in (Reason.FLAT, Reason.INFEASIBLE) else 0):
        if status.is_owed(k):
            return Reason.NONE
    return reason


cdef inline int judge_evidence(Status status) noexcept nogil:
    """What the starts have shown, whatever turns are still owed."""
    cdef double spent = status.totals.spent, gained_at = status.totals.gained_at
    cdef double waited = spent - gained_at, evidence = status.optima.evidence
    cdef bint evolved = status.totals.evolution_turns > 0.0
    cdef bint outlasted = waited > gained_at + status.rules.long_patience
    cdef bint repeats = status.optima.starts >= 2.0 * status.optima.distinct
    if status.facts & Fact.BLIND:
        return Reason.FLAT if spent >= status.rules.flat_budget else Reason.NONE
    if status.rules.fits:
        if status.facts & Fact.ONLY_NOISE:
            return Reason.EXPLAINED
        if not status.facts & Fact.SETTLED:
            return Reason.NONE
        return Reason.CONFIRMED if evidence > 1.0 else Reason.UNBEATEN
    if status.problem.best_score[0].violation > 0.0:
        return Reason.INFEASIBLE if evolved and outlasted and evidence >= 4.0 else Reason.NONE
    if status.problem.reals < status.problem.dim:
        if evidence >= 4.0 and repeats and spent > max(1.5 * gained_at, status.rules.least_spent):
            return Reason.CONFIRMED
        return Reason.UNBEATEN if outlasted else Reason.NONE
    if status.optima.distinct > 1.0 and waited * status.problem.dim < status.rules.least_wait:
        return Reason.NONE
    # Constraints make many local optima, so that the starts may never stop finding more.
    if status.problem.constraints and status.totals.large_turns and spent > 3.0 * gained_at:
        if evidence >= (2.0 if repeats else 3.0) and not status.optima.flat:
            return Reason.CONFIRMED
    if status.facts & Fact.ROUGH:
        return Reason.NONE
    if evolved and outlasted:
        return Reason.UNBEATEN
    if status.facts & Fact.AGREED:
        return Reason.CONFIRMED if evidence >= status.rules.agreement else Reason.NONE
    return judge_rivals(status)


cdef inline int judge_rivals(Status status) noexcept nogil:
    """Whether the best of several optima has stood its ground. A suspect one has to for longer."""
    cdef double doubt = 2.0 if status.facts & Fact.SUSPECT else 1.0
    cdef double evidence = status.optima.evidence / doubt, patience = status.rules.patience * doubt
    cdef double waited = status.totals.spent - status.totals.gained_at
    if status.totals.evolution_turns and evidence >= 2.0:
        return Reason.CONFIRMED
    if status.facts & Fact.CLOSE_RIVALS and status.optima.novelty() > status.rules.most_novelty:
        return Reason.NONE
    if evidence >= status.rules.agreement and not status.optima.flat:
        return Reason.CONFIRMED
    if status.optima.evidence < 1.5:  # no second start has reached it
        patience *= 2.0
    if status.optima.distinct > 1.0:
        return Reason.UNBEATEN if waited > patience else Reason.NONE
    if waited > 2.0 * patience and evidence >= status.rules.agreement:
        return Reason.CONFIRMED
    return Reason.NONE
