"""The steps that the seven published methods share."""

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.method cimport Progress, at, ramp
from fastglpso._core.ranking cimport best_near, best_of, collapsed, level
from fastglpso._core.score cimport better
from fastglpso._core.scoring.team cimport span_of
from fastglpso._core.stream cimport LANES, draw_uniform, make_stream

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

    def work_with(self, Team team not None):
        self.streams = tuple([
            make_stream(Arena(), 0, self.box.stride, self.ops.refill_words, self.ops.refill_normals)
            for _ in range(team.size - 1)
        ])
        self.helper_streams, self.team = PySequence_Fast_ITEMS(self.streams), team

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
        cdef int k
        if self.team is None or not self.team.active:
            self.make_rows(t, Span(0, self.size), self.rng)
            return self.size
        for k in range(self.team.size - 1):
            copy_stream(<Stream>self.helper_streams[k], self.rng)
        self.t = t
        self.team.run(make_part, <void*>self)
        return self.size

    cdef void make_rows(self, double t, Span span, Stream rng) noexcept nogil:
        pass

    cdef bint absorb(self, const Score* scores, int count) noexcept nogil:
        cdef Score before = self.best_scores[self.leader]
        self.keep_all_better(scores)
        self.update_leader(before)
        return True

    cdef void keep_all_better(self, const Score* scores) noexcept nogil:
        if self.team is None or not self.team.active:
            self.keep_better(scores, Span(0, self.size))
        else:
            self.scores = scores
            self.team.run(keep_part, <void*>self)

    cdef void keep_better(self, const Score* scores, Span span) noexcept nogil:
        self.ops.select(
            self.best, self.best_scores, self.stalls, self.position, scores, NULL, span, self.slack
        )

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
        self.update_leader(before)

    cdef void update_leader(self, Score before) noexcept nogil:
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


cdef void copy_stream(Stream target, Stream source) noexcept nogil:
    """Of the pools, only what has not been drawn."""
    cdef int words = source.halves_used // 2, normals = source.normals_used, size = source.pool_size
    target.counter, target.halves_used = source.counter, source.halves_used
    target.normals_used = normals
    memcpy(&target.lanes[0], &source.lanes[0], 8 * 4 * LANES)
    memcpy(&target.word_pool[0] + words, &source.word_pool[0] + words, 8 * (size - words))
    memcpy(&target.normal_pool[normals], &source.normal_pool[normals], 8 * (size - normals))


cdef void make_part(void* swarm, int part) noexcept nogil:
    """The last part draws every random number, so it is the one that uses the run's own stream."""
    cdef int parts = (<Swarm>swarm).team.size
    cdef Span span = span_of(part, parts, (<Swarm>swarm).size)
    cdef PyObject* rng = <PyObject*>(<Swarm>swarm).rng
    if part < parts - 1:
        rng = (<Swarm>swarm).helper_streams[part]
    (<Swarm>swarm).make_rows((<Swarm>swarm).t, span, <Stream>rng)


cdef void keep_part(void* swarm, int part) noexcept nogil:
    cdef Span span = span_of(part, (<Swarm>swarm).team.size, (<Swarm>swarm).size)
    (<Swarm>swarm).keep_better((<Swarm>swarm).scores, span)
