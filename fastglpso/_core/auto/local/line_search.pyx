"""The search along the step of SQP, for a length that lowers the value enough.

With differences, a trial costs one point and a gradient many, so the search is fairly exact: it
fits parabolas while they promise a gain that is worth a point. With the user's gradient every trial
has a slope, so it fits cubics, and takes the first length that meets Wolfe's conditions.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from fastglpso._core.linear_algebra cimport clip, is_finite

cdef double MOST_FAILURES = 9, MOST_TRIALS = 30
cdef double WOLFE = 0.9  # of the first slope: a length where more is left is too short


@cython.final
cdef class LineSearch:
    cdef int attach(self, Arena arena, str name) except -1:
        return arena.keep(name + ".line", self, dict.fromkeys((
            "length", "slope", "longest", "noise", "least_share", "best", "best_value", "left",
            "left_value", "right", "right_value", "best_slope", "right_slope", "trials",
        )))

    cdef void start(
        self, double slope, double length, double longest, double noise, double least_share
    ) noexcept nogil:
        self.slope, self.length, self.longest = slope, min(length, longest), longest
        self.noise, self.least_share, self.right = noise, least_share, INFINITY
        self.best = self.best_value = self.left = self.left_value = self.trials = 0.0
        self.best_slope = slope

    cdef bint take(self, double value, double slope) noexcept nogil:
        cdef bint helps = value < self.best_value, further = self.length > self.best
        cdef double length = self.length
        self.trials += 1.0
        if helps:
            length, value, self.best, self.best_value = self.best, self.best_value, length, value
            slope, self.best_slope = self.best_slope, slope
        if helps == further:
            self.left, self.left_value = length, value
        else:
            self.right, self.right_value, self.right_slope = length, value, slope
        return helps

    cdef bint goes_on(self) noexcept nogil:
        if self.best > 0.0:
            return self.trials < MOST_TRIALS and (
                self.extend() if is_finite(self.best_slope) else self.refine()
            )
        self.length = self.right * clip(self.between(), 0.1 if self.trials < 2.0 else 0.03, 0.5)
        return self.trials < MOST_FAILURES and -self.slope * self.length > self.noise

    cdef double between(self) noexcept nogil:
        """Where the least value is expected, as a share of the way from `best` to `right`."""
        cdef double span = self.right - self.best, rise = self.right_value - self.best_value
        cdef double first = self.best_slope * span, last = self.right_slope * span
        cdef double inner = first + last - 3.0 * rise, root = sqrt(inner * inner - first * last)
        if is_finite(root):  # of the cubic: equation 3.59 in Nocedal and Wright (2006)
            return 1.0 - (last + root - inner) / (last - first + 2.0 * root)
        return -0.5 * first / (rise - first) if is_finite(rise) else 0.25

    cdef bint extend(self) noexcept nogil:
        """Go further while the slope is still nearly as steep as at the start."""
        if self.best_slope > WOLFE * self.slope or self.best >= self.longest:
            return False
        if self.right == INFINITY:
            self.length = min(4.0 * self.best, self.longest)
        else:
            self.length = self.best + clip(self.between(), 0.1, 0.7) * (self.right - self.best)
        return -self.best_slope * (self.length - self.best) > self.noise

    cdef bint refine(self) noexcept nogil:
        cdef double best = self.best, left = self.left, right = self.right
        cdef double before = (self.best_value - self.left_value) / (best - left)  # a slope
        cdef double quadratic, predicted  # the parabola's coefficient, and the gain at its vertex
        if left == 0.0:
            quadratic = (before - self.slope) / best
        elif right < 8.0 * best and is_finite(self.right_value):
            quadratic = (self.right_value - self.best_value) / (right - best) - before
            quadratic /= right - left
        else:
            quadratic = (before - self.left_value / left) / best
        before += quadratic * (best - left)  # now the slope at the best length
        self.length = clip(
            best - 0.5 * before / quadratic if quadratic > 0.0 else INFINITY,
            left + 0.2 * (best - left), min(10.0 * best, sqrt(best * right), self.longest),
        )
        predicted = -(before + quadratic * (self.length - best)) * (self.length - best)
        # Where the function flattens like an exponential, parabolas promise far too little.
        if right == INFINITY and left > 0.0 and self.length > best:
            self.length = min(max(self.length, 2.0 * best), self.longest)
        return predicted > max(-self.least_share * self.best_value, self.noise)
