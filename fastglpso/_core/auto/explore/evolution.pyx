"""Differential evolution, with a population that shrinks over its turn.

Each trial takes a member and steps along differences between other members, so the steps follow
the pattern of the basins that the population sits in. It wins on rugged functions, if it has
thousands of evaluations per variable. The two populations, and the control of the step length F and
of the greed by the success rate, are L-SRTDE's (Stanovov and Semenkin 2024), with nearly its
constants. The memory of crossover rates CR and the shrinking size are L-SHADE's (Tanabe and
Fukunaga 2014). With equalities, scores are compared at an epsilon level (Takahama and Sakai 2006).
"""

cimport cython
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.elementary cimport portable_exp
from fastglpso._core.kernels.operators cimport Difference
from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.ranking cimport distance, level
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport below, draw_halves, draw_normals

cdef enum:
    LAST_SIZE = 4
    MEMORIES = 5

# Radii are shares of the box's width.
cdef double LEAST_RADIUS = 1e-9  # a local search does the rest faster
cdef double CLOSE = 1e-4         # from here on it is clear which optimum it is heading for
cdef double WIDE = 0.01          # equal values over such a radius mean that the function is flat
cdef double PATIENCE = 0.4       # the share of its turn that may pass without progress
cdef double LEAST_F = 0.36, F_RANGE = 0.25  # F rises over this range with the success rate
cdef double F_SPREAD = 0.02, CR_SPREAD = 0.05  # standard deviations, from trial to trial
cdef double MOST_LEADERS = 0.7   # the share of the bests that trials step towards
cdef double HUGE_GAIN = 1e290    # a sum of larger ones could overflow


