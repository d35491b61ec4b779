"""Iterated local search (Lourenco, Martin and Stutzle 2003).

It descends by changes of one discrete variable, then kicks its point by a few random changes and
descends again. It wins on combinatorial problems whose evaluations are cheap. The record of
visited points tells when a neighbourhood is used up, whatever the constraints make of its size.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.auto.search cimport STALLED
from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_uniform

cdef int LOOKS = 12            # for a near neighbour that is new
cdef double PAIRS = 0.5        # double moves before a kick, per near neighbour
cdef double DRIFT = 0.2        # the chance that a worse descent becomes the home all the same
cdef double LEAST_JUMP = 0.02  # of a real variable's range; a smaller change stays in its basin
cdef double REAL_STEP = 0.4    # of that range, and halved up to five times


@cython.final
cdef class Iterated(Search):
    def __init__(self, Moves moves):
        self.moves = moves

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        self.point = arena.numbers(name + ".points", 2 * self.box.stride)
        self.home, self.trial = self.point + self.box.stride, arena.numbers(None, self.box.stride)
        self.standing = arena.bare_scores(name + ".standing", 2)
        self.size = 1
        arena.keep(name, self, {"size": (1, room)})
        return arena.keep(name, self, dict.fromkeys(("misses", "beyond", "idle", "patience")))

    cdef void start_from(self, const double* point, Score score, double patience) noexcept nogil:
        copy(self.point, point, self.box.dim)
        copy(self.home, point, self.box.dim)
        self.standing[0] = self.standing[1] = score
        self.note(point, score)
        self.size = min(max(self.size, 1), self.room)
        self.misses, self.beyond, self.idle, self.patience = 0.0, 0.0, 0.0, patience

    cdef int propose(self) noexcept nogil:
        cdef int i
        if self.is_stuck():
            self.kick()
        for i in range(self.size):
            if self.problem.reals and draw_uniform(self.rng) < self.share_of_reals():
                self.move_real()
            else:
                self.move_discrete()
            self.transform.from_plain(self.row(i), self.trial)
        return self.size

    cdef bint is_stuck(self) noexcept nogil:
        """Where a repair turns moves into swaps, a point has many more neighbours."""
        cdef double rounds = 3.0 + 0.5 * self.moves.count * self.moves.repair.binds
        return max(self.beyond / PAIRS, self.misses / rounds) > self.moves.neighbours

    cdef double share_of_reals(self) noexcept nogil:
        if self.beyond > 2.0:
            return 0.75
        return self.problem.reals / (self.problem.reals + 2.0 * self.moves.count)

    cdef void kick(self) noexcept nogil:
        cdef int moves = 2 + draw_index(self.rng, 1 + min(self.moves.count // 4, 4))
        if not better(self.standing[1], self.standing[0], 0.0) or draw_uniform(self.rng) < DRIFT:
            copy(self.home, self.point, self.box.dim)
            self.standing[1] = self.standing[0]
        self.moves.shake(self.point, self.home, moves)
        self.standing[0], self.misses, self.beyond = Score(INFINITY, INFINITY), 0.0, 0.0

    cdef void move_real(self) noexcept nogil:
        cdef int d = draw_index(self.rng, self.box.dim)
        while self.problem.kinds[d] != REAL:
            d = draw_index(self.rng, self.box.dim)
        copy(self.trial, self.point, self.box.dim)
        self.trial[d] = self.moves.step(
            self.transform, d, self.point[d], REAL_STEP / (1 << draw_index(self.rng, 6))
        )

    cdef void move_discrete(self) noexcept nogil:
        cdef int _
        for _ in range(LOOKS):
            if self.moves.shake(self.trial, self.point, 1):
                if not self.moves.visited.has(self.trial):
                    return
        self.beyond += 1.0
        self.moves.shake(self.trial, self.point, 2)

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.moves.realize(self.transform, point, row)

    cdef void accept(self) noexcept nogil:
        cdef int best = best_of(self.scores, self.wanted, 0.0)
        cdef Score score = self.scores[best]
        self.misses, self.idle = self.misses + self.wanted, self.idle + self.wanted
        if better(score, self.standing[0], 0.0) and self.is_jump(self.row(best)):
            self.misses = self.beyond = 0.0
            if not better(self.found_score[0], score, 0.0) and better(score, self.standing[1], 0.0):
                self.idle = 0.0
        if not better(self.standing[0], score, 0.0):  # equal ones too, to cross plateaus
            self.transform.to_plain(self.point, self.row(best))
            self.standing[0] = score
        if self.idle > self.patience:
            self.ending = STALLED

    cdef bint is_jump(self, const double* row) noexcept nogil:
        cdef double least
        cdef int d
        for d in range(self.box.dim):
            least = LEAST_JUMP * self.box.width[d] if self.problem.kinds[d] == REAL else 0.0
            if fabs(row[d] - self.transform.coordinate(d, self.point[d])) > least:
                return True
        return False
