"""Following the table from turn to turn, with spare searches beside the one that leads."""

cimport cython
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.explore.coordinate_search cimport CoordinateSearch
from fastglpso._core.auto.least_squares.restarts cimport Restarts
from fastglpso._core.auto.optima cimport BETTER, Optima
from fastglpso._core.auto.plan cimport Plan, Shape
from fastglpso._core.auto.policy.decisions cimport next_row, reason_to_stop
from fastglpso._core.auto.search cimport BEHIND
from fastglpso._core.auto.policy.table cimport (
    CMAES, COORDINATES, EVOLUTION, LOCAL, SAMPLING, Fact, Origin, Reason,
)
from fastglpso._core.auto.transform cimport LINEAR
from fastglpso._core.linear_algebra cimport is_finite
from fastglpso._core.score cimport Score, better

cdef double LONGEST_POLISH = 1000  # evaluations per variable; any longer, it is lost in a valley


@cython.final
cdef class Portfolio(Launcher):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        arena.keep("plan", self, {"reason": <int>Reason.NO_STARTS_LEFT})
        return Launcher.attach(self, optima, arena, shape, without)

    cdef void begin(self) noexcept nogil:
        Plan.begin(self)
        self.status.begin()
        if self.bayesian is not None:
            self.bayesian.transform.draw(LINEAR, NULL, 0.0)

    cdef const Row* row_of(self, Search search) noexcept nogil:
        return self.table.rows + min(search.purpose, self.table.count - 1)

    cdef bint is_local(self, Search search) noexcept nogil:
        return search.index >= self.pools[0] and self.row_of(search).family == LOCAL

    cdef bint is_sample(self, Search search) noexcept nogil:
        return search is self.sample or search is self.magnitudes or search is self.offsets

    # Starting turns

    cdef int start_lead(self, double left) noexcept nogil:
        """A spare search that is under way takes the lead before another like it starts."""
        cdef int lane = self.holder_of_best(), count, k
        if lane < 0 and self.status.totals.begun >= self.table.rules.most_starts:
            lane = self.under_way(-1, &count)
        if lane >= 0:
            return lane
        self.problem.widen()
        self.status.left = left
        self.status.observe()
        k = next_row(self.status)
        lane = self.under_way(k, &count)
        if lane >= 0 and (k < 0 or not self.status.facts & self.table.rows[k].urgent):
            return lane
        if k >= 0 and (self.table.rows[k].family == SAMPLING or self.idle_lane(k, 0) >= 0):
            return self.start_row(k, self.idle_lane(k, 0))
        lane = self.under_way(-1, &count)
        return lane if lane >= 0 else self.grow_sample(self.sample, 0, self.sample.room)

    cdef int holder_of_best(self) noexcept nogil:
        """The local search that is still improving the best point, or -1."""
        cdef int lane
        for lane in range(self.pools[0], self.count if self.status.is_unrefined() else 0):
            if (<Search>self.searches[lane]).active:
                if self.is_local(<Search>self.searches[lane]) and not better(
                    self.problem.best_score[0], (<Search>self.searches[lane]).found_score[0], 0.0
                ):
                    return lane
        return -1

    cdef int under_way(self, int k, int* count) noexcept nogil:
        """The oldest of the searches on row k's clock, or -1; and how many. Any row for k < 0."""
        cdef int oldest = -1, lane
        cdef double spent = -1.0
        count[0] = 0
        for lane in range(self.pools[0], self.count):
            if (<Search>self.searches[lane]).active and (
                k < 0 or self.row_of(<Search>self.searches[lane]).clock == self.table.rows[k].clock
            ):
                count[0] += 1
                if (<Search>self.searches[lane]).spent > spent:
                    oldest, spent = lane, (<Search>self.searches[lane]).spent
        return oldest

    cdef int start_spare(self, double left) noexcept nogil:
        cdef int chosen = -1, lane, k
        if not (self.problem.varied and self.status.totals.begun) or self.is_modelling():
            return -1
        for k in range(self.table.count):
            if self.table.rows[k].spare and self.may_add_spare(k):
                if chosen < 0 or self.status.clocks[k].due < self.status.clocks[chosen].due:
                    chosen = k
        if chosen < 0:
            return -1
        self.status.left, lane = left, self.idle_lane(chosen, 0)
        return self.start_row(chosen, lane)

    cdef bint may_add_spare(self, int k) noexcept nogil:
        """One lane stays free for the next lead. No start begins that the run would not need."""
        cdef int large = self.status.large, count
        cdef int pool = self.row_of(<Search>self.searches[self.lead]).pool
        if self.idle_lane(k, pool != self.table.rows[k].pool) < 0 or not self.status.is_open(k):
            return False
        if self.table.rules.in_step and self.status.facts & Fact.HURRIED:
            return False
        if self.table.rules.in_step and self.problem.open_ended and self.optima.distinct <= 1.0:
            self.under_way(-1, &count)
            if self.optima.evidence + count >= self.table.rules.agreement and not self.optima.flat:
                return False
        return large < 0 or (
            self.status.clocks[k].due <= self.status.clocks[large].due + self.table.rules.lookahead
        )

    cdef bint may_overrun(self, Search search) noexcept nogil:
        """Unless another is waiting for the budget, a search that leads runs to its end."""
        cdef int family = self.row_of(search).family
        if self.status.facts & Fact.EXPENSIVE and self.status.refines and family != LOCAL:
            return False
        if self.problem.open_ended and self.row_of(search).needs & Fact.ROUGH:
            # The run cannot stop at a point that is not finished.
            return search.spent < LONGEST_POLISH * self.problem.dim
        return search.leads() and family != EVOLUTION and not self.status.awaits_evolution()

    # Ending them

    cdef void review(self, Search search) noexcept nogil:
        cdef const Row* row = self.row_of(search)
        if self.is_sample(search):
            self.status.charge(search, row)
        else:
            if self.mixed is not None and row.family != LOCAL:
                self.mixed.credit_return(search)
            if row.family == COORDINATES:
                self.status.set(Fact.PAUSED, (<CoordinateSearch>search).paused)
            # With many active constraints hardly any sample is feasible, however good the mean.
            if row.family == CMAES and self.problem.constraints and self.status.refines:
                self.status.set(Fact.INFEASIBLE_MEAN, search.ending != BEHIND)
                search.transform.to_plain(self.origins.mean, (<Cmaes>search).mean)
            if row.origin == Origin.WALKER:
                self.origins.offer_to_walker(search.found, search.found_score[0])
            self.status.review(search, row)
            self.sample.claim(search.found)
            self.echo.suspected |= row.family == LOCAL and self.may_be_noisy(search)
            if self.table.rules.fits and row.family == LOCAL:
                self.review_fit(<Restarts>search)
        self.status.left = self.problem.left / self.problem.dim
        self.status.observe()
        self.reason = reason_to_stop(self.status)

    cdef bint may_be_noisy(self, Search search) noexcept nogil:
        """Noise shows as roughness, as ever new optima or, with many points out, as an error."""
        if self.problem.precision.is_rough():
            return True
        if self.optima.distinct > 2.0 and self.status.budget > 100.0 and not self.table.rules.fits:
            return self.mixed is None
        return self.problem.width > 1.0 and search.error > 1e-6 * self.problem.value_spread > 0.0

    cdef void review_fit(self, Restarts search) noexcept nogil:
        cdef bint settled = search.is_settled(self.status.totals.spent * self.problem.dim)
        self.status.set(Fact.SETTLED, settled)
        self.status.set(Fact.ONLY_NOISE, settled and not search.doubt)
        self.status.set(
            Fact.AGREED, self.problem.open_ended and search.doubt == 1.0 and self.optima.are_one()
        )
        if self.table.rules.most_starts == 1.0:  # a local fit is one descent
            self.status.set(Fact.ROUGH, False)

    cdef bint convinced(self) noexcept nogil:
        if self.reason == Reason.FLAT:
            return not self.problem.varied
        return self.reason != Reason.NONE and not self.status.is_unrefined()

    cdef bint finished(self) noexcept nogil:
        return Plan.finished(self) or (self.reason == Reason.NO_STARTS_LEFT and self.convinced())

    # Integers and choices

    cdef bint vets(self) noexcept nogil:
        return self.mixed is not None

    cdef bint vet(self, double* point) noexcept nogil:
        return self.mixed is not None and self.mixed.vet(point)

    cdef bint exhausted(self) noexcept nogil:
        return self.mixed is not None and self.mixed.moves.exhausted()

    cdef bint is_modelling(self) noexcept nogil:
        return self.bayesian is not None and (
            self.bayesian.active or self.status.facts & Fact.EXPENSIVE != 0
        )

    cdef void fill(self, double* point) noexcept nogil:
        if self.is_modelling():
            self.bayesian.suggest(point)
        else:
            Plan.fill(self, point)

    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil:
        Plan.adopt(self, point, score, measured)
        if self.mixed is not None and not self.mixed.moves.visited.has(point):
            self.mixed.moves.mark(point)
        if self.bayesian is not None and (self.is_modelling() or not self.status.totals.ended):
            self.bayesian.learn(point, score)

    # For `polish`

    cdef bint has_work(self) noexcept nogil:
        return self.lead_is_active() or (
            is_finite(self.problem.best_score[0].value) and self.status.is_unrefined()
        )

    cdef bint waits(self) noexcept nogil:
        cdef int wanted = (<Search>self.searches[self.lead]).wanted
        return self.lead_is_active() and 0 < wanted <= (<Search>self.searches[self.lead]).issued

    def findings(self):
        found = Plan.findings(self)
        is_new = self.optima.compare(self.problem.best, self.problem.best_score[0], INFINITY)
        return found | {
            "reason": self.reason,
            "starts": int(self.optima.starts),
            "hits": 0 if is_new == BETTER else int(self.optima.hits[0]),
            "flat": self.optima.flat,
            "blind": not self.problem.varied and self.status.totals.spent > 0.0,
            "linear": self.mixed is not None and self.mixed.moves.repair.binds,
            "in_step": self.table.rules.in_step,
        }

    def describe_turn(self, int k, int facts):
        """(the name of row k, why it was chosen under these facts)"""
        cdef const Row* row = self.table.rows + k
        if row.urgent and facts & row.urgent == row.urgent:
            return self.table.names[k], "urgent: " + self.table.name_facts(row.urgent)
        return self.table.names[k], "its turn" if row.due < INFINITY else "owed before a stop"
