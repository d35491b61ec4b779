# Quasi-Newton search on finite differences, for objectives that are smooth near the best point.

cimport cython

from fastglpso._core.methods.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Slope(Search):
    cdef double[:, ::1] axes      # Z: steps that each have the second difference `bend`, and are
    cdef public double bend       # conjugate, so that the inverse Hessian is Z'Z / bend
    cdef double[:, ::1] vectors   # the rows named in slope.pyx
    cdef double[::1] probes       # the values at x + Z_k and x - Z_k, in pairs
    cdef public double value      # at x
    cdef public int phase
    cdef public int probed        # how many of the probes are known
    cdef public int age           # iterations of this leg
    cdef public int failures      # line searches in a row that found nothing better
    cdef public double reach      # of the next leap, in lengths of the last; 0 in the first leg
    cdef public double floor      # the value at the point that the leap starts from
    cdef public bint has_step     # whether STEP and OLD_GRADIENT are those of the last iteration

    cdef void start(self) noexcept nogil
    cdef int wanted(self) noexcept nogil  # rows in the next batch; any other number also works
    cdef void propose(self, double* rows, int count) noexcept nogil
    cdef void accept(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef bint is_over(self) noexcept nogil

    cdef double* row(self, int name) noexcept nogil
    cdef void begin_leg(self, const double* x, double value) noexcept nogil
    cdef void end_leg(self, bint stalled) noexcept nogil
    cdef void along(self, double* target, const double* direction, double length) noexcept nogil
    cdef void combine(self, const double* weights) noexcept nogil
    cdef bint measure(self) noexcept nogil
    cdef void learn_curvature(self) noexcept nogil
    cdef void aim(self) noexcept nogil
    cdef void advance(self, const double* rows, const Score* scores, int count) noexcept nogil
    cdef void rescale(self, int axis, double factor) noexcept nogil
