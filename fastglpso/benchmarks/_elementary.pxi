# Elementary functions on vectors. Unlike libm's, they give the same bits on every machine.

from libc.math cimport M_1_PI, M_LOG2E, M_SQRT2

cdef extern from * nogil:
    """
    #define ROUNDER 6755399441055744.0
    #define LN2_HIGH 0.6931471803691238
    #define LN2_LOW 1.9082149292705877e-10
    """
    const double ROUNDER  # 1.5 * 2^52: adding it leaves the nearest integer in the low bits
    const double LN2_HIGH, LN2_LOW  # ln 2, split so that an exponent times the first is exact


cdef inline vec square(vec v) noexcept nogil:
    return v * v


cdef inline vec round_half_up(vec v) noexcept nogil:
    """floor(v + 0.5)."""
    cdef vec whole = nearest(v)
    return if_less(v - whole, splat(0.5), whole, whole + 1.0)


cdef inline vec sin_pi_reduced(vec r) noexcept nogil:
    """sin(pi r) for |r| <= 1/2, by interpolation at Chebyshev nodes."""
    cdef vec r2 = r * r + 1e-30  # keeps its powers clear of subnormal numbers, which are slow
    cdef vec r4 = r2 * r2
    return r * (
        (3.1415926535897927 - 5.1677127800497855 * r2)
        + (2.5501640398618677 - 0.599264528825224 * r2) * r4
        + (
            (0.08214587881631043 - 0.0073703643265304155 * r2)
            + (0.0004659870158043378 - 2.113362735205297e-05 * r2) * r4
        ) * (r4 * r4)
    )


cdef inline vec sin_pi_squared(vec t) noexcept nogil:
    """sin(pi t)^2, which is (1 - cos(2 pi t)) / 2 without the cancellation."""
    return square(sin_pi_reduced(t - nearest(t)))


cdef inline vec sine(vec angle) noexcept nogil:
    """For an angle of a few turns at most."""
    cdef vec t = angle * M_1_PI, rounded = t + ROUNDER
    cdef bits odd = as_bits(rounded) << 63
    return as_vec(as_bits(sin_pi_reduced(t - (rounded - ROUNDER))) ^ odd)


cdef inline vec split_exp(vec x, vec* power) noexcept nogil:
    """Return f and set a power of two such that exp(x) = power (1 + f), for x < 600."""
    x = vmax(splat(-760.0), x)
    cdef vec rounded = x * M_LOG2E + ROUNDER, k = rounded - ROUNDER
    cdef vec r = (x - k * LN2_HIGH) - k * LN2_LOW, series = splat(1.0)
    cdef int term
    for term in range(13, 1, -1):
        series = 1.0 + series * (r * (1.0 / term))
    # 2^(k + 128) / 2^128, so that it underflows gradually.
    power[0] = as_vec((as_bits(rounded) + 1151) << 52) * 2.938735877055719e-39
    return r * series


cdef vec exponential(vec x) noexcept nogil:
    cdef vec power
    cdef vec fraction = split_exp(x, &power)
    return power * (1.0 + fraction)


cdef vec exponential_minus_one(vec x) noexcept nogil:
    cdef vec power
    cdef vec fraction = split_exp(x, &power)
    return power * fraction + (power - 1.0)


cdef vec logarithm(vec x) noexcept nogil:
    """For x >= 1. NaN stays NaN."""
    cdef vec k = as_vec(as_bits(splat(ROUNDER)) + (as_bits(x) >> 52)) - (ROUNDER + 1023.0)
    cdef vec mantissa = as_vec(((as_bits(x) << 12) >> 12) | as_bits(splat(1.0)))
    k = if_less(mantissa, splat(M_SQRT2), k, k + 1.0)
    mantissa = if_less(mantissa, splat(M_SQRT2), mantissa, 0.5 * mantissa)
    cdef vec s = (mantissa - 1.0) / (mantissa + 1.0), series = splat(0.0)
    cdef int term
    for term in range(21, 0, -2):
        series = series * (s * s) + 2.0 / term
    return k * LN2_HIGH + (s * series + k * LN2_LOW) + 0.0 * x
