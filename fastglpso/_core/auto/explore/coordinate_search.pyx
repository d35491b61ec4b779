"""Eq. 4 as a search of its own. It finds the best basin of each variable that acts alone."""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.explore.brent_step cimport Mark
from fastglpso._core.auto.search cimport STALLED
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_uniform

cdef double LEAST_JUMP = 0.02   # of a variable's range; a smaller change stays in its basin
cdef double HARDLY = 2e-3       # a move by less leaves what is known of the other values true
cdef double PERSEVERANCE = 3.0  # how many times as long it waits once a jump has helped,
cdef double RUGGED = 4.0        # and for a variable with several basins
cdef double PLAIN = 0.07        # the share of its turns that a variable with one basin keeps


@cython.final
cdef class CoordinateSearch(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, min(room, optima.problem.dim + 1, 32))
        cdef int last = self.box.dim - 1
        self.relief = BrentStep()
        self.relief.attach(arena, name, self.transform.region, self.rng)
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
                self.relief.reset(d, self.rows[d])
            elif self.rows[d] != self.point[d]:
                self.relief.add(d, self.rows[d], 0.0)
        copy(self.point, self.rows, self.box.dim)
        self.score[0] = self.problem.best_score[0]
        self.note(self.problem.best, self.score[0])
        if moved or not self.paused:
            self.idle, self.helped = 0.0, False
        self.paused = self.unrefined = False
        self.patience, self.may_pause = patience, may_pause

    cdef bint is_choosy(self) noexcept nogil:
        """Ripples on a steep slope look plain, so not once a jump has helped, or with a budget."""
        return self.problem.open_ended and not self.helped

    cdef double attention(self) noexcept nogil:
        """The number of variables, with more weight on those that promise a better basin."""
        cdef int rugged = 0, d
        if not self.is_choosy():
            return self.box.dim * (PERSEVERANCE if self.helped else 1.0)
        for d in range(self.box.dim):
            rugged += self.relief.rugged[d]
        return max(self.box.dim, RUGGED * rugged)

    cdef bint join_gains(self) noexcept nogil:
        cdef bint found = False
        cdef Mark lowest
        cdef int d
        copy(self.rows, self.point, self.box.stride)
        for d in range(self.box.dim):
            lowest = self.relief.lowest[d]
            if lowest.rise < 0.0:
                self.rows[d], found = clip(lowest.x, self.box.low[d], self.box.high[d]), True
        return found

    cdef int propose(self) noexcept nogil:
        """No variable has two rows, since each needs the last one's result."""
        cdef int count, looked = 0, d
        count = self.joined = self.join_gains()
        while count < self.room and (looked < self.box.dim or not count):
            d = self.cursor = self.cursor + 1 if self.cursor + 1 < self.box.dim else 0
            looked += 1
            if self.is_choosy() and self.relief.is_plain(d) and draw_uniform(self.rng) > PLAIN:
                continue
            if self.relief.counts[d] == self.relief.room:
                self.relief.reset(d, self.point[d])
            copy(self.row(count), self.point, self.box.stride)
            self.row(count)[d] = clip(self.relief.suggest(d), self.box.low[d], self.box.high[d])
            self.variables[count], count = d, count + 1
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
        self.idle += self.wanted
        for i in range(self.joined, self.wanted):
            d = self.variables[i]
            self.relief.add(d, self.row(i)[d], self.rise(self.scores[i]))
        for d in range(self.box.dim if joint_failed else 0):
            if self.rows[d] != self.point[d]:
                self.relief.reset(d, self.point[d])
        if not better(self.score[0], self.scores[best], 0.0):  # equal ones too, to cross plateaus
            self.move_to(best)
        if self.idle > self.patience * self.attention():
            self.ending = STALLED
        elif self.may_pause and self.unrefined and self.idle > self.patience * self.box.dim:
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
                self.relief.reset(d, row[d])
            elif row[d] != self.point[d]:
                self.relief.rebase(d, row[d])
            self.point[d] = row[d]
        self.score[0] = self.scores[i]
