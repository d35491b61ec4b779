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


@cython.final
cdef class Ledger:
    def __init__(self, Arena arena not None, int dim, int capacity, bint history):
        self.x = arena.vector("ledger.x", dim)
        self.x[:] = NAN
        self.fun = self.maxcv = NAN
        self.scores = arena.scores("ledger.scores", capacity)
        self.history = np.zeros((64, 4)) if history else None
        arena.keep("ledger", self, {
            "nfev": 2**62, "nit": 2**62, "generation_over": None, "proposed": capacity,
            "scored": capacity, "fun": None, "maxcv": None, "feasible": None,
        })

    cdef void record(
        self, Batch batch, const double* values, const Violation* violations
    ) noexcept nogil:
        cdef Score best = reported_score(self.fun, self.feasible, self.maxcv), score
        cdef Score* scores = &self.scores[self.scored]
        cdef int winner = -1 if self.nfev else 0, i
        if batch.count == 0:
            return
        for i in range(batch.count):
            if not violations and values[i] >= self.fun:  # the usual case; false for any NaN
                scores[i] = Score(0.0, values[i])
                continue
            if violations:
                # Adding the largest again makes conflicting constraints meet halfway.
                score = reported_score(values[i], violations[i].total == 0, violations[i].largest)
                scores[i] = make_score(
                    violations[i].total and min(violations[i].total + score.violation, DBL_MAX),
                    values[i],
                )
            else:
                score = scores[i] = make_score(0.0, values[i])
            if better(score, best, 0.0):
                best, winner = score, i
        if winner >= 0:
            memcpy(&self.x[0], batch.rows + winner * batch.stride, batch.dim * sizeof(double))
            self.fun = values[winner]
            self.maxcv = violations[winner].largest if violations else 0.0
            self.feasible = violations == NULL or violations[winner].total == 0
        self.nfev += batch.count
        self.scored += batch.count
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
        return np.asarray(self.history)[:self.nit + 1 if self.nfev else 0]

    def set_history(self, rows):
        """Go on from these rows, with room for as many again."""
        history = np.zeros((2 * max(len(rows), self.nit + 1) + 64, 4))
        history[:len(rows)] = rows
        self.history = history
