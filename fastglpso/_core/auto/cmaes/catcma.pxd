# CMA-ES for mixed variables: integers keep a margin, and each choice has its probabilities.

cimport cython

from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.discrete.moves cimport Moves


@cython.final
cdef class CatCma(Cmaes):
    cdef Moves moves
    cdef double* odds     # of each value of each choice, in turn
    cdef double* drawn    # the rows as they were drawn, before any repair

    # Steps
    cdef inline int levels(self, int d) noexcept nogil
    cdef inline int level_of(self, int d, double x) noexcept nogil
    cdef void keep_margins(self) noexcept nogil
    cdef int draw_level(self, const double* odds, int levels) noexcept nogil
    cdef bint is_roaming(self, int d) noexcept nogil
    cdef bint is_settled(self) noexcept nogil
    cdef void look_for_early_end(self) noexcept nogil
    cdef void settle(self, int i) noexcept nogil
    cdef void learn_odds(self) noexcept nogil
