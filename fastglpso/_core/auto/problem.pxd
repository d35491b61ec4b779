# What every search knows of the problem: its variables, its constraints and the best point so far.
# Points here are plain values of the variables.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.precision cimport Precision
from fastglpso._core.box cimport Box
from fastglpso._core.feasibility.conditions cimport Conditions
from fastglpso._core.kernels.operators cimport Operators
from fastglpso._core.methods.method cimport Method
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport Stream

cdef enum:  # kinds of variable
    REAL
    INTEGER
    CHOICE


@cython.final
cdef class Problem:
    cdef const Operators* ops
    cdef Stream rng
    cdef int dim, stride
    cdef double tol, atol
    cdef public bint open_ended  # whether the run ends once the plan is convinced
    cdef public double t         # the share of the budget that is spent
    cdef public double left      # evaluations
    cdef public double width     # how many points are under way at once; 0 for no more than pay

    # Per variable
    cdef double* low             # finite, also where the user gave no bound
    cdef double* high
    cdef double* near            # the region that is sampled: all of a finite range
    cdef double* far
    cdef double* unit            # the scale of a variable that lacks a bound, signed as x0; else 0
    cdef double* guess           # x0, or zeros
    cdef int32_t* kinds
    cdef int32_t* logs
    cdef int reals
    cdef bint any_log, any_open
    cdef bint unbounded          # whether some bound is infinite, and not just huge
    cdef bint units_differ       # whether the open variables are on unlike scales

    cdef Conditions conditions   # None without constraints
    cdef int constraints, measured  # how many there are in all, and how many come from functions
    cdef double* spreads         # how much each varies over the region; 0 until that is known
    cdef double* firsts          # its value at the first point that was sampled
    cdef public double sampled

    # What an evaluation gives beside its value
    cdef Precision precision
    cdef bint has_residuals, has_derivatives
    cdef int residuals           # how many; 0 until the first have arrived
    cdef public bint derivatives_checked, derivatives_wrong  # against differences

    cdef double* best
    cdef Score* best_score
    cdef public double near_value  # the best one while no variable had gone very far
    cdef public double missed_value               # the lowest of the nearly feasible points
    cdef public double first_value, value_spread  # as `firsts` and `spreads`
    cdef public bint guessed     # whether the run began with a point to start from
    cdef public bint varied      # whether any two points have differed in score

    cdef int attach(self, Method method, Arena arena, dict options) except -1
    # Lay out the region around x0, which may be NULL.
    cdef void begin(self, Box box, const double* x0) noexcept nogil
    cdef int constrain(self, Arena arena, Conditions conditions) except -1
    cdef void note(self, const double* point, Score score) noexcept nogil

    cdef double anywhere(self, int d) noexcept nogil  # in the region
    cdef void round(self, double* point) noexcept nogil
    # Make the region hold the best point, with room to spare.
    cdef void widen(self) noexcept nogil
    # Whether the variable's range reaches zero or spans decades.
    cdef bint has_magnitudes(self, int d) noexcept nogil
    # Whether the bounds alone, or x0, suggest that magnitudes matter.
    cdef bint spans_decades(self) noexcept nogil
    # Whether some variable of the point is tiny for its range.
    cdef bint is_tiny(self, const double* point) noexcept nogil
    cdef bint is_tiny_in(self, int d, double x) noexcept nogil
    cdef bint touches_bound(self, const double* point) noexcept nogil
    # Whether the value has kept falling while a variable went as far as one with no bound may.
    cdef bint has_run_away(self) noexcept nogil
    # The largest difference in any variable, as a share of the region or of a tiny value.
    cdef double distance(self, const double* a, const double* b) noexcept nogil
    # `error` is how far either value may be from that of its optimum.
    cdef bint same_value(self, Score a, Score b, double error) noexcept nogil

    cdef double constraint(self, int j, const double* point, const double* measured) noexcept nogil
    # By how much that value misses its limits: negative below them, positive above.
    cdef double excess(self, int j, double value) noexcept nogil
    # From the first few points that are sampled.
    cdef void learn_spreads(
        self, const double* point, double value, const double* measured
    ) noexcept nogil
    cdef bint has_spreads(self) noexcept nogil
    cdef object near_miss(self)  # its value, if a nearly feasible point was much better; or None
    # The score with a violation that does not depend on the units of any constraint.
    cdef Score rescore(
        self, Score score, const double* point, const double* measured
    ) noexcept nogil

    # Steps
    cdef double farthest(self) noexcept nogil
    cdef void find_units(self) noexcept nogil
    cdef void lay_out_region(self) noexcept nogil
