# The quasi-Newton matrix B: dense as R'R, or its last few updates where that would be too large.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena


@cython.final
cdef class Hessian:
    cdef int n
    cdef bint dense
    cdef double* factor        # R, upper triangular, n by n
    cdef double* diagonal      # of B; with limited memory, of the matrix before the updates
    cdef int memory
    cdef double* pairs         # rows s and y of each update
    cdef double* products      # s'y of each
    cdef int32_t* held         # scratch: the variables that stay where they are
    cdef public int stored, newest
    cdef double* work          # scratch: 2 n + 2 memory numbers

    # It has limited memory if n is large, or if `memory` was set before.
    cdef int attach(self, Arena arena, str name, int n) except -1
    cdef void reset(self) noexcept nogil  # to `diagonal`
    # BFGS, for the step s and the change y of the gradient. It overwrites y.
    cdef void update(self, const double* s, double* y, bint damped) noexcept nogil
    # step = -gradient / B. With limited memory, variables whose `free` is 0 stay where they are.
    cdef void newton(self, double* step, const double* gradient, const double* free) noexcept nogil
    # Before the first update, for a B that is diagonal. The first suits one from second
    # differences, and the second one that is a mere guess.
    cdef void soften_if_coupled(self, const double* s, const double* y) noexcept nogil
    cdef void fit_scale(self, const double* s, const double* y) noexcept nogil

    # These need a dense B.
    cdef double curvature(self, const double* s) noexcept nogil  # s'B s
    cdef void scale(self, double share) noexcept nogil
    # Make B's row and column k zero but for the diagonal, and leave the rest as it is.
    cdef void decouple(self, int k) noexcept nogil
    # Multiply the curvature along each conjugate direction: the columns of R's inverse.
    cdef void scale_directions(self, const double* shares) noexcept nogil
    # Make U R the factor, for an upper triangular U.
    cdef void premultiply(self, const double* upper) noexcept nogil

    # Steps
    cdef void find_diagonal(self) noexcept nogil
    cdef void add_rank_one(self, double* v, const double* w) noexcept nogil
    cdef inline double* pair(self, int age) noexcept nogil
    cdef void even_out(self, const double* s, const double* y) noexcept nogil
    cdef void remember(self, const double* s, const double* y, double seen) noexcept nogil
    cdef void two_loops(self, double* step, const double* free) noexcept nogil
