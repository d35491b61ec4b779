# Small loops over vectors. Each sums in one fixed order, so the bits are the same on every CPU.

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
