cimport cython

from fastglpso._core.auto.noise.moments cimport Moments
from fastglpso._core.auto.search cimport Search


@cython.final
cdef class Replication(Search):
    cdef Moments first
    cdef Moments second
    cdef public bint compares
    cdef public double quota  # the most evaluations of this turn
    cdef public double wins   # of the second over the first, less its losses

    cdef bint is_decided(self) noexcept nogil
    cdef bint second_is_better(self) noexcept nogil

    # Steps
    cdef inline const double* point_for(self, int i) noexcept nogil
