"""Genetic learning: GL-PSO and its three descendants.

A generation has two batches: one offspring per particle, then the swarm after its move. The four
methods differ only in `choose_parents`, `cross` and `fly`.

In an asynchronous run each particle goes through those steps at its own pace. While all are out,
more points are further offspring.
"""

from libc.math cimport ceil
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.method cimport FOREIGN, Progress, Ramp, at, ramp
from fastglpso._core.methods.swarm cimport Swarm, limited
from fastglpso._core.kernels.operators cimport Flight, Span
from fastglpso._core.ranking cimport best_near, standings
from fastglpso._core.score cimport Score, better
from fastglpso._core.stream cimport Stream, draw_index, draw_uniform

cdef enum:  # what a particle hands out next. A ticket is 1 + STEPS * particle + step
    START
    BREED
    FLY
    SPARE  # an offspring that its particle does not wait for
    STEPS


cdef class Glpso(Swarm):
    """Gong et al. 2016: Eqs. 3-5."""

    cdef double[:, ::1] offspring   # o
    cdef double[:, ::1] exemplar    # e
    cdef Score[::1] exemplar_scores
    cdef int32_t[::1] failures      # offspring in a row that did not improve e
    cdef public bint has_exemplars
    cdef public bint bred           # whether this generation's offspring have their scores
    cdef double[::1] standing
    cdef int32_t[::1] scratch

    cdef Ramp c
    cdef double mutation_rate
    cdef int patience, entrants

    # Only in an asynchronous run
    cdef int32_t* steps
    cdef int32_t* busy              # whether the particle waits for a value
    cdef public int turn            # the particle that was served last
    cdef public int received        # values in this generation
    cdef public bint scattered, improved

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.offspring = arena.matrix("offspring", size, self.box.stride)
        self.exemplar = arena.matrix("exemplar", size, self.box.stride)
        self.exemplar_scores = arena.scores("exemplar_scores", size)
        self.failures = arena.integers("failures", size, INT32_MAX - 1)
        self.standing = arena.vector(None, size)
        self.scratch = arena.integers(None, 2 * size, size)
        arena.keep("genetic", self, {"has_exemplars": None, "bred": None})
        if options.get("_asynchronous"):
            self.steps = arena.indices("steps", size, FLY)
            self.busy = arena.indices("busy", size, 1)
            self.turn = size - 1
            arena.keep("asynchronous", self, {
                "turn": size - 1, "received": 2 * size, "scattered": None, "improved": None,
            })
        self.c = ramp(options["c" if "c" in options else "c1"])
        self.mutation_rate = options["mutation_rate"]
        self.patience = options["stopping_gap"]
        # The margin keeps a product such as 0.2 * 15 from rounding up past 3.
        self.entrants = max(1, <int>ceil(<double>options["tournament_share"] * size - 1e-9))
        return Swarm.prepare(self, arena, size, options, plan)

    cdef int advance(self, double t) noexcept nogil:
        if not self.bred:
            self.choose_parents()
        return Swarm.advance(self, t)

    cdef void make_rows(self, double t, Span span, Stream rng) noexcept nogil:
        if self.bred:
            self.fly(t, limited(self.flight(t, self.c), span), rng)
        else:
            self.cross(span, rng)
            self.ops.mutate(self.offspring, self.mutation_rate, span, &self.box, rng)

    cdef const double* batch(self) noexcept nogil:
        return &self.offspring[0, 0] if self.started and not self.bred else &self.position[0, 0]

    cdef bint absorb(self, const Score* scores, int count) noexcept nogil:
        if self.bred:
            Swarm.absorb(self, scores, count)
        else:
            self.update_exemplars(scores)
        self.bred = not self.bred
        return not self.bred

    cdef void keep_better(self, const Score* scores, Span span) noexcept nogil:
        if self.bred:
            Swarm.keep_better(self, scores, span)
        else:
            self.select_exemplars(scores, NULL, span)

    cdef void update_exemplars(self, const Score* scores) noexcept nogil:
        if not self.has_exemplars:
            memcpy(
                &self.exemplar[0, 0], &self.offspring[0, 0],
                sizeof(double) * self.size * self.box.stride,
            )
            memcpy(&self.exemplar_scores[0], scores, sizeof(Score) * self.size)
            self.has_exemplars = True
        else:
            self.keep_all_better(scores)
            self.replace_stale_exemplars()

    cdef void select_exemplars(
        self, const Score* scores, const int32_t* owners, Span span
    ) noexcept nogil:
        self.ops.select(
            self.exemplar, self.exemplar_scores, self.failures, self.offspring, scores, owners,
            span, self.slack,
        )

    cdef void replace_stale_exemplars(self) noexcept nogil:
        self.ops.tournament(
            self.exemplar, self.exemplar_scores, self.failures, self.patience, self.entrants,
            self.slack, self.rng,
        )

    cdef void choose_parents(self) noexcept nogil:
        standings(&self.standing[0], &self.scratch[0], &self.best_scores[0], self.size, self.slack)

    cdef void cross(self, Span span, Stream rng) noexcept nogil:
        self.ops.cross_or_copy(  # Eq. 3
            self.offspring, self.best, self.standing, &self.best[self.leader, 0], span, rng
        )

    cdef void fly(self, double t, Flight flight, Stream rng) noexcept nogil:
        self.ops.move(self.position, self.velocity, self.exemplar, &flight, &self.box, rng)  # Eq. 5

    # One point at a time

    cdef int64_t issue(self, const Progress* progress, double* row) noexcept nogil:
        cdef size_t row_bytes = self.box.stride * sizeof(double)
        cdef int i = self.next_particle(), step = SPARE if self.busy[i] else self.steps[i]
        cdef Flight flight
        if not self.scattered:
            self.propose(progress)
            memcpy(&self.best[0, 0], &self.position[0, 0], self.size * row_bytes)
            memcpy(&self.exemplar[0, 0], &self.position[0, 0], self.size * row_bytes)
            self.scattered = True
        self.tighten_slack(progress.t)
        self.busy[i] = True
        if step == FLY:
            flight = self.flight(progress.t, self.c)
            flight.first, flight.last = i, i + 1
            self.fly(progress.t, flight, self.rng)
        if step == START or step == FLY:
            memcpy(row, &self.position[i, 0], row_bytes)
        else:
            self.cross_one(i, &self.offspring[0, 0])
            self.ops.mutate(
                self.offspring[:1], self.mutation_rate, Span(0, 1), &self.box, self.rng
            )
            memcpy(row, &self.offspring[0, 0], row_bytes)
        return 1 + STEPS * <int64_t>i + step

    cdef int next_particle(self) noexcept nogil:
        """The next in turn that is not out; if all are, the next in turn."""
        cdef int _
        for _ in range(self.size + 1):
            self.turn = (self.turn + 1) % self.size
            if not self.busy[self.turn]:
                break
        return self.turn

    cdef void cross_one(self, int i, double* child) noexcept nogil:
        cdef int d, rival
        for d in range(self.box.dim):  # Eq. 3
            rival = draw_index(self.rng, self.size)
            if better(self.best_scores[i], self.best_scores[rival], self.slack):
                child[d] = self.blend(i, self.leader, d)
            else:
                child[d] = self.best[rival, d]

    cdef double blend(self, int first, int second, int d) noexcept nogil:
        cdef double a = self.best[first, d], b = self.best[second, d]
        return min(max(b + draw_uniform(self.rng) * (a - b), self.box.low[d]), self.box.high[d])

    cdef bint receive(
        self, int64_t ticket, const double* row, Score score, const double* measured
    ) noexcept nogil:
        cdef bint ours = FOREIGN < ticket <= STEPS * <int64_t>self.size
        cdef int32_t i = (ticket - 1) // STEPS if ours else draw_index(self.rng, self.size)
        cdef int step = (ticket - 1) % STEPS if ours else FLY
        cdef Score before = self.best_scores[self.leader]
        if not self.scattered:  # only the ledger keeps a point that comes before the swarm
            return False
        memcpy(&self.offspring[0, 0], row, self.box.dim * sizeof(double))
        if step == START or step == FLY:
            self.ops.select(
                self.best, self.best_scores, self.stalls, self.offspring, &score, &i, Span(0, 1),
                self.slack,
            )
            self.leader = best_near(&self.best_scores[0], self.size, self.slack, self.leader)
            self.improved |= better(self.best_scores[self.leader], before, self.slack)
        else:
            self.select_exemplars(&score, &i, Span(0, 1))
            self.replace_stale_exemplars()
        if ours and step != SPARE:
            self.busy[i], self.steps[i] = False, FLY if step == BREED else BREED
        self.received += 1
        if self.received < (2 * self.size if self.started else self.size):
            return False
        self.end_generation()
        return True

    cdef void end_generation(self) noexcept nogil:
        if not self.started:
            self.open_slack(&self.best_scores[0], self.size)
        self.count_idle(self.improved)
        self.started, self.improved, self.received = True, False, 0


