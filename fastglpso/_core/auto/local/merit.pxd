# The constraints' part in an SQP step: their linear model, and the penalty that judges the step.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.differences cimport Differences
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.transform cimport Transform


cdef inline bint is_flag(Problem problem, int j) noexcept nogil:
    """Whether constraint j has only returned values like 0, 1 and -1, which have no slope."""
    j -= problem.conditions.linear
    return j >= 0 and problem.precision.evidence[j].digits == 1.0


@cython.final
cdef class Merit:
    cdef Problem problem
    cdef Transform transform
    cdef Differences differences
    cdef Qp qp
    cdef int m

    cdef double* point       # the base, in plain values
    cdef double* values      # of each constraint there
    cdef double* weights     # of its violation
    cdef double* margins     # how far inside an inequality the step aims
    cdef double* noises      # of its value, where this descent has measured them
    cdef double* rates       # its change over the whole step, by the linear model
    cdef double* reached     # its value at the last trial
    cdef double* given       # the user's Jacobian, or NULL
    cdef double* given_at_trial
    cdef public bint wants_given
    cdef public bint paired  # whether opposite inequalities were looked for
    cdef double* trial       # the last one, in plain values

    cdef int attach(
        self, Arena arena, str name, Transform transform, Differences differences, Qp qp
    ) except -1
    cdef void start(self) noexcept nogil
    # Take the base from `differences`, and then their derivatives.
    cdef void move_base(self) noexcept nogil
    cdef void linearize(self) noexcept nogil
    # Of the quadratic program, for a step from where constraint j has this value.
    cdef void set_limit(self, int j, double value, double margin) noexcept nogil
    # total = gradient - the multipliers times the rows
    cdef void lagrangian(self, double* total, const double* gradient) noexcept nogil
    # Raise the weights so that the step descends, and return the penalty's slope along it.
    cdef double weigh(self, const double* step, double objective_slope) noexcept nogil
    cdef double penalty(self) noexcept nogil  # at the base
    # How much the penalty has changed at a trial. Also sets `reached`.
    cdef double change(self, const double* row, const double* measured) noexcept nogil
    # The same by the linear model, and constraint j's value by it.
    cdef double planned_change(self, double length) noexcept nogil
    cdef double planned(self, int j, double length) noexcept nogil
    # How far the base is from the constraint that it misses most, as a share of the width.
    cdef double distance(self) noexcept nogil
    # The largest error of a constraint that is nearby, as such a share.
    cdef double resolution(self) noexcept nogil
    cdef bint is_met(self) noexcept nogil
    cdef bint is_binding(self) noexcept nogil
    # What an amount of each constraint is worth, by the multipliers.
    cdef double worth(self, const double* amounts) noexcept nogil

    # Steps
    cdef double error(self, int j) noexcept nogil
    cdef double clearance(self, int j) noexcept nogil
    cdef void allow_rounding(self, int j) noexcept nogil
    cdef void join_opposites(self) noexcept nogil
    cdef bint is_nearer_lower(self, int j) noexcept nogil
    cdef void treat_as_equality(self, int j) noexcept nogil
    cdef bint are_opposite(self, int i, int j) noexcept nogil
    cdef double relief(self, int j, double value) noexcept nogil
