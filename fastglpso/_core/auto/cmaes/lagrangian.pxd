# One number from the objective and the constraints, whose free minimum is the constrained one.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Lagrangian:
    cdef Problem problem
    # Per constraint
    cdef double* prices      # its multiplier: positive at an upper limit
    cdef double* stiffness   # of its penalty; 0 until it has varied
    cdef double* misses      # how far the last generation's mean was from where it belongs
    cdef double* means       # scratch: over a generation,
    cdef double* spreads     # and the standard deviation
    cdef double* counts      # of its finite values

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    cdef void start(self) noexcept nogil
    # For each generation: begin, observe every point, adapt, and then ask for the penalties.
    cdef void begin(self) noexcept nogil
    cdef void observe(self, const double* point, const double* measured) noexcept nogil
    # `spread` is that of the values by which points are ranked.
    cdef void adapt(self, double spread) noexcept nogil
    cdef double penalty(self, const double* point, const double* measured) noexcept nogil

    # Steps
    cdef double miss(self, int j, double value) noexcept nogil
    cdef bint is_held(self, int j) noexcept nogil
    cdef void adapt_one(self, int j, double fitting) noexcept nogil
