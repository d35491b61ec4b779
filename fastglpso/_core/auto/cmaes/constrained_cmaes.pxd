# CMA-ES where there are constraints.

cimport cython

from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.cmaes.lagrangian cimport Lagrangian
from fastglpso._core.score cimport Score


@cython.final
cdef class ConstrainedCmaes(Cmaes):
    cdef Lagrangian lagrangian
    cdef public double spread, least_spread  # of the merits in a generation
    cdef Score* merits                       # scratch: what it is ranked by
    cdef double* point                       # scratch

    # Steps
    cdef void find_merits(self, const double* rows, const Score* scores) noexcept nogil
    cdef double spread_of(self, const Score* scores) noexcept nogil
    cdef void judge_progress(self) noexcept nogil
