"""`auto`: which search runs next, with what size and what share of the budget."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_log
from fastglpso._core.methods.auto.flock cimport Flock
from fastglpso._core.methods.auto.gaussian cimport Gaussian
from fastglpso._core.methods.auto.mutation cimport Mutation
from fastglpso._core.methods.method cimport Method, Progress
from fastglpso._core.ranking cimport best_of, level
from fastglpso._core.score cimport Score, better
from fastglpso._core.stream cimport draw_uniform

cdef enum:
    SAMPLE
    DESCENT
    MUTATION
    POLISH
    FLOCK

TUNE = dict(
    mirror=(0, 1), lazy=(1, 0.1), damp=(2, 1), pd=(3, 1), lr=(4, 1), dd=(5, 1), beta=(6, 1.4), cap=(7, 0.5),
    redraw=(10, 0.5), octaves=(11, 6), jump=(12, 0.02), idle=(13, 60), mshare=(14, 0.3),
    cr0=(20, 1), last=(21, 4), f0=(22, 0.4), f1=(23, 0.25), pb=(24, 0.7), pbr=(25, 7), press=(26, 0),
    fs=(27, 0.02), crs=(28, 0.05),
    r0=(30, 0.2), first=(31, 0.1), fshare=(32, 0.65), fmin=(33, 1500), fsize=(34, 0.2), grow=(35, 3),
    hopeless=(36, 100), stall=(37, 1), r1=(38, 0.2), pre=(39, 1), lam=(40, 1), gens=(41, 30), polishr=(42, 0.003),
    firstmin=(43, 1000), ftol=(44, 1e-6), local=(45, 0), lr0=(46, 0.05), pshare=(47, 0.3),
)


cdef class Auto(Method):
    cdef Gaussian gaussian
    cdef Mutation mutation
    cdef Flock flock
    cdef double[64] T

    cdef double[:, ::1] batches
    cdef Score[::1] last_scores
    cdef double[:, ::1] elite     # the best point of the run, and of this turn
    cdef Score[::1] elite_scores  # those two, and the run's best before this turn
    cdef public int side, last_count, count, turn, descents, flocks, confirmations, age, idle, flat, restarts
    cdef public bint finished, mutated, polished
    cdef public double start, end, t, spent, spread, record
    cdef int fixed, least
    cdef double tol, atol
    cdef bint debug

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        cdef int dim = self.box.dim, starts = 0 if self.starts is None else self.starts.shape[0]
        self.fixed = size
        self.capacity = size or max(min(max(30 * dim, 128), (1 << 18) // self.box.stride), 64, starts)
        self.gaussian, self.mutation, self.flock = Gaussian(), Mutation(), Flock()
        for name, (k, value) in TUNE.items():
            self.T[k] = self.gaussian.T[k] = self.mutation.T[k] = self.flock.T[k] = options["tune"].get(name, value)
        self.debug = options["tune"].get("debug", 0)
        self.least = size or max(8, 2 * <int>(self.T[40] * (2.0 + 1.5 * portable_log(dim))))
        self.gaussian.attach(self, arena)
        self.mutation.attach(self, arena)
        self.flock.attach(self, arena)
        self.batches = arena.matrix("auto.batches", 2 * self.capacity, self.box.stride)
        self.last_scores = arena.scores("auto.last_scores", self.capacity)
        self.elite = arena.matrix("auto.elite", 2, self.box.stride)
        self.elite_scores = arena.scores("auto.elite_scores", 3)
        self.tol, self.atol = options["tol"], options["atol"]
        self.count = size or max(self.least, starts)
        self.polished = True
        return 0

    cdef double* rows(self, int side) noexcept nogil:
        return &self.batches[side * self.capacity, 0]

    cdef const double* batch(self) noexcept nogil:
        return self.rows(self.side)

    cdef int propose(self, const Progress* progress) noexcept nogil:
        cdef double* rows = self.rows(self.side)
        if self.finished or (self.turn != SAMPLE and progress.t >= self.end):
            self.next_turn(progress)
        self.t = (progress.t - self.start) / (self.end - self.start)
        if self.turn == SAMPLE:
            self.ops.scatter(self.batches, self.count, &self.box, self.rng)
            self.place_starts(rows)
        elif self.turn == MUTATION:
            self.mutation.propose(rows, self.count, self.t)
        elif self.turn == FLOCK:
            self.count = self.fixed or max(self.flock.size, self.least)
            self.flock.propose(rows, self.count, self.t)
        else:
            self.gaussian.propose(rows, self.count, self.t)
        return self.count

    cdef void next_turn(self, const Progress* progress) noexcept nogil:
        cdef double left = progress.evaluations_left, n = self.box.dim, share = 2.0
        cdef int previous = self.turn, d
        cdef bint improved = better(self.elite_scores[1], self.elite_scores[2], 0.0)
        if self.debug:
            with gil:
                print(["sample", "descent", "mutation", "polish", "flock"][self.turn], self.count, int(self.spent), self.age, self.elite_scores[1].value, self.gaussian.radius(), self.gaussian.least_pivot, self.idle, self.flat)
        self.count = self.least
        if previous == SAMPLE:
            self.turn = DESCENT
            self.gaussian.start(&self.elite[0, 0], self.T[30])
            share = max(self.T[31], self.T[43] * n / left)
        elif not self.mutated and self.T[13]:
            self.turn, self.mutated = MUTATION, True
            self.mutation.start(&self.elite[0, 0], self.elite_scores[0])
            share = self.T[14]
        elif previous in (MUTATION, FLOCK) and improved:
            self.turn = POLISH
            self.gaussian.start(&self.elite[0, 0], self.T[42] if previous == MUTATION else max(min(self.flock.radius(), self.T[42]), 1e-9))
            share = max(self.T[47] if previous == FLOCK else 0.03, 300 * n / left)
        elif self.flocks == 0 and self.descents > self.T[39] and left > self.T[33] * n:
            self.turn = FLOCK
            share = self.T[32]
            self.flock.start(min(self.capacity, <int>(self.T[34] * sqrt(left * share * n))))
            self.flocks += 1
        else:
            self.turn = DESCENT
            self.restarts += 1
            self.count = self.least
            for d in range(self.restarts):
                self.count = min(<int>(self.count * self.T[35]), self.capacity)
            self.count = self.fixed or max(self.least, 2 * <int>(0.5 * min(self.count, left / (self.T[41] * (n + 10) / 4))))
            if self.T[45] and self.restarts % 2 == 0:
                self.gaussian.start(&self.elite[0, 0], self.T[46])
            else:
                for d in range(self.box.dim):
                    self.elite[1, d] = min(self.box.low[d] + draw_uniform(self.rng) * self.box.width[d], self.box.high[d])
                self.gaussian.start(&self.elite[1, 0], self.T[38])
            if self.flocks == 0 and left > self.T[33] * n:
                share = max(self.T[31], 0.0)
        self.descents += self.turn == DESCENT
        self.start, self.end = progress.t, progress.t + share * (1.0 - progress.t) + 1e-9
        self.elite_scores[2] = self.elite_scores[0]
        self.elite_scores[1] = Score(INFINITY, INFINITY)
        self.age = self.idle = self.flat = 0
        self.spent = 0
        self.record = INFINITY
        self.finished = False

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        cdef double* rows = self.rows(self.side)
        cdef int best = best_of(scores, count, 0.0), k
        cdef double n = self.box.dim, gap, mean = 0.0
        cdef Py_ssize_t stride = self.box.stride
        self.age += 1
        self.idle += 1
        self.spent += count
        for k in range(2):
            if better(scores[best], self.elite_scores[k], 0.0) or self.last_count == 0:
                self.elite_scores[k] = scores[best]
                memcpy(&self.elite[k, 0], rows + best * stride, stride * sizeof(double))
                self.idle = 0
        if self.turn == SAMPLE:
            self.finished = True
        elif self.turn == MUTATION:
            self.mutation.accept(rows, scores, count, self.slack)
            self.finished = self.mutation.idle > self.T[13] * n
        elif self.turn == FLOCK:
            self.flock.accept(rows, scores, count, self.slack)
            self.finished = self.flock.settled(self.tol, self.atol) or self.flock.radius() < self.T[44] * 1e-3
        else:
            self.gaussian.accept(rows, scores, count, self.slack)
            self.flat = self.flat + 1 if level(scores, count, self.tol, self.atol) else 0
            for k in range(count):
                mean += scores[k].value / count
            if self.age == 1:
                self.spread = mean
            self.spread += (mean - self.spread) * min(0.5, count / (10.0 * n))
            if self.spread < self.record:
                self.record, self.idle = self.spread, 0
            gap = self.elite_scores[1].value - self.elite_scores[2].value
            self.finished = (
                self.flat >= 3 or self.gaussian.least_pivot == 0.0 or self.gaussian.radius() < 1e-20
                or self.idle > self.T[37] * (20 + 30 * n / count)
                or (self.age > 10 and gap > 0 and level(scores, count, 0.0, gap / self.T[36] / n) and fabs(scores[best].value - self.elite_scores[1].value) < gap / self.T[36])
            )
        memcpy(&self.last_scores[0], scores, count * sizeof(Score))
        memcpy(rows, &self.elite[0, 0], stride * sizeof(double))
        self.last_scores[0] = self.elite_scores[0]
        self.last_count, self.side = count, 1 - self.side
        return True

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        rows[0], scores[0] = self.rows(1 - self.side), &self.last_scores[0]
        return self.last_count
