"""The count of evaluations, the best point and the history."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.score cimport better, make_score

import numpy as np


cdef inline Score reported_score(double value, bint feasible, double maxcv) noexcept nogil:
    """Of infeasible points, the user gets the one with the least maxcv."""
    return make_score(0.0 if feasible else min(maxcv, DBL_MAX), value)


cdef inline Score searched_score(double value, const Violation* violation) noexcept nogil:
    """Adding the largest violation again makes conflicting constraints meet halfway."""
    if violation == NULL or violation.total == 0:
        return make_score(0.0, value)
    return make_score(min(violation.total + violation.largest, DBL_MAX), value)


@cython.final
cdef class Ledger:
    def __init__(self, Arena arena not None, int dim, int capacity, bint history):
        self.x = arena.vector("ledger.x", dim)
        self.x[:] = NAN
        self.fun = self.maxcv = NAN
        self.scores = arena.scores("ledger.scores", capacity)
        self.early = arena.indices("ledger.early", capacity, 1)
        self.culprit = -1
        self.history = np.zeros((64, 4)) if history else None
        arena.keep("ledger", self, {
            "nfev": 2**62, "nit": 2**62, "generation_over": None, "proposed": capacity,
            "scored": capacity, "fun": None, "maxcv": None, "feasible": None, "nfail": 2**62,
            "refused": 2**62, "ahead": capacity, "winner": capacity, "culprit": None,
            "component": None, "reused": 2**62,
        })

    cdef void record(
        self, Batch batch, const double* values, const Violation* violations
    ) noexcept nogil:
        cdef Score* scores = &self.scores[self.scored]
        cdef const Violation* violation
        cdef int entered = 0, i
        for i in range(batch.count):
            if not violations and values[i] >= self.fun:  # the usual case; false for any NaN
                scores[i] = Score(0.0, values[i])
                continue
            violation = violations + i if violations else NULL
            scores[i] = searched_score(values[i], violation)
            self.enter(batch.rows + i * batch.stride, values[i], violation, False)
            entered += 1
        self.nfev += batch.count - entered
        self.scored += batch.count
        self.note_generation()

    cdef void record_at(
        self, int place, const double* point, double value, const Violation* violation
    ) noexcept nogil:
        self.scores[place] = searched_score(value, violation)
        if self.enter(point, value, violation, place < self.winner):
            self.winner = place
        self.early[place] = True
        self.ahead += 1
        while self.scored < self.proposed and self.early[self.scored]:
            self.early[self.scored] = False
            self.scored += 1
            self.ahead -= 1
        if self.winner < self.scored:
            self.winner = 0
        self.note_generation()

    cdef Score record_alone(
        self, const double* point, double value, const Violation* violation
    ) noexcept nogil:
        self.enter(point, value, violation, False)
        self.note_generation()
        return searched_score(value, violation)

    cdef bint has_score(self, int place) noexcept nogil:
        return place < self.scored or self.early[place]

    cdef bint is_empty(self) noexcept nogil:
        return self.nfev + self.reused + self.refused == 0

    cdef bint enter(
        self, const double* point, double value, const Violation* violation, bint wins_ties
    ) noexcept nogil:
        """Count a point, and keep it if it is the best. Any evaluated one beats a refused one."""
        cdef bint refused = violation != NULL and violation.refused
        cdef bint feasible = violation == NULL or violation.total == 0
        cdef double maxcv = violation.largest if violation else 0.0
        cdef Score score = reported_score(value, feasible, maxcv)
        cdef Score best = reported_score(self.fun, self.feasible, self.maxcv)
        cdef bint wins = not better(best, score, 0.0) if wins_ties else better(score, best, 0.0)
        if refused:
            wins = self.nfev + self.reused == 0 and (wins or self.refused == 0)
            self.refused += 1
        else:
            wins |= self.nfev + self.reused == 0
            self.reused += self.reusing
            self.nfev += not self.reusing
            self.nfail += value != value and not self.reusing
        self.won = wins
        if wins:
            memcpy(&self.x[0], point, self.x.shape[0] * sizeof(double))
            self.fun, self.maxcv, self.feasible = value, maxcv, feasible
            if not feasible:
                self.culprit, self.component = violation.culprit, violation.component
        return wins

    cdef void note_generation(self) noexcept nogil:
        self.nit += self.generation_over
        self.generation_over = False
        if self.history is not None:
            (<int64_t*>&self.history[self.nit, 0])[0] = self.nit
            (<int64_t*>&self.history[self.nit, 1])[0] = self.nfev
            self.history[self.nit, 2] = self.fun
            self.history[self.nit, 3] = self.maxcv

    cdef bint history_is_full(self) noexcept nogil:
        return self.history is not None and self.nit + 1 >= self.history.shape[0]

    def best_point(self):
        return np.array(self.x)

    def get_history(self):
        """A view of the rows so far, or None."""
        if self.history is None:
            return None
        return np.asarray(self.history)[:0 if self.is_empty() else self.nit + 1]

    def set_history(self, rows):
        """Go on from these rows, with room for as many again."""
        history = np.zeros((2 * max(len(rows), self.nit + 1) + 64, 4))
        history[:len(rows)] = rows
        self.history = history
