"""The quasi-Newton matrix B, which learns the curvature from the gradient's change over each step.

With up to 200 variables it is BFGS on a triangular factor (Goldfarb 1976), with Powell's (1978)
damping. With more it is L-BFGS (Nocedal 1980), whose memory and work grow only in proportion.
"""

cimport cython
from libc.math cimport sqrt

from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport (
    add_scaled, clear, copy, dot, is_finite, multiply, rotate, solve_transposed, solve_upper,
)

cdef int MOST_DENSE = 200
cdef double FREE_SHARE = 0.5  # of a pair's curvature, that must lie in the variables that may move
cdef int LEAST_PAIRS = 5, MOST_PAIRS = 40
cdef int MOST_STORED = 100_000  # pairs times variables: more would not stay in the cache


@cython.final
cdef class Hessian:
    cdef int attach(self, Arena arena, str name, int n) except -1:
        self.n, self.dense = n, n <= MOST_DENSE and not self.memory
        self.diagonal = arena.numbers(name + ".diagonal", n)
        if self.dense:
            self.factor = arena.numbers(name + ".factor", n * n)
        else:
            self.memory = max(min(MOST_STORED // n, self.memory or MOST_PAIRS), LEAST_PAIRS)
            self.pairs = arena.numbers(name + ".pairs", 2 * self.memory * <Py_ssize_t>n)
            self.products = arena.numbers(name + ".products", self.memory)
            self.held = arena.indices(None, n, 0)
            arena.keep(name, self, {"stored": self.memory, "newest": self.memory - 1})
        self.work = arena.numbers(None, 2 * n + 2 * self.memory)
        return 0

    cdef void reset(self) noexcept nogil:
        cdef int k
        self.stored = 0
        if self.dense:
            clear(self.factor, self.n * self.n)
            for k in range(self.n):
                self.factor[k * self.n + k] = sqrt(self.diagonal[k])

    cdef void soften_if_coupled(self, const double* s, const double* y) noexcept nogil:
        """Then the diagonal shows only the stiff directions, and BFGS is slow to unlearn it."""
        cdef double expected = 0.0, typical = 0.0
        cdef int k
        for k in range(self.n):
            expected += s[k] * s[k] * self.diagonal[k]
            typical += portable_log(self.diagonal[k]) / self.n
        if not dot(s, y, self.n) > 3.0 * expected:
            return
        for k in range(self.n):
            self.diagonal[k] = 1e-3 * portable_exp(typical)
        self.reset()

    cdef void fit_scale(self, const double* s, const double* y) noexcept nogil:
        """Shanno and Phua (1978)."""
        cdef double curvature = dot(y, y, self.n) / dot(s, y, self.n)
        cdef int k
        if curvature > 0.0 and is_finite(curvature):
            for k in range(self.n):
                self.diagonal[k] = curvature
            self.reset()

    cdef double curvature(self, const double* s) noexcept nogil:
        cdef int n = self.n, k
        for k in range(n):
            self.work[k] = dot(self.factor + k * n + k, s + k, n - k)
        return dot(self.work, self.work, n)

    cdef void scale(self, double share) noexcept nogil:
        multiply(self.factor, sqrt(share), self.n * self.n)
        multiply(self.diagonal, share, self.n)

    cdef void decouple(self, int k) noexcept nogil:
        cdef int n = self.n, i
        cdef double* row = self.factor + k * n
        for i in range(k + 1, n):  # the rows below take over what this one adds to the rest of B
            rotate(self.factor + i * n + i, row + i, self.factor[i * n + i], row[i], n - i)
        clear(row, n)
        for i in range(k):
            self.factor[i * n + k] = 0.0
        row[k] = sqrt(self.diagonal[k])

    cdef void scale_directions(self, const double* shares) noexcept nogil:
        cdef int n = self.n, k
        for k in range(n):
            multiply(self.factor + k * n + k, sqrt(shares[k]), n - k)
        self.find_diagonal()

    cdef void premultiply(self, const double* upper) noexcept nogil:
        cdef int n = self.n, k, j
        for k in range(n):
            multiply(self.factor + k * n, upper[k * n + k], n)
            for j in range(k + 1, n):
                add_scaled(self.factor + k * n, upper[k * n + j], self.factor + j * n, n)
        self.find_diagonal()

    cdef void find_diagonal(self) noexcept nogil:
        cdef int n = self.n, k, j
        cdef double* row
        clear(self.diagonal, n)
        for k in range(n):
            row = self.factor + k * n + k
            for j in range(n - k):
                self.diagonal[k + j] += row[j] * row[j]
            if not row[0] * row[0] > 1e-24 * self.diagonal[k]:  # singular to rounding
                row[0] = 1e-12 * sqrt(self.diagonal[k])

    cdef void update(self, const double* s, double* y, bint damped) noexcept nogil:
        cdef int n = self.n, k
        cdef double* v = self.work       # R s
        cdef double* bs = self.work + n  # B s
        cdef double seen = dot(s, y, n), expected, share, least
        if not self.dense:
            self.remember(s, y, seen)
            return
        clear(bs, n)
        for k in range(n):
            v[k] = dot(self.factor + k * n + k, s + k, n - k)
            add_scaled(bs + k, v[k], self.factor + k * n + k, n - k)
        expected = dot(v, v, n)
        if not (expected > 0.0 and is_finite(expected) and is_finite(dot(y, y, n))):
            return
        least = 0.2 if damped or seen <= 0.0 else 1e-6
        if seen < least * expected:
            share = (1.0 - least) * expected / (expected - seen)
            for k in range(n):
                y[k] = share * y[k] + (1.0 - share) * bs[k]
            seen = least * expected
        elif seen < expected and not damped:  # self-scaling (Al-Baali 1998)
            share = portable_exp(0.6 * portable_log(max(seen / expected, 0.1)))
            multiply(self.factor, share, n * n)
            multiply(v, share, n)
            multiply(bs, share * share, n)
            expected *= share * share
        for k in range(n):
            y[k] = y[k] / sqrt(seen * expected) - bs[k] / expected
        self.add_rank_one(v, y)

    cdef void add_rank_one(self, double* v, const double* w) noexcept nogil:
        """Make R triangular again after adding v w' to it."""
        cdef int n = self.n, k
        cdef double* row
        for k in range(n - 2, -1, -1):
            row = self.factor + k * n + k
            rotate(row, row + n, v[k], v[k + 1], n - k)
            rotate(v + k, v + k + 1, v[k], v[k + 1], 1)
        add_scaled(self.factor, v[0], w, n)
        for k in range(n - 1):
            row = self.factor + k * n + k
            rotate(row, row + n, row[0], row[n], n - k)
            row[n] = 0.0
        self.find_diagonal()

    cdef inline double* pair(self, int age) noexcept nogil:
        return self.pairs + 2 * ((self.newest + self.memory - age) % self.memory) * self.n

    cdef void even_out(self, const double* s, const double* y) noexcept nogil:
        """A diagonal that explains the step no better than a constant one is chance, and harms."""
        cdef double stiff = 0.0, soft = 0.0, first = self.diagonal[0]
        cdef bint is_even = True
        cdef int k
        for k in range(self.n):
            is_even &= self.diagonal[k] == first
        if is_even:
            return
        for k in range(self.n):
            stiff += s[k] * s[k] * self.diagonal[k]
            soft += y[k] * y[k] / self.diagonal[k]
        for k in range(self.n if stiff * soft > dot(s, s, self.n) * dot(y, y, self.n) else 0):
            self.diagonal[k] = sqrt(self.diagonal[k]) * sqrt(first)

    cdef void remember(self, const double* s, const double* y, double seen) noexcept nogil:
        cdef double size = 0.0
        cdef int k
        self.even_out(s, y)
        for k in range(self.n):
            size += y[k] * y[k] / self.diagonal[k]
        if not (seen > 0.0 and is_finite(size / seen) and size > 0.0):
            multiply(self.diagonal, 0.2, self.n)
            return
        self.newest = (self.newest + 1) % self.memory
        self.stored = min(self.stored + 1, self.memory)
        self.products[self.newest] = seen
        copy(self.pair(0), s, self.n)
        copy(self.pair(0) + self.n, y, self.n)
        multiply(self.diagonal, size / seen, self.n)

    cdef void newton(self, double* step, const double* gradient, const double* free) noexcept nogil:
        cdef int n = self.n, k
        for k in range(n):
            step[k] = -gradient[k]
        if not self.dense:
            self.two_loops(step, free)
            return
        solve_transposed(self.factor, n, n, step)
        solve_upper(self.factor, n, n, step)

    cdef void two_loops(self, double* step, const double* free) noexcept nogil:
        cdef double* inverses = self.work + 2 * self.n
        cdef double* shares = inverses + self.memory
        cdef const double* s
        cdef double whole, seen
        cdef int n = self.n, count = 0, age, k
        for k in range(n):
            if not free[k]:
                self.held[count], count = k, count + 1
        for age in range(self.stored):
            s = self.pair(age)
            whole = seen = self.products[(self.newest + self.memory - age) % self.memory]
            for k in range(count):
                step[self.held[k]] = 0.0
                seen -= s[self.held[k]] * s[n + self.held[k]]
            inverses[age] = 1.0 / seen if seen > FREE_SHARE * whole else 0.0
            shares[age] = inverses[age] * dot(s, step, n)
            add_scaled(step, -shares[age], s + n, n)
        for k in range(n):
            step[k] *= free[k] / self.diagonal[k]
        for age in range(self.stored - 1, -1, -1):
            s = self.pair(age)
            add_scaled(step, shares[age] - inverses[age] * dot(s + n, step, n), s, n)
            for k in range(count):
                step[self.held[k]] = 0.0
