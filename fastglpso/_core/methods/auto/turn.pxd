# One search's turn, measured against the best that the run had before it.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box
from fastglpso._core.score cimport Score

cdef enum:
    BEST    # of the run
    FOUND   # in this turn
    RIVAL   # the run's best before this turn


@cython.final
cdef class Turn:
    cdef Box box
    cdef double[:, ::1] points    # the three above
    cdef Score[::1] scores
    cdef public double start, end  # its span of the run's t
    cdef public double t           # from 0 to 1 over that span
    cdef public double improved_at  # the t at which FOUND last improved
    cdef public double spent       # evaluations
    cdef public double age         # generations
    cdef public double tol, atol

    cdef int attach(self, Arena arena, Box box) except -1
    cdef void begin(self, double now, double share) noexcept nogil
    cdef void set_time(self, double now) noexcept nogil
    # Returns whether the batch improved FOUND.
    cdef bint note(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef bint leads(self) noexcept nogil
    # From FOUND to RIVAL, as a share of the box's width.
    cdef double shift(self) noexcept nogil
    cdef bint same_value(self) noexcept nogil
    cdef bint same_optimum(self) noexcept nogil
    # Whether a search of this radius is only closing in on the known optimum.
    cdef bint retraces(self, double radius) noexcept nogil
