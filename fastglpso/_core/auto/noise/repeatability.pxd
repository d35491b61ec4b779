cimport cython

from fastglpso._core.auto.search cimport Search


@cython.final
cdef class Repeatability(Search):
    cdef bint allowed
    cdef public bint suspected
    cdef public bint heard            # whether the second value is in
    cdef public double first, second  # that point's values

    cdef bint is_due(self) noexcept nogil
