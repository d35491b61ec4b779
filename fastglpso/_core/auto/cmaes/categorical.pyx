"""A categorical distribution with a margin (Hamano et al. 2024)."""

cimport cython

from fastglpso._core.auto.problem cimport CHOICE
from fastglpso._core.linear_algebra cimport clear, clip
from fastglpso._core.stream cimport draw_uniform

cdef double MARGIN = 0.2  # the share of the points that try some unlikely option


@cython.final
cdef class Categorical:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        self.problem = problem
        for d in range(problem.dim):
            self.options += self.count(d)
            self.choices += self.count(d) > 0
        self.shares = arena.numbers(name + ".odds", self.options + 1)
        return 0

    cdef inline int count(self, int d) noexcept nogil:
        if self.problem.kinds[d] != CHOICE:
            return 0
        return <int>(self.problem.high[d] - self.problem.low[d]) + 1

    cdef void reset(self) noexcept nogil:
        clear(self.shares, self.options)
        self.settle()

    cdef void draw(self, double* point) noexcept nogil:
        cdef const double* shares = self.shares
        cdef double rest
        cdef int d, k
        for d in range(self.problem.dim if self.choices else 0):
            rest = draw_uniform(self.problem.rng) if self.count(d) else 0.0
            for k in range(self.count(d)):
                if rest >= 0.0:
                    point[d], rest = self.problem.low[d] + k, rest - shares[k]
            shares += self.count(d)

    cdef void likeliest(self, double* point) noexcept nogil:
        cdef const double* shares = self.shares
        cdef double most
        cdef int d, k
        for d in range(self.problem.dim):
            most = 0.0
            for k in range(self.count(d)):
                if shares[k] > most:
                    point[d], most = self.problem.low[d] + k, shares[k]
            shares += self.count(d)

    cdef void favour(self, const double* point, double weight) noexcept nogil:
        cdef double* shares = self.shares
        cdef int d
        for d in range(self.problem.dim if self.choices else 0):
            if self.count(d):
                shares[<int>clip(point[d] - self.problem.low[d], 0.0, self.count(d) - 1)] += weight
            shares += self.count(d)

    cdef void settle(self) noexcept nogil:
        cdef double* shares = self.shares
        cdef double total
        cdef int d, k
        for d in range(self.problem.dim if self.choices else 0):
            total = 0.0
            for k in range(self.count(d)):
                shares[k] = max(shares[k], MARGIN / self.choices / self.count(d))
                total += shares[k]
            for k in range(self.count(d)):
                shares[k] /= total
            shares += self.count(d)
