# The global search: a shrinking swarm that steps along differences between its members.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.methods.auto.search cimport Search
from fastglpso._core.score cimport Score



@cython.final
cdef class Flock(Search):
    cdef double[:, ::1] rows          # the positions (newest successes), then the bests
    cdef Score[::1] scores
    cdef int32_t[::1] position_order  # slots from best to worst
    cdef int32_t[::1] best_order
    cdef int32_t[::1] queue           # the positions' slots, as a ring from oldest to newest
    cdef double[::1] shares           # memories of the share of variables that a good step changed
    cdef public int first_size, size, filled, oldest, next_share
    cdef public double success_rate, slack

    cdef int32_t[::1] parents         # of the pending batch
    cdef int32_t[::1] winners, order, merged, marks
    cdef Score[::1] winner_scores
    cdef double[::1] rank_table

    cdef void start(self, int size) noexcept nogil
    cdef bint settled(self, double tol, double atol) noexcept nogil
    cdef double radius(self) noexcept nogil

    cdef void shrink(self, int size) noexcept nogil
    cdef void fill(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef void sort(self) noexcept nogil
    cdef int find_winners(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef void merge(self, int32_t* members, int kept, const int32_t* added, int count) noexcept nogil
