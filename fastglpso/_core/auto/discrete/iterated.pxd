cimport cython

from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Iterated(Search):
    cdef Moves moves
    cdef double* point           # where it stands, in plain values
    cdef double* home            # the end of an earlier descent, which kicks start from
    cdef Score* standing         # the scores of those two
    cdef double* trial           # scratch
    cdef public int size         # of a request; set it before `start_from`
    cdef public double misses    # since a discrete move last helped
    cdef public double beyond    # those of them that found no near neighbour left
    cdef public double idle      # evaluations since one beat the best of this turn
    cdef public double patience  # how many of those end it

    # An infinite score says that the point has none yet.
    cdef void start_from(self, const double* point, Score score, double patience) noexcept nogil

    # Steps
    cdef bint is_stuck(self) noexcept nogil
    cdef double share_of_reals(self) noexcept nogil
    cdef void kick(self) noexcept nogil
    cdef void move_real(self) noexcept nogil
    cdef void move_discrete(self) noexcept nogil
    cdef bint is_jump(self, const double* row) noexcept nogil
