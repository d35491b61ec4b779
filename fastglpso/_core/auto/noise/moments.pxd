cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.score cimport Score


@cython.final
cdef class Moments:
    cdef Problem problem
    cdef int dim
    cdef double* point
    cdef double* fallback         # it retreats there if it breaks a constraint or has no value
    cdef public double retreats
    cdef public double count, failures
    cdef public double mean, violation
    cdef public double unit, squares  # the sum of squared deviations is unit^2 squares

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    cdef void start(self, const double* point, const double* fallback) noexcept nogil
    cdef void become(self, Moments other) noexcept nogil
    # False if that is another point.
    cdef bint offer(self, const double* point, Score score) noexcept nogil
    cdef bint is_retreating(self) noexcept nogil
    cdef Score score(self) noexcept nogil
    cdef double error(self) noexcept nogil  # the mean's standard error

    # Steps
    cdef inline bint is_at(self, const double* point) noexcept nogil
    cdef void retreat(self) noexcept nogil
    cdef void add(self, double value) noexcept nogil
