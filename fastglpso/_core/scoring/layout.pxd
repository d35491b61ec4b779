# What one call of the objective gives, as a row of numbers:
#
#     [value | outputs that have specs | residuals | derivatives]
#
# The derivatives are the value's gradient or, with residuals, their Jacobian, row by row.

cimport cython


@cython.final
cdef class Layout:
    cdef readonly int specs
    cdef readonly bint has_residuals, has_derivatives
    cdef readonly int residuals  # how many; 0 until the first row has told
    cdef int loss
    cdef double f_scale

    cdef Py_ssize_t width(self, int dim) noexcept nogil
    # The sum of the squares of the residuals, or of their losses.
    cdef double total_loss(self, const double* residuals) noexcept nogil
    # Write what a search needs of a row that has `length` numbers: [residuals | derivatives], with
    # NaN for what is missing. The squares of these residuals are their losses, and the derivatives
    # are by the `count` variables in `free`, or by all `dim` if that is NULL.
    cdef void extract(
        self, double* target, const double* row, Py_ssize_t length, int dim,
        const Py_ssize_t* free, int count,
    ) noexcept nogil

    cdef double root_of_loss(self, double residual, double* slope) noexcept nogil
