"""The quadratic program of one step: the least of a quadratic model, within linear limits.

A dual active-set method (Goldfarb and Idnani 1983) starts at the model's free minimum, and enforces
the most violated limit until all hold. It is exact, and needs a dense matrix. Dual coordinate
ascent (Hildreth 1957) serves problems that are too large for that, and limits that cannot all be
met.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from fastglpso._core.linear_algebra cimport add_scaled, clear, clip, dot, largest, rotate

cdef enum:  # states of a limit
    SLACK
    AT_LOW
    AT_HIGH
    REDUNDANT

cdef double DEPENDENT = 1e-16  # the squared sine below which a normal lies in the others' span
cdef double SOFTNESS = 1e-3    # of limits that contradict each other, beside the step's length
cdef double MOST_WORK = 2e6    # entries of A that one coordinate ascent may visit


@cython.final
cdef class Qp:
    cdef int attach(
        self, Arena arena, str name, Hessian hessian, Conditions conditions, int dim
    ) except -1:
        cdef Py_ssize_t n = hessian.n, m = 0, k
        if conditions is not None:
            self.linear, m = conditions.linear, conditions.linear + conditions.measured
        self.hessian, self.conditions, self.n, self.m = hessian, conditions, n, m
        self.low = arena.numbers(name + ".qp", 4 * (n + m) + n + 1 + (m - self.linear) * n)
        self.high, self.multipliers = self.low + n + m, self.low + 2 * (n + m)
        self.lengths, self.slopes = self.low + 3 * (n + m), self.low + 4 * (n + m)
        self.jacobian = self.slopes + n + 1
        self.places = arena.indices(None, dim + 2 * n + m, 0)
        self.members = self.places + dim
        self.states = self.members + n
        self.work = arena.numbers(None, 5 * n + 2 * n * n * hessian.dense)
        self.basis, self.triangle = self.work + 5 * n, self.work + 5 * n + n * n * hessian.dense
        for k in range(n):
            self.lengths[k] = 1.0
        return 0

    cdef double times(self, int j, const double* step) noexcept nogil:
        cdef double total = 0.0
        cdef Py_ssize_t entry, k
        if j < self.n:
            return step[j]
        j -= self.n
        if j >= self.linear:
            return dot(self.jacobian + (j - self.linear) * <Py_ssize_t>self.n, step, self.n)
        for entry in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
            k = self.places[self.conditions.columns[entry]]
            if k < self.n:
                total += self.conditions.weights[entry] * self.slopes[k] * step[k]
        return total

    cdef void add_row(self, double* total, double weight, int j) noexcept nogil:
        cdef Py_ssize_t entry, k
        if j < self.n:
            total[j] += weight
            return
        j -= self.n
        if j >= self.linear:
            entry = (j - self.linear) * <Py_ssize_t>self.n
            add_scaled(total, weight, self.jacobian + entry, self.n)
            return
        for entry in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
            k = self.places[self.conditions.columns[entry]]
            if k < self.n:
                total[k] += weight * self.conditions.weights[entry] * self.slopes[k]

    cdef double largest_change(self, int j, const double* steps) noexcept nogil:
        cdef double found = 0.0
        cdef int k
        clear(self.work, self.n)
        self.add_row(self.work, 1.0, j)
        for k in range(self.n):
            found = max(found, fabs(self.work[k] * steps[k]))
        return found

    cdef void measure_rows(self) noexcept nogil:
        cdef int j
        clear(self.work, self.n)
        for j in range(self.n + self.m):
            self.add_row(self.work, 1.0, j)
            self.lengths[j] = sqrt(self.times(j, self.work))
            self.add_row(self.work, -1.0, j)
            if not self.lengths[j] < INFINITY:
                clear(self.work, self.n)
                self.lengths[j] = 0.0

    cdef bint solve(self, double* step, const double* gradient) noexcept nogil:
        cdef double reached
        cdef int j
        if not self.hessian.dense and not self.m:
            self.step_inside_bounds(step, gradient)
            return True
        if self.solve_as_given(step, gradient):
            return True
        clear(self.multipliers, self.n + self.m)
        self.ascend(step, NULL, SOFTNESS)
        for j in range(self.n, self.n + self.m):
            reached = 0.9 * self.times(j, step)  # short of it, to leave the objective some room
            self.low[j], self.high[j] = min(self.low[j], reached), max(self.high[j], reached)
        clear(self.multipliers, self.n + self.m)
        if not self.solve_as_given(step, gradient) and self.hessian.dense:
            clear(self.multipliers, self.n + self.m)
            self.ascend(step, NULL, SOFTNESS)
            clear(self.multipliers, self.n + self.m)
        return False

    cdef bint solve_as_given(self, double* step, const double* gradient) noexcept nogil:
        if self.hessian.dense:
            return self.solve_by_active_set(step, gradient)
        return self.ascend(step, gradient, 0.0)

    cdef void step_inside_bounds(self, double* step, const double* gradient) noexcept nogil:
        """Hold the variables that press on a bound. The line search stops the rest at theirs."""
        cdef int k
        for k in range(self.n):
            self.work[k] = (self.low[k] if gradient[k] > 0.0 else self.high[k]) != 0.0
        self.hessian.newton(step, gradient, self.work)
        for k in range(self.n):
            if (self.low[k] if step[k] < 0.0 else self.high[k]) == 0.0:
                step[k] = 0.0

    cdef bint ascend(self, double* step, const double* gradient, double softness) noexcept nogil:
        """Solve with B's diagonal alone or, with no gradient, find the shortest step."""
        cdef double* pull = self.work  # the step before the bounds stop it
        cdef double size = 1.0, entries = self.n + (self.m - self.linear) * <double>self.n
        cdef double worst = 0.0, first = 0.0, squared_length, value, wanted
        cdef int n = self.n, _, j, k
        if self.linear:
            entries += self.conditions.row_starts[self.linear]
        clear(pull, n)
        if gradient:
            size = 0.0
            for k in range(n):
                size += self.hessian.diagonal[k] / n
            add_scaled(pull, -1.0 / size, gradient, n)
        for j in range(n, n + self.m):
            self.add_row(pull, self.multipliers[j] / size, j)
        for _ in range(<int>clip(MOST_WORK / entries, 20.0, 500.0)):
            worst = 0.0
            for j in range(n, n + self.m):
                squared_length = self.lengths[j] * self.lengths[j]
                if squared_length > 0.0:
                    value = self.times_inside(j, pull)
                    value -= squared_length * self.multipliers[j] / size
                    wanted = clip(value, self.low[j], self.high[j]) - value
                    wanted *= size / (squared_length * (1.0 + softness))
                    if wanted != self.multipliers[j]:
                        self.add_row(pull, (wanted - self.multipliers[j]) / size, j)
                        worst = max(worst, fabs(wanted - self.multipliers[j]) * self.lengths[j])
                        self.multipliers[j] = wanted
            first = max(first, worst)
            if worst <= 1e-12 * first:
                break
        for k in range(n):
            step[k] = clip(pull[k], self.low[k], self.high[k])
        return worst <= 0.1 * first

    cdef double times_inside(self, int j, const double* pull) noexcept nogil:
        cdef double total = 0.0
        cdef Py_ssize_t entry, k
        j -= self.n
        if j >= self.linear:
            entry = (j - self.linear) * <Py_ssize_t>self.n
            for k in range(self.n):
                total += self.jacobian[entry + k] * clip(pull[k], self.low[k], self.high[k])
            return total
        for entry in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
            k = self.places[self.conditions.columns[entry]]
            if k < self.n:
                total += self.conditions.weights[entry] * self.slopes[k] * clip(
                    pull[k], self.low[k], self.high[k]
                )
        return total

    # The active set

    cdef bint solve_by_active_set(self, double* step, const double* gradient) noexcept nogil:
        cdef int n = self.n, attempt, j
        self.hessian.newton(step, gradient, NULL)
        self.size = 0
        for j in range(n + self.m):
            self.states[j], self.multipliers[j] = SLACK, 0.0
        for attempt in range(10 * n + 2 * self.m + 20):
            j = self.most_violated(step)
            if j < 0:
                self.land_on_limits(step)
                return True
            if attempt == 0:
                self.invert_factor()
            if not self.enforce(j, step):
                break
        return False

    cdef int most_violated(self, const double* step) noexcept nogil:
        cdef double worst = 1e-13 * largest(step, self.n), value, miss
        cdef int chosen = -1, j
        for j in range(self.n + self.m):
            if self.states[j] == SLACK:
                value = self.times(j, step)
                miss = max(self.low[j] - value, value - self.high[j])
                if miss > worst * self.lengths[j]:
                    worst, chosen = miss / self.lengths[j], j
        return chosen

    cdef void invert_factor(self) noexcept nogil:
        cdef const double* factor = self.hessian.factor
        cdef int n = self.n, k, i
        clear(self.basis, n * n)
        for k in range(n):
            self.basis[k * n + k] = 1.0
        for k in range(n):
            for i in range(k + 1):
                self.basis[k * n + i] /= factor[k * n + k]
            for i in range(k + 1, n):
                add_scaled(self.basis + i * n, -factor[k * n + i], self.basis + k * n, k + 1)

    cdef inline double sign(self, int j) noexcept nogil:
        return 1.0 if self.states[j] == AT_LOW else -1.0

    cdef bint enforce(self, int j, double* step) noexcept nogil:
        """Move until limit j is met, and drop the limits that it takes over from."""
        cdef int n = self.n, blocking, k, member
        cdef double* image = self.work      # J' times its normal
        cdef double* relief = self.work + n  # how fast each active multiplier falls
        cdef double miss, free, partial, full, length
        self.states[j] = AT_LOW if self.times(j, step) < self.low[j] else AT_HIGH
        while True:
            miss = self.sign(j) * (self.limit(j) - self.times(j, step))
            for k in range(n):
                image[k] = self.sign(j) * self.times(j, self.basis + k * n)
            free = dot(image + self.size, image + self.size, n - self.size)
            full = miss / free if free > DEPENDENT * dot(image, image, n) else INFINITY
            if full == INFINITY and self.multipliers[j] == 0.0:
                if miss < 1e-7 * self.lengths[j] * largest(step, n):
                    self.states[j] = REDUNDANT
                    return True
            partial, blocking = INFINITY, -1
            for k in range(self.size - 1, -1, -1):
                relief[k] = (image[k] - dot(
                    self.triangle + k * n + k + 1, relief + k + 1, self.size - k - 1
                )) / self.triangle[k * n + k]
                member = self.members[k]
                if relief[k] * self.lengths[member] > 1e-12 * self.lengths[j]:
                    length = max(self.sign(member) * self.multipliers[member], 0.0) / relief[k]
                    if length < partial:
                        partial, blocking = length, k
            length = min(partial, full)
            if not length < INFINITY:
                return False
            for k in range(self.size if full < INFINITY else n, n):
                add_scaled(step, length * image[k], self.basis + k * n, n)
            for k in range(self.size):
                self.multipliers[self.members[k]] -= self.sign(self.members[k]) * length * relief[k]
            self.multipliers[j] += self.sign(j) * length
            if full <= partial or blocking < 0:
                self.add_member(j, image)
                return True
            self.drop_member(blocking)

    cdef inline double limit(self, int j) noexcept nogil:
        return self.low[j] if self.states[j] == AT_LOW else self.high[j]

    cdef void add_member(self, int j, double* image) noexcept nogil:
        cdef int n = self.n, k
        for k in range(n - 2, self.size - 1, -1):
            rotate(self.basis + k * n, self.basis + (k + 1) * n, image[k], image[k + 1], n)
            rotate(image + k, image + k + 1, image[k], image[k + 1], 1)
        for k in range(self.size + 1):
            self.triangle[k * n + self.size] = image[k]
        self.members[self.size] = j
        self.size += 1

    cdef void drop_member(self, int place) noexcept nogil:
        cdef int n = self.n, k, i
        cdef double* corner
        self.states[self.members[place]], self.multipliers[self.members[place]] = SLACK, 0.0
        self.size -= 1
        for k in range(place, self.size):
            self.members[k] = self.members[k + 1]
            for i in range(k + 2):
                self.triangle[i * n + k] = self.triangle[i * n + k + 1]
        for k in range(place, self.size):
            corner = self.triangle + k * n + k
            rotate(self.basis + k * n, self.basis + (k + 1) * n, corner[0], corner[n], n)
            rotate(corner, corner + n, corner[0], corner[n], self.size - k)

    cdef void land_on_limits(self, double* step) noexcept nogil:
        """Take back the rounding of a long way from the free minimum."""
        cdef int n = self.n, k, j
        cdef double* misses = self.work
        for k in range(self.size):
            j = self.members[k]
            misses[k] = self.sign(j) * (self.limit(j) - self.times(j, step))
        for k in range(self.size):
            misses[k] /= self.triangle[k * n + k]
            add_scaled(misses + k + 1, -misses[k], self.triangle + k * n + k + 1, self.size - k - 1)
            add_scaled(step, misses[k], self.basis + k * n, n)
        for k in range(self.size):
            if self.members[k] < n:
                step[self.members[k]] = self.limit(self.members[k])
