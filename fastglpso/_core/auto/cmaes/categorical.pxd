# The probabilities with which a search draws the options of each choice, which have no order.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Categorical:
    cdef Problem problem
    cdef Py_ssize_t options  # of all choices together
    cdef int choices
    cdef double* shares

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    cdef void reset(self) noexcept nogil
    # Each of these reads or writes only the choices of a plain point.
    cdef void draw(self, double* point) noexcept nogil
    cdef void likeliest(self, double* point) noexcept nogil
    cdef void favour(self, const double* point, double weight) noexcept nogil
    # After `favour`: make each choice's shares sum to one, and leave every option a chance.
    cdef void settle(self) noexcept nogil

    # Steps
    cdef inline int count(self, int d) noexcept nogil
