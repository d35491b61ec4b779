# The local search: sequential quadratic programming on differences. It moves the real variables.

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.differences cimport Differences
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.auto.local.line_search cimport LineSearch
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.auto.local.ravine cimport Ravine
from fastglpso._core.auto.local.periodic cimport PeriodicWrap
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score

cdef enum:  # phases
    STARTING     # evaluating the first point
    PROBING      # taking differences
    STEPPING     # on the line
    CROSSING     # trying the opposite bound
    SOUNDING     # measuring the noise
    NUDGING      # looking for a variable that has no effect
    RETREATING   # with constraints: moving to where differences fit inside them,
    RESTORING    # and stepping back inside at the end
    PHASES


cdef class Sqp(Search):
    cdef int n
    cdef Differences differences  # holds the base point and its values
    cdef Hessian hessian
    cdef Qp qp
    cdef LineSearch line
    cdef Ravine ravine
    cdef PeriodicWrap wrap

    # n each. Steps are shares of the transform's width, and gradients are divided by `size`.
    cdef double* gradient
    cdef double* step
    cdef double* turn             # scratch: the change of the slopes
    cdef double* taken            # the last step that was taken
    cdef double* old_slopes       # of the Lagrangian before it
    cdef double* next             # the line's best row, then its constraint values and its value

    cdef public int phase
    cdef public int cursor        # in the phases that take several requests
    cdef public double size
    cdef public bint fresh        # whether B is to be made anew
    cdef public bint has_step     # whether B is to learn from `taken`
    cdef public bint precise      # whether forward differences have stopped helping
    cdef public bint checked      # whether the noise was measured since the last real gain,
    cdef public bint renewed      # and B made anew
    cdef public double noise      # of the objective, as a share of its value
    cdef public double coarse     # the reach of differences that look for the trend; then 0
    cdef public double iterations, attempts
    cdef public double gain       # a fading sum of the last gains
    cdef public double promise    # the gain that the model expects

    # From a plain point, in the transform as it is drawn. Without `known`, the score is not used.
    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil

    # Steps that ConstrainedSqp overrides
    cdef void begin_leg(self) noexcept nogil
    cdef bint is_met(self) noexcept nogil
    cdef double uncertainty(self) noexcept nogil
    cdef void choose_steps(self, bint central) noexcept nogil
    cdef void probe(self) noexcept nogil
    cdef void update_model(self) noexcept nogil
    cdef void learn_curvature(self) noexcept nogil
    cdef bint renew_matrix(self) noexcept nogil
    cdef double least_stiffness(self, double steepest) noexcept nogil
    cdef double find_step(self) noexcept nogil
    cdef double longest(self) noexcept nogil
    cdef void place_trial(self) noexcept nogil
    cdef void move_to_next(self) noexcept nogil
    cdef void judge_trial(self) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef bint leaps(self, bint at_rest) noexcept nogil
    cdef double error_now(self) noexcept nogil
    cdef bint is_blind(self) noexcept nogil
    cdef bint is_misled(self) noexcept nogil
    cdef double measure_noise(self) noexcept nogil
    cdef void settle(self) noexcept nogil

    # Other steps
    cdef double value(self) noexcept nogil
    cdef void balance_steps(self, double noise, double longest, bint central) noexcept nogil
    cdef void widen_probes(self) noexcept nogil
    cdef void set_bounds(self, const double* row, double reach) noexcept nogil
    cdef bint meets_seam(self) noexcept nogil
    cdef void judge_crossing(self) noexcept nogil
    cdef void plan_step(self) noexcept nogil
    cdef double negligible(self) noexcept nogil
    cdef double longest_first(self) noexcept nogil
    cdef void place(self, const double* step, double length) noexcept nogil
    cdef void keep_trial(self) noexcept nogil
    cdef void follow_line(self) noexcept nogil
    cdef void end_coarse_step(self) noexcept nogil
    cdef bint is_hopeless(self) noexcept nogil
    cdef bint heads_for_best(self) noexcept nogil
    cdef void come_to_rest(self, bint failed) noexcept nogil
    cdef void judge_noise(self) noexcept nogil
    cdef void nudge(self, double* row, int k) noexcept nogil
    cdef void judge_nudges(self) noexcept nogil
    cdef void finish(self, int ending) noexcept nogil
