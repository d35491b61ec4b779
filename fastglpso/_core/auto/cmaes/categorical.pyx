"""The categorical distribution from which CMA-ES draws choices (Hamano et al. 2024).

Each choice has a probability for each of its values, which moves towards the values of the better
points. A share of the draws ignores them, so that no value is ever ruled out.
"""

cimport cython
from libc.math cimport rint

from fastglpso._core.auto.problem cimport CHOICE
from fastglpso._core.linear_algebra cimport clip, largest, multiply
from fastglpso._core.stream cimport draw_uniform

cdef double STRAYS = 0.4      # that share, summed over the discrete variables,
cdef double MOST_STRAY = 0.2  # and at most for each
cdef double FAVOURITE = 0.9   # the probability of a value that has won


@cython.final
cdef class Categorical:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        self.problem = problem
        values = sum([self.values(d) for d in range(problem.dim)])
        self.probabilities = arena.numbers(name + ".probabilities", values)
        return 0

    cdef inline int values(self, int d) noexcept nogil:
        if self.problem.kinds[d] != CHOICE:
            return 0
        return <int>(self.problem.high[d] - self.problem.low[d]) + 1

    cdef inline int index(self, int d, double x) noexcept nogil:
        return <int>clip(rint(x) - self.problem.low[d], 0.0, self.values(d) - 1)

    cdef void start(self, const double* point, double even) noexcept nogil:
        cdef double* p = self.probabilities
        cdef int d, k
        for d in range(self.problem.dim):
            for k in range(self.values(d)):
                p[k] = even / self.values(d) + (1.0 - even) * (k == self.index(d, point[d]))
            p += self.values(d)

    cdef void draw(self, double* point) noexcept nogil:
        cdef const double* p = self.probabilities
        cdef int discrete = self.problem.dim - self.problem.reals, values, d, k
        cdef double even = min(STRAYS / max(discrete, 1), MOST_STRAY), rest
        for d in range(self.problem.dim if discrete else 0):
            values = self.values(d)
            rest = draw_uniform(self.problem.rng) if values else 0.0
            for k in range(values):
                point[d] = self.problem.low[d] + k
                rest -= (1.0 - even) * p[k] + even / values
                if rest < 0.0:
                    break
            p += values

    cdef void likeliest(self, double* point) noexcept nogil:
        cdef const double* p = self.probabilities
        cdef double most
        cdef int d, k
        for d in range(self.problem.dim):
            most = -1.0
            for k in range(self.values(d)):
                if p[k] > most:
                    point[d], most = self.problem.low[d] + k, p[k]
            p += self.values(d)

    cdef bint is_settled(self) noexcept nogil:
        cdef const double* p = self.probabilities
        cdef int d
        for d in range(self.problem.dim):
            if self.values(d) and largest(p, self.values(d)) < FAVOURITE:
                return False
            p += self.values(d)
        return True

    cdef void learn(
        self, Gaussian search, const double* points, int count, double rate
    ) noexcept nogil:
        cdef double* p = self.probabilities
        cdef Py_ssize_t stride = self.problem.stride
        cdef int d, k
        for d in range(self.problem.dim):
            multiply(p, 1.0 - rate, self.values(d))
            for k in range(count // 2 if self.values(d) else 0):
                p[self.index(d, points[search.order[k] * stride + d])] += rate * search.weights[k]
            p += self.values(d)
