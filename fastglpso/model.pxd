# The public C-level interface for objectives that give more than one number:
# `from fastglpso cimport Differentiable, Residuals`.
# Users' binaries depend on this layout, so it never changes.
# With `workers`, several threads call these methods at once.

from fastglpso.objective cimport Objective


cdef class Differentiable(Objective):
    # For `optimize(..., jac=True)`: return the value at x, and write its n derivatives.
    # `gradient` is NULL where they are not needed.
    cdef double differentiate(self, int n, const double* x, double* gradient) except? -1 nogil


cdef class Residuals:
    cdef readonly int size  # how many residuals there are; set it in __init__

    # For `fit`: write the residuals at the n numbers of x to `out`. Returns 0.
    cdef int evaluate(self, int n, const double* x, double* out) except -1 nogil

    # For `fit(..., jac=True)`: the same, and a row of n derivatives for each residual. Returns 0.
    cdef int differentiate(
        self, int n, const double* x, double* out, double* jacobian
    ) except -1 nogil
