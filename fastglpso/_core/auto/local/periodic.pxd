cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.transform cimport Transform


@cython.final
cdef class PeriodicWrap:
    cdef Transform transform
    cdef int32_t* refuted     # per variable: whether crossing has failed in this descent
    cdef public double refusals  # how many have
    cdef public int variable  # of the pending trial
    cdef public double inset  # its distance from the opposite bound, as a share of the range

    cdef int attach(self, Arena arena, str name, Transform transform) except -1
    cdef void start(self) noexcept nogil
    # Whether variable d presses on a bound, and would gain more than `least_gain` beyond it.
    cdef bint is_worth_trying(
        self, const double* x, int d, double slope, double curvature, double least_gain
    ) noexcept nogil
    cdef void cross(self, double* row) noexcept nogil
