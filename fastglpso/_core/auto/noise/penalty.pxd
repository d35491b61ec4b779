# Lets a wide search straddle a constraint, so that its mean lies close to it.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.score cimport Score


@cython.final
cdef class Penalty:
    cdef Score* scores         # scratch
    cdef public double weight  # of a typical violation, in typical deviations of the values

    cdef int attach(self, Arena arena, str name, int room) except -1
    cdef void reset(self) noexcept nogil
    # A generation's scores with their violations added to their values. It adapts the weight.
    cdef const Score* apply(self, const Score* scores, int count) noexcept nogil
