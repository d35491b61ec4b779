cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.discrete.min_conflicts cimport MinConflicts
from fastglpso._core.auto.discrete.visited cimport Visited
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Enumeration:
    cdef Problem problem
    cdef Visited visited
    cdef MinConflicts repair
    cdef bint countable
    cdef double* point
    cdef public bint resting  # on a point that is allowed and new
    cdef public bint done     # there is none
    cdef public double credit  # how many more dead ends it may try

    cdef int attach(self, Visited visited, MinConflicts repair, Arena arena) except -1
    cdef void advance(self) noexcept nogil

    # Steps
    cdef void skip(self, int d) noexcept nogil
