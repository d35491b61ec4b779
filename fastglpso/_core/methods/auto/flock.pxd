# The global search: a shrinking swarm that steps along differences between its members.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.methods.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Flock(Search):
    # Two populations of `size` members: the positions, which are the newest successful trials, and
    # the bests of all time. Members stay in their slots; only the lists of slots are reordered.
    cdef double[:, ::1] rows
    cdef Score[::1] scores
    cdef int32_t[::1] positions    # from best to worst
    cdef int32_t[::1] bests        # from best to worst
    cdef int32_t[::1] ring         # the positions again, by age from `oldest` on
    cdef public int first_size, size, oldest
    cdef public int filled         # members so far; the first batches only fill the swarm
    cdef public double slack       # that the lists are sorted for

    cdef public double success_rate
    cdef public double least_length  # of a step, as a share of its differences
    cdef double[::1] shares        # memories of the share of variables that good steps changed
    cdef public int next_share
    cdef int32_t[::1] parents      # of the pending batch

    # Scratch
    cdef int32_t[::1] winners, order, listed, marks
    cdef Score[::1] listed_scores

    cdef void start(self, int size, bint wary) noexcept nogil
    cdef void propose(self, double* rows, int count) noexcept nogil
    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil
    cdef bint is_over(self) noexcept nogil
    cdef double radius(self) noexcept nogil
    cdef bint holds(self, const double* point) noexcept nogil

    cdef void shrink(self, int size) noexcept nogil
    cdef void fill(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef void sort(self, int32_t* members) noexcept nogil
    cdef int find_winners(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef void learn_share(self, const double* rows, const Score* scores, int won) noexcept nogil
    cdef void renew_positions(
        self, const double* rows, const Score* scores, int won
    ) noexcept nogil
    cdef void renew_bests(self, const double* rows, const Score* scores, int won) noexcept nogil
    cdef void place(self, int slot, const double* rows, const Score* scores, int i) noexcept nogil
    cdef void merge(self, int32_t* members, int count) noexcept nogil
