# The paper's crossover on its interlaced ring, as a search of its own.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Ring(Search):
    cdef Moves moves
    cdef double* members        # in plain values
    cdef Score* member_scores
    cdef int32_t[::1] ring
    cdef int32_t[::1] scratch
    cdef double* child          # scratch: two points
    cdef public int size
    cdef public double idle     # generations since the best of this turn last improved
    cdef Score* record

    cdef void start_with(self, int size) noexcept nogil

    # Steps
    cdef inline double* member(self, int i) noexcept nogil
    cdef void breed(self, double* row, const double* left, const double* right) noexcept nogil
