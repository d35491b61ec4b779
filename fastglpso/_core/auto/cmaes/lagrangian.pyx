"""An augmented Lagrangian (Rockafellar 1973): one merit whose free minimum is the constrained one.

If CMA-ES ranked feasible points first, each active constraint would be a cliff, and the radius
would shrink long before the optimum. Ranked by this merit, its samples lie on both sides. The
multipliers and penalties adapt as in Atamna, Auger and Hansen (2016), but each constraint is
measured by its spread over the generation, so that its units cancel.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, sqrt

from fastglpso._core.auto.local.merit cimport is_flag
from fastglpso._core.linear_algebra cimport clear, clip, is_finite
from fastglpso._core.score cimport better

# In units of the penalty that makes up one variable's share of the merits' spread
cdef double FIRST_PENALTY = 2.0, LEAST_PENALTY = 5.0
cdef double MULTIPLIER_RATE = 0.25
cdef double HELD = 1e-3  # of its tolerance: an equality that varies less is met by projection


@cython.final
cdef class Lagrangian:
    cdef int attach(self, Search search, Arena arena, str name) except -1:
        cdef Py_ssize_t m = search.problem.constraints, room = search.room
        self.problem = search.problem
        self.multipliers = arena.numbers(name + ".lagrangian", 3 * m)
        self.penalties, self.misses = self.multipliers + m, self.multipliers + 2 * m
        self.merits, self.order = arena.bare_scores(None, room), arena.indices(None, 2 * room, 0)
        self.points = arena.numbers(None, room * self.problem.stride)
        self.values = arena.numbers(None, room)
        return arena.keep(name, self, {"spread": None, "least_spread": None})

    cdef void start(self) noexcept nogil:
        clear(self.multipliers, 3 * self.problem.constraints)
        self.spread, self.least_spread = 0.0, INFINITY

    cdef bint rank(self, Search search, int count) noexcept nogil:
        cdef Py_ssize_t stride = self.problem.stride, i
        cdef double miss
        cdef int j
        for i in range(count):
            search.transform.to_plain(self.points + i * stride, search.row(i))
            self.merits[i] = Score(not is_finite(search.scores[i].value), search.scores[i].value)
        self.spread = self.spread or self.find_spread(count) or 1.0
        for j in range(self.problem.constraints):
            for i in range(count):
                self.values[i] = self.problem.constraint(
                    j, self.points + i * stride, search.measured + i * self.problem.measured
                )
            if is_flag(self.problem, j):  # it tells no distance, so it can only be a cliff
                self.penalties[j] = 0.0
                for i in range(count):
                    self.values[i] = NAN if self.problem.excess(j, self.values[i]) else 0.0
            else:
                self.observe(j, count)
            for i in range(count):
                if self.values[i] != self.values[i]:
                    self.merits[i].value = INFINITY
                elif self.penalties[j]:
                    miss = self.miss(j, self.values[i])
                    self.merits[i].value += (
                        miss * (self.multipliers[j] + 0.5 * self.penalties[j] * miss)
                    )
        for i in range(count):  # where the objective or a constraint had no value, it ranks last
            if not is_finite(self.merits[i].value):
                self.merits[i] = search.scores[i]
        self.spread = self.find_spread(count)
        if not 0.0 < self.spread < self.least_spread:
            return False
        self.least_spread = self.spread
        return True

    cdef double find_spread(self, int count) noexcept nogil:
        cdef const Score* merits = self.merits
        cdef int usable = 0
        self.problem.ops.rank(self.order, merits, count, 0.0)
        while usable < count and better(merits[self.order[usable]], Score(0.0, DBL_MAX), 0.0):
            usable += 1
        if usable < 2:
            return 0.0
        return merits[self.order[3 * usable // 4]].value - merits[self.order[usable // 4]].value

    cdef double miss(self, int j, double value) noexcept nogil:
        """The distance from its limit or, well inside, the constant that cancels its multiplier."""
        return clip(
            -self.multipliers[j] / self.penalties[j], value - self.problem.conditions.upper[j],
            value - self.problem.conditions.lower[j],
        )

    cdef void observe(self, int j, int count) noexcept nogil:
        """Adapt constraint j to the mean and the standard deviation of its finite `values`."""
        cdef double tolerance = self.problem.conditions.tolerance[j]
        cdef double finite = 0.0, mean = 0.0, squares = 0.0, deviation
        cdef int i
        for i in range(count):
            if is_finite(self.values[i]):
                finite, mean = finite + 1.0, mean + self.values[i]
        mean /= max(finite, 1.0)
        for i in range(count):
            if is_finite(self.values[i]):
                squares += (self.values[i] - mean) * (self.values[i] - mean)
        deviation = sqrt(squares / max(finite - 1.0, 1.0))
        if deviation >= HELD * tolerance or fabs(self.problem.excess(j, mean)) >= tolerance:
            self.adapt(j, mean, deviation)

    cdef void adapt(self, int j, double mean, double deviation) noexcept nogil:
        """The penalty grows while the mean stays on one side of the limit, and else falls."""
        cdef double unit = self.spread / deviation / deviation / self.problem.dim
        cdef double rate = 1.0 + 0.5 / sqrt(self.problem.dim), miss
        if not (is_finite(unit) and unit > 0.0):
            return
        self.penalties[j] = self.penalties[j] or FIRST_PENALTY * unit
        miss = self.miss(j, mean)
        if miss == 0.0:  # inactive: keep it ready at the scale of the search
            self.penalties[j] = sqrt(self.penalties[j]) * sqrt(FIRST_PENALTY * unit)
            return
        self.multipliers[j] += MULTIPLIER_RATE * self.penalties[j] * miss
        if self.penalties[j] < LEAST_PENALTY * unit or (
            fabs(miss) > 0.5 * deviation and miss / self.misses[j] > 0.5
        ):
            self.penalties[j] *= rate
        else:
            self.penalties[j] /= rate
        self.misses[j] = miss
