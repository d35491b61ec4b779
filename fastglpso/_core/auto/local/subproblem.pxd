# The best step that the models promise inside a ball, the bounds and the constraints.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.auto.local.interpolation cimport Interpolation
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.transform cimport Transform


@cython.final
cdef class Subproblem:
    cdef Problem problem
    cdef Transform transform
    cdef Interpolation models
    cdef Hessian hessian
    cdef Qp qp
    cdef int n, m
    cdef int32_t* moving     # which variables are the n real ones
    cdef double* start       # the first row, which holds the others
    cdef double* margins     # how far inside each inequality the step aims
    cdef double* multipliers  # of the bounds, then the constraints
    cdef double* gaps        # per variable: the share of the way to a bound that a step leaves

    # Scratch
    cdef double* row
    cdef double* point       # in plain values
    cdef double* slopes      # the linear term of the quadratic program
    cdef double* curvature   # and its matrix, before the shift
    cdef double* work

    cdef int attach(
        self, Arena arena, str name, Transform transform, Interpolation models
    ) except -1
    cdef void start_from(self, const double* point) noexcept nogil
    cdef void solve(self, double* step, double radius) noexcept nogil
    # The row that a step from the centre reaches, inside the bounds.
    cdef void place(self, double* row, const double* step) noexcept nogil
    # The value of each output after a step: by its model, or exactly for a linear constraint.
    cdef void predict(self, double* values, const double* step) noexcept nogil
    # How far variable k can move down or up from the centre.
    cdef double room(self, int k, bint up) noexcept nogil
    # This row has failed, so stop short of the bounds that it has moved to. Whether there are any.
    cdef bint avoid_bounds(self, const double* row) noexcept nogil
    # Of constraint j in the last solution: the size of its multiplier, and of its gradient.
    cdef double price_of(self, int j) noexcept nogil
    cdef double slope_of(self, int j) noexcept nogil
    cdef void adapt_metric(self) noexcept nogil

    # Steps
    cdef void linearize(self, const double* step, double radius) noexcept nogil
    cdef void relax_limits(self, double radius) noexcept nogil
    cdef void form_lagrangian(self, const double* step) noexcept nogil
    cdef void stiffen_active(self, double radius) noexcept nogil
    cdef double shifted_step(self, double* step, double shift) noexcept nogil
    cdef void fit_in_ball(self, double* step, double radius) noexcept nogil
