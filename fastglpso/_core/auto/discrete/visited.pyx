"""The points that have gone out, in bounded memory, so that none is evaluated twice.

A small space has one bit per point. A large one has two Bloom filters (Bloom 1970) that are emptied
in turn, so at least the last 200,000 points are remembered.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

cdef enum:
    PROBES = 6
    BITS_PER_POINT = 20    # a new point is then taken for an old one once in 1,600 times, at worst
    LARGE = 1 << 22        # bits in a filter
    SMALL = 1 << 16        # the same, with real variables: only recent points ever come up again


@cython.final
cdef class Visited:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        cdef int d
        self.problem, self.points = problem, INFINITY if problem.reals else 1.0
        for d in range(problem.dim):
            self.points *= problem.high[d] - problem.low[d] + 1.0
        self.exact, self.size = self.points <= 2 * LARGE, SMALL if problem.reals else LARGE
        self.bits = arena.words(
            name + ".bits", <int>self.points // 64 + 1 if self.exact else self.size // 32
        )
        return arena.keep(name, self, {"count": 2**62})

    cdef uint64_t key(self, const double* point) noexcept nogil:
        """The point's place in the space, or else its hash."""
        cdef const double* low = self.problem.low
        cdef double place = 0.0, x
        cdef uint64_t key = 0, word = 0
        cdef int d
        if self.exact:
            for d in range(self.problem.dim):
                place = place * (self.problem.high[d] - low[d] + 1.0) + (point[d] - low[d])
            return <uint64_t>place if 0.0 <= place < self.points else 0
        for d in range(self.problem.dim):
            x = point[d] + 0.0  # turns -0 into 0
            memcpy(&word, &x, sizeof(double))
            key = (key ^ word ^ (word >> 32)) * 0x9E3779B97F4A7C15ULL + 1
            key ^= key >> 29
        key *= 0xBF58476D1CE4E5B9ULL
        return key ^ (key >> 32)

    cdef inline uint64_t probe(self, uint64_t key, int k) noexcept nogil:
        return (key + k * (key >> 32 | 1)) & (self.size - 1)

    cdef inline bint is_set(self, uint64_t bit) noexcept nogil:
        return self.bits[bit >> 6] >> (bit & 63) & 1

    cdef inline void set(self, uint64_t bit) noexcept nogil:
        self.bits[bit >> 6] |= <uint64_t>1 << (bit & 63)

    cdef bint filter_has(self, uint64_t first, uint64_t key) noexcept nogil:
        cdef int k
        for k in range(PROBES):
            if not self.is_set(first + self.probe(key, k)):
                return False
        return True

    cdef bint has(self, const double* point) noexcept nogil:
        cdef uint64_t key = self.key(point)
        if self.exact:
            return self.is_set(key)
        return self.filter_has(0, key) or self.filter_has(self.size, key)

    cdef void add(self, const double* point) noexcept nogil:
        cdef uint64_t key = self.key(point), count = <uint64_t>self.count, room, first
        cdef int k
        self.count += 1.0
        if self.exact:
            self.set(key)
            return
        room = self.size // BITS_PER_POINT
        first = count // room % 2 * self.size
        if count and count % room == 0:
            memset(&self.bits[first >> 6], 0, self.size // 8)
        for k in range(PROBES):
            self.set(first + self.probe(key, k))

    cdef bint is_sure(self) noexcept nogil:
        return self.exact or self.count * (10 * BITS_PER_POINT) < self.size
