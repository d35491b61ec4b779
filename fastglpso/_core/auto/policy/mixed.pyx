"""Keeping the points of a run with integers or choices allowed, and new."""

cimport cython

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_uniform

cdef int HOP_TRIES = 40, TRIES_PER_MOVE = 8
cdef double SHAKE_RADIUS = 0.3
# Moves from the best optimum that count as none. Without real variables it and its neighbours have
# been visited, and cannot be reached again.
cdef double NEAR_WITH_REALS = 0.9, NEAR_WITHOUT = 3.0


@cython.final
cdef class MixedSpace:
    cdef int attach(self, Optima optima, Arena arena) except -1:
        self.problem, self.optima, self.moves = optima.problem, optima, Moves()
        self.moves.attach(self.problem, arena)
        if self.problem.reals:
            self.hopped, self.key = Visited(), arena.numbers(None, self.problem.stride)
            self.hopped.attach(self.problem, arena, "hopped")
        return 0

    cdef bint vet(self, double* point) noexcept nogil:
        cdef bint changed = False
        if not self.problem.reals:
            changed = self.moves.admit(point)
        elif self.moves.repair.binds:
            copy(self.key, point, self.problem.dim)
            self.moves.repair.mend(point, NULL)
            changed = self.problem.distance(point, self.key) > 0.0
            if changed and self.problem.conditions.projection is not None:
                self.problem.conditions.projection.project(point)
        self.moves.mark(point)
        return changed

    cdef void credit_return(self, Search search) noexcept nogil:
        cdef double near = NEAR_WITH_REALS if self.problem.reals else NEAR_WITHOUT
        if (
            self.optima.count > 0 and search.found_score.violation == 0.0
            and better(self.optima.scores[0], search.found_score[0], 0.0)
            and self.moves.steps_between(search.found, self.optima.point) <= near
        ):
            copy(search.found, self.optima.point, self.problem.dim)
            search.found_score[0] = self.optima.scores[0]

    cdef bint find_new_hop(self, double* point) noexcept nogil:
        cdef int reals = self.problem.reals, k, d
        if draw_index(self.problem.rng, 2 * self.moves.count + reals) < 0.5 * reals:
            return False
        for k in range(HOP_TRIES):
            self.moves.shake(point, self.problem.best, 1 + k // TRIES_PER_MOVE)
            for d in range(self.problem.dim):
                self.key[d] = 0.0 if self.problem.kinds[d] == REAL else point[d]
            if not self.hopped.has(self.key):
                self.hopped.add(self.key)
                return True
        return False

    cdef void shake_reals(self, double* point, Transform transform) noexcept nogil:
        cdef int d
        self.moves.shake(point, self.problem.best, draw_index(self.problem.rng, 2))
        for d in range(self.problem.dim):
            if self.problem.kinds[d] == REAL:
                point[d] = self.moves.step(
                    transform, d, point[d], SHAKE_RADIUS * draw_uniform(self.problem.rng)
                )
