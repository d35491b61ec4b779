"""Which optima have been found, and how often."""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.score cimport better

import numpy as np

cdef enum:
    ROOM = 32
    MOST_NUMBERS = 1 << 18  # in the places of the list

# Shares of the region. A smooth minimum fixes only half the digits of its position.
cdef double SAME_POINT = 1e-8, NEARBY = 1e-4
cdef double NEGLIGIBLE = 1e-5  # of the best value, however large the error that a search admits
cdef double SAME_BASIN = 0.02  # for ends whose values agree within their errors
# The same value elsewhere may be the same optimum in another order, or a degenerate ridge.
cdef double ELSEWHERE = 0.75


@cython.final
cdef class Optima:
    cdef int attach(self, Problem problem, Arena arena) except -1:
        self.problem = problem
        self.point = arena.numbers("optima.point", problem.stride)
        self.scores = arena.bare_scores("optima.scores", ROOM)
        self.errors = arena.numbers("optima.table", 2 * ROOM)
        self.hits = self.errors + ROOM
        self.room = max(min(ROOM, MOST_NUMBERS // problem.stride), 2)
        self.ends = <End*>arena.numbers("optima.ends", self.room * sizeof(End) // sizeof(double))
        self.places = arena.numbers("optima.places", self.room * <Py_ssize_t>problem.stride)
        arena.keep("optima", self, {
            "listed": self.room,
            "count": ROOM, "starts": None, "distinct": None, "evidence": None, "flat": None,
        })
        return 0

    cdef bint retraces(self, const double* point, Score score) noexcept nogil:
        return (
            self.count > 0 and not self.flat and not better(score, self.scores[0], 0.0)
            and self.problem.distance(point, self.point) < NEARBY
        )

    cdef bint closes_in(self, const double* point, Score score, double error) noexcept nogil:
        return (
            self.hits[0] >= 2.0 and not self.flat
            and self.problem.same_value(score, self.scores[0], error)
            and self.problem.distance(point, self.point) < SAME_BASIN
        )

    cdef int compare(self, const double* point, Score score, double error) noexcept nogil:
        if self.count == 0:
            return BETTER
        if self.problem.same_value(score, self.scores[0], min(error, self.errors[0])):
            return SAME
        if not better(score, self.scores[0], 0.0):
            if self.retraces(point, score) or self.closes_in(point, score, error):
                return SAME
            return WORSE
        if score.violation == self.scores[0].violation:
            if self.problem.distance(point, self.point) < SAME_POINT:
                return SAME
        return BETTER

    cdef int add(
        self, const double* point, Score score, double error, bint flat, bint independent,
        bint refines,
    ) noexcept nogil:
        cdef int verdict = self.compare(point, score, error), k = 0
        cdef bint nearby = refines or self.problem.distance(point, self.point) < 10.0 * NEARBY
        nearby |= verdict == SAME and self.closes_in(point, score, error)
        if not score.violation < INFINITY:
            return WORSE
        if verdict == WORSE:
            k = self.find(score, error)
        elif verdict == BETTER and not (self.count and nearby):
            k = self.open_place()
            self.scores[k], self.errors[k] = self.scores[0], self.errors[0]
            self.hits[k], self.hits[0], k = self.hits[0], 0.0, 0
        if verdict == BETTER:  # those that agreed on another value were wrong
            self.evidence, self.flat = min(self.evidence, 1.0) * nearby, flat
        if verdict == BETTER or better(score, self.scores[k], 0.0):
            self.scores[k], self.errors[k] = score, error
            if k == 0:
                copy(self.point, point, self.problem.dim)
        if k == 0:
            self.flat |= flat
        if independent:
            self.starts += 1.0
            self.distinct += self.hits[k] == 0.0
            self.hits[k] += 1.0
            if k == 0:
                self.evidence += 1.0 if nearby or verdict == BETTER else ELSEWHERE
        return verdict

    cdef void list_end(
        self, const double* point, Score score, double error, bint independent
    ) noexcept nogil:
        cdef Py_ssize_t stride = self.problem.stride, place = self.listed, worst = 0, k
        cdef double distance
        if score.violation or not score.value < INFINITY:
            return
        for k in range(self.listed):
            distance = self.problem.distance(point, self.places + k * stride)
            if distance < 10.0 * NEARBY or (distance < SAME_BASIN and self.problem.same_value(
                score, self.ends[k].score, error + self.ends[k].error
            )):
                place = k
            if self.ends[k].score.value > self.ends[worst].score.value:
                worst = k
        if place == self.listed:
            if place == self.room and score.value >= self.ends[worst].score.value:
                return
            self.listed = min(self.listed + 1, self.room)
            place = worst if place == self.room else place
            self.ends[place] = End(Score(INFINITY, INFINITY), 0.0, 0.0)
        self.ends[place].count += independent
        if better(score, self.ends[place].score, 0.0):
            self.ends[place].score, self.ends[place].error = score, error
            copy(self.places + place * stride, point, self.problem.dim)

    cdef list listing(self):
        cdef const double* best = self.problem.best
        cdef double negligible = NEGLIGIBLE * (
            fabs(self.problem.best_score[0].value) + NEGLIGIBLE * self.problem.value_spread
        )
        cdef double* place
        cdef End end
        cdef int k
        found = []
        for k in range(self.listed):
            end, place = self.ends[k], self.places + k * <Py_ssize_t>self.problem.stride
            is_equal = self.problem.same_value(
                end.score, self.problem.best_score[0], min(end.error, negligible)
            )
            distance = self.problem.distance(place, best)
            is_best = distance < (SAME_BASIN if is_equal else 10.0 * NEARBY)
            row = np.array(<double[:self.problem.stride]>place)
            found.append((row, end.score.value, int(end.count), is_equal, is_best))
        return found

    cdef bint are_one(self) noexcept nogil:
        return self.distinct == 1.0 and not self.flat

    cdef double novelty(self) noexcept nogil:
        cdef double once = self.distinct
        cdef int k
        for k in range(self.count):
            once -= self.hits[k] > 1.0
        return once / max(self.starts, 1.0)

    cdef bint stands_out(self) noexcept nogil:
        cdef double second = INFINITY, reach
        cdef int within = 0, k
        for k in range(1, self.count):
            if self.scores[k].violation == 0.0:
                second = min(second, self.scores[k].value)
        reach = second + 3.0 * (second - self.scores[0].value)
        for k in range(1, self.count):
            within += self.scores[k].violation == 0.0 and self.scores[k].value < reach
        return 2 * within >= self.count

    cdef int find(self, Score score, double error) noexcept nogil:
        """The place of a lesser optimum with this value, which may be a new one."""
        cdef int k
        for k in range(1, self.count):
            if self.problem.same_value(score, self.scores[k], error + self.errors[k]):
                return k
        k = self.open_place()
        self.scores[k], self.hits[k] = Score(INFINITY, INFINITY), 0.0
        return k

    cdef int open_place(self) noexcept nogil:
        """A new place or, once all are taken, that of the worst optimum."""
        cdef int worst = 1, k
        if self.count < ROOM:
            self.count += 1
            return self.count - 1
        for k in range(2, ROOM):
            if better(self.scores[worst], self.scores[k], 0.0):
                worst = k
        return worst
