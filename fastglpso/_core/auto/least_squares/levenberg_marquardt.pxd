# The local search for residuals. It moves the real variables, and its rows are plain points.

from fastglpso._core.auto.least_squares.jacobian cimport Jacobian
from fastglpso._core.auto.search cimport LocalSearch
from fastglpso._core.score cimport Score

cdef enum:  # phases
    TRYING        # evaluating `candidate`: the start, or the end of a step
    PROJECTING    # taking the differences of the linear variables there
    MENDING       # evaluating `mended`
    DIFFERENCING  # taking the Jacobian at x
    SOUNDING      # measuring the noise
    PROBING       # finding out which variables are linear
    SCANNING      # a subclass's
    PHASES


cdef class LevenbergMarquardt(LocalSearch):
    cdef Py_ssize_t n, m
    cdef Jacobian jacobian         # at x
    cdef Jacobian projection       # at `candidate`, of the linear variables alone

    # Per variable
    cdef double* x
    cdef double* candidate
    cdef double* mended            # the candidate, with the linear variables solved for
    cdef double* linear            # 1 for those that enter the residuals linearly, all at once
    cdef double* errors            # at the best end so far, for residuals of unit variance
    cdef double* least_sizes       # 1 for those whose x0 is taken for zero

    # Per residual
    cdef double* residuals         # at x
    cdef double* trial             # the last row's outputs, with any derivatives
    cdef double* spare             # four rows
    cdef double* scratch

    # Of the whole run
    cdef public int linear_count
    cdef public int probed         # the variables that had a clear effect at the last probing
    cdef public double sounded_at  # the value where the noise was last measured, or 0
    cdef public double roughness   # the noise that was measured, as a share of `signal`
    cdef public double errors_at   # the value at which `errors` were taken
    cdef public bint has_errors

    # Of this descent
    cdef public int phase
    cdef public int cursor         # in the phases that take several requests
    cdef public bint projects      # whether it solves for the linear variables
    cdef public bint projected     # whether `projection` holds their columns at the candidate
    cdef public bint sounded       # whether it has measured the noise after failed steps
    cdef public bint wraps         # whether angles may step across their bounds
    cdef public bint hurries       # whether to give up a crawl early, as other starts are waiting
    cdef public double value, first_value, candidate_value
    cdef public double signal      # about the norm of what the model contributes to the residuals
    cdef public double noise       # the norm of their errors
    cdef public double reach       # the radius of the trust region, in units of `length_of`
    cdef public double damping, step_length
    cdef public double promise     # the reduction that the model expects of an undamped step,
    cdef public double predicted   # and of the step that is tried
    cdef public double gain        # the reduction by the last two steps
    cdef public double last_gain
    cdef public double iterations, rejections

    # Write the standard errors at its best end, for residuals of unit variance, and return the sum
    # of squares there. Infinite, and nothing is written, if no descent has ended.
    cdef double standard_errors(self, double* errors) noexcept nogil

    # Steps that a subclass overrides
    cdef void judge_trial(self) noexcept nogil
    cdef void judge_projection(self, double expected) noexcept nogil
    cdef void end_probing(self) noexcept nogil
    cdef void use_jacobian(self) noexcept nogil
    cdef double* place_for(self, int i) noexcept nogil  # the residuals of a row
    cdef void solve_projection(self) noexcept nogil
    cdef bint is_hopeless(self) noexcept nogil
    cdef void finish(self, int ending) noexcept nogil

    # Other steps
    cdef void descend(self) noexcept nogil
    cdef bint has_jacobian(self) noexcept nogil
    cdef bint belies_jacobian(self, double third) noexcept nogil
    cdef double size_of(self, int d, double x) noexcept nogil
    cdef double length_of(self, int d) noexcept nogil
    cdef bint is_solved_for(self, int d) noexcept nogil
    cdef double span_for(self, int d) noexcept nogil
    cdef double linear_span(self, int d, double x, double value) noexcept nogil
    cdef void move_to(self, const double* point, double value) noexcept nogil
    cdef void differentiate(self) noexcept nogil
    cdef void estimate_noise(self) noexcept nogil
    cdef void doubt_size(self, int d) noexcept nogil
    cdef void review_differences(self) noexcept nogil
    cdef bint needs_sounding(self) noexcept nogil
    cdef void place_sounding(self, double* row, int i) noexcept nogil
    cdef void judge_sounding(self) noexcept nogil
    cdef bint is_angle(self, int d) noexcept nogil
    cdef bint is_clear(self, int d) noexcept nogil
    cdef int count_clear(self) noexcept nogil
    cdef void begin_probing(self) noexcept nogil
    cdef void next_probe(self, int first) noexcept nogil
    cdef void judge_probe(self) noexcept nogil
    cdef void project(self) noexcept nogil
    cdef void plan_step(self) noexcept nogil
    cdef void place(self, double* point, const double* origin, Jacobian model) noexcept nogil
    cdef void judge_mended(self) noexcept nogil
    cdef void conclude(self, const double* point, double value) noexcept nogil
    cdef double negligible(self) noexcept nogil
