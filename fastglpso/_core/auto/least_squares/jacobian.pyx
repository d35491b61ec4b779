"""The columns of a Jacobian. Each difference is evaluated straight into its column."""

cimport cython
from libc.math cimport NAN, fabs, sqrt

from fastglpso._core.linear_algebra cimport dot, is_finite

cdef double LEAST_ERROR = 1e-14  # of a column, as a share of its norm
cdef double CLEAR = 3.0          # times the noise: the least difference that counts


@cython.final
cdef class Jacobian(LinearModel):
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        self.problem = problem
        self.allocate(arena, name, problem.dim, problem.residuals)
        self.spans = arena.numbers(name + ".spans", self.n)
        self.queue = arena.indices(name + ".queue", self.n, self.n - 1)
        return arena.keep(name, self, {"waiting": self.n})

    cdef void ask(self, int d, double span) noexcept nogil:
        if self.waiting < self.n:
            self.queue[self.waiting], self.spans[d] = d, span
            self.waiting += 1

    cdef double beside(self, int d, double x, double span) noexcept nogil:
        cdef double low = self.problem.low[d], high = self.problem.high[d]
        if low <= x + span <= high:
            return x + span
        if low <= x - span <= high:
            return x - span
        return low if x - low > high - x else high

    cdef int propose(self, double* rows, int room, const double* point) noexcept nogil:
        cdef int count = min(room, self.waiting), i, d
        for i in range(count):
            for d in range(self.n):
                rows[d] = point[d]
            d = self.queue[self.waiting - 1 - i]
            rows[d] = self.beside(d, point[d], self.spans[d])
            self.spans[d] = rows[d] - point[d]  # as it came out after rounding
            rows += self.problem.stride
        return count

    cdef double* outputs_for(self, int i) noexcept nogil:
        if i >= self.waiting:
            return self.columns  # only from a damaged file
        return self.columns + self.queue[self.waiting - 1 - i] * self.m

    cdef bint accept(self, int count, const double* base) noexcept nogil:
        cdef Py_ssize_t m = self.m, k
        cdef double* column
        cdef double inverse
        cdef int _, d
        for _ in range(min(count, self.waiting)):
            self.waiting -= 1
            d = self.queue[self.waiting]
            column, inverse = self.columns + d * m, 1.0 / self.spans[d]
            for k in range(m):
                column[k] = (column[k] - base[k]) * inverse
            self.norms[d] = sqrt(dot(column, column, m))
            if not is_finite(self.norms[d]):
                self.norms[d] = NAN
        return not self.waiting

    cdef void copy_column(self, int d, const double* derivatives) noexcept nogil:
        cdef double* column = self.columns + d * self.m
        cdef Py_ssize_t k
        for k in range(self.m):
            column[k] = derivatives[k * self.n + d]
        self.norms[d], self.spans[d] = sqrt(dot(column, column, self.m)), 0.0

    cdef void finish(self, double* residuals, double noise) noexcept nogil:
        cdef double error
        cdef int d
        for d in range(self.n):
            error = CLEAR * noise / fabs(self.spans[d]) if self.spans[d] else 0.0
            self.floors[d] = max(error, LEAST_ERROR * self.norms[d])
            if not self.norms[d] > self.floors[d] > 0.0:
                self.norms[d] = 0.0
        self.factor()
        self.split(residuals, self.target)

    cdef void bound_from(self, const double* point) noexcept nogil:
        cdef int d
        for d in range(self.n):
            self.low[d] = self.problem.low[d] - point[d]
            self.high[d] = self.problem.high[d] - point[d]
