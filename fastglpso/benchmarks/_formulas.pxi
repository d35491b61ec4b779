# The formulas. z[i] holds variable i of WIDTH points, measured from the optimum, so that each
# formula is 0 at z = 0. They are arranged so that small values keep their relative precision.

from libc.math cimport M_E, M_PI

cdef enum:
    CHUNK = 32


cdef vec weighted_squares(const vec* z, int n, const double* weights) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i
    for i in range(n):
        total += weights[i] * square(z[i])
    return total


cdef vec schwefel_1_2(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), partial = total
    cdef int i
    for i in range(n):
        partial += z[i]
        total += square(partial)
    return total


cdef vec schwefel_2_21(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), largest = total
    cdef int i
    for i in range(n):
        largest = vmax(vabs(z[i]), largest)
        total += vabs(z[i])
    return vmin(largest, total)  # the total only carries a NaN through


cdef vec schwefel_2_22(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), product = splat(1.0), least = product
    cdef int i
    for i in range(n):
        total += vabs(z[i])
        product *= vabs(z[i])
        least = vmin(vabs(z[i]), least)
    # A zero factor wins over a product that has overflowed.
    return total + if_less(splat(0.0), least, product, least)


cdef vec schwefel_2_26(const vec* z, int n) noexcept nogil:
    """Beyond 500 it is folded back and penalized, as in CEC2014, so no lower minimum appears."""
    cdef vec total = splat(0.0), edge = splat(500.0), x, size, rest, folded
    cdef double penalty = 1.0 / (10000.0 * n)
    cdef int i
    for i in range(n):
        x = z[i] + 420.9687462275036
        size = vabs(x)
        rest = size - 500.0 * nearest(size * 0.002)
        folded = if_less(rest, splat(0.0), -rest, 500.0 - rest)  # 500 - fmod(size, 500)
        folded = if_less(edge, size, vmin(vabs(folded), edge), size)
        total += (
            418.9828872724338
            - if_less(x, splat(0.0), -folded, folded) * sine(vsqrt(folded))
            + penalty * square(vmax(size - 500.0, splat(0.0)))
        )
    return total


