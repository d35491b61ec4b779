"""Min-conflicts repair (Minton et al. 1992): meet linear constraints on discrete variables.

It takes a broken constraint, and changes the variable that helps it with the least harm to the
others, until none is broken. That costs no evaluation. In a choice of 5 of 30, it turns the change
of one variable into a swap. A real variable may take any value within its bounds.
"""

cimport cython
from libc.math cimport INFINITY, ceil, copysign, fabs

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport clear, clip
from fastglpso._core.stream cimport draw_index, draw_uniform

# Costs are in units of a constraint's mean weight.
cdef double BROKEN = 0.5   # for missing a constraint at all
cdef double CHANCE = 0.9   # at most, at random
cdef double TABU = 2.5     # for changing a variable again
cdef int CANDIDATES = 32   # variables that one step compares
cdef double ROUNDING = 1e-9


@cython.final
cdef class MinConflicts:
    cdef int attach(self, Problem problem, Arena arena) except -1:
        cdef int count = 0 if problem.conditions is None else problem.conditions.linear, j
        cdef Py_ssize_t entries = problem.conditions.row_starts[count] if count else 0
        self.problem, self.conditions, self.count = problem, problem.conditions, count
        self.lower = arena.numbers(None, 5 * count + problem.dim + entries)
        self.upper, self.unit = self.lower + count, self.lower + 2 * count
        self.sums, self.most = self.lower + 3 * count, self.lower + 4 * count
        self.reluctance = self.lower + 5 * count
        self.weights = self.reluctance + problem.dim
        self.starts = arena.indices(None, problem.dim + 2 + entries, 0)
        self.rows = self.starts + problem.dim + 2
        for j in range(count):
            self.find_limits(j)
        self.transpose()
        return 0

    cdef inline bint is_discrete(self, Py_ssize_t k) noexcept nogil:
        return self.problem.kinds[self.conditions.columns[k]] != REAL and (
            self.conditions.weights[k] != 0.0
        )

    cdef void find_limits(self, int j) noexcept nogil:
        cdef double lower = self.conditions.lower[j] - self.conditions.tolerance[j]
        cdef double upper = self.conditions.upper[j] + self.conditions.tolerance[j]
        cdef double weight, total = 0.0, terms = 0.0
        cdef Py_ssize_t k, d
        for k in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
            d, weight = self.conditions.columns[k], self.conditions.weights[k]
            if self.is_discrete(k):
                total, terms = total + fabs(weight), terms + 1.0
                self.starts[d + 2] += 1
            else:
                lower -= max(weight * self.problem.low[d], weight * self.problem.high[d])
                upper -= min(weight * self.problem.low[d], weight * self.problem.high[d])
        self.lower[j], self.upper[j] = lower if terms else -INFINITY, upper if terms else INFINITY
        self.unit[j] = total / terms if terms else 1.0
        self.binds |= terms > 0.0

    cdef void transpose(self) noexcept nogil:
        cdef Py_ssize_t k, d
        cdef int j
        for d in range(self.problem.dim):
            self.starts[d + 2] += self.starts[d + 1]
        for j in range(self.count):
            for k in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
                if self.is_discrete(k):
                    d = self.conditions.columns[k]
                    self.rows[self.starts[d + 1]] = j
                    self.weights[self.starts[d + 1]] = self.conditions.weights[k]
                    self.starts[d + 1] += 1

    cdef inline void shift(self, double* sums, Py_ssize_t d, double step) noexcept nogil:
        cdef int k
        for k in range(self.starts[d], self.starts[d + 1]):
            sums[self.rows[k]] += self.weights[k] * step

    cdef inline double miss(self, int j, double total) noexcept nogil:
        return total - clip(total, self.lower[j], self.upper[j])

    cdef inline double cost(self, int j, double total) noexcept nogil:
        cdef double miss = fabs(self.miss(j, total))
        return BROKEN + miss / self.unit[j] if miss else 0.0

    cdef bint mend(self, double* point, const double* origin) noexcept nogil:
        cdef int dim = self.problem.dim, j = 0, d, _
        if not self.binds:
            return True
        clear(self.sums, self.count)
        for d in range(dim):
            self.shift(self.sums, d, point[d])
            self.reluctance[d] = TABU if origin and origin[d] != point[d] else 0.0
        for _ in range(40 + 3 * dim):
            j = self.broken_one()
            if j < 0 or not self.step_towards(j, point):
                break
        return j < 0

    cdef int broken_one(self) noexcept nogil:
        cdef int j = draw_index(self.problem.rng, self.count), _
        for _ in range(self.count):
            j = j + 1 if j + 1 < self.count else 0
            if self.miss(j, self.sums[j]):
                return j
        return -1

    cdef bint step_towards(self, int j, double* point) noexcept nogil:
        """Change the variable of constraint j that does the least harm. False if none can help."""
        cdef Py_ssize_t first = self.conditions.row_starts[j], chosen = -1, k, d
        cdef int terms = <int>(self.conditions.row_starts[j + 1] - first), tried = 0, i
        cdef int offset = draw_index(self.problem.rng, terms)
        cdef double miss = self.miss(j, self.sums[j]), least = INFINITY, best = 0.0, step, harm
        for i in range(terms):
            k = first + (i + offset) % terms
            if tried == CANDIDATES or not self.is_discrete(k):
                continue
            d, step = self.conditions.columns[k], -miss / self.conditions.weights[k]
            # A large miss is shared among several variables.
            step = copysign(ceil(fabs(step) * (0.5 if fabs(step) > 2.0 else 1.0)), step)
            step = clip(point[d] + step, self.problem.low[d], self.problem.high[d]) - point[d]
            if step:
                tried, harm = tried + 1, self.harm(d, step)
                if harm < least:
                    least, best, chosen = harm, step, d
        if chosen >= 0:
            point[chosen] += best
            self.shift(self.sums, chosen, best)
            self.reluctance[chosen] += TABU
        return chosen >= 0

    cdef double harm(self, Py_ssize_t d, double step) noexcept nogil:
        cdef double harm = 0.0
        cdef int k, j
        for k in range(self.starts[d], self.starts[d + 1]):
            j = self.rows[k]
            harm += self.cost(j, self.sums[j] + self.weights[k] * step) - self.cost(j, self.sums[j])
        return harm / fabs(step) + self.reluctance[d] + CHANCE * draw_uniform(self.problem.rng)

    cdef int first_conflict(self, const double* point) noexcept nogil:
        """`sums` and `most` are the least and the most that each sum can still come to."""
        cdef int dim = self.problem.dim, d, k, j
        cdef double spare
        clear(self.sums, 2 * self.count)
        for d in range(dim if self.binds else 0):
            self.allow(d, self.problem.low[d], self.problem.high[d], 1.0)
        for d in range(dim if self.binds else 0):
            self.allow(d, self.problem.low[d], self.problem.high[d], -1.0)
            self.allow(d, point[d], point[d], 1.0)
            for k in range(self.starts[d], self.starts[d + 1]):
                j = self.rows[k]
                spare = ROUNDING * self.unit[j]
                if self.sums[j] > self.upper[j] + spare or self.most[j] < self.lower[j] - spare:
                    return d
        return dim

    cdef void allow(self, int d, double low, double high, double sign) noexcept nogil:
        cdef int k
        for k in range(self.starts[d], self.starts[d + 1]):
            self.sums[self.rows[k]] += sign * min(self.weights[k] * low, self.weights[k] * high)
            self.most[self.rows[k]] += sign * max(self.weights[k] * low, self.weights[k] * high)
