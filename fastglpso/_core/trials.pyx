"""Asynchronous runs: points go out one at a time, and their values come back in any order."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from fastglpso._core.clock cimport now
from fastglpso._core.engine cimport CONVERGED, MAXFEV, RUNNING, Engine
from fastglpso._core.feasibility.constraints cimport Violation
from fastglpso._core.methods.method cimport FOREIGN, NO_POINT, Progress
from fastglpso._core.score cimport Score
from fastglpso._core.scoring.scorer cimport Batch

import numpy as np


@cython.final
cdef class _Trial:
    cdef int64_t ticket
    cdef double[::1] row       # None for a foreign point that the method cannot read
    cdef double[::1] point
    cdef bint examined         # whether these two are filled
    cdef Violation violation
    cdef double[::1] measured  # None unless the method follows each constraint


@cython.final
cdef class Trials:
    """The points under way. They count against the budget from the moment that they go out."""

    cdef Engine engine
    cdef dict out      # number -> _Trial
    cdef dict waiting  # the same for those of them that nobody has been given, oldest first
    cdef public long long issued

    def __init__(self, Engine engine not None):
        self.engine, self.out, self.waiting = engine, {}, {}
        engine.arena.keep("trials", self, {"issued": 2**62})

    def __len__(self):
        return len(self.out) - len(self.waiting)

    def __contains__(self, number):
        return number in self.out

    @property
    def status(self):
        """As the engine's, but MAXFEV as soon as the rest of the budget is under way."""
        cdef int status = self.engine.stop_reason(now())
        if status == RUNNING and self.engine.spent() + len(self) >= self.engine.budget.maxfev:
            return MAXFEV
        return status

    def ready(self):
        """Make sure that a point is waiting, if one can be had. Returns its number, or None."""
        while self.status == RUNNING and (self.waiting or self.issue()):
            number = next(iter(self.waiting))
            if not self.examine(self.out[number]).violation.refused:
                return number
            self.report_value(number, INFINITY)
            PyErr_CheckSignals()
        return None

    def ask(self):
        """(number, point), or None."""
        number = self.ready()
        if number is None:
            return None
        return number, np.array((<_Trial>self.waiting.pop(number)).point)

    def report(self, number, const double[::1] outputs not None, bint whole=True):
        """As the engine's."""
        self.engine.check_row(outputs.shape[0], whole)
        return self.enter(self.take(number), &outputs[0], outputs.shape[0])

    def report_value(self, number, double value):
        return self.enter(self.take(number), &value, 1)

    cdef _Trial take(self, number):
        trial = self.examine(self.out[number])
        del self.out[number]
        self.waiting.pop(number, None)
        return trial

    def tell_foreign(self, point, const double[::1] outputs not None):
        """Enter a point inside the bounds that was never asked for."""
        cdef _Trial trial = _Trial()
        cdef Engine engine = self.engine
        point = np.array(point, float).reshape(engine.dim)
        row = np.zeros(engine.method.box.stride)
        trial.ticket, trial.point, trial.row = FOREIGN, point, row
        if engine.decoder is None:
            row[:engine.dim] = point
        elif engine.method.follows_constraints():  # its rows are plain values
            row[:engine.method.box.dim] = point[engine.decoder.free]
        else:
            trial.row = None
        self.examine(trial).violation.refused = False  # it has been evaluated all the same
        engine.check_row(outputs.shape[0], False)
        return self.enter(trial, &outputs[0], outputs.shape[0])

    cdef bint issue(self) except -1:
        cdef Progress progress = self.engine.progress(now())
        cdef double[::1] row = np.zeros(self.engine.method.box.stride)
        progress.evaluations_left = max(progress.evaluations_left - len(self.out), 1.0)
        cdef int64_t ticket = self.engine.method.issue(&progress, &row[0])
        if ticket == NO_POINT:
            return False
        self.add(self.issued, ticket, row)
        self.issued += 1
        self.engine.give_jacobians()
        return True

    cdef int add(self, number, int64_t ticket, double[::1] row) except -1:
        cdef _Trial trial = _Trial()
        trial.ticket, trial.row, trial.point = ticket, row, self.engine.point_of(&row[0])
        self.out[number] = self.waiting[number] = trial
        return 0

    cdef _Trial examine(self, _Trial trial):
        cdef Engine engine = self.engine
        if not trial.examined:
            trial.measured = None
            if engine.conditions is not None:
                trial.measured = np.zeros(engine.conditions.values.shape[1])
            engine.measure(
                Batch(&trial.point[0], engine.dim, engine.dim, 1), &trial.violation,
                NULL if trial.measured is None else &trial.measured[0],
            )
            trial.examined = True
        return trial

    cdef bint enter(self, _Trial trial, const double* outputs, Py_ssize_t length) except -1:
        cdef Engine engine = self.engine
        cdef double* measured = NULL if trial.measured is None else &trial.measured[0]
        cdef double value = outputs[0]
        cdef Score score
        # A value that comes after the last generation belongs to it.
        cdef bint late = engine.ledger.generation_over and (
            engine.ledger.nit >= engine.budget.maxiter or engine.stop_reason(now()) == CONVERGED
        )
        if engine.layout is not None:
            value = engine.take_row(
                outputs, length, &trial.violation, measured, engine.method.outputs_for(trial.ticket)
            )
        engine.make_room()
        engine.ledger.generation_over &= not late
        score = engine.ledger.record_alone(&trial.point[0], value, &trial.violation)
        engine.keep_if_best(outputs, length)
        if trial.row is not None:
            engine.ledger.generation_over = engine.method.receive(
                trial.ticket, &trial.row[0], score, measured
            )
        engine.ledger.generation_over |= late
        return engine.ledger.won

    def export(self):
        trials = self.out.values()
        return {
            "trials.numbers": np.array(list(self.out), np.uint64),
            "trials.tickets": np.array([(<_Trial>each).ticket for each in trials], np.uint64),
            "trials.rows": np.array([(<_Trial>each).row for each in trials], float).ravel(),
        }

    def restore(self, dict state):
        """The reverse of `export`. The points will be handed out again, under their numbers."""
        numbers, tickets = state["trials.numbers"].tolist(), state["trials.tickets"].tolist()
        rows = np.array(state["trials.rows"]).reshape(len(numbers), self.engine.method.box.stride)
        for number, ticket, row in zip(numbers, tickets, rows, strict=True):
            if number >= self.issued or not np.isfinite(row).all():
                raise ValueError("a point under way was never handed out")
            self.add(number, ticket, row)
