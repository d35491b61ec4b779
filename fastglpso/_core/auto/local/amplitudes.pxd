# A second try for a guess whose amplitudes were too large by many decades.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.score cimport Score

cdef enum:
    AMPLITUDE_POINTS = 3  # for each variable


@cython.final
cdef class Amplitudes:
    cdef Problem problem
    cdef double* guess          # in plain values
    cdef double* scaled         # the same, with the amplitudes that were found so far scaled down
    cdef public double value    # at the guess; 0 if there is none to try again
    cdef public double end      # the value that the descent from it has reached
    cdef public bint has_shape  # whether some variable is no amplitude, and so could be spoiled

    cdef int attach(self, Arena arena, str name, Problem problem) except -1
    cdef void remember(self, const double* guess, double value) noexcept nogil
    # Whether a descent that has ended at this value calls for the test.
    cdef bint begin(self, double end) noexcept nogil
    # Point i of the test of variable d, and then the scores of those points.
    cdef void place(self, double* point, int d, int i) noexcept nogil
    cdef void judge(self, int d, const Score* scores) noexcept nogil
    # Whether `scaled`, with this value, is worth a descent.
    cdef bint explains_fall(self, double value) noexcept nogil
