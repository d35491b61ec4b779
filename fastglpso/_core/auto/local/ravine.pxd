cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box


@cython.final
cdef class Ravine:
    cdef Box box
    cdef double* floors        # the three lowest ends of legs, lowest first
    cdef double* values        # the objective there
    cdef public double reach   # of the leap, in lengths of the last leg; zero while none is made
    cdef public bint homing    # whether the leaps follow the parabola
    cdef public double misses  # of those leaps

    cdef int attach(self, Arena arena, str name, Box box) except -1
    cdef void start(self) noexcept nogil
    # A leg has ended at x. True if x was moved, for a leap that may end below `rival`.
    cdef bint redirect(self, double* x, double value, bint at_rest, double rival) noexcept nogil

    # Steps
    cdef inline double* floor(self, int k) noexcept nogil
    cdef void record(self, const double* x, double value) noexcept nogil
    cdef double product(self, int i, int j) noexcept nogil
    cdef bint crawls(self) noexcept nogil
    cdef bint home_in(self, double* x, double rival) noexcept nogil
    cdef bint leap(self, double* x, double second, double third) noexcept nogil
