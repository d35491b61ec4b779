cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box
from fastglpso._core.stream cimport Stream


cdef struct Mark:
    double x
    double rise  # of the objective, over its value at the base point


@cython.final
cdef class BrentStep:
    cdef Box region
    cdef Stream rng
    cdef int room           # for marks, per variable
    cdef Mark* marks        # per variable, in order of x; the base point is one of them
    cdef int32_t* counts
    cdef Mark* lowest       # per variable

    cdef int attach(self, Arena arena, str name, Box region, Stream rng) except -1
    # Forget all of variable d but the base point's value x.
    cdef void reset(self, int d, double x) noexcept nogil
    cdef void add(self, int d, double x, double rise) noexcept nogil
    # The base point has moved to the mark at x.
    cdef void rebase(self, int d, double x) noexcept nogil
    # The most promising value of variable d that has not been tried.
    cdef double suggest(self, int d) noexcept nogil

    # Steps
    cdef inline Mark* axis(self, int d) noexcept nogil
    cdef Mark deepest_vertex(self, int d) noexcept nogil
    cdef double split_easiest(self, int d) noexcept nogil
