# What a run with integers or choices needs beside its searches: points that are allowed and new.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.discrete.visited cimport Visited
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.search cimport Search
from fastglpso._core.auto.transform cimport Transform


@cython.final
cdef class MixedSpace:
    cdef Problem problem
    cdef Optima optima
    cdef Moves moves
    cdef Visited hopped  # the discrete values at which a local search has started
    cdef double* key     # scratch

    cdef int attach(self, Optima optima, Arena arena) except -1
    cdef bint vet(self, double* point) noexcept nogil  # as Plan's
    # A search that has ended as near the best optimum as it can has found that optimum.
    cdef void credit_return(self, Search search) noexcept nogil
    # The best point with the nearest discrete values that no hop has had. False if none was found,
    # and now and then by chance; `shake_reals` gives a point then.
    cdef bint find_new_hop(self, double* point) noexcept nogil
    cdef void shake_reals(self, double* point, Transform transform) noexcept nogil
