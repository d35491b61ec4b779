"""An exact penalty with one weight per constraint (Powell 1978), so that their units cancel."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from fastglpso._core.linear_algebra cimport clear, copy, is_finite, largest

cdef double NEXT_TO = 1e-5, ROUNDING = 1e-13  # shares of the size of an equality's terms


@cython.final
cdef class Merit:
    cdef int attach(
        self, Arena arena, str name, Transform transform, Differences differences, Qp qp
    ) except -1:
        cdef Problem problem = transform.problem
        cdef Py_ssize_t stride = problem.stride, m = problem.constraints, j, k
        self.problem, self.transform, self.differences, self.qp = problem, transform, differences, qp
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
                self.given = arena.numbers(name + ".given", problem.measured * stride)
        return arena.keep(name, self, {"wants_given": None})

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
        self.qp.measure_rows()
        for j in range(self.m):  # enough that rounding does not carry a point across
            self.margins[j] = self.noises[j] + 2.0 * DBL_EPSILON * (
                fabs(self.values[j]) + size * self.qp.lengths[n + j]
            )
            if self.problem.conditions.tolerance[j]:
                self.allow_rounding(j)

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
                self.problem.conditions.tolerance[j], ROUNDING * terms
            )

    cdef void set_limit(self, int j, double value, double margin) noexcept nogil:
        cdef double lower = self.problem.conditions.lower[j]
        cdef double upper = self.problem.conditions.upper[j]
        cdef int row = self.qp.n + j
        margin = min(self.margins[j] + margin, 0.5 * (upper - lower))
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
        cdef double slope = 0.0, total = 0.0, relief, lack, price
        cdef int n = self.qp.n, j
        for j in range(self.m):
            price = 1.5 * fabs(self.qp.multipliers[n + j])
            self.weights[j] = max(price, 0.5 * (self.weights[j] + price))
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
            if not miss <= self.problem.conditions.tolerance[j]:
                miss = miss / self.qp.lengths[self.qp.n + j] if miss > 0.0 else INFINITY
                found = max(found, miss)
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

    cdef double priced(self, const double* amounts) noexcept nogil:
        cdef double total = 0.0
        cdef int j
        for j in range(self.m):
            total += fabs(self.qp.multipliers[self.qp.n + j]) * amounts[j]
        return total
