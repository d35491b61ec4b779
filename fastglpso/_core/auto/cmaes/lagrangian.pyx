"""An augmented Lagrangian (Rockafellar 1973) that adapts with each generation.

The rules follow Atamna, Auger and Hansen (2016), but measure each constraint by its spread over
the generation, so that its units cancel.
"""

cimport cython
from libc.math cimport fabs, sqrt

from fastglpso._core.linear_algebra cimport clear, clip, is_finite

# A stiffness fits where its penalty makes up one variable's share of the values' spread.
cdef double FIRST_STIFFNESS = 2.0, LEAST_STIFFNESS = 5.0  # times that
cdef double PRICE_RATE = 0.25


@cython.final
cdef class Lagrangian:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        cdef Py_ssize_t m = problem.constraints
        self.problem = problem
        self.prices = arena.numbers(name + ".lagrangian", 3 * m)
        self.stiffness, self.misses = self.prices + m, self.prices + 2 * m
        self.means = arena.numbers(None, 3 * m)
        self.spreads, self.counts = self.means + m, self.means + 2 * m
        return 0

    cdef void start(self) noexcept nogil:
        clear(self.prices, 3 * self.problem.constraints)

    cdef void begin(self) noexcept nogil:
        clear(self.means, 3 * self.problem.constraints)

    cdef void observe(self, const double* point, const double* measured) noexcept nogil:
        cdef double value, change
        cdef int j
        for j in range(self.problem.constraints):
            value = self.problem.constraint(j, point, measured)
            if is_finite(value):
                change, self.counts[j] = value - self.means[j], self.counts[j] + 1.0
                self.means[j] += change / self.counts[j]
                self.spreads[j] += change * (value - self.means[j])

    cdef double miss(self, int j, double value) noexcept nogil:
        """From its limit or, well inside, the constant at which its price is given back."""
        return clip(
            -self.prices[j] / self.stiffness[j], value - self.problem.conditions.upper[j],
            value - self.problem.conditions.lower[j],
        )

    cdef void adapt(self, double spread) noexcept nogil:
        cdef double fitting
        cdef int j
        for j in range(self.problem.constraints):
            self.spreads[j] = sqrt(self.spreads[j] / max(self.counts[j] - 1.0, 1.0))
            fitting = spread / self.spreads[j] / self.spreads[j] / self.problem.dim
            if is_finite(fitting) and fitting > 0.0 and not self.is_held(j):
                self.adapt_one(j, fitting)

    cdef bint is_held(self, int j) noexcept nogil:
        """Whether it is an equality that all points meet, as after a projection."""
        cdef double tolerance = self.problem.conditions.tolerance[j]
        return self.spreads[j] < 1e-3 * tolerance and (
            fabs(self.problem.excess(j, self.means[j])) < tolerance
        )

    cdef void adapt_one(self, int j, double fitting) noexcept nogil:
        """It stiffens while the mean stays away from the limit, and else softens."""
        cdef double rate = 1.0 + 0.5 / sqrt(self.problem.dim), miss
        self.stiffness[j] = self.stiffness[j] or FIRST_STIFFNESS * fitting
        miss = self.miss(j, self.means[j])
        if miss == 0.0:  # idle: keep it ready at the scale of the search
            self.stiffness[j] = sqrt(self.stiffness[j]) * sqrt(FIRST_STIFFNESS * fitting)
            return
        self.prices[j] += PRICE_RATE * self.stiffness[j] * miss
        if self.stiffness[j] < LEAST_STIFFNESS * fitting or (
            fabs(miss) > 0.5 * self.spreads[j] and miss / self.misses[j] > 0.5
        ):
            self.stiffness[j] *= rate
        else:
            self.stiffness[j] /= rate
        self.misses[j] = miss

    cdef double penalty(self, const double* point, const double* measured) noexcept nogil:
        cdef double total = 0.0, value, miss
        cdef int j
        for j in range(self.problem.constraints):
            value = self.problem.constraint(j, point, measured)
            if value != value:
                return value
            if self.stiffness[j]:
                miss = self.miss(j, value)
                total += miss * (self.prices[j] + 0.5 * self.stiffness[j] * miss)
        return total
