"""After CatCMA with margin (Hamano et al. 2025), with the integers of Marty et al. (2024)."""

cimport cython
from libc.math cimport rint

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED
from fastglpso._core.auto.problem cimport CHOICE, INTEGER, REAL
from fastglpso._core.linear_algebra cimport clip, copy, largest, multiply
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport draw_uniform

cdef double MARGIN = 0.1               # an integer's least standard deviation
cdef double CHOICE_RATE = 0.12
cdef double STRAYS = 0.4               # choices in a row that differ from the likeliest, at least
cdef double IDLE_SCALE = 1e-6          # of a choice's place in the Gaussian, which has no effect


@cython.final
cdef class CatCma(Cmaes):
    def __init__(self, Moves moves):
        self.moves = moves

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        levels = sum([self.levels(d) for d in range(self.box.dim)])
        self.odds = arena.numbers(name + ".odds", levels)
        self.drawn = arena.numbers(name + ".drawn", room * <Py_ssize_t>self.box.stride)
        return 0

    cdef inline int levels(self, int d) noexcept nogil:
        if self.problem.kinds[d] != CHOICE:
            return 0
        return <int>(self.problem.high[d] - self.problem.low[d]) + 1

    cdef inline int level_of(self, int d, double x) noexcept nogil:
        return <int>clip(rint(x) - self.problem.low[d], 0.0, self.levels(d) - 1)

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        cdef double share = min(5.0 * radius, 1.0)  # of the odds that is spread evenly
        cdef double* odds = self.odds
        cdef int d, k
        Cmaes.start_from(self, point, radius, size)
        for d in range(self.box.dim):
            for k in range(self.levels(d)):
                odds[k] = share / self.levels(d) + (1.0 - share) * (k == self.level_of(d, point[d]))
            odds += self.levels(d)

    cdef void keep_margins(self) noexcept nogil:
        cdef double low, high
        cdef int d
        for d in range(self.box.dim):
            if self.problem.kinds[d] == CHOICE:
                self.mean[d], self.scale[d] = self.problem.low[d], IDLE_SCALE
            elif self.problem.kinds[d] == INTEGER:
                low = self.transform.coordinate(d, self.problem.low[d])
                high = self.transform.coordinate(d, self.problem.high[d])
                self.mean[d] = clip(self.mean[d], low, high)
        self.transform.to_plain(self.work, self.mean)
        for d in range(self.box.dim):
            if self.problem.kinds[d] == INTEGER:
                self.scale[d] = max(self.scale[d], MARGIN / self.transform.slope(d, self.work[d]))

    cdef int propose(self) noexcept nogil:
        cdef const double* odds = self.odds
        cdef int d, i
        self.keep_margins()
        self.sample(self.rows, self.size)
        copy(self.drawn, self.rows, self.size * <Py_ssize_t>self.box.stride)
        for d in range(self.box.dim if self.moves.choices else 0):
            for i in range(self.size if self.levels(d) else 0):
                self.row(i)[d] = self.problem.low[d] + self.draw_level(odds, self.levels(d))
            odds += self.levels(d)
        return self.size

    cdef int draw_level(self, const double* odds, int levels) noexcept nogil:
        cdef double even = min(STRAYS / self.moves.count, 0.2), left = draw_uniform(self.rng)
        cdef int k
        for k in range(levels - 1):
            left -= (1.0 - even) * odds[k] + even / levels
            if left < 0.0:
                return k
        return levels - 1

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.moves.realize(self.transform, point, row)

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self.settle(i)
        self.end_generation(self.drawn, self.scores)
        self.learn_odds()
        if not self.ending and self.is_settled():
            self.look_for_early_end()

    cdef bint is_roaming(self, int d) noexcept nogil:
        """Whether a discrete variable's spread is still well above its margin."""
        return self.scale[d] * self.transform.slope(d, self.found[d]) > 0.3

    cdef bint is_settled(self) noexcept nogil:
        """Whether it hardly varies the discrete variables any more."""
        cdef const double* odds = self.odds
        cdef int d
        for d in range(self.box.dim):
            if self.levels(d) and largest(odds, self.levels(d)) < 0.9:
                return False
            if self.problem.kinds[d] == INTEGER and self.is_roaming(d):
                return False
            odds += self.levels(d)
        return True

    cdef void look_for_early_end(self) noexcept nogil:
        """What is left to gain is in the real variables, and may well be too little."""
        cdef Score median = self.scores[self.order[self.size // 2]]
        cdef Score found = self.found_score[0], rival = self.optima.scores[0]
        if not self.problem.reals:
            if self.idle > 3.0:
                self.ending = CONVERGED
        elif median.violation == rival.violation == 0.0 and (
            5.0 * (median.value - found.value) < found.value - rival.value
        ):
            self.ending = BEHIND

    cdef void settle(self, int i) noexcept nogil:
        """Where row i was moved, or has left the mean's integer, learn from where it really was."""
        cdef const double* row = self.row(i)
        cdef double* drawn = self.drawn + i * <Py_ssize_t>self.box.stride
        cdef double x
        cdef int d
        for d in range(self.box.dim):
            x = row[d]
            if self.problem.kinds[d] == CHOICE:
                continue
            if self.problem.kinds[d] == INTEGER and not self.transform.knees[d]:
                if rint(x) == rint(drawn[d]):
                    continue
            if x != drawn[d]:
                drawn[d] = self.mean[d] + clip(
                    x - self.mean[d], -4.0 * self.scale[d], 4.0 * self.scale[d]
                )
                self.stopped[i] = True

    cdef void learn_odds(self) noexcept nogil:
        cdef double rate = min(CHOICE_RATE * self.mass / 3.0, 0.3)
        cdef double* odds = self.odds
        cdef int d, k
        for d in range(self.box.dim if self.moves.choices else 0):
            multiply(odds, 1.0 - rate, self.levels(d))
            for k in range(self.size // 2 if self.levels(d) else 0):
                odds[self.level_of(d, self.row(self.order[k])[d])] += rate * self.weights[k]
            odds += self.levels(d)

    cdef double radius(self) noexcept nogil:
        """Of the real variables, and of the integers that are not yet down to their margin."""
        cdef double found = 0.0 if self.problem.reals else 0.005
        cdef int d
        for d in range(self.box.dim):
            if self.problem.kinds[d] == REAL or self.is_roaming(d):
                found = max(found, self.scale[d] / self.box.width[d])
        return found

    cdef bint is_level(self, const Score* scores, double tol) noexcept nogil:
        """The margins always send some rows astray, so only the better ones count."""
        cdef Score[2] ends
        ends[0], ends[1] = scores[self.order[0]], scores[self.order[max(self.size // 3, 2)]]
        return level(ends, 2, tol, self.problem.atol)
