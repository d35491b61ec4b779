"""Seeding."""

cimport cython

from fastglpso._core.box cimport PADDING, round_up

cdef enum:
    LEAST_POOL = 256  # words: long enough to amortize a refill, short enough for the L1 cache


@cython.final
cdef class Stream:
    pass


cdef Stream make_stream(Arena arena, object seed, int stride, Refill words, Refill normals):
    """`seed` is a non-negative integer of any size."""
    cdef Stream rng = Stream.__new__(Stream)
    cdef int i
    rng.refill_words, rng.refill_normals = words, normals
    rng.pool_size = round_up(LEAST_POOL, round_up(stride, 2 * LANES))
    rng.lanes = arena.words("random.lanes", 4 * LANES)
    rng.word_pool = arena.words("random.words", rng.pool_size)
    rng.normal_pool = arena.vector("random.normals", rng.pool_size + PADDING)
    rng.halves_used, rng.normals_used = 2 * rng.pool_size, rng.pool_size
    arena.keep(
        "random",
        rng,
        {"counter": None, "halves_used": rng.halves_used, "normals_used": rng.normals_used},
    )
    while True:
        rng.counter ^= <uint64_t>(seed & 0xFFFFFFFFFFFFFFFF)
        rng.counter = draw_word(rng)
        seed >>= 64
        if not seed:
            break
    for i in range(4 * LANES):
        rng.lanes[i] = draw_word(rng)
    return rng
