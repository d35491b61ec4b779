# Bulk random numbers. Compiled once per instruction set, through operators.pxi.

cdef inline bits rotate(bits x, int by) noexcept nogil:
    return (x << by) | (x >> (64 - by))


cdef void refill_words(uint64_t* lanes, uint64_t* pool, int count) noexcept nogil:
    """xoshiro256+. Word i comes from lane i mod LANES."""
    cdef bits[ABREAST] a, b, c, d
    cdef bits shifted
    cdef uint64_t* state
    cdef Py_ssize_t lane, i, k
    for lane from 0 <= lane < LANES by ABREAST * WIDTH:
        for k in range(ABREAST):
            state = lanes + lane + k * WIDTH
            a[k], b[k] = load_bits(state), load_bits(state + LANES)
            c[k], d[k] = load_bits(state + 2 * LANES), load_bits(state + 3 * LANES)
        for i in range(count // LANES):
            for k in range(ABREAST):
                store_bits(pool + i * LANES + lane + k * WIDTH, a[k] + d[k])
                shifted = b[k] << 17
                c[k] ^= a[k]
                d[k] ^= b[k]
                b[k] ^= c[k]
                a[k] ^= d[k]
                c[k] ^= shifted
                d[k] = rotate(d[k], 45)
        for k in range(ABREAST):
            state = lanes + lane + k * WIDTH
            store_bits(state, a[k])
            store_bits(state + LANES, b[k])
            store_bits(state + 2 * LANES, c[k])
            store_bits(state + 3 * LANES, d[k])


cdef inline vec scaled_unit(const int32_t* halves, double c) noexcept nogil:
    """c U, where U is uniform in (0, 1) with 32 bits."""
    return (widen(halves) + 2147483648.5) * (c / 4294967296.0)


cdef inline vec one_to_two(bits word) noexcept nogil:
    """Uniform in [1, 2), from the top 52 bits."""
    return as_vec((word >> 12) | 0x3FF0000000000000ULL)


cdef inline vec squared_radius(bits word) noexcept nogil:
    """-2 log u for a uniform u in (0, 1], to 1e-9 relative."""
    cdef bits u = as_bits(2.0 - one_to_two(word))
    # Split u into 2^twos m with m in [sqrt(1/2), sqrt(2)).
    cdef bits biased = (u + 0x00095F619980C433ULL) >> 52
    cdef vec twos = as_vec(biased | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0)
    cdef vec m = as_vec(u + 0x3FF0000000000000ULL - (biased << 52))
    cdef vec s = (m - 1.0) / (m + 1.0)
    cdef vec q = s * s
    cdef vec series = -1.33333630752 + q * (-0.799496924942 + q * -0.598490133332)
    return twos * -1.3862943611198906 + s * (-3.99999999726 + q * series)


cdef void refill_normals(uint64_t* lanes, uint64_t* pool, int count) noexcept nogil:
    refill_words(lanes, pool, count)
    words_to_normals(pool, count)


cdef void words_to_normals(uint64_t* pool, int count) noexcept nogil:
    """Box and Muller's method, in place: LANES radii and LANES angles give 2 LANES numbers."""
    cdef vec radius, angle, q, sine, cosine
    cdef bits word
    cdef Py_ssize_t block, lane
    cdef uint64_t* at
    for block in range(count // (2 * LANES)):
        for lane from 0 <= lane < LANES by WIDTH:
            at = pool + block * 2 * LANES + lane
            store(<double*>at, vsqrt(squared_radius(load_bits(at))))
    for block in range(count // (2 * LANES)):
        for lane from 0 <= lane < LANES by WIDTH:
            at = pool + block * 2 * LANES + lane
            word = load_bits(at + LANES)
            # Chebyshev fits of sin and cos of pi angle, to 1e-8. A spare bit picks the half circle.
            radius = as_vec(load_bits(at) ^ ((word >> 11) << 63))
            angle = one_to_two(word) - 1.5
            q = angle * angle
            sine = 2.55007738653 + q * (-0.598290411267 + q * 0.0776559122433)
            sine = 3.14159264008 + q * (-5.16771007667 + q * sine)
            cosine = -1.33521194937 + q * (0.234937068497 + q * -0.024395931956)
            cosine = 0.999999999779 + q * (-4.93480213693 + q * (4.05870915476 + q * cosine))
            store(<double*>at, radius * (angle * sine))
            store(<double*>(at + LANES), radius * cosine)