@cython.final
cdef class Evolution(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        cdef int last = 2 * room - 1
        self.members = arena.matrix(name + ".members", 2 * room, self.box.stride)
        self.member_scores = arena.bare_scores(name + ".member_scores", 2 * room)
        self.positions = arena.indices(name + ".positions", room, last)
        self.bests = arena.indices(name + ".bests", room, last)
        self.ring = arena.indices(name + ".ring", room, last)
        self.parents = arena.indices(name + ".parents", room, last)
        self.crossover_rates = arena.numbers(name + ".crossover_rates", MEMORIES)
        self.size = LAST_SIZE
        arena.keep(name, self, {
            "first_size": room, "size": (LAST_SIZE, room), "filled": None,
            "oldest": room - 1, "next_rate": MEMORIES - 1, "success_rate": 1, "epsilon": None,
            "least_f": 1,
        })
        self.winners = arena.indices(None, room, last)
        self.order = arena.indices(None, 2 * room, last)
        self.listed = arena.indices(None, room, last)
        self.marks = arena.indices(None, 2 * room, 1)
        self.listed_scores = arena.bare_scores(None, room)
        return 0

    cdef void start_with(self, int size, bint wary) noexcept nogil:
        """A wary one steps further: with few variables, each would settle in a basin too soon."""
        cdef int k
        self.least_f = LEAST_F + (0.4 + 1.2 * wary) / max(self.box.dim, 10)
        self.first_size = self.size = min(max(size, LAST_SIZE), self.room)
        self.filled = self.oldest = self.next_rate = 0
        self.success_rate = 0.5
        for k in range(MEMORIES):
            self.crossover_rates[k] = 1.0

    cdef int propose(self) noexcept nogil:
        if not self.filled:
            self.ops.scatter(self.rows, self.size, &self.transform.region, self.rng)
            return self.size
        self.shrink(<int>(self.first_size + (LAST_SIZE - self.first_size) * self.age()))
        # When most trials succeed, step further and follow fewer leaders.
        cdef double fade = portable_exp(-10.0 * self.success_rate)
        cdef double length = self.least_f + F_RANGE * (1.0 - fade) / (1.0 + fade)
        cdef int size = self.size, i
        cdef int leaders = max(2, <int>(MOST_LEADERS * size * portable_exp(-7 * self.success_rate)))
        cdef const double* noise
        cdef const int32_t* u
        cdef Difference step
        for i in range(size):
            u, noise = draw_halves(self.rng, 8), draw_normals(self.rng, 2)
            self.parents[i] = self.positions[below(u[0], size)]
            step.x = &self.members[self.parents[i], 0]
            step.toward = &self.members[self.bests[below(u[1], leaders)], 0]
            # A tournament of two: the list is sorted, so the lower place wins.
            step.plus = &self.members[self.positions[min(below(u[2], size), below(u[3], size))], 0]
            step.minus = &self.members[self.bests[below(u[4], size)], 0]
            step.length = length + F_SPREAD * noise[0]
            step.share = self.crossover_rates[below(u[5], MEMORIES)] + CR_SPREAD * noise[1]
            step.forced = below(u[6], self.box.dim)
            self.ops.differential_step(self.row(i), &step, &self.box, self.rng)
        return size

    cdef void shrink(self, int size) noexcept nogil:
        """Drop the worst of both populations."""
        cdef int k, kept = 0, slot
        size = max(size, LAST_SIZE)
        if size >= self.size:
            return
        for k in range(size, self.size):
            self.marks[self.positions[k]] = 1
        for k in range(self.oldest, self.oldest + self.size):
            slot = self.listed[kept] = self.ring[k - self.size * (k >= self.size)]
            kept += not self.marks[slot]
            self.marks[slot] = 0
        memcpy(self.ring, self.listed, size * sizeof(int32_t))
        self.size, self.oldest = size, 0

    cdef void accept(self) noexcept nogil:
        cdef double epsilon = self.slack_at(self.age())
        cdef int won, k
        for k in range(0 if self.filled else self.size):
            self.ring[k], self.positions[k], self.bests[k] = k, k, self.room + k
            self.place(self.positions[k], k)
            self.place(self.bests[k], k)
        if not self.filled or epsilon != self.epsilon:
            self.epsilon = epsilon
            self.sort(self.positions)
            self.sort(self.bests)
        if self.filled:
            won = self.find_winners()
            self.renew_positions(won)
            self.renew_bests(won)
        self.filled = True
        if epsilon == 0.0:
            self.look_for_end()

    cdef void sort(self, int32_t* members) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.listed[k], self.listed_scores[k] = members[k], self.member_scores[members[k]]
        self.ops.rank(self.order, self.listed_scores, self.size, self.epsilon)
        for k in range(self.size):
            members[k] = self.listed[self.order[k]]

    cdef int find_winners(self) noexcept nogil:
        """List the trials that are no worse than their parents, best first, and learn from them."""
        cdef int won = 0, i, k
        for i in range(self.wanted):
            self.listed[won], self.listed_scores[won] = i, self.scores[i]
            won += not better(self.member_scores[self.parents[i]], self.scores[i], self.epsilon)
        self.success_rate = <double>won / self.wanted
        self.learn_crossover(won)
        self.ops.rank(self.order, self.listed_scores, won, self.epsilon)
        won = min(won, self.size)
        for k in range(won):
            self.winners[k] = self.listed[self.order[k]]
        return won

    cdef void learn_crossover(self, int won) noexcept nogil:
        """Remember the Lehmer mean of the winners' actual CR, weighted by their gains."""
        cdef double gain, share, first = 0.0, second = 0.0
        cdef double* memory = self.crossover_rates + self.next_rate
        cdef Py_ssize_t k, i
        cdef Score before
        for k in range(won):
            i = self.listed[k]
            before = self.member_scores[self.parents[i]]
            gain = before.value - self.scores[i].value
            if before.violation > self.epsilon:
                gain = before.violation - self.scores[i].violation
            if 0.0 < gain < HUGE_GAIN:
                share = self.ops.count_changes(
                    self.row(i), &self.members[self.parents[i], 0], &self.box
                ) / self.box.dim
                first += gain * share
                second += gain * share * share
        if first > 0.0:
            memory[0] = 0.5 * (memory[0] + second / first)
            self.next_rate = (self.next_rate + 1) % MEMORIES

    cdef void renew_positions(self, int won) noexcept nogil:
        """The winners replace the oldest positions."""
        cdef int k, slot, kept = 0
        for k in range(won):
            slot = self.listed[k] = self.ring[self.oldest]
            self.oldest = self.oldest + 1 if self.oldest + 1 < self.size else 0
            self.marks[slot] = 1
            self.place(slot, self.winners[k])
        for k in range(self.size):
            slot = self.positions[kept] = self.positions[k]
            kept += not self.marks[slot]
            self.marks[slot] = 0
        self.merge(self.positions, won)

    cdef void renew_bests(self, int won) noexcept nogil:
        """The winners replace the worst bests, as long as they are better."""
        cdef Score worst
        cdef int k = 0
        while k < won:
            self.listed[k] = self.bests[self.size - 1 - k]
            worst = self.member_scores[self.listed[k]]
            if not better(self.scores[self.winners[k]], worst, self.epsilon):
                break
            self.place(self.listed[k], self.winners[k])
            k += 1
        self.merge(self.bests, k)

    cdef void place(self, int slot, int i) noexcept nogil:
        self.member_scores[slot] = self.scores[i]
        copy(&self.members[slot, 0], self.row(i), self.box.stride)

    cdef void merge(self, int32_t* members, int count) noexcept nogil:
        """Merge the first `count` listed slots into the members before them, from the back."""
        cdef int kept = self.size - count, new, old
        cdef bint old_is_worse
        while count and kept:
            new, old = self.listed[count - 1], members[kept - 1]
            old_is_worse = better(self.member_scores[new], self.member_scores[old], self.epsilon)
            members[kept + count - 1] = new + (old - new) * old_is_worse
            kept -= old_is_worse
            count -= not old_is_worse
        memcpy(members, self.listed, count * sizeof(int32_t))

    cdef void look_for_end(self) noexcept nogil:
        cdef double radius = distance(  # from the best to the median one
            &self.members[self.bests[0], 0], &self.members[self.bests[self.size // 2], 0], &self.box
        )
        cdef Score[2] ends
        ends[0] = self.member_scores[self.bests[0]]
        ends[1] = self.member_scores[self.bests[self.size - 1]]
        if level(ends, 2, self.problem.tol, self.problem.atol) or radius < LEAST_RADIUS:
            self.ending, self.flat = CONVERGED, radius > WIDE
        elif radius < CLOSE and self.optima.retraces(self.found, self.found_score[0]):
            self.ending = BEHIND
        elif self.age() - self.improved_at > PATIENCE:
            self.ending = STALLED
