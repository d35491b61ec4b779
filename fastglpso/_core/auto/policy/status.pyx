"""The record of a run's turns, and the facts that follow from it."""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.auto.optima cimport BETTER, SAME
from fastglpso._core.auto.policy.table cimport CMAES, EVOLUTION, LOCAL, Fact, Origin
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, CUT, STALLED
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.score cimport better

# A row's worth grows by the first with a gain, fades by the second, and stays between the others.
cdef double REWARD = 2.0, FADING = 0.8, LEAST_WORTH = 0.25, MOST_WORTH = 8.0
cdef double WALKER_FLOOR = 0.5  # of its first worth
cdef double ELSEWHERE = 1e-3       # of the region: a better value any nearer is the same optimum
cdef double SAME_VALLEY = 0.05     # of the region
cdef double FAR_BEATEN = 100.0     # times the roughness
cdef double LAST_STRETCH = 0.1     # of what is spent: a small budget is left for polishing
cdef double UNKNOWN_BUDGET = 1e11  # evaluations: more stands for a limit on the time alone
cdef double LAST_DIGITS = 1e-12    # of a value


@cython.final
cdef class Status:
    cdef int attach(self, Optima optima, Arena arena, Table table, double budget) except -1:
        cdef Py_ssize_t size = (sizeof(Totals) + table.count * sizeof(Clock)) // sizeof(double)
        cdef int k
        self.problem, self.optima, self.table, self.budget = optima.problem, optima, table, budget
        self.rows, self.rules, self.count = table.rows, &table.rules, table.count
        self.refines, self.evolves, self.large = table.has(LOCAL), table.has(EVOLUTION), -1
        for k in range(self.count):
            if self.rows[k].family == CMAES and self.rows[k].independent:
                self.large = k
        self.totals = <Totals*>arena.numbers("status.totals", size)
        self.clocks = <Clock*>(self.totals + 1)
        return arena.keep("status", self, dict.fromkeys(("left", "facts", "lasting")))

    cdef void begin(self) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.clocks[k] = Clock(self.rows[k].due, self.rows[k].worth, 0.0, 0.0)
        self.totals.refined = Score(INFINITY, INFINITY)
        self.set(Fact.DECADES, self.problem.units_differ or self.problem.spans_decades())

    # Facts

    cdef void set(self, int fact, bint holds) noexcept nogil:
        self.lasting = self.lasting | fact if holds else self.lasting & ~fact

    cdef void observe(self) noexcept nogil:
        cdef const double* best = self.optima.point
        cdef int facts = self.lasting | self.budget_facts()
        if not self.totals.begun:
            facts |= Fact.FIRST
        if self.problem.guessed:
            facts |= Fact.GUESSED
        if not self.problem.varied:
            facts |= Fact.BLIND
        if self.problem.constraints and not self.problem.has_spreads():
            facts |= Fact.UNSCALED
        if self.problem.precision.is_inexact():
            facts |= Fact.INEXACT
        if self.is_unrefined():
            facts |= Fact.UNREFINED
            if self.optima.compare(self.problem.best, self.problem.best_score[0], 0.0) == BETTER:
                facts |= Fact.UNRECORDED
        if self.problem.open_ended and self.refines and self.optima.are_one():
            facts |= 0 if self.rules.fits else Fact.AGREED  # a fit's residuals have a say too
        if not self.optima.stands_out():
            facts |= Fact.CLOSE_RIVALS
        if self.optima.count and self.problem.is_tiny(best):
            facts |= Fact.TINY_BEST
        if self.optima.count and (self.optima.flat or self.problem.touches_bound(best)):
            facts |= Fact.SUSPECT
        self.facts = facts

    cdef int budget_facts(self) noexcept nogil:
        cdef const Totals* totals = self.totals
        cdef double turns = totals.evolution_turns, evaluations = self.problem.left
        cdef bint fits = self.evolves and self.left > self.rules.evolution_budget * max(turns, 1.0)
        cdef bint hurried = fits and not (turns or self.problem.open_ended)
        # Evolution needs most of a budget, so CMA-ES goes first only for as long as that pays.
        cdef double cmaes_first = 1.0 + totals.large_gains if hurried else 2.0 + 3.0 * turns
        cdef int facts = 0
        if hurried and totals.spent > self.rules.longest_opening * self.left:
            cmaes_first = 0.0
        if fits and not turns:
            facts |= Fact.OPENING | (Fact.HURRIED if hurried else 0)
        if fits and (totals.large_turns >= cmaes_first or self.large < 0):
            facts |= Fact.TIME_TO_EVOLVE
        # A small budget goes into looking elsewhere first.
        if fits and self.optima.evidence >= 2.0 and not totals.polish_turns:
            facts |= Fact.TIME_TO_POLISH
        if (not fits and self.left < LAST_STRETCH * totals.spent) or (
            totals.ended >= self.rules.most_starts
        ):
            facts |= Fact.TIME_TO_POLISH
        if (totals.spent + self.left) * self.problem.dim <= self.rules.expensive_budget:
            facts |= Fact.EXPENSIVE | (Fact.EXPLORING if self.is_exploring() else 0)
        elif self.rules.cheap_budget <= evaluations < UNKNOWN_BUDGET:
            facts |= 0 if self.problem.open_ended else Fact.CHEAP
        return facts

    cdef bint is_exploring(self) noexcept nogil:
        return self.refines and self.rules.most_starts > 1.0 and (
            self.problem.t < self.rules.finishing
            and self.totals.spent * self.problem.dim < self.rules.longest_wait
        )

    cdef bint is_unrefined(self) noexcept nogil:
        cdef Score best = self.problem.best_score[0], refined = self.totals.refined
        return self.refines and better(best, refined, 0.0) and not (
            self.problem.same_value(best, refined, self.optima.errors[0])
        )

    cdef bint awaits_evolution(self) noexcept nogil:
        return self.evolves and self.budget > self.rules.evolution_budget and not (
            self.totals.evolution_turns
        )

    # Rows

    cdef bint is_open(self, int k) noexcept nogil:
        cdef const Row* row = self.rows + k
        if self.facts & row.needs != row.needs or self.facts & row.unless:
            return False
        if row.independent and self.totals.begun >= self.rules.most_starts:
            return False
        return not row.checks or self.clocks[row.clock].checks < row.checks

    cdef bint is_owed(self, int k) noexcept nogil:
        cdef const Row* row = self.rows + k
        cdef bint has_begun = self.clocks[row.clock].turns >= row.first_turns
        return self.is_open(k) and (row.checks > 0 or not has_begun)

    # A turn that has ended

    cdef void charge(self, Search search, const Row* row) noexcept nogil:
        cdef Clock* clock = self.clocks + row.clock
        cdef double cost = search.spent / self.problem.dim
        self.totals.spent += cost
        clock.due += cost / clock.worth

    cdef void review(self, Search search, const Row* row) noexcept nogil:
        cdef Clock* clock = self.clocks + row.clock
        cdef bint is_local = row.family == LOCAL, polishes = row.needs & Fact.ROUGH != 0
        cdef bint refines = is_local and not row.independent and (
            row.origin in (Origin.BEST, Origin.MEAN)
        )
        cdef bint elsewhere = self.problem.distance(search.found, self.optima.point) > ELSEWHERE
        cdef bint is_large = row.family == CMAES and row.independent, paid
        cdef double least
        # A descent that was cut short has not shown where it would end.
        cdef bint is_evidence = row.independent and not (is_local and search.ending == CUT)
        cdef int verdict, k
        verdict = self.optima.add(
            search.found, search.found_score[0], search.error, search.flat, is_evidence, refines
        )
        if search.ending != CUT and (is_local or row.independent):
            self.optima.list_end(search.found, search.found_score[0], search.error, row.independent)
        paid = verdict == BETTER and (elsewhere or polishes)
        self.note_stall(search, row, verdict)
        self.question_roughness(search)

        if self.optima.count > 1:
            # Basin hopping is a walk, most of whose steps are not meant to pay.
            least = WALKER_FLOOR * row.worth if row.origin == Origin.WALKER else LEAST_WORTH
            clock.worth = clip(clock.worth * (REWARD if paid else FADING), least, MOST_WORTH)
        self.charge(search, row)
        self.totals.ended += row.independent
        self.totals.large_turns += is_large
        self.totals.large_gains += is_large and paid and search.ending != CUT
        self.totals.evolution_turns += row.family == EVOLUTION
        self.totals.polish_turns += polishes
        if verdict == BETTER:
            self.totals.gained_at = self.totals.spent
            if search.flat or self.problem.is_tiny(search.found):
                self.set(Fact.DECADES, True)
        if is_local and (refines or better(search.found_score[0], self.totals.refined, 0.0)):
            self.totals.refined = search.found_score[0]
        if row.family == EVOLUTION and not self.problem.open_ended:
            self.totals.refined = Score(INFINITY, INFINITY)  # the opening may have cut SQP short

        for k in range(self.count if verdict == BETTER or row.family == EVOLUTION else 0):
            self.clocks[k].checks = 0.0
        clock.turns += 1.0
        clock.checks += not ((is_local and verdict == BETTER) or self.lasting & Fact.PAUSED)

    cdef void question_roughness(self, Search search) noexcept nogil:
        """Steps that are far too long for a variable make a smooth function look rough.

        So an estimate is dropped if it comes from a tiny point in linear coordinates, or from a
        value that has been beaten by far. Real roughness is soon measured again.
        """
        cdef int objective = self.problem.precision.objective, j
        cdef double size = self.problem.precision.evidence[objective].rough_at
        cdef double reach = FAR_BEATEN * size * self.problem.precision.evidence[objective].roughness
        cdef bint is_its_own = fabs(fabs(search.found_score.value) - size) <= reach
        if not reach:
            return
        if fabs(fabs(self.problem.best_score.value) - size) > min(reach, 0.5 * size) or (
            is_its_own and self.problem.is_tiny(search.found)
            and not (search.transform.warped or self.rules.fits)
        ):
            for j in range(objective + 1):
                self.problem.precision.note_roughness(j, 0.0, 0.0)

    cdef void note_stall(self, Search search, const Row* row, int verdict) noexcept nogil:
        cdef bint is_local = row.family == LOCAL, final = self.is_final(search)
        if verdict == BETTER:
            self.set(Fact.ROUGH, not final and (is_local or not self.refines))
        elif is_local and not row.independent and row.origin in (Origin.BEST, Origin.MEAN):
            self.set(Fact.ROUGH, not final and search.ending != BEHIND)
        elif row.needs & Fact.ROUGH or (verdict == SAME and is_local and final):
            self.set(Fact.ROUGH, False)
        elif is_local and search.ending == STALLED and not self.totals.polish_turns:
            # Where one descent stalls at a kink, the best one may have taken a kink for its end.
            if self.problem.distance(search.found, self.optima.point) < SAME_VALLEY:
                self.lasting |= 0 if search.flat or self.problem.constraints else Fact.ROUGH

    cdef bint is_final(self, Search search) noexcept nogil:
        """SQP can take a kink for the optimum. Where there is budget to spare, CMA-ES checks."""
        if search.ending != CONVERGED:
            return False
        return self.problem.open_ended or self.rules.most_starts < INFINITY or (
            search.error <= LAST_DIGITS * fabs(search.found_score.value)
            and self.budget <= self.rules.evolution_budget
        )
