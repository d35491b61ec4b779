"""The merit function, by which SQP weighs a lower objective against broken constraints.

It is the objective plus each violation times a weight of its own (Powell 1978). The weights follow
the Lagrange multipliers, so that the units of the constraints cancel. This module also keeps their
linear model, and the margin by which a step must aim inside for an inexact value to land inside.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from fastglpso._core.linear_algebra cimport clear, copy, is_finite, largest

cdef double NEXT_TO = 1e-5, ROUNDING = 1e-13  # shares of the size of an equality's terms
cdef double PRINTED = 1e-5     # the most of its value that printing may add to that tolerance
cdef double TOLERANCE = 1e-6   # of an equality, as a share of its size
cdef double NEARBY = 0.1       # of the width: a constraint that the next step may well meet
cdef double ALIKE = 1e-9       # the share by which the two halves of an equality may differ
cdef int MOST_PAIRED = 2000    # constraints, among which opposite ones are looked for


@cython.final
cdef class Merit:
    cdef int attach(
        self, Arena arena, str name, Transform transform, Differences differences, Qp qp
    ) except -1:
        cdef Problem problem = transform.problem
        cdef Py_ssize_t stride = problem.stride, m = problem.constraints, j, k
        self.problem, self.transform = problem, transform
        self.differences, self.qp = differences, qp
        self.m, differences.jacobian = m, qp.jacobian
        self.point = arena.numbers(name + ".merit", 2 * stride + 6 * m)
        self.trial, self.values = self.point + stride, self.point + 2 * stride
        self.weights, self.margins = self.values + m, self.values + 2 * m
        self.reached, self.noises = self.values + 3 * m, self.values + 4 * m
        self.rates = self.values + 5 * m
        for k in range(problem.dim):
            qp.places[k] = qp.n
        for k in range(qp.n):
            qp.places[differences.moving[k]] = k
        for j in range(qp.linear, m):
            if problem.conditions.has_jacobian[j] and not self.given:
                self.given = arena.numbers(name + ".given", 2 * problem.measured * stride)
                self.given_at_trial = self.given + problem.measured * stride
        return arena.keep(name, self, dict.fromkeys(("wants_given", "paired")))

    cdef void start(self) noexcept nogil:
        clear(self.weights, self.m)
        clear(self.noises, self.m)
        clear(self.qp.multipliers, self.qp.n + self.m)

    cdef void move_base(self) noexcept nogil:
        cdef int j
        self.transform.to_plain(self.point, self.differences.x)
        for j in range(self.m):
            self.values[j] = self.problem.constraint(j, self.point, self.differences.values)
        self.wants_given = self.given != NULL

    cdef void linearize(self) noexcept nogil:
        cdef const int32_t* moving = self.differences.moving
        cdef Py_ssize_t n = self.qp.n, j, k
        cdef double slope, size = 0.0
        for k in range(n):
            slope = self.transform.slope(moving[k], self.point[moving[k]])
            self.qp.slopes[k] = slope * self.transform.box.width[moving[k]]
            size += fabs(self.point[moving[k]] / self.qp.slopes[k])
        for j in range(self.problem.measured if self.given else 0):
            for k in range(n if self.problem.conditions.has_jacobian[self.qp.linear + j] else 0):
                slope = self.given[j * self.problem.stride + moving[k]] * self.qp.slopes[k]
                if is_finite(slope):
                    self.qp.jacobian[j * n + k] = slope
        for j in range(self.qp.linear, self.m):
            if is_flag(self.problem, j):
                clear(self.qp.jacobian + (j - self.qp.linear) * n, n)
        self.qp.measure_rows()
        for j in range(self.m):  # enough that rounding does not carry a point across
            self.margins[j] = self.error(j) + 2.0 * DBL_EPSILON * (
                fabs(self.values[j]) + size * self.qp.lengths[n + j]
            )
            if self.problem.conditions.tolerance[j]:
                self.allow_rounding(j)
        self.join_opposites()

    cdef double error(self, int j) noexcept nogil:
        """Of its value at the base, beyond that of a double."""
        cdef double value = self.values[j], error
        if j < self.qp.linear or not is_finite(value):
            return 0.0
        error = self.problem.precision.error(j - self.qp.linear, value)
        return max(error - DBL_EPSILON * fabs(value), self.noises[j])

    cdef void allow_rounding(self, int j) noexcept nogil:
        """An equality with large terms cannot be met more closely than they are rounded.

        Only a point next to it tells their size: elsewhere in a wide box they may be far larger.
        """
        cdef Py_ssize_t n = self.qp.n, row = j - self.qp.linear, k
        cdef double terms = 0.0
        if row < 0:
            for k in range(
                self.problem.conditions.row_starts[j], self.problem.conditions.row_starts[j + 1]
            ):
                terms += fabs(
                    self.problem.conditions.weights[k]
                    * self.point[self.problem.conditions.columns[k]]
                )
        for k in range(0 if row < 0 else n):
            terms += fabs(
                self.qp.jacobian[row * n + k] / self.qp.slopes[k]
                * self.point[self.differences.moving[k]]
            )
        if fabs(self.problem.excess(j, self.values[j])) < NEXT_TO * terms < INFINITY:
            self.problem.conditions.tolerance[j] = max(
                self.problem.conditions.tolerance[j], ROUNDING * terms,
                min(self.error(j), PRINTED * fabs(self.values[j])),
            )

    cdef double clearance(self, int j) noexcept nogil:
        """From the base to the nearer limit, as a share of the width. Negative outside."""
        return min(
            self.values[j] - self.problem.conditions.lower[j],
            self.problem.conditions.upper[j] - self.values[j],
        ) / self.qp.lengths[self.qp.n + j]

    cdef void join_opposites(self) noexcept nogil:
        """Two inequalities that leave no room between them get the tolerance of an equality."""
        cdef int i, j
        for i in range(self.m if self.m <= MOST_PAIRED and not self.paired else 0):
            if self.problem.conditions.tolerance[i] or not self.clearance(i) < ROUNDING:
                continue
            for j in range(self.m):
                if self.are_opposite(i, j):
                    self.treat_as_equality(i)
                    self.treat_as_equality(j)
        self.paired = True

    cdef bint is_nearer_lower(self, int j) noexcept nogil:
        return (
            self.values[j] - self.problem.conditions.lower[j]
            < self.problem.conditions.upper[j] - self.values[j]
        )

    cdef void treat_as_equality(self, int j) noexcept nogil:
        cdef double limit = self.problem.conditions.upper[j]
        if self.is_nearer_lower(j):
            limit = self.problem.conditions.lower[j]
        self.problem.conditions.tolerance[j] = TOLERANCE * max(
            fabs(limit), min(self.qp.lengths[self.qp.n + j], 1.0)
        )

    cdef bint are_opposite(self, int i, int j) noexcept nogil:
        """Whether j has as much room as i is missed by, and in the same direction."""
        cdef int n = self.qp.n
        cdef double* normal = self.qp.work
        if not fabs(self.clearance(i) + self.clearance(j)) < ROUNDING - ALIKE * self.clearance(i):
            return False
        clear(normal, n)
        self.qp.add_row(normal, 1.0 / self.qp.lengths[n + i], n + i)
        cdef double cosine = self.qp.times(n + j, normal) / self.qp.lengths[n + j]
        if self.is_nearer_lower(i) == self.is_nearer_lower(j):
            cosine = -cosine
        return cosine > 1.0 - ALIKE

    cdef void set_limit(self, int j, double value, double margin) noexcept nogil:
        cdef double lower = self.problem.conditions.lower[j]
        cdef double upper = self.problem.conditions.upper[j]
        cdef int row = self.qp.n + j
        margin = min(self.margins[j] + margin, 0.5 * (upper - lower))
        if lower < upper and self.problem.conditions.tolerance[j]:  # one half of an equality
            margin = -1e-3 * self.problem.conditions.tolerance[j]
        self.qp.low[row], self.qp.high[row] = lower - value + margin, upper - value - margin
        if not (is_finite(value) and self.qp.lengths[row] > 0.0):  # no step can help it
            self.qp.low[row], self.qp.high[row] = -INFINITY, INFINITY

    cdef void lagrangian(self, double* total, const double* gradient) noexcept nogil:
        cdef int n = self.qp.n, j
        copy(total, gradient, n)
        for j in range(n, n + self.m):
            if self.qp.multipliers[j]:
                self.qp.add_row(total, -self.qp.multipliers[j], j)

    cdef double relief(self, int j, double value) noexcept nogil:
        """By how much constraint j is less violated at this value than at the base."""
        if not is_finite(self.values[j]):
            return 0.0
        return fabs(self.problem.excess(j, self.values[j])) - fabs(self.problem.excess(j, value))

    cdef double weigh(self, const double* step, double objective_slope) noexcept nogil:
        cdef double slope = 0.0, total = 0.0, relief, lack, least
        cdef int n = self.qp.n, j
        for j in range(self.m):
            least = 1.5 * fabs(self.qp.multipliers[n + j])
            self.weights[j] = max(least, 0.5 * (self.weights[j] + least))
            self.rates[j] = self.qp.times(n + j, step)
            relief = self.relief(j, self.values[j] + self.rates[j])
            if relief:
                slope -= self.weights[j] * relief
                total += relief / self.qp.lengths[n + j]
        # Where limits were moved, their multipliers do not tell what feasibility is worth.
        lack = objective_slope + 0.9 * slope
        if lack < 0.0 or not total > 1e-3 * largest(step, n):
            return slope
        lack = 2.0 * lack + 0.01 * total
        for j in range(self.m):
            if self.qp.lengths[n + j] > 0.0:
                self.weights[j] += lack / total / self.qp.lengths[n + j]
        return slope - lack

    cdef double change(self, const double* row, const double* measured) noexcept nogil:
        cdef double total = 0.0
        cdef int j
        self.transform.to_plain(self.trial, row)
        for j in range(self.m):
            self.reached[j] = self.problem.constraint(j, self.trial, measured)
            if not is_finite(self.reached[j]):
                total = INFINITY if is_finite(self.values[j]) else total
            elif is_flag(self.problem, j) and self.relief(j, self.reached[j]) < 0.0:
                total = INFINITY
            elif self.weights[j]:
                total -= self.weights[j] * self.relief(j, self.reached[j])
        return total

    cdef double penalty(self) noexcept nogil:
        cdef double total = 0.0
        cdef int j
        for j in range(self.m):
            if is_finite(self.values[j]):
                total += self.weights[j] * fabs(self.problem.excess(j, self.values[j]))
        return total

    cdef double planned_change(self, double length) noexcept nogil:
        cdef double total = 0.0
        cdef int j
        for j in range(self.m):
            if self.weights[j]:
                total -= self.weights[j] * self.relief(j, self.planned(j, length))
        return total

    cdef double planned(self, int j, double length) noexcept nogil:
        return self.values[j] + min(length, 1.0) * self.rates[j]

    cdef double distance(self) noexcept nogil:
        cdef double found = 0.0, miss
        cdef int j
        for j in range(self.m):
            miss = fabs(self.problem.excess(j, self.values[j]))
            if not miss <= self.problem.conditions.tolerance[j] + 4.0 * self.error(j):
                miss = miss / self.qp.lengths[self.qp.n + j] if miss > 0.0 else INFINITY
                found = max(found, miss)
        return found

    cdef double resolution(self) noexcept nogil:
        cdef double found = 0.0
        cdef int j
        for j in range(self.qp.linear, self.m):
            if self.qp.lengths[self.qp.n + j] > 0.0 and self.clearance(j) < NEARBY:
                found = max(found, self.error(j) / self.qp.lengths[self.qp.n + j])
        return found

    cdef bint is_met(self) noexcept nogil:
        cdef int j
        for j in range(self.m):
            if not fabs(self.problem.excess(j, self.values[j])) <= (
                self.problem.conditions.tolerance[j]
            ):
                return False
        return True

    cdef bint is_binding(self) noexcept nogil:
        return largest(self.qp.multipliers + self.qp.n, self.m) > 0.0

    cdef double worth(self, const double* amounts) noexcept nogil:
        cdef double total = 0.0
        cdef int j
        for j in range(self.m):
            total += fabs(self.qp.multipliers[self.qp.n + j]) * amounts[j]
        return total
