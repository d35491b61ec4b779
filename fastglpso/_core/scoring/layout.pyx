"""The row of outputs of one evaluation, and SciPy's robust losses of the residuals in it."""

cimport cython
from libc.math cimport NAN, copysign, fabs, sqrt
from libc.string cimport memcpy

from fastglpso._core.elementary cimport portable_log
from fastglpso._core.linear_algebra cimport dot, is_finite

LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")

cdef enum:
    LINEAR
    SOFT_L1
    HUBER
    CAUCHY
    ARCTAN

cdef double SMALL = 1e-8   # a scaled residual below which every loss is its square
cdef double LARGE = 1e70   # and above which its fourth power would overflow


cdef double log_of_one_plus(double z) noexcept nogil:
    cdef double total = 1.0 + z
    return z if total == 1.0 else portable_log(total) * z / (total - 1.0)


cdef double arctangent(double z) noexcept nogil:
    """Of z >= 0, with the same bits everywhere: halve the angle thrice, and sum the series."""
    cdef double total = 0.0
    cdef int _, k
    for _ in range(3):
        z /= 1.0 + sqrt(1.0 + z * z)
    for k in range(23, 0, -2):
        total = 1.0 / k - z * z * total
    return 8.0 * z * total


@cython.final
cdef class Layout:
    def __init__(
        self, int specs, bint has_residuals, bint has_derivatives, str loss, double f_scale
    ):
        self.specs, self.has_residuals, self.has_derivatives = specs, has_residuals, has_derivatives
        self.loss, self.f_scale = LOSSES.index(loss), f_scale

    cdef Py_ssize_t width(self, int dim) noexcept nogil:
        cdef Py_ssize_t functions = self.residuals if self.has_residuals else 1
        return 1 + self.specs + self.residuals + self.has_derivatives * functions * dim

    cdef double root_of_loss(self, double residual, double* slope) noexcept nogil:
        """With the residual's sign. `slope` gets its derivative."""
        cdef double size = fabs(residual) / self.f_scale, z, loss, rate
        slope[0] = 1.0
        if self.loss == LINEAR or size < SMALL or not is_finite(size):
            return residual
        size = min(size, LARGE)
        z = size * size
        if self.loss == SOFT_L1:
            loss, rate = 2.0 * z / (1.0 + sqrt(1.0 + z)), 1.0 / sqrt(1.0 + z)
        elif self.loss == HUBER:
            loss, rate = (z, 1.0) if size <= 1.0 else (2.0 * size - 1.0, 1.0 / size)
        elif self.loss == CAUCHY:
            loss, rate = log_of_one_plus(z), 1.0 / (1.0 + z)
        else:
            loss, rate = arctangent(z), 1.0 / (1.0 + z * z)
        slope[0] = rate * size / sqrt(loss)
        return copysign(self.f_scale * sqrt(loss), residual)

    cdef double total_loss(self, const double* residuals) noexcept nogil:
        cdef double total = 0.0, root, slope
        cdef int i
        if self.loss == LINEAR:
            return dot(residuals, residuals, self.residuals)
        for i in range(self.residuals):
            root = self.root_of_loss(residuals[i], &slope)
            total += root * root
        return total

    cdef void extract(
        self, double* target, const double* row, Py_ssize_t length, int dim,
        const Py_ssize_t* free, int count,
    ) noexcept nogil:
        cdef Py_ssize_t m = self.residuals, first = 1 + self.specs, i, k
        cdef bint has_residuals = length >= first + m, has_derivatives = length == self.width(dim)
        cdef double slope = 1.0
        if has_residuals and m and self.loss == LINEAR and not self.has_derivatives:
            memcpy(target, row + first, m * sizeof(double))
            return
        for i in range(m if self.has_residuals else 1):
            if m:
                target[i] = self.root_of_loss(row[first + i], &slope) if has_residuals else NAN
            for k in range(count if self.has_derivatives else 0):
                target[m + i * count + k] = (
                    slope * row[first + m + i * dim + (free[k] if free else k)]
                    if has_derivatives else NAN
                )

    def value_of(self, const double[::1] row not None):
        if self.residuals and row.shape[0] >= 1 + self.specs + self.residuals:
            return self.total_loss(&row[1 + self.specs])
        return row[0]
