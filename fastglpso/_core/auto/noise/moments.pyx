"""The running mean and variance of the values at one point (Welford 1962).

An averaged point has never been evaluated, and may turn out to be infeasible or to have no value.
It then retreats in a few steps towards a point that is known to be sound.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport is_finite

cdef double MOST_FAILURES = 4  # before the first value
cdef double RETREATS = 5


@cython.final
cdef class Moments:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        self.problem, self.dim = problem, problem.dim
        self.point = arena.numbers(name + ".points", 2 * problem.stride)
        self.fallback = self.point + problem.stride
        return arena.keep(name, self, dict.fromkeys((
            "retreats", "count", "failures", "mean", "violation", "unit", "squares"
        )))

    cdef void start(self, const double* point, const double* fallback) noexcept nogil:
        cdef int d
        self.retreats = 0.0
        for d in range(self.dim):
            self.point[d], self.fallback[d] = point[d], fallback[d]
        self.count = self.failures = self.mean = self.violation = self.unit = self.squares = 0.0

    cdef void become(self, Moments other) noexcept nogil:
        self.start(other.point, other.fallback)
        self.count, self.mean, self.violation = other.count, other.mean, other.violation
        self.unit, self.squares = other.unit, other.squares

    cdef inline bint is_at(self, const double* point) noexcept nogil:
        return not memcmp(point, self.point, self.dim * sizeof(double))

    cdef bint offer(self, const double* point, Score score) noexcept nogil:
        if not self.is_at(point):
            return False
        if is_finite(score.value):
            self.add(score.value)
        else:
            self.failures += 1.0
        if score.violation < INFINITY:
            self.violation = max(self.violation, score.violation)
        if self.violation or (self.failures >= MOST_FAILURES and not self.count):
            if not self.is_at(self.fallback):
                self.retreat()
        return True

    cdef void retreat(self) noexcept nogil:
        """Ever further towards the fallback. Variables that are not real wait for the last step."""
        cdef double retreats = self.retreats + 1.0
        cdef double share = retreats * retreats / (RETREATS * RETREATS)
        cdef int d
        for d in range(self.dim):
            if retreats >= RETREATS:
                self.point[d] = self.fallback[d]
            elif self.problem.kinds[d] == REAL:
                self.point[d] += share * (self.fallback[d] - self.point[d])
        self.problem.round(self.point)
        self.start(self.point, self.fallback)
        self.retreats = retreats

    cdef void add(self, double value) noexcept nogil:
        """The squares are scaled so that none overflows."""
        cdef double change = value - self.mean, size = fabs(change)
        self.count += 1.0
        self.mean += change / self.count
        if self.count == 1.0 or size == 0.0:
            return
        if size > self.unit:
            self.squares, self.unit = self.squares * (self.unit / size) * (self.unit / size), size
        self.squares += (size / self.unit) * (size / self.unit) * (1.0 - 1.0 / self.count)

    cdef bint is_retreating(self) noexcept nogil:
        return self.retreats > 0.0 and not self.count + self.failures

    cdef Score score(self) noexcept nogil:
        return Score(self.violation, self.mean) if self.count else Score(INFINITY, INFINITY)

    cdef double error(self) noexcept nogil:
        if self.count < 2.0:
            return INFINITY
        return self.unit * sqrt(self.squares / (self.count - 1.0) / self.count)
