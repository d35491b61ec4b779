"""Finds the amplitudes of a model, and scales a guess of them to the size of the data.

People guess 1 for the height of a peak that is 1e-12 high. The quickest way down from there is to
get rid of the peak, by making it narrow or moving it away, and that spoils the good guesses of its
centre and width. Such a descent shows in a sum of squares that has fallen by many decades. The sum
is a parabola in each amplitude, so three more points tell which variables these are, and the root
of the fall tells by how much they were too large.
"""

cimport cython
from libc.math cimport fabs, sqrt

from fastglpso._core.linear_algebra cimport clip, copy

cdef double DEEP_FALL = 1e6  # the first value over the last
cdef double MISFIT = 1e-6    # of a parabola: its third difference over its second
cdef double SAME_SIZE = 1e3  # a model of the data's size is worse than a poor fit by at most this


@cython.final
cdef class Amplitudes:
    cdef int attach(self, Arena arena, str name, Problem problem) except -1:
        self.problem, self.guess = problem, arena.numbers(name + ".amplitudes", 2 * problem.dim)
        self.scaled = self.guess + problem.dim
        return arena.keep(name + ".amplitudes", self, dict.fromkeys(("value", "end", "has_shape")))

    cdef void remember(self, const double* guess, double value) noexcept nogil:
        copy(self.guess, guess, self.problem.dim)
        copy(self.scaled, guess, self.problem.dim)
        self.value = value

    cdef bint begin(self, double end) noexcept nogil:
        self.end, self.has_shape = end, False
        return 0.0 < DEEP_FALL * end < self.value

    cdef void place(self, double* point, int d, int i) noexcept nogil:
        """At three quarters, a half and a quarter of the guess."""
        copy(point, self.guess, self.problem.dim)
        point[d] *= 0.75 - 0.25 * i

    cdef void judge(self, int d, const Score* scores) noexcept nogil:
        cdef double outer = self.value - 2.0 * scores[0].value + scores[1].value
        cdef double inner = scores[0].value - 2.0 * scores[1].value + scores[2].value
        cdef double error = 8.0 * self.problem.precision.error(self.problem.measured, self.value)
        if not fabs(outer - inner) <= MISFIT * outer + error:
            self.has_shape = True
        elif outer > error:
            self.scaled[d] = clip(
                self.guess[d] * sqrt(self.end / self.value),
                self.problem.low[d], self.problem.high[d],
            )

    cdef bint explains_fall(self, double value) noexcept nogil:
        self.value = 0.0
        return self.has_shape and value < SAME_SIZE * self.end
