# A run's random numbers. Whole rows come from pools that LANES xoshiro256+ generators refill in
# bulk; single decisions come from SplitMix64 (both by Blackman and Vigna). The lane count is fixed,
# so every instruction set draws the same numbers.

cimport cython
from libc.stdint cimport int32_t, uint64_t

from fastglpso._core.arena cimport Arena

cdef enum:
    LANES = 8

ctypedef void (*Refill)(uint64_t* lanes, uint64_t* pool, int count) noexcept nogil


@cython.final
cdef class Stream:
    cdef uint64_t[::1] lanes        # 4 x LANES words of state
    cdef uint64_t[::1] word_pool    # read as 32-bit halves
    cdef double[::1] normal_pool
    cdef int pool_size              # of each, in 64-bit items
    cdef public int halves_used
    cdef public int normals_used
    cdef public uint64_t counter    # SplitMix64's state
    cdef Refill refill_words
    cdef Refill refill_normals


cdef Stream make_stream(Arena arena, object seed, int stride, Refill words, Refill normals)


cdef inline const int32_t* draw_halves(Stream rng, int count) noexcept nogil:
    """`count` random 32-bit integers, at most two rows. Valid until the next draw of them."""
    if rng.halves_used + count > 2 * rng.pool_size:
        rng.refill_words(&rng.lanes[0], &rng.word_pool[0], rng.pool_size)
        rng.halves_used = 0
    rng.halves_used += count
    return <const int32_t*>&rng.word_pool[0] + (rng.halves_used - count)


cdef inline const double* draw_normals(Stream rng, int count) noexcept nogil:
    """`count` standard normal numbers, at most a row. A row's padding may be read after them."""
    if rng.normals_used + count > rng.pool_size:
        rng.refill_normals(&rng.lanes[0], <uint64_t*>&rng.normal_pool[0], rng.pool_size)
        rng.normals_used = 0
    rng.normals_used += count
    return &rng.normal_pool[rng.normals_used - count]


cdef inline uint64_t draw_word(Stream rng) noexcept nogil:
    rng.counter += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = rng.counter
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double draw_uniform(Stream rng) noexcept nogil:
    """In [0, 1), with 53 bits."""
    return <long long>(draw_word(rng) >> 11) * (1.0 / 9007199254740992.0)


cdef inline int below(int32_t half, int count) noexcept nogil:
    """Maps 32 random bits to [0, count)."""
    return <int>((<uint64_t><unsigned int>half * <unsigned int>count) >> 32)


cdef inline int draw_index(Stream rng, int count) noexcept nogil:
    return below(<int32_t>(draw_word(rng) >> 32), count)
