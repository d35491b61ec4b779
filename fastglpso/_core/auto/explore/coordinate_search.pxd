cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.explore.brent_step cimport BrentStep
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class CoordinateSearch(Search):
    cdef BrentStep axes
    cdef double* point
    cdef Score* score            # one: the point's
    cdef int32_t* variables      # what each row of the pending batch changes
    cdef public bint joined      # whether its first row makes all the changes that helped alone
    cdef public int cursor       # the variable that was changed last
    cdef public double idle      # evaluations since a jump to another basin last helped
    cdef public bint helped      # whether one has
    cdef public bint unrefined   # whether one has in this turn
    cdef public bint may_pause
    cdef public bint paused      # whether the turn ended early, for SQP to finish the new point
    cdef public double patience  # changes per variable that may fail in a row

    # A pause costs a descent that a later jump may make needless, so it is for ample budgets.
    cdef void start_from_best(self, double patience, bint may_pause) noexcept nogil

    # Steps
    cdef bint join_gains(self) noexcept nogil
    cdef double rise(self, Score score) noexcept nogil
    cdef void move_to(self, int i) noexcept nogil
