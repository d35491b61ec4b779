# A Gaussian search from its start until it has converged, stalled or fallen hopelessly behind.

cimport cython

from fastglpso._core.methods.auto.gaussian cimport Gaussian
from fastglpso._core.score cimport Score


@cython.final
cdef class Descent(Gaussian):
    cdef Score[::1] best_median  # one
    # Generations in a row
    cdef public int idle         # without a better best or median
    cdef public int flat         # whose values agree
    cdef public int behind       # whose spread is tiny beside the gap to the rival

    cdef void begin(self, const double* mean, double radius) noexcept nogil
    # After `accept`. With `exact`, values agree only if they are equal.
    cdef bint is_over(
        self, const Score* scores, int count, bint progressed, bint exact
    ) noexcept nogil
    cdef bint is_level(self, const Score* scores, int count, double tol) noexcept nogil
