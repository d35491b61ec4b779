"""The line search. A trial costs one point and a gradient many, so it is fairly exact."""

cimport cython
from libc.math cimport INFINITY, sqrt

from fastglpso._core.linear_algebra cimport clip, is_finite

cdef double MOST_FAILURES = 9, MOST_TRIALS = 30


@cython.final
cdef class LineSearch:
    cdef int attach(self, Arena arena, str name) except -1:
        return arena.keep(name + ".line", self, dict.fromkeys((
            "length", "slope", "longest", "noise", "thrift", "best", "best_value", "left",
            "left_value", "right", "right_value", "trials",
        )))

    cdef void start(
        self, double slope, double length, double longest, double noise, double thrift
    ) noexcept nogil:
        self.slope, self.length, self.longest = slope, min(length, longest), longest
        self.noise, self.thrift, self.right = noise, thrift, INFINITY
        self.best = self.best_value = self.left = self.left_value = self.trials = 0.0

    cdef bint take(self, double value) noexcept nogil:
        cdef bint helps = value < self.best_value, further = self.length > self.best
        cdef double length = self.length
        self.trials += 1.0
        if helps:
            length, value, self.best, self.best_value = self.best, self.best_value, length, value
        if helps == further:
            self.left, self.left_value = length, value
        else:
            self.right, self.right_value = length, value
        return helps

    cdef bint goes_on(self) noexcept nogil:
        if self.best > 0.0:
            return self.trials < MOST_TRIALS and self.refine()
        cdef double rise = self.right_value - self.slope * self.right
        self.length = 0.25 * self.right
        if is_finite(rise):
            self.length = self.right * clip(
                -0.5 * self.slope * self.right / rise, 0.1 if self.trials < 2.0 else 0.03, 0.5
            )
        return self.trials < MOST_FAILURES and -self.slope * self.length > self.noise

    cdef bint refine(self) noexcept nogil:
        cdef double best = self.best, left = self.left, right = self.right
        cdef double before = (self.best_value - self.left_value) / (best - left)  # a slope
        cdef double bend, promise
        if left == 0.0:
            bend = (before - self.slope) / best
        elif right < 8.0 * best and is_finite(self.right_value):
            bend = ((self.right_value - self.best_value) / (right - best) - before) / (right - left)
        else:
            bend = (before - self.left_value / left) / best
        before += bend * (best - left)  # now the slope at the best length
        self.length = clip(
            best - 0.5 * before / bend if bend > 0.0 else INFINITY,
            left + 0.2 * (best - left), min(10.0 * best, sqrt(best * right), self.longest),
        )
        promise = -(before + bend * (self.length - best)) * (self.length - best)
        # Where the function flattens like an exponential, parabolas promise far too little.
        if right == INFINITY and left > 0.0 and self.length > best:
            self.length = min(max(self.length, 2.0 * best), self.longest)
        return promise > max(-self.thrift * self.best_value, self.noise)