cdef class Glpsoi(Glpso):
    """Borowska 2020: parents are neighbours on a ring that is interlaced each generation."""

    cdef int32_t[::1] ring  # the particle at each place

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        cdef int place
        self.ring = arena.integers("ring", size, size - 1)
        for place in range(size):
            self.ring[place] = place
        return Glpso.prepare(self, arena, size, options, plan)

    cdef void choose_parents(self) noexcept nogil:
        if self.has_exemplars:
            self.ops.interlace(self.ring, self.scratch)  # Eqs. 6-7

    cdef void cross(self, Span span, Stream rng) noexcept nogil:
        self.ops.cross_neighbours(self.offspring, self.best, self.ring, span, rng)  # Eqs. 8-10

    cdef void cross_one(self, int i, double* child) noexcept nogil:
        cdef int place = 0, d
        while place < self.size - 1 and self.ring[place] != i:
            place += 1
        cdef int left = self.ring[(place + self.size - 1) % self.size]
        cdef int right = self.ring[(place + 1) % self.size]
        for d in range(self.box.dim):
            child[d] = self.blend(left, right, d)

    cdef void end_generation(self) noexcept nogil:
        if self.started:
            self.ops.interlace(self.ring, self.scratch)
        Glpso.end_generation(self)


cdef class Glpsoif(Glpsoi):
    """Borowska 2020: the same with flexible local search."""

    cdef Ramp s
    cdef bint relative  # our step, in place of Eq. 11

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.s, self.relative = ramp(options["s"]), options.get("step") == "relative"
        return Glpsoi.prepare(self, arena, size, options, plan)

    cdef void fly(self, double t, Flight flight, Stream rng) noexcept nogil:
        self.ops.move_or_search(  # Eq. 11
            self.position, self.velocity, self.exemplar, self.best, &flight, at(self.s, t),
            self.relative, &self.box, rng,
        )


cdef class Gglpsod(Glpso):
    """Lin et al. 2019: parents are neighbours on a fixed ring, and g pulls too."""

    cdef Ramp c2

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.c2 = ramp(options["c2"])
        return Glpso.prepare(self, arena, size, options, plan)

    cdef void cross(self, Span span, Stream rng) noexcept nogil:
        self.ops.cross_or_copy(self.offspring, self.best, self.standing, NULL, span, rng)

    cdef void fly(self, double t, Flight flight, Stream rng) noexcept nogil:
        flight.c2, flight.leader = at(self.c2, t), &self.best[self.leader, 0]
        Glpso.fly(self, t, flight, rng)
