"""Differential evolution, with a population that shrinks over its turn.

The two populations, and the control of step length and greed by the success rate, are L-SRTDE's
(Stanovov and Semenkin 2024), with nearly its constants. The memory of crossover shares and the
shrinking size are L-SHADE's (Tanabe and Fukunaga 2014).
"""

from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_exp
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.kernels.operators cimport Difference
from fastglpso._core.ranking cimport distance, level
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport below, draw_halves, draw_normals

cdef enum:
    LAST_SIZE = 4
    MEMORIES = 5

cdef double LEAST_RADIUS = 1e-9  # of the box's width: a local search does the rest faster
cdef double PATIENCE = 0.4       # the share of its turn that may pass without progress


cdef class Evolution(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        cdef int capacity = self.room, last = 2 * capacity - 1
        self.members = arena.matrix(name + ".members", 2 * capacity, self.box.stride)
        self.member_scores = arena.bare_scores(name + ".member_scores", 2 * capacity)
        self.positions = arena.indices(name + ".positions", capacity, last)
        self.bests = arena.indices(name + ".bests", capacity, last)
        self.ring = arena.indices(name + ".ring", capacity, last)
        self.parents = arena.indices(name + ".parents", capacity, last)
        self.shares = arena.numbers(name + ".shares", MEMORIES)
        self.size = LAST_SIZE
        arena.keep(name, self, {
            "first_size": capacity, "size": (LAST_SIZE, capacity), "filled": capacity,
            "oldest": capacity - 1, "next_share": MEMORIES - 1, "success_rate": 1, "slack": None,
            "least_length": 1,
        })
        self.winners = arena.indices(None, capacity, last)
        self.order = arena.indices(None, 2 * capacity, last)
        self.listed = arena.indices(None, capacity, last)
        self.marks = arena.indices(None, 2 * capacity, 1)
        self.listed_scores = arena.bare_scores(None, capacity)
        return 0

    cdef void start_with(self, int size, bint wary) noexcept nogil:
        """A wary one steps further: with few variables, each would settle in a basin too soon."""
        cdef int k
        self.least_length = 0.36 + (0.4 + 1.2 * wary) / max(self.box.dim, 10)
        self.first_size = self.size = size
        self.filled = self.oldest = self.next_share = 0
        self.success_rate = 0.5
        for k in range(MEMORIES):
            self.shares[k] = 1.0

    cdef int propose(self) noexcept nogil:
        if self.filled < self.size:
            self.ops.scatter(self.rows, self.size, &self.transform.region, self.rng)
            return self.size
        self.shrink(<int>(self.first_size + (LAST_SIZE - self.first_size) * self.age()))
        # When most trials succeed, step further and follow fewer leaders.
        cdef double fade = portable_exp(-10.0 * self.success_rate)
        cdef double length = self.least_length + 0.25 * (1.0 - fade) / (1.0 + fade)
        cdef int size = self.size, i
        cdef int leaders = max(2, <int>(0.7 * size * portable_exp(-7.0 * self.success_rate)))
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
            step.length = length + 0.02 * noise[0]
            step.share = self.shares[below(u[5], MEMORIES)] + 0.05 * noise[1]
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
        cdef const double* rows = self.rows
        cdef const Score* scores = self.scores
        cdef double slack = self.slack_at(self.age())
        cdef int count = self.wanted
        cdef bint filling = self.filled < self.size
        cdef int won
        if filling:
            self.fill(rows, scores, count)
        if self.filled >= self.size and (filling or slack != self.slack):
            self.slack = slack
            self.sort(self.positions)
            self.sort(self.bests)
        if not filling:
            won = self.find_winners(rows, scores, count)
            self.renew_positions(rows, scores, won)
            self.renew_bests(rows, scores, won)
        if slack == 0.0:
            self.look_for_end()

    cdef void fill(self, const double* rows, const Score* scores, int count) noexcept nogil:
        cdef int i, k
        for i in range(min(count, self.size - self.filled)):
            k = self.filled
            self.ring[k], self.positions[k], self.bests[k] = k, k, self.room + k
            self.place(self.positions[k], rows, scores, i)
            self.place(self.bests[k], rows, scores, i)
            self.filled += 1

    cdef void sort(self, int32_t* members) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.listed[k], self.listed_scores[k] = members[k], self.member_scores[members[k]]
        self.ops.rank(self.order, self.listed_scores, self.size, self.slack)
        for k in range(self.size):
            members[k] = self.listed[self.order[k]]

    cdef int find_winners(self, const double* rows, const Score* scores, int count) noexcept nogil:
        """List the trials that are no worse than their parents, best first, and learn from them."""
        cdef int won = 0, i, k
        for i in range(count):
            self.listed[won], self.listed_scores[won] = i, scores[i]
            won += not better(self.member_scores[self.parents[i]], scores[i], self.slack)
        self.success_rate = <double>won / count
        self.learn_share(rows, scores, won)
        self.ops.rank(self.order, self.listed_scores, won, self.slack)
        won = min(won, self.size)
        for k in range(won):
            self.winners[k] = self.listed[self.order[k]]
        return won

    cdef void learn_share(self, const double* rows, const Score* scores, int won) noexcept nogil:
        """Remember the Lehmer mean of the winners' shares, weighted by their gains."""
        cdef double gain, share, first = 0.0, second = 0.0
        cdef Py_ssize_t k, i
        cdef Score before
        for k in range(won):
            i = self.listed[k]
            before = self.member_scores[self.parents[i]]
            gain = before.value - scores[i].value
            if before.violation > self.slack:
                gain = before.violation - scores[i].violation
            if 0.0 < gain < 1e290:
                share = self.ops.count_changes(
                    rows + i * self.box.stride, &self.members[self.parents[i], 0], &self.box
                ) / self.box.dim
                first += gain * share
                second += gain * share * share
        if first > 0.0:
            self.shares[self.next_share] = 0.5 * (self.shares[self.next_share] + second / first)
            self.next_share = (self.next_share + 1) % MEMORIES

    cdef void renew_positions(
        self, const double* rows, const Score* scores, int won
    ) noexcept nogil:
        """The winners replace the oldest positions."""
        cdef int k, slot, kept = 0
        for k in range(won):
            slot = self.listed[k] = self.ring[self.oldest]
            self.oldest = self.oldest + 1 if self.oldest + 1 < self.size else 0
            self.marks[slot] = 1
            self.place(slot, rows, scores, self.winners[k])
        for k in range(self.size):
            slot = self.positions[kept] = self.positions[k]
            kept += not self.marks[slot]
            self.marks[slot] = 0
        self.merge(self.positions, won)

    cdef void renew_bests(self, const double* rows, const Score* scores, int won) noexcept nogil:
        """The winners replace the worst bests, as long as they are better."""
        cdef int k = 0
        while k < won:
            self.listed[k] = self.bests[self.size - 1 - k]
            if not better(scores[self.winners[k]], self.member_scores[self.listed[k]], self.slack):
                break
            self.place(self.listed[k], rows, scores, self.winners[k])
            k += 1
        self.merge(self.bests, k)

    cdef void place(self, int slot, const double* rows, const Score* scores, int i) noexcept nogil:
        self.member_scores[slot] = scores[i]
        copy(&self.members[slot, 0], rows + i * <Py_ssize_t>self.box.stride, self.box.stride)

    cdef void merge(self, int32_t* members, int count) noexcept nogil:
        """Merge the first `count` listed slots into the members before them, from the back."""
        cdef int kept = self.size - count, new, old
        cdef bint old_is_worse
        while count and kept:
            new, old = self.listed[count - 1], members[kept - 1]
            old_is_worse = better(self.member_scores[new], self.member_scores[old], self.slack)
            members[kept + count - 1] = new + (old - new) * old_is_worse
            kept -= old_is_worse
            count -= not old_is_worse
        memcpy(members, self.listed, count * sizeof(int32_t))

    cdef void look_for_end(self) noexcept nogil:
        cdef double radius = self.radius()
        cdef Score[2] ends
        ends[0] = self.member_scores[self.bests[0]]
        ends[1] = self.member_scores[self.bests[self.size - 1]]
        if level(ends, 2, self.problem.tol, self.problem.atol) or radius < LEAST_RADIUS:
            self.ending, self.flat = CONVERGED, radius > 0.01
        elif radius < 1e-4 and self.optima.retraces(self.found, self.found_score[0]):
            self.ending = BEHIND
        elif self.age() - self.improved_at > PATIENCE:
            self.ending = STALLED

    cdef double radius(self) noexcept nogil:
        """How far the best is from the median one, as a share of the box's width."""
        if self.filled < self.size:
            return 1.0
        return distance(
            &self.members[self.bests[0], 0], &self.members[self.bests[self.size // 2], 0], &self.box
        )
