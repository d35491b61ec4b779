# cython: cdivision=True, auto_pickle=False
"""Each operator alone, on NumPy arrays: for the tests and the benchmarks.

Arrays are C-ordered, have rows padded to `stride`, and are changed in place. Shapes are the
caller's duty.
"""

from libc.stdint cimport int32_t

from fastglpso._core cimport stream
from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.methods.method cimport Method
from fastglpso._core.kernels.operators cimport Difference, Flight, Inside, Lessons, Rows, Span
from fastglpso._core.score cimport Score

import numpy as np


def exp(double x):
    return portable_exp(x)


def log(double x):
    return portable_log(x)


cdef Score[::1] as_scores(scores):
    """From one (violation, value) per row."""
    return scores.view([("violation", float), ("value", float)])[:, 0]


cdef class Probe(Method):
    """Two probes with one seed draw the same numbers, so one can show what the other used."""

    def __init__(self, low, high, seed):
        Method.__init__(self, Arena(), low, high, None, seed, False)

    @property
    def stride(self):
        return self.box.stride

    def halves(self, int count):
        return np.array(<int32_t[:count]><int32_t*>stream.draw_halves(self.rng, count))

    def normals(self, int count):
        return np.array(<double[:count]><double*>stream.draw_normals(self.rng, count))

    def uniform(self):
        return stream.draw_uniform(self.rng)

    def index(self, int count):
        return stream.draw_index(self.rng, count)

    def scatter(self, Rows x):
        self.ops.scatter(&x[0, 0], x.shape[0], &self.box, self.rng)

    def pack(self, double[::1] target, Rows rows):
        self.ops.pack(&target[0], &rows[0, 0], rows.shape[1], self.box.dim, rows.shape[0])

    def move(
        self, Rows x, Rows v, Rows guide, w, c1, c2=0, double[::1] leader=None, Rows copies=None
    ):
        """With room for `copies` there are no walls, and it returns whose copies they are."""
        cdef Flight flight = Flight(0, x.shape[0], w, c1, c2, NULL, 0.2, 0)
        if leader is not None:
            flight.leader = &leader[0]
        if copies is None:
            self.ops.move(x, v, guide, &flight, &self.box, self.rng)
            return None
        cdef int32_t[::1] owners = np.empty(len(x), np.int32)
        cdef Inside inside = Inside(&copies[0, 0], &owners[0], 0)
        self.ops.move_freely(x, v, guide, &flight, &inside, &self.box, self.rng)
        return np.asarray(owners[:inside.count])

    def move_or_search(self, Rows x, Rows v, Rows guide, Rows best, w, c, share, relative=False):
        cdef Flight flight = Flight(0, x.shape[0], w, c, 0.0, NULL, 0.2, 0)
        self.ops.move_or_search(x, v, guide, best, &flight, share, relative, &self.box, self.rng)

    def return_to_box(self, Rows x, Rows v):
        self.ops.return_to_box(x, v, &self.box)

    def interlace(self, ring):
        self.ops.interlace(ring, np.empty_like(ring))

    def cross_neighbours(self, Rows offspring, Rows best, int32_t[::1] ring):
        self.ops.cross_neighbours(offspring, best, ring, Span(0, len(ring)), self.rng)

    def cross_or_copy(self, Rows offspring, Rows best, double[::1] standing, double[::1] leader):
        self.ops.cross_or_copy(
            offspring, best, standing, NULL if leader is None else &leader[0],
            Span(0, best.shape[0]), self.rng,
        )

    def mutate(self, Rows offspring, double rate):
        self.ops.mutate(offspring, rate, Span(0, offspring.shape[0]), &self.box, self.rng)

    def select(self, Rows kept, kept_scores, int32_t[::1] failures, Rows trials, Rows scores):
        self.ops.select(
            kept, as_scores(kept_scores), failures, trials, <Score*>&scores[0, 0], NULL,
            Span(0, trials.shape[0]), 0.0,
        )

    def tournament(self, Rows exemplars, scores, int32_t[::1] failures, patience, entrants):
        self.ops.tournament(
            exemplars, as_scores(scores), failures, patience, entrants, 0.0, self.rng
        )

    def choose_teachers(self, int32_t[:, ::1] lessons, learner, probability, Rows scores):
        """`lessons` holds the variables, then their teachers."""
        return self.ops.choose_teachers(
            Lessons(&lessons[0, 0], &lessons[1, 0]), learner, len(scores), probability,
            <Score*>&scores[0, 0], 0.0, &self.box, self.rng,
        )

    def learn(self, double[::1] exemplar, Rows best, learner, int32_t[:, ::1] lessons, count):
        self.ops.learn(
            &exemplar[0], &best[0, 0], best.shape[1], learner,
            Lessons(&lessons[0, 0], &lessons[1, 0]), count,
        )

    def accumulate(self, double[::1] total, double[::1] weights, Rows rows):
        self.ops.accumulate(
            &total[0], total.shape[0], &weights[0], &rows[0, 0], rows.shape[1], rows.shape[0]
        )

    def correlate(self, Rows steps, Rows normals, Rows factor):
        self.ops.correlate(&steps[0, 0], &normals[0, 0], len(normals), &factor[0, 0], &self.box)

    def add_outer(self, Rows matrix, double keep, double[::1] weights, Rows steps):
        self.ops.add_outer(
            &matrix[0, 0], matrix.shape[0], matrix.shape[1], keep, &weights[0], &steps[0, 0],
            steps.shape[0],
        )

    def sum_squares(self, double[::1] total, double[::1] weights, Rows steps):
        self.ops.sum_squares(&total[0], &weights[0], steps, steps.shape[0])

    def rank(self, Rows scores, double slack=0.0):
        cdef int32_t[::1] order = np.empty(2 * len(scores), np.int32)
        self.ops.rank(&order[0], <Score*>&scores[0, 0], len(scores), slack)
        return np.asarray(order[:len(scores)])

    def displace(self, double[::1] x, double[::1] centre, double[::1] scale, double[::1] step):
        return self.ops.displace(&x[0], &centre[0], &scale[0], &step[0], 1.0, &self.box)

    def differential_step(self, double[::1] trial, Rows parents, length, share, forced):
        """`parents` holds x, toward, plus and minus."""
        cdef Difference step = Difference(
            &parents[0, 0], &parents[1, 0], &parents[2, 0], &parents[3, 0], length, share, forced
        )
        self.ops.differential_step(&trial[0], &step, &self.box, self.rng)
        return self.ops.count_changes(&trial[0], &parents[0, 0], &self.box)
