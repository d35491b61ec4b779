"""How much of the ranking within a generation is noise (after Hansen et al. 2009).

Some points are evaluated twice, and the change between their two ranks measures the noise. Unlike
a variance, that works for tails of any weight.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.elementary cimport portable_log
from fastglpso._core.linear_algebra cimport clip, is_finite

cdef double MEMORY = 30.0  # repeated points, beside half of the past at each generation's end
cdef double FENCE = 4.0    # times the range of the middle values,
cdef double MIDDLE = 0.8   # which are this share of them


@cython.final
cdef class RankChange:
    cdef int attach(self, Arena arena, str name, int room) except -1:
        self.room, self.firsts = room, arena.numbers(name + ".rank_change", 2 * room)
        self.seconds = self.firsts + room
        return arena.keep(name + ".rank_change", self, {"count": room} | dict.fromkeys((
            "pairs", "discord", "variance", "unequal", "logs", "low", "high"
        )))

    cdef void reset(self) noexcept nogil:
        self.count = 0
        self.pairs = self.discord = self.variance = self.unequal = self.logs = 0.0
        self.low, self.high = -INFINITY, INFINITY

    cdef void add(self, double first, double second) noexcept nogil:
        if self.count < self.room and is_finite(first):
            self.firsts[self.count], self.seconds[self.count] = first, second
            self.count += 1

    cdef double rank(self, double value, int own) noexcept nogil:
        """From -1 to 1, among the other points' first values."""
        cdef int total = 0, k
        for k in range(self.count):
            total += ((value > self.firsts[k]) - (value < self.firsts[k])) * (k != own)
        return total / (self.count - 1.0)

    cdef void end_generation(self) noexcept nogil:
        cdef double low = INFINITY, high = -INFINITY, first, second
        cdef int k
        self.fade()
        for k in range(self.count if self.count > 2 else 0):
            first = self.rank(self.firsts[k], k)
            if fabs(first) <= MIDDLE:
                low, high = min(low, self.firsts[k]), max(high, self.firsts[k])
            if not is_finite(self.seconds[k]):
                continue
            second = self.rank(self.seconds[k], k)
            self.pairs += 1.0
            self.discord += (first - second) * (first - second)
            self.variance += first * first + second * second
            if 0.0 < fabs(self.firsts[k] - self.seconds[k]) < INFINITY:
                self.unequal += 1.0
                self.logs += portable_log(fabs(self.firsts[k] - self.seconds[k]))
        self.count, self.low, self.high = 0, -INFINITY, INFINITY
        if low < high:
            self.low, self.high = low - FENCE * (high - low), high + FENCE * (high - low)

    cdef void fade(self) noexcept nogil:
        cdef double kept = clip(MEMORY / max(self.pairs, 1.0), 0.5, 1.0)
        self.pairs *= kept
        self.unequal, self.logs = kept * self.unequal, kept * self.logs
        self.discord, self.variance = kept * self.discord, kept * self.variance

    cdef double reliability(self) noexcept nogil:
        return 1.0 - self.discord / (self.variance + 2.0)  # a few points prove nothing

    cdef double level(self) noexcept nogil:
        return self.logs / self.unequal if self.unequal > 0.0 else -INFINITY
