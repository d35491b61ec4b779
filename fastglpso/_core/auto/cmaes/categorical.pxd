cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.gaussian cimport Gaussian
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Categorical:
    cdef Problem problem
    cdef double* probabilities  # of each value of each choice, in turn

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    # These read or write only the choices of a point, which no transform changes.
    # The share `even` of the probability is spread evenly, and the point's value gets the rest.
    cdef void start(self, const double* point, double even) noexcept nogil
    cdef void draw(self, double* point) noexcept nogil
    cdef void likeliest(self, double* point) noexcept nogil
    cdef bint is_settled(self) noexcept nogil  # whether each choice has a clear favourite
    # Move towards the better half of the generation that the search has just ranked.
    cdef void learn(
        self, Gaussian search, const double* points, int count, double rate
    ) noexcept nogil

    # Steps
    cdef inline int values(self, int d) noexcept nogil
    cdef inline int index(self, int d, double x) noexcept nogil
