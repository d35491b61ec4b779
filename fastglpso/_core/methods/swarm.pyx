"""The steps that the seven published methods share."""

from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.kernels.operators cimport Span
from fastglpso._core.methods.method cimport Progress, at, ramp
from fastglpso._core.ranking cimport best_near, best_of, collapsed, level
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_uniform

cdef double COLLAPSED = 1e-13  # of the box's width
cdef int PATIENCE = 200        # generations on level ground


cdef class Swarm(Method):
    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.size = self.capacity = size
        self.position = arena.matrix("position", size, self.box.stride)
        self.velocity = arena.matrix("velocity", size, self.box.stride)
        self.best = arena.matrix("best", size, self.box.stride)
        self.best_scores = arena.scores("best_scores", size)
        self.stalls = arena.integers("stalls", size, INT32_MAX - 1)
        arena.keep("swarm", self, {"leader": size - 1, "idle": PATIENCE, "started": None})
        self.w = ramp(options["w"])
        self.speed_limit = options["speed_limit"]
        return 0

    cdef int propose(self, const Progress* progress) noexcept nogil:
        cdef Py_ssize_t i, d
        if self.started:
            self.tighten_slack(progress.t)
            return self.advance(progress.t)
        self.ops.scatter(&self.position[0, 0], self.size, &self.box, self.rng)
        self.place_starts(&self.position[0, 0])
        for i in range(self.size):
            for d in range(self.box.dim):
                self.velocity[i, d] = (
                    (2.0 * draw_uniform(self.rng) - 1.0) * self.speed_limit * self.box.width[d]
                )
        return self.size

    cdef const double* batch(self) noexcept nogil:
        return &self.position[0, 0]

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        if self.started:
            return self.absorb(scores, count)
        memcpy(&self.best[0, 0], &self.position[0, 0], sizeof(double) * count * self.box.stride)
        memcpy(&self.best_scores[0], scores, sizeof(Score) * count)
        self.open_slack(scores, count)
        self.leader = best_of(scores, count, self.slack)
        self.started = True
        return True

    cdef int advance(self, double t) noexcept nogil:
        return self.size

    cdef bint absorb(self, const Score* scores, int count) noexcept nogil:
        self.update_bests(self.position, scores, NULL, count)
        return True

    cdef Flight flight(self, double t, Ramp c) noexcept nogil:
        """The whole swarm, each particle drawn to its own guide."""
        return Flight(0, self.size, at(self.w, t), at(c, t), 0.0, NULL, self.speed_limit, 0)

    cdef Flight social_flight(self, double t, Ramp c1, Ramp c2) noexcept nogil:
        """The same, and all drawn to g."""
        cdef Flight flight = self.flight(t, c1)
        flight.c2 = at(c2, t)
        flight.leader = &self.best[self.leader, 0]
        return flight

    cdef void update_bests(
        self, double[:, ::1] trials, const Score* scores, const int32_t* owners, int count
    ) noexcept nogil:
        cdef Score before = self.best_scores[self.leader]
        self.ops.select(
            self.best, self.best_scores, self.stalls, trials, scores, owners, Span(0, count),
            self.slack,
        )
        self.leader = best_near(&self.best_scores[0], self.size, self.slack, self.leader)
        self.count_idle(better(self.best_scores[self.leader], before, self.slack))

    cdef void count_idle(self, bint improved) noexcept nogil:
        self.idle = 0 if improved else min(self.idle + 1, PATIENCE)

    cdef bint converged(self) noexcept nogil:
        if self.slack > 0.0:
            return False
        if self.idle == PATIENCE and level(&self.best_scores[0], self.size, 1e-12, 0.0):
            return True
        return self.idle > 0 and collapsed(&self.best[0, 0], self.size, &self.box, COLLAPSED)

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        rows[0], scores[0] = &self.best[0, 0], &self.best_scores[0]
        return self.size if self.started else 0
