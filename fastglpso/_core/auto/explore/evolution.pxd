cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Evolution(Search):
    # Two populations of `size` members: the positions, which are the newest successful trials, and
    # the bests of all time. Members stay in their slots; only the lists of slots are reordered.
    cdef double[:, ::1] members
    cdef Score* member_scores
    cdef int32_t* positions    # from best to worst
    cdef int32_t* bests        # from best to worst
    cdef int32_t* ring         # the positions again, by age from `oldest` on
    cdef public int first_size, size, oldest
    cdef public bint filled    # the first generation only fills them
    cdef public double epsilon  # the level that the lists are sorted for

    cdef public double success_rate
    cdef public double least_f
    cdef double* crossover_rates  # memories of those that succeeded
    cdef public int next_rate
    cdef int32_t* parents      # of the pending batch

    # Scratch
    cdef int32_t* winners
    cdef int32_t* order
    cdef int32_t* listed
    cdef int32_t* marks
    cdef Score* listed_scores

    cdef void start_with(self, int size, bint wary) noexcept nogil

    # Steps
    cdef void shrink(self, int size) noexcept nogil
    cdef void sort(self, int32_t* members) noexcept nogil
    cdef int find_winners(self) noexcept nogil
    cdef void learn_crossover(self, int won) noexcept nogil
    cdef void renew_positions(self, int won) noexcept nogil
    cdef void renew_bests(self, int won) noexcept nogil
    cdef void place(self, int slot, int i) noexcept nogil
    cdef void merge(self, int32_t* members, int count) noexcept nogil
    cdef void look_for_end(self) noexcept nogil
