"""Several threads on one run with a compiled objective.

A swarm's generation lasts microseconds, less than it takes to wake a thread. So a helper spins for
a moment before it sleeps, and the caller does any part that its helper has not begun. Whether that
beats one thread depends on the machine and on what else it runs, so both ways are timed in turn.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)
from libc.math cimport INFINITY

from fastglpso._core.clock cimport now
from fastglpso._core.scoring.scorer cimport Batch, CompiledScorer, part as rows_of
from fastglpso.objective cimport Objective

import numpy as np

cdef extern from "atomic.h" nogil:
    long atomic_read(long* place)
    long atomic_swap(long* place, long value)
    long atomic_take(long* place, long count)
    bint atomic_change(long* place, long before, long after)
    void spin_pause()

# All in seconds.
cdef double SPIN = 200e-6         # waking a sleeping thread costs a good part of this
cdef double WORTH_TRYING = 6e-6   # a batch that is made and scored sooner stays on one thread
cdef double WORTH_SHARING = 2e-6  # and so does the scoring of a few cheap rows
cdef double SURE_GAIN = 300e-6    # of scoring a batch: then it is shared, with no timing
cdef double CLAIM = 10e-6         # about what a thread takes of such a batch at a time
cdef double WORTH_STARTING = 2e-3  # of batches worth trying, before helpers are started
cdef double TRIAL = 1e-3          # for which the slower way is timed again
cdef double LONGEST_WAKING = 5e-3  # that a trial waits for the helpers to get cores of their own
cdef double LONGEST_SPELL = 0.1   # of the faster way, between trials
cdef double SIGNAL_SECONDS = 0.05

cdef enum:  # the state of a desk
    IDLE
    ASLEEP   # idle, and the helper waits for its lock
    OFFERED
    TAKEN
    AWAITED  # taken, and the caller waits for its lock
    CLOSED

cdef enum:
    WARM_UP = 4      # batches after a change of ways, in which rows move between caches
    LEAST_TIMED = 4  # batches

# Cython has no `try` without the GIL. Calling through this cast leaves an exception pending, and
# raise_pending(-1) raises it once the GIL is held.
ctypedef int (*Unchecked)(TeamScorer, int, Span, bint) noexcept nogil

cdef extern from *:
    int raise_pending "(int)"(int failure) except -1


cdef long spin_while(long* state, long value) noexcept nogil:
    """The state once it has changed, or `value` if that takes too long."""
    cdef double give_up = INFINITY
    cdef long seen
    cdef int _
    while True:
        for _ in range(64):
            seen = atomic_read(state)
            if seen != value:
                return seen
            spin_pause()
        give_up = min(give_up, now() + SPIN)
        if now() >= give_up:
            return value


cdef PyThread_type_lock taken_lock() except NULL:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


@cython.final
cdef class Team:
    def __cinit__(self, int size):
        cdef int k
        self.size, self.helpers = size, []
        self.desks = <Desk*>PyMem_RawCalloc(size, sizeof(Desk))
        if self.desks == NULL:
            raise MemoryError
        for k in range(size - 1):
            self.desks[k].wake_helper = taken_lock()
            self.desks[k].wake_caller = taken_lock()

    def __dealloc__(self):
        cdef int k
        for k in range(self.size - 1 if self.desks else 0):
            if self.desks[k].wake_helper:
                PyThread_free_lock(self.desks[k].wake_helper)
            if self.desks[k].wake_caller:
                PyThread_free_lock(self.desks[k].wake_caller)
        PyMem_RawFree(self.desks)

    cdef void run(self, Task task, void* context) noexcept nogil:
        cdef Desk* desk
        cdef int k
        for k in range(self.size - 1):
            desk = self.desks + k
            desk.task, desk.context = task, context
            if atomic_swap(&desk.state, OFFERED) == ASLEEP:
                PyThread_release_lock(desk.wake_helper)
        task(context, self.size - 1)
        for k in range(self.size - 1):
            desk = self.desks + k
            if atomic_read(&desk.state) == OFFERED and atomic_change(&desk.state, OFFERED, IDLE):
                task(context, k)
                self.was_late = True
        for k in range(self.size - 1):
            desk = self.desks + k
            if spin_while(&desk.state, TAKEN) == TAKEN and atomic_change(
                &desk.state, TAKEN, AWAITED
            ):
                PyThread_acquire_lock(desk.wake_caller, WAIT_LOCK)

    def _serve(self, int k):
        cdef Desk* desk = self.desks + k
        cdef long state = IDLE
        with nogil:
            while state != CLOSED:
                state = spin_while(&desk.state, IDLE)
                if state == IDLE and atomic_change(&desk.state, IDLE, ASLEEP):
                    PyThread_acquire_lock(desk.wake_helper, WAIT_LOCK)
                elif state == OFFERED and atomic_change(&desk.state, OFFERED, TAKEN):
                    desk.task(desk.context, k)
                    if atomic_swap(&desk.state, IDLE) == AWAITED:
                        PyThread_release_lock(desk.wake_caller)

    def start(self):
        from threading import Thread

        for k in range(len(self.helpers), self.size - 1):
            helper = Thread(target=self._serve, args=(k,), name="fastglpso", daemon=True)
            helper.start()
            self.helpers.append(helper)

    def close(self):
        cdef int k
        self.active = False
        for k in range(self.size - 1):
            if atomic_swap(&self.desks[k].state, CLOSED) == ASLEEP:
                PyThread_release_lock(self.desks[k].wake_helper)
        while self.helpers:
            self.helpers.pop().join()


cdef struct Stopwatch:
    # Times whole batches, with the method's work between them, in spells of one way or the other.
    double last        # when the last batch ended
    double began       # when this spell did
    double seconds     # of this spell so far,
    double rows
    int batches
    double spell       # how long the faster way runs before the next trial
    bint on_trial
    double rival_pace  # seconds per row in the spell before


cdef class TeamScorer(CompiledScorer):
    """Shares the rows of a batch among a team. A `method` that can, shares its own work too.

    Helpers start once there is enough to share, and end with `close`.
    """

    cdef Team team
    cdef object method
    cdef bint started
    cdef double[:, ::1] scratches
    cdef readonly double row_seconds  # the objective's cost, from the last batches
    cdef double batch_seconds         # of the last batch, with the method's work
    cdef Stopwatch watch

    # The batch at work
    cdef Batch batch
    cdef double* values
    cdef double deadline
    cdef int share      # rows in a claim; 0 where each thread takes its even part, and no more
    cdef long claimed
    cdef long failed
    cdef object error   # the one that one thread alone would have met first
    cdef int error_row

    def __init__(self, Objective objective not None, int dim, int capacity, int size, method=None):
        CompiledScorer.__init__(self, objective, dim, capacity)
        self.team, self.method = Team(min(size, capacity)), method
        self.watch.last, self.watch.spell = now(), WORTH_STARTING
        self.patience = 30.0  # ending a time slice idles the team, so it checks signals itself

    cdef int score(self, Batch batch, double* values, double deadline) except -1 nogil:
        cdef double start, scoring = self.row_seconds * batch.count
        cdef bint sure = self.started and scoring >= SURE_GAIN
        cdef int done
        if batch.count > 1 and (sure or (self.team.active and scoring >= WORTH_SHARING)):
            # A Python constraint makes the engine keep the GIL, which a helper may need.
            with nogil:
                done = self.score_together(batch, values, deadline, sure)
        else:
            # Where batches are short, even one more reading of the clock would show.
            start = now() if self.batch_seconds >= WORTH_TRYING else self.time
            done = CompiledScorer.score(self, batch, values, min(deadline, start + 1e-3))
            self.row_seconds = max(self.time - start, 1e-9) / done
        self.time_batch(done)
        return done

    cdef int time_batch(self, int count) except -1 nogil:
        """Choose between the team and one thread, for the batches to come."""
        cdef Stopwatch* watch = &self.watch
        cdef bint has_won
        self.batch_seconds, watch.last = self.time - watch.last, self.time
        watch.batches += 1
        if self.team.was_late and watch.on_trial and self.time - watch.began < LONGEST_WAKING:
            watch.seconds = watch.rows = watch.batches = 0
        self.team.was_late = False
        if watch.batches > WARM_UP or not self.started:
            watch.seconds += self.batch_seconds
            watch.rows += count
        if watch.seconds < (TRIAL if watch.on_trial else watch.spell):
            return 0
        if self.started and watch.batches < WARM_UP + LEAST_TIMED:
            return 0
        if not self.started and 0.0 < self.probation * self.row_seconds < 2.0 * WORTH_STARTING:
            return 0  # only one thread can find out that the objective needs no copies
        if watch.on_trial:
            has_won = watch.seconds / watch.rows < watch.rival_pace
            watch.spell = WORTH_STARTING if has_won else min(4.0 * watch.spell, LONGEST_SPELL)
            watch.on_trial = False
            self.team.active ^= not has_won
        elif self.team.active or watch.seconds >= WORTH_TRYING * watch.batches:
            watch.rival_pace, watch.on_trial = watch.seconds / watch.rows, True
            self.team.active = not self.team.active
        watch.seconds = watch.rows = watch.batches = 0
        watch.began = self.time
        if self.team.active and not self.started:
            with gil:
                self.start_helpers()
        return 0

    cdef int start_helpers(self) except -1:
        # A spare cache line lies between two threads' rows.
        self.scratches = np.empty((self.team.size, self.scratch.shape[0] + 16))
        self.team.start()
        if hasattr(self.method, "work_with"):
            self.method.work_with(self.team)
        self.started = True
        return 0

    cdef int score_together(
        self, Batch batch, double* values, double deadline, bint uneven
    ) except -1 nogil:
        """Costly rows may differ in cost, and must stop at the deadline: threads claim a few."""
        self.batch, self.values, self.deadline, self.share = batch, values, deadline, 0
        if uneven and not self.whole_batches:
            self.share, self.claimed = <int>(CLAIM / self.row_seconds + 1.0), 0
        self.team.run(score_part, <void*>self)
        self.time = now()
        if self.failed:
            with gil:
                self.raise_error()
        return min(self.claimed, batch.count) if self.share else batch.count

    cdef void score_span(self, int part) noexcept nogil:
        cdef Span span = span_of(part, self.team.size, self.batch.count)
        cdef bint is_caller = part == self.team.size - 1
        cdef double start = now() if is_caller else 0.0
        self.try_rows(part, span, False)
        if is_caller:
            self.note_cost(now() - start, span)

    cdef void claim_rows(self, int part) noexcept nogil:
        """Rows are claimed in order, so those that are done have no gap."""
        cdef bint is_caller = part == self.team.size - 1, check
        cdef double before, after = now(), checked = after
        cdef Span span
        while not atomic_read(&self.failed):
            if after >= self.deadline and atomic_read(&self.claimed):
                break
            span.first = atomic_take(&self.claimed, self.share)
            span.last = min(span.first + self.share, self.batch.count)
            if span.first >= span.last:
                break
            before, check = after, is_caller and after - checked > SIGNAL_SECONDS
            self.try_rows(part, span, check)
            after = now()
            if check:
                checked = before
            if is_caller:
                self.note_cost(after - before, span)

    cdef void note_cost(self, double seconds, Span span) noexcept nogil:
        seconds /= max(span.last - span.first, 1)
        self.row_seconds = max(0.75 * self.row_seconds, seconds, 1e-9)

    cdef int score_rows(self, int part, Span span, bint check) except -1 nogil:
        if check:
            with gil:
                PyErr_CheckSignals()
        return self.evaluate_in(
            &self.scratches[part, 0], rows_of(self.batch, span.first, span.last - span.first),
            self.values + span.first,
        )

    cdef void try_rows(self, int part, Span span, bint check) noexcept nogil:
        if (<Unchecked>TeamScorer.score_rows)(self, part, span, check) == -1:
            with gil:
                try:
                    raise_pending(-1)
                except BaseException as error:
                    self.note_error(span.first, error)

    @cython.critical_section
    cdef int note_error(self, int row, object error) except -1:
        if not atomic_swap(&self.failed, True) or row < self.error_row:
            self.error_row, self.error = row, error
        return 0

    cdef int raise_error(self) except -1:
        try:
            raise self.error
        finally:
            self.error, self.failed = None, False

    def close(self):
        self.team.close()


cdef void score_part(void* scorer, int part) noexcept nogil:
    if (<TeamScorer>scorer).share:
        (<TeamScorer>scorer).claim_rows(part)
    else:
        (<TeamScorer>scorer).score_span(part)
