from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.cmaes.surrogate cimport Surrogate
from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.score cimport Score


cdef class AsynchronousCmaes(Cmaes):
    cdef bint may_model       # whether evaluations are expensive enough to repay a model's time
    cdef Surrogate surrogate  # or None
    cdef public double starts

    # The last `room` draws, as a ring
    cdef double* drawn        # in the transform
    cdef double* points       # the same as plain points
    cdef double* awaited      # how many values of each are out
    cdef public int newest
    cdef public int matched   # where the last value belonged
    cdef double* pair         # a draw and its mirror image
    cdef public bint mirrors  # whether that image comes next

    # The next generation
    cdef double* members
    cdef Score* member_scores
    cdef public int gathered

    # Restart if the last run has ended. False while the sample is too small to start from.
    cdef bint is_ready(self, Sample sample) noexcept nogil
    cdef void draw(self, double* point) noexcept nogil
    # False if it does not wait for that point.
    cdef bint offer(self, const double* point, Score score) noexcept nogil

    # Steps
    cdef inline double* point_at(self, int slot) noexcept nogil
    cdef void to_point(self, double* point, const double* row) noexcept nogil
    cdef void take(self, int slot, Score score) noexcept nogil
