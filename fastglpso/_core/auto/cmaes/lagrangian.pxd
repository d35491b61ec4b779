cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Lagrangian:
    cdef Problem problem
    cdef public double spread, least_spread  # of a generation's merits, between their quartiles

    # Per constraint
    cdef double* multipliers  # positive at an upper limit
    cdef double* penalties    # 0 until the constraint has varied
    cdef double* misses       # of the last generation's mean

    # Scratch, per point
    cdef Score* merits
    cdef double* points
    cdef double* values       # of one constraint
    cdef int32_t* order

    cdef int attach(self, Search search, Arena arena, str name) except -1
    cdef void start(self) noexcept nogil
    # Adapt to the search's rows and set their `merits`. True if these spread less than ever.
    cdef bint rank(self, Search search, int count) noexcept nogil

    # Steps
    cdef double find_spread(self, int count) noexcept nogil
    cdef double miss(self, int j, double value) noexcept nogil
    cdef void observe(self, int j, int count) noexcept nogil
    cdef void adapt(self, int j, double mean, double deviation) noexcept nogil
