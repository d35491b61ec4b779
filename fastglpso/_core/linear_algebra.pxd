# Vectors and triangular factors. Sums run in one fixed order, so every CPU gives the same bits.

from libc.float cimport DBL_MAX
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset


cdef inline bint is_finite(double x) noexcept nogil:
    return fabs(x) <= DBL_MAX


cdef inline double clip(double x, double low, double high) noexcept nogil:
    """NaN becomes `low`."""
    return min(x, high) if x > low else low


cdef inline void clear(double* numbers, Py_ssize_t count) noexcept nogil:
    memset(numbers, 0, count * sizeof(double))


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double[4] sums = [0.0, 0.0, 0.0, 0.0]  # several at once hide the latency of an addition
    cdef Py_ssize_t block, k
    for block in range(count // 4):
        for k in range(4):
            sums[k] += a[4 * block + k] * b[4 * block + k]
    for k in range(count - count % 4, count):
        sums[0] += a[k] * b[k]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef inline void add_scaled(
    double* total, double weight, const double* row, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        total[k] += weight * row[k]


cdef inline void multiply(double* row, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        row[k] *= factor


cdef inline double largest(const double* row, Py_ssize_t count) noexcept nogil:
    cdef double found = 0.0
    cdef Py_ssize_t k
    for k in range(count):
        found = max(found, fabs(row[k]))
    return found


cdef inline void rotate(
    double* first, double* second, double a, double b, Py_ssize_t count
) noexcept nogil:
    """Apply to two rows the Givens rotation that takes (a, b) to (their length, 0)."""
    cdef double length = sqrt(a * a + b * b), upper
    cdef Py_ssize_t k
    if b == 0.0 or length == 0.0:
        return
    a, b = a / length, b / length
    for k in range(count):
        upper = a * first[k] + b * second[k]
        second[k] = a * second[k] - b * first[k]
        first[k] = upper


# A matrix has n rows that start `stride` numbers apart. U is upper triangular.

cdef inline bint cholesky(
    double* matrix, Py_ssize_t n, Py_ssize_t stride, double least
) noexcept nogil:
    """Replace a symmetric A, given by its upper triangle, by the U with U' U = A.

    Returns False, and leaves the matrix half done, at a squared pivot that is not above `least`.
    """
    cdef double* row
    cdef Py_ssize_t i, k
    for i in range(n):
        row = matrix + i * stride + i
        for k in range(i // 4):
            subtract_four(row, matrix + 4 * k * stride + i, stride, n - i)
        for k in range(i - i % 4, i):
            add_scaled(row, -matrix[k * stride + i], matrix + k * stride + i, n - i)
        if not row[0] > least:
            return False
        clear(row - i, i)
        multiply(row, 1.0 / sqrt(row[0]), n - i)
    return True


cdef inline void subtract_four(
    double* total, const double* rows, Py_ssize_t stride, Py_ssize_t count
) noexcept nogil:
    """Four rows, each times its first number. One pass for all four saves loads and stores."""
    cdef double a = rows[0], b = rows[stride], c = rows[2 * stride], d = rows[3 * stride]
    cdef Py_ssize_t k
    for k in range(count):
        total[k] = (
            total[k] - a * rows[k] - b * rows[stride + k] - c * rows[2 * stride + k]
            - d * rows[3 * stride + k]
        )


cdef inline void solve_transposed(
    const double* factor, Py_ssize_t n, Py_ssize_t stride, double* x
) noexcept nogil:
    """Replace b by the x with U' x = b. Followed by `solve_upper`, this solves A x = b."""
    cdef Py_ssize_t k
    for k in range(n):
        x[k] /= factor[k * stride + k]
        add_scaled(x + k + 1, -x[k], factor + k * stride + k + 1, n - k - 1)


cdef inline void solve_upper(
    const double* factor, Py_ssize_t n, Py_ssize_t stride, double* x
) noexcept nogil:
    """Replace b by the x with U x = b."""
    cdef const double* row
    cdef Py_ssize_t k
    for k in range(n - 1, -1, -1):
        row = factor + k * stride + k
        x[k] = (x[k] - dot(row + 1, x + k + 1, n - k - 1)) / row[0]
