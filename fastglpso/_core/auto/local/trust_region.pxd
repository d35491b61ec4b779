# The local search that takes no differences. It moves the real variables.

cimport cython

from fastglpso._core.auto.local.interpolation cimport Interpolation
from fastglpso._core.auto.local.subproblem cimport Subproblem
from fastglpso._core.auto.search cimport LocalSearch

cdef enum:  # phases
    STARTING   # evaluating the first point
    SPANNING   # a step along each axis
    BENDING    # and, with many variables, one the other way
    STEPPING   # to the models' optimum
    IMPROVING  # to where the models know least
    NUDGING    # looking for a variable that has no effect
    PHASES


@cython.final
cdef class TrustRegion(LocalSearch):
    cdef int n, m
    cdef Interpolation models
    cdef Subproblem subproblem

    cdef double* step
    cdef double* predicted         # each output after that step
    cdef double* weights           # of each constraint's violation in the merit
    cdef double* misses            # by how much each output's model has lately been wrong
    cdef double* past_misses       # the merit's, at the last few resolutions
    cdef double* point             # scratch: plain values, the real variables, and the outputs
    cdef double* reals
    cdef double* outputs

    cdef public int phase
    cdef public double reach       # the trust region's radius, Powell's delta
    cdef public double resolution  # the least that it may be for now, his rho
    cdef public double promise     # the fall of the merit that the models expect of the step
    cdef public double offered     # the length of that step
    cdef public bint failed        # whether the last step fell well short of its promise
    cdef public double improvements_left
    cdef public bint tested        # whether a point has checked the models at this resolution
    cdef public double gain        # at this resolution
    cdef public double restarted_at  # the merit at the last restart

    # Steps
    cdef int take(self, int i) noexcept nogil
    cdef bint is_cliff(self, double value) noexcept nogil
    cdef void place_on_axis(self, int k, double length) noexcept nogil
    cdef void judge_axes(self) noexcept nogil
    cdef bint is_paired(self) noexcept nogil
    cdef void place_companion(self) noexcept nogil
    cdef void judge_step(self) noexcept nogil
    cdef void resize(self, double ratio, double length) noexcept nogil
    cdef void plan(self, bint stuck) noexcept nogil
    cdef bint find_step(self) noexcept nogil
    cdef bint find_improvement(self) noexcept nogil
    cdef double step_along(self, const double* direction, double length) noexcept nogil
    cdef void end_resolution(self) noexcept nogil
    cdef void set_resolution(self, double resolution) noexcept nogil
    cdef void meet_roughness(self) noexcept nogil
    cdef double* at_centre(self) noexcept nogil
    cdef double penalty(self, const double* values) noexcept nogil
    cdef double merit(self, const double* values) noexcept nogil
    cdef bint is_met(self) noexcept nogil
    cdef void set_margins(self) noexcept nogil
    cdef void set_weights(self) noexcept nogil
    cdef double precision_of(self, int j) noexcept nogil
    cdef double negligible(self) noexcept nogil
    cdef double miss(self) noexcept nogil
    cdef bint is_behind(self) noexcept nogil
    cdef void judge_nudges(self) noexcept nogil
    cdef void finish(self, int ending) noexcept nogil
