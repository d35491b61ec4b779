# What the caller sees as the population: good points so far, led by the best.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.score cimport Score


@cython.final
cdef class Elite:
    cdef int stride
    cdef double* rows
    cdef Score* scores
    cdef public int size, count
    # A knockout among all rows but the first: node k holds the worse of nodes 2 k and 2 k + 1.
    cdef int32_t* losers
    cdef int entrants  # 0 until it has been played

    cdef int attach(self, Arena arena, int stride, int size, int room) except -1
    cdef void append(self, const double* point, Score score) noexcept nogil
    cdef void offer(self, const double* point, Score score) noexcept nogil

    # Steps
    cdef void play(self, int node) noexcept nogil
    cdef int worst(self) noexcept nogil
