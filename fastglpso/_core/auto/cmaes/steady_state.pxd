# CMA-ES that never waits: any number of its points may be out, and those that are back make the
# next generation. Its requests hold plain points, and a plan may `draw` and `offer` more.

from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.cmaes.surrogate_generations cimport SurrogateGenerations
from fastglpso._core.score cimport Score


cdef class SteadyCmaes(Cmaes):
    cdef bint may_model           # whether evaluations are dear enough to be worth a model's time
    cdef SurrogateGenerations rehearsal      # or None

    # The last `room` draws, as a ring
    cdef double* drawn            # in the transform
    cdef double* points           # the same as plain points
    cdef double* awaited          # how many values of each are out
    cdef public int newest
    cdef public int matched       # where the last value belonged
    cdef double* pair             # a draw and its mirror image
    cdef public bint mirrors      # whether that image comes next

    # The next generation
    cdef double* members
    cdef Score* member_scores
    cdef public int gathered

    cdef void draw(self, double* point) noexcept nogil
    # False if it does not wait for that point.
    cdef bint offer(self, const double* point, Score score) noexcept nogil

    # Steps
    cdef inline double* point_at(self, int slot) noexcept nogil
    cdef void to_point(self, double* point, const double* row) noexcept nogil
    cdef double pull(self, int k, int count) noexcept nogil  # on the mean, by rank
    cdef int missing(self) noexcept nogil
    cdef void take(self, int slot, Score score) noexcept nogil
