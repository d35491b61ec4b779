# Moves a point onto linear equalities A x = b without leaving the box.

cimport cython


@cython.final
cdef class Projection:
    cdef const double[:, ::1] matrix
    cdef const double[::1] targets
    cdef const double[::1] slack     # a residual up to this is negligible
    cdef const double[::1] low
    cdef const double[::1] high
    cdef const double[::1] reach     # how far each variable may move; 0 for one that must not move

    cdef double[::1] residual, multipliers, metric, direction
    cdef double[:, ::1] gram

    cdef void project(self, double* x) noexcept nogil
    cdef bint measure(self, const double* x) noexcept nogil
    cdef void solve(self, const double* metric) noexcept nogil
