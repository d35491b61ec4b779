# A search along one direction, by interpolation. Values are changes from the start.

cimport cython

from fastglpso._core.arena cimport Arena


@cython.final
cdef class LineSearch:
    cdef public double length            # of the step to try next
    cdef public double slope, longest
    cdef public double noise             # a change below this means nothing
    cdef public double least_share       # of the gain so far, that one more trial must promise
    cdef public double best, best_value  # 0 while no trial has helped
    cdef public double left, left_value, right, right_value  # its neighbours; right may be infinite
    cdef public double best_slope, right_slope  # NaN where trials have no slope
    cdef public double trials

    cdef int attach(self, Arena arena, str name) except -1
    cdef void start(
        self, double slope, double length, double longest, double noise, double least_share
    ) noexcept nogil
    # Take the value at `length`, and the slope or NaN. Returns whether it is the best so far.
    cdef bint take(self, double value, double slope) noexcept nogil
    # Choose the next `length`, or return False.
    cdef bint goes_on(self) noexcept nogil

    # Steps
    cdef double between(self) noexcept nogil
    cdef bint extend(self) noexcept nogil
    cdef bint refine(self) noexcept nogil
