from fastglpso._core.auto.portfolio cimport Portfolio


cdef class Polish(Portfolio):
    cdef bint has_work(self) noexcept nogil  # whether the best point is yet to be refined
    cdef bint waits(self) noexcept nogil     # whether all the points that it wants now are out
