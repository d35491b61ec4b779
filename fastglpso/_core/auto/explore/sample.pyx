"""An even sample of the region, and the choice of starts for local searches from it.

The points are a scrambled Halton sequence. A start is a point that is good, and far from any better
point or known optimum, so that each basin tends to get one descent. That is multi-level single
linkage (Rinnooy Kan and Timmer 1987), with the distance to the nearest better point (Preuss 2010)
in place of a fixed radius.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED
from fastglpso._core.auto.transform cimport MAGNITUDES
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_uniform

cdef enum:
    BASES = 24  # further variables are drawn at random

cdef int[BASES] PRIMES = [
    2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89
]
cdef int MOST_STARTS = 128, MOST_NUMBERS = 1 << 15  # that are kept: each new point meets them all
cdef double POINTS_PER_DECADE = 200.0  # a variable with no bound is tried at growing magnitudes,
cdef double MOST_DECADES = 40.0        # up to so many above its scale
cdef double IN_STEP = 0.75  # the part of each magnitude that is common, in every third point


cdef inline double halton(
    unsigned int index, unsigned int base, unsigned int factor
) noexcept nogil:
    cdef double share = 0.0, weight = 1.0, inverse = 1.0 / base
    while index:
        weight *= inverse
        share += weight * (index % base * factor % base)
        index //= base
    return share


@cython.final
cdef class Sample(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        self.places = max(min(room, MOST_STARTS, MOST_NUMBERS // self.box.stride), 2)
        self.points = arena.numbers(name + ".points", (self.places + 1) * self.box.stride)
        self.point_scores = arena.bare_scores(name + ".point_scores", self.places)
        self.gaps = arena.numbers(name + ".gaps", self.places + 2 * BASES)
        self.order = arena.indices(None, 2 * self.places, self.places)
        self.scales = arena.numbers(None, self.box.stride)
        self.size = 1
        return arena.keep(name, self, {"drawn": 2**62, "size": (1, room), "count": self.places})

    cdef void ask_for(self, double size) noexcept nogil:
        cdef double decades = min(1.0 + self.drawn / POINTS_PER_DECADE, MOST_DECADES)
        self.size = <int>clip(size, 1.0, self.room)
        self.transform.draw(self.kind, NULL, portable_pow(10.0, decades))

    cdef void next_row(self, double* row) noexcept nogil:
        cdef double* scramble = self.gaps + self.places
        cdef unsigned int index = <unsigned int><long long>self.drawn
        # A generous box is often too generous by one factor in all variables.
        cdef bint in_step = self.kind == MAGNITUDES and index % 3 == 1
        cdef double common = draw_uniform(self.rng) if in_step else 0.0, share
        cdef int d
        for d in range(0 if self.drawn else min(self.box.dim, BASES)):
            scramble[2 * d] = draw_uniform(self.rng)
            scramble[2 * d + 1] = 1 + draw_index(self.rng, PRIMES[d] - 1)
        for d in range(self.box.dim):
            if d < BASES:
                share = scramble[2 * d] + halton(index, PRIMES[d], <int>scramble[2 * d + 1])
                share -= share >= 1.0
            else:
                share = draw_uniform(self.rng)
            if in_step and self.transform.knees[d]:
                share = IN_STEP * common + (1.0 - IN_STEP) * share
            row[d] = min(self.transform.region.low[d] + share * self.box.width[d], self.box.high[d])
        self.drawn += 1.0

    cdef int propose(self) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self.next_row(self.row(i))
        return self.size

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.wanted):
            self.offer(self.row(i), self.scores[i])
        self.ending = CONVERGED

    cdef inline double squared_distance(self, const double* row, int k) noexcept nogil:
        cdef const double* other = self.points + k * self.box.stride
        cdef double[4] sums = [0.0, 0.0, 0.0, 0.0]
        cdef double step
        cdef int block, lane, d
        for block in range((self.box.dim + 3) // 4):  # the padding's scale is zero
            for lane in range(4):
                d = 4 * block + lane
                step = (row[d] - other[d]) * self.scales[d]
                sums[lane] += step * step
        return (sums[0] + sums[2]) + (sums[1] + sums[3])

    cdef void set_scales(self) noexcept nogil:
        cdef int d
        for d in range(self.box.dim):
            self.scales[d] = min(1.0 / self.box.width[d], DBL_MAX)

    cdef void offer(self, const double* row, Score score) noexcept nogil:
        cdef double gap = DBL_MAX, distance
        cdef int place = self.count, k
        if not score.violation < DBL_MAX or (score.violation == 0.0 and score.value == INFINITY):
            return
        for k in range(self.count):
            if self.point_scores[k].value == score.value:
                if self.point_scores[k].violation == score.violation:  # a plateau leads nowhere
                    self.gaps[k] = 0.0
                    return
        if place == self.places:
            place = self.least_promising()
            if self.gaps[place] and not better(score, self.point_scores[place], 0.0):
                return
        self.set_scales()
        for k in range(self.count):
            distance = self.squared_distance(row, k)
            if better(score, self.point_scores[k], 0.0):
                self.gaps[k] = min(self.gaps[k], distance)
            else:
                gap = min(gap, distance)
        copy(self.points + place * self.box.stride, row, self.box.dim)
        self.point_scores[place], self.gaps[place] = score, gap
        self.count = max(self.count, place + 1)

    cdef int least_promising(self) noexcept nogil:
        """A used start if most are used, or else the worst."""
        cdef int worst = 0, used = 0, k
        for k in range(self.count):
            used += self.gaps[k] == 0.0
            if better(self.point_scores[worst], self.point_scores[k], 0.0):
                worst = k
        while 2 * used > self.count and self.gaps[worst]:
            worst = draw_index(self.rng, self.count)
        return worst

    cdef int choose(self) noexcept nogil:
        # With many variables all distances are alike, and the value has to count for more.
        cdef double power = min(0.5 * self.box.dim, 8.0), most = 0.0, merit
        cdef int chosen = -1, place, k
        self.ops.rank(self.order, self.point_scores, self.count, 0.0)
        for place in range(self.count):
            k = self.order[place]
            if self.gaps[k] > most:
                merit = self.gaps[k] * portable_pow(1.0 - 0.9 * place / self.count, power)
                if merit > most:
                    most, chosen = merit, k
        return chosen

    cdef Score take(self, int start, double* point) noexcept nogil:
        self.transform.to_plain(point, self.points + start * self.box.stride)
        self.gaps[start] = 0.0
        return self.point_scores[start]

    cdef void claim(self, const double* point) noexcept nogil:
        cdef double* row = self.points + self.places * self.box.stride
        cdef int k
        if self.count:
            self.transform.from_plain(row, point)
            self.set_scales()
        for k in range(self.count):
            self.gaps[k] = min(self.gaps[k], self.squared_distance(row, k))
