"""When a Gaussian search should give way."""

cimport cython
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.auto.turn cimport FOUND, RIVAL, Turn
from fastglpso._core.methods.method cimport Method
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport better

cdef int IN_A_ROW = 3
cdef double LEAST_RADIUS = 1e-20  # of the box's width; only near zero can floats resolve less
cdef double HOPELESS = 100.0      # gap over spread, per variable


@cython.final
cdef class Descent(Gaussian):
    cdef int attach(self, Method method, Turn turn, Arena arena) except -1:
        self.best_median = arena.scores("descent.best_median", 1)
        arena.keep("descent", self, dict.fromkeys(("idle", "flat", "behind"), 1 << 30))
        return Gaussian.attach(self, method, turn, arena)

    cdef void begin(self, const double* mean, double radius) noexcept nogil:
        self.start(mean, radius)
        self.best_median[0] = Score(INFINITY, INFINITY)
        self.idle = self.flat = self.behind = 0

    cdef bint is_level(self, const Score* scores, int count, double tol) noexcept nogil:
        """At an optimum on a constraint some points always fall outside, and these do not count."""
        cdef Score[2] ends
        cdef int usable = 0
        while usable < count and better(scores[self.order[usable]], Score(0.0, INFINITY), 0.0):
            usable += 1
        ends[0] = scores[self.order[0]]
        ends[1] = scores[self.order[(usable if usable > 1 else count) - 1]]
        return level(ends, 2, tol, self.turn.atol)

    cdef bint is_over(
        self, const Score* scores, int count, bint progressed, bint exact
    ) noexcept nogil:
        cdef Score median = scores[self.order[count // 2]]
        cdef Score found = self.turn.scores[FOUND], rival = self.turn.scores[RIVAL]
        cdef double n = self.box.dim, radius = self.radius()
        if better(median, self.best_median[0], 0.0):
            self.best_median[0], progressed = median, True
        self.idle = 0 if progressed else self.idle + 1
        self.flat = (self.flat + 1) * self.is_level(scores, count, 0.0 if exact else self.turn.tol)
        self.behind = (self.behind + 1) * (
            median.violation == rival.violation == 0.0
            and HOPELESS * n * (median.value - found.value) < found.value - rival.value
        )
        return (
            max(self.flat, self.behind) >= IN_A_ROW
            or self.idle > 30.0 + 45.0 * n / count
            or radius < LEAST_RADIUS
            or self.least_pivot == 0.0
            or (not exact and self.turn.retraces(radius))
        )
