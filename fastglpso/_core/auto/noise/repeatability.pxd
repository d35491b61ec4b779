# Evaluates the best point a second time, once in a run. Nothing else tells noise from roughness.

cimport cython

from fastglpso._core.auto.search cimport Search


@cython.final
cdef class Repeatability(Search):
    cdef bint allowed
    cdef public bint suspected
    cdef public bint heard
    cdef public double first, second  # that point's values

    cdef bint is_due(self) noexcept nogil
