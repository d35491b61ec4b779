cimport cython

from fastglpso._core.arena cimport Arena


@cython.final
cdef class RankChange:
    cdef int room
    cdef public int count      # points of this generation
    cdef double* firsts
    cdef double* seconds       # NaN where there is none

    # Fading sums over the repeated points
    cdef public double pairs
    cdef public double discord, variance  # of their ranks
    cdef public double unequal, logs      # of their differences

    cdef public double low, high  # fences: values beyond them are outliers

    cdef int attach(self, Arena arena, str name, int room) except -1
    cdef void reset(self) noexcept nogil
    cdef void add(self, double first, double second) noexcept nogil
    cdef void end_generation(self) noexcept nogil
    # The correlation of a point's ranks in two evaluations: 1 without noise, 0 without signal.
    cdef double reliability(self) noexcept nogil
    # The logarithm of the noise's typical size.
    cdef double level(self) noexcept nogil

    # Steps
    cdef double rank(self, double value, int own) noexcept nogil
    cdef void fade(self) noexcept nogil
