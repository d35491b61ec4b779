# The global search: a shrinking population that steps along differences between its members.

from libc.stdint cimport int32_t

from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


cdef class Evolution(Search):
    # Two populations of `size` members: the positions, which are the newest successful trials, and
    # the bests of all time. Members stay in their slots; only the lists of slots are reordered.
    cdef double[:, ::1] members
    cdef Score* member_scores
    cdef int32_t* positions    # from best to worst
    cdef int32_t* bests        # from best to worst
    cdef int32_t* ring         # the positions again, by age from `oldest` on
    cdef public int first_size, size, oldest
    cdef public int filled         # members so far; the first batches only fill it
    cdef public double slack       # that the lists are sorted for

    cdef public double success_rate
    cdef public double least_length  # of a step, as a share of its differences
    cdef double* shares        # memories of the share of variables that good steps changed
    cdef public int next_share
    cdef int32_t* parents      # of the pending batch

    # Scratch
    cdef int32_t* winners
    cdef int32_t* order
    cdef int32_t* listed
    cdef int32_t* marks
    cdef Score* listed_scores

    cdef void start_with(self, int size, bint wary) noexcept nogil
    cdef double radius(self) noexcept nogil

    # Steps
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
    cdef void look_for_end(self) noexcept nogil
