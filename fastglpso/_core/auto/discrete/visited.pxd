cimport cython
from libc.stdint cimport uint64_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Visited:
    cdef Problem problem
    cdef double points        # in the space; infinite if it has real variables
    cdef bint exact           # whether each has a bit of its own
    cdef uint64_t[::1] bits
    cdef uint64_t size        # bits in each of the two filters, where it is not exact
    cdef public double count  # of the points that were added

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    cdef bint has(self, const double* point) noexcept nogil
    cdef void add(self, const double* point) noexcept nogil
    # Whether `has` has been right about every point, for all practical purposes.
    cdef bint is_sure(self) noexcept nogil

    # Steps
    cdef uint64_t key(self, const double* point) noexcept nogil
    cdef inline uint64_t probe(self, uint64_t key, int k) noexcept nogil
    cdef inline bint is_set(self, uint64_t bit) noexcept nogil
    cdef inline void set(self, uint64_t bit) noexcept nogil
    cdef bint filter_has(self, uint64_t first, uint64_t key) noexcept nogil
