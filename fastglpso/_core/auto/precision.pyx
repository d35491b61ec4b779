"""How many digits of each output can be trusted.

A program that prints six figures, or a model in single precision, gives itself away in its first
few values, at no cost. Roughness, such as an ODE solver's, has to be measured by a search.
"""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON, FLT_MAX
from libc.math cimport fabs, floor, frexp, rint, sqrt

cdef int MOST_DIGITS = 11       # with more, the rounding of a double would hide that of the text
cdef double ENOUGH_VALUES = 3   # round starting points give round values, but hardly three in a row
cdef double TINY = 1e-280, HUGE = 1e280  # beyond these, the powers of ten below would overflow
cdef double INEXACT = 1e-11     # of a value: differences cope with less


cdef double power_of_ten(int exponent) noexcept nogil:
    cdef double power = 1.0, square = 10.0
    cdef int rest = exponent if exponent > 0 else -exponent
    while rest:
        power *= square if rest & 1 else 1.0
        square *= square if rest > 1 else 1.0
        rest >>= 1
    return power if exponent > 0 else 1.0 / power


cdef int decade_of(double size) noexcept nogil:
    """floor(log10(size))"""
    cdef int twos, decade
    frexp(size, &twos)
    decade = <int>floor(twos * 0.30102999566398120)
    return decade - (size < power_of_ten(decade))


cdef int count_digits(double size) noexcept nogil:
    """Significant ones, in decimal; MOST_DIGITS + 1 for any more."""
    cdef double scaled = size * power_of_ten(MOST_DIGITS - 1 - decade_of(size))
    cdef long long whole = <long long>rint(scaled)
    cdef int digits = MOST_DIGITS
    if fabs(scaled - whole) > 16.0 * DBL_EPSILON * scaled:
        return MOST_DIGITS + 1
    while digits > 1 and whole % 10 == 0:
        whole, digits = whole // 10, digits - 1
    return digits


cdef bint has_few_bits(double size) noexcept nogil:
    """As what is left of a difference of doubles has. It fits single precision by chance."""
    cdef int twos
    cdef double scaled = frexp(size, &twos) * 4096.0
    return scaled == floor(scaled)


@cython.final
cdef class Precision:
    cdef int attach(self, Arena arena, int measured) except -1:
        cdef Py_ssize_t size = (measured + 1) * <Py_ssize_t>(sizeof(Evidence) // sizeof(double))
        self.objective, self.watching = measured, True
        self.evidence = <Evidence*>arena.numbers("precision.evidence", size)
        return arena.keep("precision", self, {"watching": None})

    cdef void observe(self, double value, const double* measured) noexcept nogil:
        cdef bint watching = self.observe_one(self.evidence + self.objective, value)
        cdef int j
        for j in range(self.objective):
            watching |= measured == NULL or self.observe_one(self.evidence + j, measured[j])
        self.watching = watching

    cdef bint observe_one(self, Evidence* evidence, double value) noexcept nogil:
        """Returns whether the output may still be a rounded one."""
        cdef double size = fabs(value), place
        cdef int digits
        if evidence.is_double and evidence.digits > MOST_DIGITS:
            return False
        if TINY < size < HUGE and value != evidence.last:
            digits = count_digits(size)
            if digits > MOST_DIGITS and has_few_bits(size):
                return True
            place = power_of_ten(decade_of(size) + 1 - digits)
            evidence.place = min(evidence.place, place) if evidence.values else place
            evidence.digits = max(evidence.digits, digits)
            evidence.is_double = evidence.is_double or size > FLT_MAX or <float>size != size
            evidence.values, evidence.last = evidence.values + 1.0, value
        return True

    cdef void note_roughness(self, int j, double noise, double value) noexcept nogil:
        self.evidence[j].rough_at = max(fabs(value), DBL_MIN)
        self.evidence[j].roughness = min(noise / self.evidence[j].rough_at, 1.0)

    cdef double rounding(self, int j, double value) noexcept nogil:
        cdef const Evidence* evidence = self.evidence + j
        cdef double size = fabs(value), place = evidence.place
        if not (evidence.values >= ENOUGH_VALUES and size < HUGE):
            return 0.0
        if evidence.digits == 1.0 and j < self.objective:  # a yes or a no, which is exact
            return 0.0
        if not 1.0 <= evidence.digits <= MOST_DIGITS:
            return 0.0 if evidence.is_double else 0.5 * FLT_EPSILON * size
        # So many significant digits, as with %g, or so many decimals, as with %f.
        if size > TINY:
            place = max(place, power_of_ten(decade_of(size) + 1 - <int>evidence.digits))
        return 0.5 * place

    cdef double error(self, int j, double value) noexcept nogil:
        cdef double size = fabs(value)
        # Roughness grows as that of a sum of squares does: with the root of the value.
        cdef double rough_at = self.evidence[j].rough_at
        cdef double scale = size * sqrt(rough_at / size) if size > rough_at else size
        return max(self.rounding(j, value), self.evidence[j].roughness * scale, DBL_EPSILON * size)

    cdef bint is_inexact(self) noexcept nogil:
        cdef double last
        cdef int j
        for j in range(self.objective + 1):
            last = self.evidence[j].last
            if self.evidence[j].roughness > INEXACT:
                return True
            if self.rounding(j, last) > INEXACT * fabs(last):
                return True
        return False

    cdef bint is_rough(self) noexcept nogil:
        cdef const Evidence* evidence = self.evidence + self.objective
        cdef double size = evidence.rough_at
        return evidence.roughness * size > max(INEXACT * size, self.rounding(self.objective, size))