cdef vec step(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i
    for i in range(n):
        total += square(round_half_up(z[i]))
    return total


cdef inline bits scramble(bits word) noexcept nogil:
    """The output function of SplitMix64."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef vec quartic(const vec* z, int n) noexcept nogil:
    """The noise, uniform in [0, 1), is a hash of the point: runs repeat and threads share none."""
    cdef vec total = splat(0.0)
    cdef bits digest = as_bits(total)
    cdef int i
    for i in range(n):
        total += (i + 1.0) * square(square(z[i]))
        # Adding 0.0 turns -0.0 into 0.0.
        digest += scramble(as_bits(z[i] + 0.0) + <uint64_t>((i + 1) * 0x9E3779B97F4A7C15ULL))
    return total + (as_vec((scramble(digest) >> 12) | as_bits(splat(1.0))) - 1.0)


cdef inline vec valley(vec a, vec b) noexcept nogil:
    """Rosenbrock's function of two variables, at (a + 1, b + 1)."""
    return 100.0 * square(a * (a + 2.0) - b) + square(a)


cdef vec rosenbrock(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i
    for i in range(n - 1):
        total += valley(z[i], z[i + 1])
    return total


cdef inline vec ripple(vec v) noexcept nogil:
    """Rastrigin's function of one variable."""
    return square(v) + 20.0 * sin_pi_squared(v)


cdef vec rastrigin(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef int i
    for i in range(n):
        total += ripple(z[i])
    return total


cdef vec noncontinuous_rastrigin(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), size
    cdef int i
    for i in range(n):
        size = vabs(z[i])
        total += ripple(if_less(size, splat(0.5), size, 0.5 * round_half_up(2.0 * size)))
    return total


cdef vec ackley(const vec* z, int n) noexcept nogil:
    cdef vec squares = splat(0.0), waves = squares
    cdef int i
    for i in range(n):
        squares += square(z[i])
        waves += sin_pi_squared(z[i])
    return (
        -20.0 * exponential_minus_one(-0.2 * vsqrt(squares * (1.0 / n)))
        - M_E * exponential_minus_one(waves * (-2.0 / n))
    )


cdef vec griewank(const vec* z, int n, const double* frequencies) noexcept nogil:
    cdef vec squares = splat(0.0), deficit = squares, drop  # 1 - the product, and 1 - a cosine
    cdef int i
    for i in range(n):
        squares += square(z[i])
        drop = 2.0 * sin_pi_squared(z[i] * frequencies[i])
        deficit = deficit * (1.0 - drop) + drop
    return squares * 0.00025 + deficit


cdef vec griewank_of_rosenbrock(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), height
    cdef int i
    for i in range(n):
        height = valley(z[i], z[i + 1 if i + 1 < n else 0])
        total += square(height) * 0.00025 + 2.0 * sin_pi_squared(height * (0.5 * M_1_PI))
    return total


cdef inline vec wall(vec x, double start) noexcept nogil:
    """Yao, Liu and Lin's u(x, start, 100, 4)."""
    return 100.0 * square(square(vmax(vabs(x) - start, splat(0.0))))


cdef vec penalized_1(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), walls = total, previous = splat(1.0), bumps = total
    cdef int i
    for i in range(n):
        bumps += previous * sin_pi_squared(0.25 * z[i])
        previous = square(0.25 * z[i])
        total += previous
        walls += wall(z[i] - 1.0, 10.0)
    return (M_PI / n) * (total + 10.0 * bumps) + walls


cdef vec penalized_2(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), walls = total, previous = splat(1.0), bumps = total
    cdef int i
    for i in range(n):
        bumps += previous * sin_pi_squared(3.0 * z[i])
        previous = square(z[i])
        total += previous
        walls += wall(z[i] + 1.0, 5.0)
    return 0.1 * (total + bumps + previous * sin_pi_squared(2.0 * z[n - 1])) + walls


cdef vec weierstrass(const vec* z, int n) noexcept nogil:
    """The sum over k <= 20 of u / 2^(k + 1), where u = 4 sin(3^k pi z)^2.

    Tripling the angle takes u to u (3 - u)^2 but can multiply its rounding error by nine, so the
    recurrence starts afresh at k = 7 and 14. A chunk of variables steps together to hide latency.
    """
    cdef vec u[CHUNK][3]
    cdef vec sums[3]
    cdef vec total = splat(0.0)
    cdef double weight
    cdef Py_ssize_t i, chain, _k, size
    while n > 0:
        size = min(n, <int>CHUNK)
        for i in range(size):
            u[i][0] = 4.0 * sin_pi_squared(z[i])
            u[i][1] = 4.0 * sin_pi_squared(2187.0 * z[i])
            u[i][2] = 4.0 * sin_pi_squared(4782969.0 * z[i])
        weight = 0.5
        for _k in range(7):
            for chain in range(3):
                sums[chain] = splat(0.0)
            for i in range(size):
                for chain in range(3):
                    sums[chain] += u[i][chain]
                    u[i][chain] *= square(3.0 - u[i][chain])
            total += weight * (sums[0] + sums[1] * (1.0 / 128) + sums[2] * (1.0 / 16384))
            weight *= 0.5
        z += size
        n -= size
    return total


cdef inline vec sawteeth(vec v, double spacing) noexcept nogil:
    """The distances from v to the multiples of spacing, spacing / 2, ... spacing / 128, summed."""
    cdef vec distance = vabs(v - spacing * nearest(v * (1.0 / spacing))), total = distance
    cdef int _j
    for _j in range(7):
        spacing *= 0.5
        distance = vmin(distance, spacing - distance)
        total += distance
    return total


cdef vec katsuura(const vec* z, int n) noexcept nogil:
    cdef vec product = splat(1.0)
    cdef int i
    for i in range(n):
        product *= 1.0 + (i + 1.0) * (
            (sawteeth(z[i], 1.0 / 2) + sawteeth(z[i], 1.0 / 512))
            + (sawteeth(z[i], 1.0 / 131072) + sawteeth(z[i], 1.0 / 33554432))
        )
    cdef vec power = 10.0 * exponential(-1.2 * logarithm(splat(n)))
    return (10.0 / n / n) * exponential_minus_one(power * logarithm(product))


cdef vec cat_or_bat(const vec* z, int n, bint cat) noexcept nogil:
    """HappyCat or HGBat. Their roots magnify rounding, so the order is the official code's."""
    cdef vec squares = splat(0.0), total = squares, groove
    cdef int i
    for i in range(n):
        squares += square(z[i] - 1.0)
        total += z[i] - 1.0
    if cat:
        groove = vsqrt(vsqrt(vabs(squares - splat(n))))
    else:
        groove = vsqrt(vabs(square(squares) - square(total)))
    return groove + (0.5 * squares + total) / splat(n) + 0.5


cdef vec scaffer(const vec* z, int n) noexcept nogil:
    cdef vec total = splat(0.0), r2
    cdef int i
    for i in range(n):
        r2 = square(z[i]) + square(z[i + 1 if i + 1 < n else 0])
        total += 0.5 + (sin_pi_squared(vsqrt(r2) * M_1_PI) - 0.5) / square(1.0 + 0.001 * r2)
    return total


cdef vec term_value(const Term* term, const vec* z) noexcept nogil:
    cdef Formula formula = term.formula
    cdef int n = term.size
    if formula == Formula.ACKLEY:
        return ackley(z, n)
    elif formula == Formula.GRIEWANK:
        return griewank(z, n, term.weights)
    elif formula == Formula.GRIEWANK_OF_ROSENBROCK:
        return griewank_of_rosenbrock(z, n)
    elif formula == Formula.HAPPY_CAT or formula == Formula.HGBAT:
        return cat_or_bat(z, n, formula == Formula.HAPPY_CAT)
    elif formula == Formula.KATSUURA:
        return katsuura(z, n)
    elif formula == Formula.NONCONTINUOUS_RASTRIGIN:
        return noncontinuous_rastrigin(z, n)
    elif formula == Formula.PENALIZED_1:
        return penalized_1(z, n)
    elif formula == Formula.PENALIZED_2:
        return penalized_2(z, n)
    elif formula == Formula.QUARTIC:
        return quartic(z, n)
    elif formula == Formula.RASTRIGIN:
        return rastrigin(z, n)
    elif formula == Formula.ROSENBROCK:
        return rosenbrock(z, n)
    elif formula == Formula.SCAFFER:
        return scaffer(z, n)
    elif formula == Formula.SCHWEFEL_1_2:
        return schwefel_1_2(z, n)
    elif formula == Formula.SCHWEFEL_2_21:
        return schwefel_2_21(z, n)
    elif formula == Formula.SCHWEFEL_2_22:
        return schwefel_2_22(z, n)
    elif formula == Formula.SCHWEFEL_2_26:
        return schwefel_2_26(z, n)
    elif formula == Formula.STEP:
        return step(z, n)
    elif formula == Formula.WEIERSTRASS:
        return weierstrass(z, n)
    return weighted_squares(z, n, term.weights)
