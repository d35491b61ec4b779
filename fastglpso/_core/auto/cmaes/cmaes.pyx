"""CMA-ES as a search: when it should give way."""

from libc.math cimport INFINITY

from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport better

cdef int IN_A_ROW = 3
cdef double LEAST_RADIUS = 1e-20  # of the transform's width; only near zero can floats resolve less
cdef double HOPELESS = 100.0      # gap over spread, per variable


cdef class Cmaes(Gaussian):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        self.records, self.size = arena.bare_scores(name + ".records", 2), 4
        arena.keep(name, self, {
            "size": (4, room), "generations": None, "idle": 1 << 30, "level": 1 << 30,
            "behind": 1 << 30, "polishes": None,
        })
        return Gaussian.attach(self, optima, arena, name, room)

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        self.transform.from_plain(self.work, point)
        self.centre_on(self.work, radius)
        self.size, self.generations = max(min(size, self.room), 4), 0.0
        self.records[0] = self.records[1] = Score(INFINITY, INFINITY)
        self.idle = self.level = self.behind = 0
        self.polishes = self.optima.retraces(point, self.optima.scores[0]) and radius < 0.01

    cdef int propose(self) noexcept nogil:
        self.sample(self.rows, self.size)
        return self.size

    cdef void accept(self) noexcept nogil:
        self.end_generation(self.rows, self.scores)

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        cdef double slack = self.slack_at(
            max(self.age(), self.generations / (100.0 + 60.0 * self.box.dim))
        )
        self.adapt(rows, scores, self.size, slack)
        self.generations += 1.0
        self.look_for_end(scores, slack > 0.0)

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
        cdef double n = self.box.dim, radius = self.radius()
        # With a budget to spend, the best optimum is refined to the last bit.
        cdef bint exact = not (self.problem.open_ended or better(rival, found, 0.0))
        if better(median, self.records[0], 0.0):
            self.records[0], progressed = median, True
        progressed |= better(found, self.records[1], 0.0)
        self.records[1] = found
        self.idle = 0 if progressed else self.idle + 1
        self.level = (self.level + 1) * self.is_level(scores, 0.0 if exact else self.problem.tol)
        self.behind = (self.behind + 1) * (
            median.violation == rival.violation == 0.0
            and HOPELESS * n * (median.value - found.value) < found.value - rival.value
        )
        if self.level >= IN_A_ROW or radius < LEAST_RADIUS:
            self.ending, self.flat = CONVERGED, radius > 0.01
        elif self.behind >= IN_A_ROW or (
            radius < 1e-4 and not (exact or self.polishes)
            and self.optima.retraces(self.found, found)
        ):
            self.ending = BEHIND
        elif self.idle > 30.0 + 45.0 * n / self.size or self.least_pivot == 0.0:
            self.ending = STALLED
