# Mutation of the best point, one variable at a time.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.methods.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Mutation(Search):
    cdef double[::1] point
    cdef Score[::1] score          # one: the point's
    cdef double[::1] phase         # where in its range each variable was last redrawn
    cdef int32_t[::1] variables    # what each row of the pending batch changes,
    cdef double[::1] values        # and to what
    cdef public int carried        # changes that helped but were not the best; row 0 joins them
    cdef public int cursor         # the next variable to change
    cdef public double idle        # evaluations since a jump to another basin last helped
    cdef public bint helped        # whether one has

    cdef void start(self) noexcept nogil
    cdef void propose(self, double* rows, int count) noexcept nogil
    cdef void accept(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef bint is_over(self) noexcept nogil
    cdef double mutated(self, int d, bint redraw) noexcept nogil
