# exp and log from exactly rounded operations. The C library's differ in the last bit between
# CPUs and systems, which would change a seed's results.

from libc.math cimport floor, frexp, ldexp


cdef inline double portable_exp(double x) noexcept nogil:
    """To 1e-13 relative, with x held within [-700, 700]."""
    x = min(max(x, -700.0), 700.0)
    cdef double twos = floor(x * 1.4426950408889634 + 0.5)
    cdef double rest = x - twos * 0.6931471805599453, total = 1.0
    cdef int k
    for k in range(12, 0, -1):
        total = 1.0 + total * (rest * (1.0 / k))
    return ldexp(total, <int>twos)


cdef inline double portable_log(double x) noexcept nogil:
    """To 1e-14 relative, for finite x > 0."""
    cdef int twos, k
    cdef double fraction = frexp(x, &twos)
    if fraction < 0.7071067811865476:
        fraction *= 2.0
        twos -= 1
    cdef double s = (fraction - 1.0) / (fraction + 1.0), total = 0.0
    for k in range(19, 0, -2):
        total = 1.0 / k + total * (s * s)
    return twos * 0.6931471805599453 + 2.0 * s * total


cdef inline double portable_pow(double base, double exponent) noexcept nogil:
    return portable_exp(exponent * portable_log(base))
