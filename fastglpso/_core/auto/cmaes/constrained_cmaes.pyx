"""CMA-ES on an augmented Lagrangian, so that its samples lie on both sides of active constraints.

Ranking feasible points first would make each active constraint a cliff, and the radius would
shrink long before the optimum.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.linear_algebra cimport is_finite
from fastglpso._core.score cimport better

cdef int IN_A_ROW = 3
cdef double HOPELESS = 100.0  # gap over spread, per variable


@cython.final
cdef class ConstrainedCmaes(Cmaes):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        self.lagrangian = Lagrangian()
        self.lagrangian.attach(self.problem, arena, name)
        self.merits = arena.bare_scores(None, room)
        self.point = arena.numbers(None, self.problem.stride)
        return arena.keep(name, self, {"spread": None, "least_spread": None})

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        if not self.generations:
            self.lagrangian.start()
            self.spread, self.least_spread = 0.0, INFINITY
        self.find_merits(rows, scores)
        self.adapt(rows, self.merits, self.size, 0.0)
        self.generations += 1.0
        self.judge_progress()

    cdef void find_merits(self, const double* rows, const Score* scores) noexcept nogil:
        """A point that has none, as the objective or a constraint had no value, ranks last."""
        cdef Py_ssize_t stride = self.box.stride, m = self.problem.measured, i
        cdef double merit
        self.lagrangian.begin()
        for i in range(self.size):
            self.transform.to_plain(self.point, rows + i * stride)
            self.lagrangian.observe(self.point, self.measured + i * m)
            self.merits[i] = Score(not is_finite(scores[i].value), scores[i].value)
        self.lagrangian.adapt(self.spread or self.spread_of(self.merits) or 1.0)
        for i in range(self.size):
            self.transform.to_plain(self.point, rows + i * stride)
            merit = scores[i].value + self.lagrangian.penalty(self.point, self.measured + i * m)
            self.merits[i] = Score(0.0, merit) if is_finite(merit) else scores[i]
        self.spread = self.spread_of(self.merits)

    cdef double spread_of(self, const Score* scores) noexcept nogil:
        """Between the quartiles of those that have a value."""
        cdef int usable = 0
        self.ops.rank(self.order, scores, self.size, 0.0)
        while usable < self.size and better(scores[self.order[usable]], Score(0.0, DBL_MAX), 0.0):
            usable += 1
        if usable < 2:
            return 0.0
        return scores[self.order[3 * usable // 4]].value - scores[self.order[usable // 4]].value

    cdef void judge_progress(self) noexcept nogil:
        """The merit changes as it adapts, so a fall of its spread is progress too."""
        cdef Score best = self.merits[self.order[0]]
        cdef Score median = self.merits[self.order[self.size // 2]]
        cdef Score found = self.found_score[0], rival = self.optima.scores[0]
        cdef double n = self.box.dim, radius = self.radius()
        cdef bint progressed = better(found, self.records[1], 0.0)
        if better(median, self.records[0], 0.0):
            self.records[0], progressed = median, True
        if 0.0 < self.spread < self.least_spread:
            self.least_spread, progressed = self.spread, True
        self.records[1] = found
        self.idle = 0 if progressed else self.idle + 1
        self.level = (self.level + 1) * self.is_level(self.merits, self.problem.tol)
        self.behind = (self.behind + 1) * (
            median.violation == rival.violation == 0.0
            and HOPELESS * n * (median.value - best.value) < best.value - rival.value
        )
        if self.level >= IN_A_ROW:
            self.ending, self.flat = CONVERGED, radius > 0.01
        elif self.behind >= IN_A_ROW:
            self.ending = BEHIND
        elif self.idle > 60.0 + 90.0 * n / self.size or self.least_pivot == 0.0:
            self.ending = STALLED
