# The local search: sequential quadratic programming. It moves the real variables.

from fastglpso._core.auto.local.amplitudes cimport Amplitudes
from fastglpso._core.auto.local.differences cimport Differences
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.auto.local.line_search cimport LineSearch
from fastglpso._core.auto.local.periodic cimport PeriodicWrap
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.auto.local.ravine cimport Ravine
from fastglpso._core.auto.local.user_gradient cimport UserGradient
from fastglpso._core.auto.search cimport LocalSearch

cdef enum:  # phases
    STARTING         # evaluating the first point
    PROBING          # taking differences
    STEPPING         # on the line
    CROSSING         # trying the opposite bound
    MEASURING_NOISE
    COUPLING         # measuring the mixed second derivatives
    CHECKING_START   # comparing the user's gradient with the values, at the first point
    CHECKING_END     # and at the last
    NUDGING          # looking for a variable that has no effect
    SIZING           # looking for the amplitudes in a guess,
    RESCALING        # and trying it with smaller ones
    RETREATING       # with constraints: moving to where differences fit inside them,
    RESTORING        # and stepping back inside at the end
    PHASES


cdef class Sqp(LocalSearch):
    cdef int n
    cdef Differences differences  # holds the base point and its values
    cdef UserGradient user        # None without `jac`
    cdef Hessian hessian
    cdef Qp qp
    cdef LineSearch line
    cdef Ravine ravine
    cdef PeriodicWrap wrap
    cdef Amplitudes amplitudes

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
    cdef public bint supplied     # whether `gradient` is the user's
    cdef public bint noise_measured, renewed  # since the last real gain; the second is of B
    cdef public bint softened     # whether the last differences found B far too stiff
    cdef public bint coupled      # whether the mixed derivatives were measured since then
    cdef public bint narrow       # whether they have ever shown a valley that B had missed
    cdef public double retries    # with a softer B, since the last real gain
    cdef public double noise      # of the objective, as a share of its value, in this descent
    cdef public double iterations, attempts
    cdef public double gain       # a fading sum of the last gains
    cdef public double predicted  # the reduction that the model expects of the step

    # Steps that ConstrainedSqp overrides
    cdef void begin_leg(self) noexcept nogil
    cdef bint is_met(self) noexcept nogil
    cdef double uncertainty(self) noexcept nogil
    cdef void choose_steps(self, bint central) noexcept nogil
    cdef bint needs_differences(self) noexcept nogil
    cdef void probe(self) noexcept nogil
    cdef void update_model(self) noexcept nogil
    cdef void learn_curvature(self) noexcept nogil
    cdef bint renew_matrix(self) noexcept nogil
    cdef double least_curvature(self, double steepest) noexcept nogil
    cdef double find_step(self) noexcept nogil
    cdef double longest(self) noexcept nogil
    cdef void place_trial(self) noexcept nogil
    cdef void keep_trial(self) noexcept nogil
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
    cdef bint trusts_user(self) noexcept nogil
    cdef void begin_descent(self) noexcept nogil
    cdef void check_end(self, bint stalled) noexcept nogil
    cdef void judge_check(self) noexcept nogil
    cdef double value_error(self) noexcept nogil
    cdef bint is_inexact(self) noexcept nogil
    cdef double first_probe(self) noexcept nogil
    cdef void rescale_matrix(self) noexcept nogil
    cdef void balance_steps(self, double noise, double longest, bint central) noexcept nogil
    cdef void widen_probes(self) noexcept nogil
    cdef void set_bounds(self, const double* row, double reach) noexcept nogil
    cdef bint may_wrap(self) noexcept nogil
    cdef void judge_crossing(self) noexcept nogil
    cdef void plan_step(self) noexcept nogil
    cdef bint is_content(self) noexcept nogil
    cdef double negligible(self) noexcept nogil
    cdef double longest_first(self) noexcept nogil
    cdef void place(self, const double* step, double length) noexcept nogil
    cdef double slope_at_trial(self) noexcept nogil
    cdef void follow_line(self) noexcept nogil
    cdef void end_trend_step(self) noexcept nogil
    cdef bint is_hopeless(self) noexcept nogil
    cdef bint heads_for_best(self) noexcept nogil
    cdef void come_to_rest(self, bint failed) noexcept nogil
    cdef double cancellation(self) noexcept nogil
    cdef int propose_pairs(self) noexcept nogil
    cdef void judge_pairs(self) noexcept nogil
    cdef void judge_size(self) noexcept nogil
    cdef void judge_rescaled(self) noexcept nogil
    cdef void report_noise(self, int j, const double* values, double noise) noexcept nogil
    cdef void judge_noise(self) noexcept nogil
    cdef void nudge(self, double* row, int k) noexcept nogil
    cdef void judge_nudges(self) noexcept nogil
    cdef void finish(self, int ending) noexcept nogil
