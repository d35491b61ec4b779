# The one estimate of how precise each output is. Outputs are numbered as the constraint functions'
# components, and then the objective.

cimport cython

from fastglpso._core.arena cimport Arena


cdef struct Evidence:  # of one output; all zero at first
    double values      # that differed from the one before
    double last
    double digits      # the most significant digits in any of them
    double place       # the smallest decimal place that any has used, as a number
    double is_double   # whether any does not fit single precision
    double roughness   # measured, as a share of the value,
    double rough_at    # whose size was this


@cython.final
cdef class Precision:
    cdef int objective         # its number
    cdef Evidence* evidence
    cdef public bint watching  # whether any output may still turn out to be rounded

    cdef int attach(self, Arena arena, int measured) except -1
    # The outputs of one point. `measured` may be NULL.
    cdef void observe(self, double value, const double* measured) noexcept nogil
    # A search has measured this standard deviation of the noise, where the output was `value`.
    cdef void note_roughness(self, int j, double noise, double value) noexcept nogil

    # Half a unit in the last digit that output j has near this value. 0 if it is not rounded.
    cdef double rounding(self, int j, double value) noexcept nogil
    # How far it may be from the exact one, by rounding or roughness. At least a double's own error.
    cdef double error(self, int j, double value) noexcept nogil
    cdef bint is_inexact(self) noexcept nogil  # any output
    cdef bint is_rough(self) noexcept nogil    # the objective, beyond its rounding

    cdef bint observe_one(self, Evidence* evidence, double value) noexcept nogil
