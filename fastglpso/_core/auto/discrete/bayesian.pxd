cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.discrete.kriging cimport Kriging
from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Bayesian(Search):
    cdef Moves moves
    cdef Sample sample        # gives its first points
    cdef Kriging model

    # The points of the model, in plain values. One that is under way has a negative violation.
    cdef public int count
    cdef double* points
    cdef Score* point_scores
    cdef public double idle      # evaluations since the last gain that counts
    cdef public double patience  # how many of those end the turn
    cdef public double allowance  # of evaluations, whatever they gain
    cdef public double spread    # of the better values, at the last fit
    cdef Score* record           # the score after that gain

    # Scratch
    cdef int32_t* order
    cdef Score* sorted
    cdef double* trial
    cdef double* shares

    cdef void start_afresh(self) noexcept nogil
    cdef void go_on(self, double patience, double allowance) noexcept nogil
    # Write the plain point to try next, and note that it is under way.
    cdef void suggest(self, double* point) noexcept nogil
    cdef void learn(self, const double* point, Score score) noexcept nogil

    # Steps
    cdef inline double* place(self, int k) noexcept nogil
    cdef int waiting_for(self, const double* point) noexcept nogil
    cdef void store(self, int k, const double* point, Score score) noexcept nogil
    cdef int sort(self) noexcept nogil
    cdef void to_shares(self, double* shares, int step, const double* point) noexcept nogil
    cdef bint fit(self) noexcept nogil
    cdef void warp_values(self, int known) noexcept nogil
    cdef bint descend(self, double* point) noexcept nogil
    cdef bint vary(self, const double* origin) noexcept nogil
