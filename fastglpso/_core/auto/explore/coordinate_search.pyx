"""Coordinate search: change one variable of the best point at a time, over its whole range.

This is the mutation of the GL-PSO paper (its Eq. 4), with Brent-STEP in place of a uniform draw.
Changes that helped alone are also tried together. It wins where each variable has several basins
of its own, as in Rastrigin's function, and costs a few dozen evaluations for each.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.explore.brent_step cimport Mark
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport STALLED
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport better

cdef double LEAST_JUMP = 0.02   # of a variable's range; a smaller change stays in its basin
cdef double HARDLY = 2e-3       # a move by less leaves what is known of the other values true
cdef double PERSEVERANCE = 3.0  # how many times as long it waits once a jump has helped
cdef int MOST_ROWS = 32         # of a request, as later rows gain nothing from earlier ones


@cython.final
cdef class CoordinateSearch(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, min(room, optima.problem.dim + 1, MOST_ROWS))
        cdef int last = self.box.dim - 1
        self.axes = BrentStep()
        self.axes.attach(arena, name, self.transform.region, self.rng)
        self.point = arena.numbers(name + ".point", self.box.stride)
        self.score = arena.bare_scores(name + ".score", 1)
        self.variables = arena.indices(name + ".variables", self.room, last)
        kept = "joined", "idle", "helped", "unrefined", "may_pause", "paused", "patience"
        return arena.keep(name, self, {"cursor": last} | dict.fromkeys(kept))

    cdef void start_from_best(self, double patience, bint may_pause) noexcept nogil:
        """What an earlier turn has learnt still holds if the best point has hardly moved."""
        cdef bint moved = not self.patience
        cdef int d
        self.transform.from_plain(self.rows, self.problem.best)
        for d in range(self.box.dim):
            moved |= fabs(self.rows[d] - self.point[d]) > HARDLY * self.box.width[d]
        for d in range(self.box.dim):
            if moved:
                self.axes.reset(d, self.rows[d])
            elif self.rows[d] != self.point[d]:
                self.axes.add(d, self.rows[d], 0.0)
        copy(self.point, self.rows, self.box.dim)
        self.score[0] = self.problem.best_score[0]
        self.note(self.problem.best, self.score[0])
        if moved or not self.paused:
            self.idle, self.helped = 0.0, False
        self.paused = self.unrefined = False
        self.patience, self.may_pause = patience, may_pause

    cdef bint join_gains(self) noexcept nogil:
        cdef bint found = False
        cdef Mark lowest
        cdef int d
        copy(self.rows, self.point, self.box.stride)
        for d in range(self.box.dim):
            lowest = self.axes.lowest[d]
            if lowest.rise < 0.0:
                self.rows[d], found = clip(lowest.x, self.box.low[d], self.box.high[d]), True
        return found

    cdef int propose(self) noexcept nogil:
        """No variable has two rows, since each needs the last one's result."""
        cdef int count, i, d
        self.joined = self.join_gains()
        count = min(self.joined + self.box.dim, self.room)
        for i in range(self.joined, count):
            d = self.cursor = self.cursor + 1 if self.cursor + 1 < self.box.dim else 0
            if self.axes.counts[d] == self.axes.room:
                self.axes.reset(d, self.point[d])
            copy(self.row(i), self.point, self.box.stride)
            self.row(i)[d] = clip(self.axes.suggest(d), self.box.low[d], self.box.high[d])
            self.variables[i] = d
        return count

    cdef double rise(self, Score score) noexcept nogil:
        """Of the value or, until the constraints are met, of their violation."""
        cdef double rise = INFINITY if score.violation else score.value - self.score.value
        if self.score.violation:
            rise = score.violation - self.score.violation
        return rise if rise == rise else 0.0

    cdef void accept(self) noexcept nogil:
        cdef int best = best_of(self.scores, self.wanted, 0.0), i, d
        cdef bint joint_failed = self.joined and not better(self.scores[0], self.score[0], 0.0)
        cdef double patience = self.patience * self.box.dim
        self.idle += self.wanted
        for i in range(self.joined, self.wanted):
            d = self.variables[i]
            self.axes.add(d, self.row(i)[d], self.rise(self.scores[i]))
        for d in range(self.box.dim if joint_failed else 0):
            if self.rows[d] != self.point[d]:
                self.axes.reset(d, self.point[d])
        if not better(self.score[0], self.scores[best], 0.0):  # equal ones too, to cross plateaus
            self.move_to(best)
        if self.idle > patience * (PERSEVERANCE if self.helped else 1.0):
            self.ending = STALLED
        elif self.may_pause and self.unrefined and self.idle > patience:
            self.ending, self.paused = STALLED, True

    cdef void move_to(self, int i) noexcept nogil:
        cdef bint gains = better(self.scores[i], self.score[0], 0.0)
        cdef bint turns_feasible = self.score.violation and not self.scores[i].violation
        cdef const double* row = self.row(i)
        cdef int d
        for d in range(self.box.dim):
            if gains and fabs(row[d] - self.point[d]) > LEAST_JUMP * self.box.width[d]:
                self.idle, self.helped, self.unrefined = 0.0, True, True
            if turns_feasible:  # the marks hold rises of the violation
                self.axes.reset(d, row[d])
            elif row[d] != self.point[d]:
                self.axes.rebase(d, row[d])
            self.point[d] = row[d]
        self.score[0] = self.scores[i]
