# The quadratic program of one SQP step: minimize g'd + d'Bd / 2 with low <= (d, A d) <= high.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.feasibility.conditions cimport Conditions


@cython.final
cdef class Qp:
    cdef Hessian hessian
    cdef int n, m

    # A: the sparse rows of `conditions`, times `slopes`, and then the rows of `jacobian`
    cdef Conditions conditions
    cdef int linear
    cdef int32_t* places        # in d, of each column of the sparse rows; n if it is held
    cdef double* slopes         # n + 1, the last 0
    cdef double* jacobian

    # n + m each: the variables, then the rows
    cdef double* low
    cdef double* high
    cdef double* multipliers    # g + B d = their sum over (I, A)
    cdef double* lengths        # of the rows

    # Scratch of the active set
    cdef int size
    cdef int32_t* members
    cdef int32_t* states        # of each limit
    cdef double* basis          # row k is column k of J, where J J' = 1 / B
    cdef double* triangle       # J' N for the active normals N
    cdef double* work

    cdef int attach(
        self, Arena arena, str name, Hessian hessian, Conditions conditions, int dim
    ) except -1
    cdef double times(self, int j, const double* step) noexcept nogil  # row j of (I, A), times it
    cdef void add_row(self, double* total, double weight, int j) noexcept nogil
    # Of row j, when one variable at a time takes its step.
    cdef double largest_change(self, int j, const double* steps) noexcept nogil
    cdef void measure_rows(self) noexcept nogil
    # Limits that contradict each other are first moved to where they can be met. True if none were.
    cdef bint solve(self, double* step, const double* gradient) noexcept nogil

    # Steps
    cdef bint solve_as_given(self, double* step, const double* gradient) noexcept nogil
    cdef void step_inside_bounds(self, double* step, const double* gradient) noexcept nogil
    cdef bint ascend(self, double* step, const double* gradient, double softness) noexcept nogil
    cdef double times_inside(self, int j, const double* pull) noexcept nogil
    cdef bint solve_by_active_set(self, double* step, const double* gradient) noexcept nogil
    cdef int most_violated(self, const double* step) noexcept nogil
    cdef void invert_factor(self) noexcept nogil
    cdef inline double sign(self, int j) noexcept nogil
    cdef bint enforce(self, int j, double* step) noexcept nogil
    cdef inline double limit(self, int j) noexcept nogil
    cdef void add_member(self, int j, double* image) noexcept nogil
    cdef void drop_member(self, int place) noexcept nogil
    cdef void land_on_limits(self, double* step) noexcept nogil
