# A linear model whose columns come from forward differences, or from the user's derivatives.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.least_squares.linear_model cimport LinearModel
from fastglpso._core.auto.problem cimport Problem


@cython.final
cdef class Jacobian(LinearModel):
    cdef Problem problem
    cdef double* spans       # of each variable's difference, with its sign
    cdef int32_t* queue      # the variables whose differences are still to be taken, last first
    cdef public int waiting

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    cdef void ask(self, int d, double span) noexcept nogil
    # As a search's. `base` holds the residuals at `point`. A failed column gets a norm of NaN.
    cdef int propose(self, double* rows, int room, const double* point) noexcept nogil
    cdef double* outputs_for(self, int i) noexcept nogil
    cdef bint accept(self, int count, const double* base) noexcept nogil  # True once all are in

    cdef void copy_column(self, int d, const double* derivatives) noexcept nogil  # row by row
    # Factor it, and `split` the residuals, whose errors have a norm of `noise`.
    cdef void finish(self, double* residuals, double noise) noexcept nogil
    cdef void bound_from(self, const double* point) noexcept nogil  # the step
    # The value of variable d that is `span` from x, on the other side if a bound is in the way.
    cdef double beside(self, int d, double x, double span) noexcept nogil
