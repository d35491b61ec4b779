"""CMA-ES (Hansen and Ostermeier 2001): one run, from its start until it should give way.

It samples a normal distribution that learns from the ranks of its points. So it needs no slopes,
and wins on kinks, rough values and ripples over a broad trend, if it has some hundreds of
evaluations per variable. The termination test follows TolFun, TolX, Stagnation and ConditionCov
of Hansen's tutorial (2016, appendix B.3), and also ends a run that cannot beat a known optimum.
"""

from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport CHOICE, INTEGER
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport better

cdef int LEAST_SIZE = 4
cdef int IN_A_ROW = 3
# Radii are shares of the transform's width.
cdef double LEAST_RADIUS = 1e-20  # only near zero can floats resolve less
cdef double CLOSE = 1e-4          # from here on it is clear which optimum the run is heading for
cdef double WIDE = 0.01           # equal values over such a radius mean that the function is flat
cdef double HOPELESS = 100.0      # the gap to the best optimum over the spread, per variable
cdef double PATIENCE = 30.0       # generations without progress, and half as many more per D / size
cdef double CHOICE_SCALE = 1e-6   # a choice is drawn elsewhere; its scale must only stay in range


cdef class Cmaes(Gaussian):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Gaussian.attach(self, optima, arena, name, room)
        self.records, self.size = arena.bare_scores(name + ".records", 2), LEAST_SIZE
        if self.problem.constraints:
            self.lagrangian = Lagrangian()
            self.lagrangian.attach(self, arena, name)
        return arena.keep(name, self, {"size": (LEAST_SIZE, room)} | dict.fromkeys((
            "generations", "polishes", "idle", "level", "behind"
        )))

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        self.transform.from_plain(self.work, point)
        self.centre_on(self.work, radius)
        self.size, self.generations = min(max(size, LEAST_SIZE), self.room), 0.0
        self.records[0] = self.records[1] = Score(INFINITY, INFINITY)
        self.idle = self.level = self.behind = 0
        self.polishes = self.optima.retraces(point, self.optima.scores[0]) and radius < WIDE
        if self.lagrangian is not None:
            self.lagrangian.start()

    cdef int propose(self) noexcept nogil:
        self.sample(self.rows, self.size)
        return self.size

    cdef void accept(self) noexcept nogil:
        self.end_generation(self.rows, self.scores)

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        cdef double epsilon = 0.0
        cdef bint progressed
        if self.lagrangian is None:
            epsilon = self.epsilon_level(self.age())
            progressed = epsilon > 0.0
        else:
            progressed = self.lagrangian.rank(self, self.size)
            scores = self.lagrangian.merits
        self.adapt(rows, scores, self.size, epsilon)
        self.generations += 1.0
        self.look_for_end(scores, progressed)

    cdef double epsilon_level(self, double age) noexcept nogil:
        """However large the budget, it falls within the generations that a usual run lasts."""
        return self.slack_at(max(age, self.generations / (100.0 + 60.0 * self.box.dim)))

    cdef void keep_margin(self, double margin) noexcept nogil:
        cdef double low, high
        cdef int d
        self.transform.to_plain(self.work, self.mean)
        for d in range(self.box.dim):
            if self.problem.kinds[d] == CHOICE:
                self.mean[d], self.scale[d] = self.problem.low[d], CHOICE_SCALE
            elif self.problem.kinds[d] == INTEGER:
                low = self.transform.coordinate(d, self.problem.low[d])
                high = self.transform.coordinate(d, self.problem.high[d])
                self.mean[d] = clip(self.mean[d], low, high)
                self.scale[d] = max(self.scale[d], margin / self.transform.slope(d, self.work[d]))

    cdef bint is_level(self, const Score* scores, double tol) noexcept nogil:
        """At an optimum on a constraint some points always fall outside, and these do not count."""
        cdef Score[2] ends
        cdef int usable = 0
        while usable < self.size and better(scores[self.order[usable]], Score(0.0, INFINITY), 0.0):
            usable += 1
        ends[0] = scores[self.order[0]]
        ends[1] = scores[self.order[(usable if usable > 1 else self.size) - 1]]
        return level(ends, 2, tol, self.problem.atol)

    cdef void look_for_end(self, const Score* scores, bint progressed) noexcept nogil:
        cdef Score median = scores[self.order[self.size // 2]]
        cdef Score found = self.found_score[0], rival = self.optima.scores[0]
        cdef double n = self.box.dim, radius = self.radius(), best = found.value
        cdef double patience = PATIENCE * (1.0 + 1.5 * n / self.size)
        # With a budget to spend, the best optimum is refined to the last bit.
        cdef bint exact = not (self.problem.open_ended or better(rival, found, 0.0))
        cdef double tol = 0.0 if exact else self.problem.tol
        if self.lagrangian is not None:  # the scores are merits, which move as it adapts
            best, tol, patience = scores[self.order[0]].value, self.problem.tol, 2.0 * patience
        if better(median, self.records[0], 0.0):
            self.records[0], progressed = median, True
        progressed |= better(found, self.records[1], 0.0)
        self.records[1] = found
        self.idle = 0 if progressed else self.idle + 1
        self.level = (self.level + 1) * self.is_level(scores, tol)
        self.behind = (self.behind + 1) * (
            median.violation == rival.violation == 0.0
            # A polish first falls far behind in a narrow valley, until it has learnt its shape.
            and not (self.polishes and self.problem.open_ended)
            and HOPELESS * n * (median.value - best) < best - rival.value
        )
        if self.level >= IN_A_ROW or radius < LEAST_RADIUS:
            self.ending, self.flat = CONVERGED, radius > WIDE
        elif self.behind >= IN_A_ROW or (
            radius < CLOSE and not (exact or self.polishes)
            and self.optima.retraces(self.found, found)
        ):
            self.ending = BEHIND
        elif self.idle > patience or self.least_pivot == 0.0:
            self.ending = STALLED
