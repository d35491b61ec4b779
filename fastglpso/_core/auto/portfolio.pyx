"""Which search starts next, and when the run has seen enough.

Each purpose has a clock that its turns advance by their cost, slowly if they have found new best
optima and fast if not. The one whose clock is earliest goes next.
"""

from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.launcher cimport (
    EVOLVE, HOP, MAGNITUDE, MUTATE, NARROW, POLISH, REFINE, START, WIDE,
)
from fastglpso._core.auto.optima cimport BETTER, SAME, Optima
from fastglpso._core.auto.plan cimport Plan, Shape
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, CUT
from fastglpso._core.auto.local.sqp cimport Sqp
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.score cimport better

cdef double LONGEST_OPENING = 0.15  # of the budget that is left
cdef double FLAT_BUDGET = 2500      # per variable, spent before a function is called flat
cdef double PENALTY = 1e5           # a constant this large marks invalid points, and is not flat


cdef class Portfolio(Launcher):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        self.refined = arena.bare_scores("plan.refined", 1)
        kept = "rough", "swept", "wides_paid", "hops", "gained_at"
        arena.keep("plan", self, dict.fromkeys(kept))
        return Launcher.attach(self, optima, arena, shape, without)

    cdef void set_clocks(self) noexcept nogil:
        """A run that may stop gives the cheap local searches time to agree first."""
        cdef bint may_stop = self.problem.open_ended
        # CMA-ES needs more evaluations per variable, the more variables there are.
        cdef double wide = max(20.0, min(1.2 * self.problem.dim, 0.3 * self.shape.budget))
        self.set_clock(START, 0.0, 1.0)
        self.set_clock(MAGNITUDE, 1.0, 1.0)
        self.set_clock(WIDE, 400.0 if may_stop else wide, 3.0)
        self.set_clock(MUTATE, 60.0 if may_stop else 15.0, 1.0)
        self.set_clock(HOP, 200.0 if may_stop else 400.0, 0.5)
        self.set_clock(NARROW, 1000.0, 1.0)
        self.set_clock(POLISH, 100.0, 3.0)
        self.tiny = self.problem.units_differ or self.problem.spans_decades()

    cdef void set_clock(self, int purpose, double due, double worth) noexcept nogil:
        self.due[purpose], self.worth[purpose] = due, worth

    # The policy

    cdef int start_lead(self, double left) noexcept nogil:
        if not self.worth[<int>START]:
            self.set_clocks()
        self.problem.widen()
        if self.problem.guessed and not self.optima.count and self.is_unrefined():
            return self.start_refining(left)
        if not self.problem.varied:
            return self.start_looking(left)
        if self.optima.count and self.is_unrefined():
            return self.start_refining(left)
        if self.mutation.paused:
            return self.start_for(MUTATE, left)
        if self.rough and self.is_time_to_polish(left):
            return self.start_for(POLISH, left)
        if self.is_time_to_evolve(left):
            return self.start_for(EVOLVE, left)
        if self.is_hurried(left) and self.optima.count:
            return self.start_for(self.next_in_opening(), left)
        if self.problem.open_ended and self.owes_hops() and self.has_stood_its_ground():
            return self.start_for(HOP, left)
        return self.start_for(self.most_due(), left)

    cdef int next_in_opening(self) noexcept nogil:
        if self.owes_magnitudes():
            return MAGNITUDE
        if self.allowed[<int>MUTATE] and not (self.turns[<int>MUTATE] and self.allowed[<int>WIDE]):
            return MUTATE
        return WIDE

    cdef bint is_unrefined(self) noexcept nogil:
        cdef Score best = self.problem.best_score[0]
        return self.sqp is not None and better(best, self.refined[0], 0.0) and not (
            self.problem.same_value(best, self.refined[0], self.optima.errors[0])
        )

    cdef bint is_time_to_polish(self, double left) noexcept nogil:
        """A small budget goes into looking elsewhere first."""
        if self.evolution_fits(left):
            return self.optima.evidence >= 2.0 and not self.turns[<int>POLISH]
        return left < 0.1 * self.spent

    cdef bint is_time_to_evolve(self, double left) noexcept nogil:
        """It needs most of a budget, so CMA-ES goes first only for as long as that pays."""
        cdef double wides = self.turns[<int>WIDE] if self.allowed[<int>WIDE] else INFINITY
        cdef double least = 2.0 + 3.0 * self.turns[<int>EVOLVE]
        if self.is_hurried(left):
            least = 1.0 + self.wides_paid
            if self.spent > LONGEST_OPENING * left:
                least = 0.0
        return self.evolution_fits(left) and wides >= least and (
            self.turns[<int>MUTATE] > 0.0 or not self.allowed[<int>MUTATE]
        )

    cdef bint is_open_to(self, int purpose) noexcept nogil:
        if not self.allowed[purpose]:
            return False
        if purpose == MAGNITUDE:
            return self.magnitudes_matter()
        if purpose == POLISH:
            return self.rough
        if self.problem.open_ended and purpose != START and self.starts_agree():
            return False
        if purpose == MUTATE and self.problem.open_ended:
            return not self.swept
        return self.sqp is not None or purpose not in (START, HOP)

    cdef int most_due(self) noexcept nogil:
        cdef int chosen = -1, purpose
        for purpose in range(EVOLVE):
            if self.is_open_to(purpose) and (chosen < 0 or self.due[purpose] < self.due[chosen]):
                chosen = purpose
        if chosen < 0:
            return EVOLVE
        for purpose in range(EVOLVE):  # one that had to wait has no claim to make up for it
            self.due[purpose] = max(self.due[purpose], self.due[chosen])
        return chosen

    cdef bint may_overrun(self, Search search) noexcept nogil:
        """Unless differential evolution is waiting, a search that leads runs to its end."""
        return search.leads() and search.purpose != EVOLVE and (
            self.turns[<int>EVOLVE] > 0.0 or not self.suits_evolution(self.shape.budget)
        )

    cdef bint is_final(self, Search search) noexcept nogil:
        """SQP can take a kink for the optimum. Where there is budget to spare, CMA-ES checks."""
        return search.ending == CONVERGED and (self.problem.open_ended or (
            search.error <= 1e-12 * fabs(search.found_score.value)
            and not self.suits_evolution(self.shape.budget)
        ))

    cdef void review(self, Search search) noexcept nogil:
        cdef int purpose = search.purpose, verdict
        cdef double cost = search.spent / self.problem.dim
        cdef bint elsewhere = self.problem.distance(search.found, self.optima.point) > 1e-3, paid
        cdef bint is_sqp = self.is_sqp(search)
        self.spent += cost
        if search is self.sample or search is self.magnitudes:
            self.due[purpose] += cost / self.worth[purpose]
            return
        self.echo.suspected |= is_sqp and (<Sqp>search).noise > 0.0
        verdict = self.optima.add(
            search.found, search.found_score[0], search.error, search.flat,
            purpose in (START, MAGNITUDE, WIDE, EVOLVE), purpose == REFINE,
        )
        self.turns[purpose] += search.index < self.first_spare
        self.sample.claim(search.found)
        if verdict == BETTER:
            self.gained_at, self.swept, self.hops = self.spent, False, 0.0
            self.rough = not self.is_final(search) and (is_sqp or self.sqp is None)
            self.tiny |= search.flat or self.problem.is_tiny(search.found)
        elif purpose == REFINE:
            self.rough = not self.is_final(search) and search.ending != BEHIND
        elif purpose == POLISH or (verdict == SAME and is_sqp and self.is_final(search)):
            self.rough = False
        paid = verdict == BETTER and (elsewhere or purpose == POLISH)
        if purpose == MUTATE:
            self.swept = not self.mutation.paused
        elif purpose == EVOLVE:
            self.swept = False
        self.hops += purpose == HOP and verdict != BETTER
        self.wides_paid += paid and purpose == WIDE and search.ending != CUT
        if is_sqp and (purpose == REFINE or better(search.found_score[0], self.refined[0], 0.0)):
            self.refined[0] = search.found_score[0]
        if purpose == EVOLVE and not self.problem.open_ended:  # the opening may have cut SQP short
            self.refined[0] = Score(INFINITY, INFINITY)
        if purpose < EVOLVE:
            if self.optima.count > 1:
                self.worth[purpose] = clip(self.worth[purpose] * (2.0 if paid else 0.8), 0.25, 8.0)
            self.due[purpose] += cost / self.worth[purpose]

    # When to stop

    cdef bint is_flat(self) noexcept nogil:
        cdef Score best = self.problem.best_score[0]
        return not self.problem.varied and best.violation == 0.0 and best.value < PENALTY

    cdef bint convinced(self) noexcept nogil:
        if not self.problem.varied:
            return self.is_flat() and self.spent >= FLAT_BUDGET
        if self.problem.best_score[0].violation > 0.0 or self.is_unrefined() or self.rough:
            return False
        if self.owes_magnitudes():
            return False
        if self.is_open_to(MUTATE) and not self.swept:
            return False
        if self.turns[<int>EVOLVE] and self.spent > 2.0 * self.gained_at + 1000.0:
            return True
        if self.starts_agree():
            return self.optima.evidence >= self.enough_evidence()
        return self.has_stood_its_ground() and not self.owes_hops()

    cdef bint owes_magnitudes(self) noexcept nogil:
        return self.is_open_to(MAGNITUDE) and self.turns[<int>MAGNITUDE] < 2.0

    cdef bint owes_hops(self) noexcept nogil:
        """Starts that are spread over many decades seldom come near the best one's neighbours."""
        return self.is_open_to(HOP) and self.hops < 3.0 and self.problem.is_tiny(self.optima.point)

    cdef bint starts_agree(self) noexcept nogil:
        return self.sqp is not None and self.allowed[<int>START] and self.optima.are_one()

    cdef double enough_evidence(self) noexcept nogil:
        return min(2.5 + 0.5 * self.problem.dim, 8.0)

    cdef bint has_stood_its_ground(self) noexcept nogil:
        """Among several optima. A wrong fit tends to end on a bound, or to ignore a variable."""
        cdef bint suspect = self.optima.flat or self.problem.touches_bound(self.optima.point)
        cdef double evidence = self.optima.evidence / (1.0 + suspect)
        cdef double patience = clip(50.0 * self.problem.dim, 150.0, 600.0)
        if self.turns[<int>EVOLVE] and evidence >= 2.0:
            return True
        if self.optima.novelty() > 0.4 and not self.optima.stands_out():
            return False
        if evidence >= self.enough_evidence() and not self.optima.flat:
            return True
        patience *= (1.0 + suspect) * (1.0 + (self.optima.evidence < 1.5))
        return self.spent - self.gained_at > patience and self.optima.distinct > 1.0 or (
            self.spent - self.gained_at > 2.0 * patience and evidence >= self.enough_evidence()
        )

    def explain(self):
        if self.finished():
            return Plan.explain(self)
        if self.is_flat() and self.spent:
            return "The objective is flat: it had the same value at every point.", False
        if not self.optima.starts or self.problem.best_score[0].violation > 0.0:
            return "", False
        hits, starts = int(self.optima.hits[0]), int(self.optima.starts)
        if self.optima.compare(self.problem.best, self.problem.best_score[0], INFINITY) == BETTER:
            hits = 0
        seen = f"{hits} of {starts} independent starts reached the best value"
        if not hits:
            seen = f"The best value beats those of {starts} independent starts"
        if self.optima.flat:
            seen += ", where the objective is flat in some variable"
        return f"{seen}.", False
