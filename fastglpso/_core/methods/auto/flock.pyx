"""A swarm that steps along differences between its members.

The two populations and the control by success rate are L-SRTDE's (Stanovov and Semenkin 2024); the
memory of crossover shares and the shrinking size are L-SHADE's (Tanabe and Fukunaga 2014).
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_exp
from fastglpso._core.methods.method cimport Method
from fastglpso._core.operators cimport Difference
from fastglpso._core.ranking cimport level, rank
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

cdef enum:
    LAST_SIZE = 4
    MEMORIES = 5


@cython.final
cdef class Flock(Search):
    cdef int attach(self, Method method, Arena arena) except -1:
        Search.attach(self, method, arena)
        cdef int capacity = self.capacity, last = 2 * capacity - 1
        self.rows = arena.matrix("flock.rows", 2 * capacity, self.box.stride)
        self.scores = arena.scores("flock.scores", 2 * capacity)
        self.position_order = arena.integers("flock.position_order", capacity, last)
        self.best_order = arena.integers("flock.best_order", capacity, last)
        self.queue = arena.integers("flock.queue", capacity, last)
        self.parents = arena.integers("flock.parents", capacity, last)
        self.shares = arena.vector("flock.shares", MEMORIES)
        arena.keep("flock", self, {
            "first_size": capacity, "size": capacity, "filled": capacity, "oldest": capacity - 1,
            "next_share": MEMORIES - 1, "success_rate": 1, "slack": None,
        })
        self.winners = arena.integers(None, capacity, last)
        self.winner_scores = arena.scores(None, capacity)
        self.order = arena.integers(None, 2 * capacity, last)
        self.merged = arena.integers(None, capacity, last)
        self.marks = arena.integers(None, 2 * capacity, 1)
        return 0

    cdef void start(self, int size) noexcept nogil:
        self.first_size = self.size = size
        self.filled = self.oldest = self.next_share = 0
        self.success_rate = 0.5
        self.shares[:] = self.T[20]

    cdef void propose(self, double* rows, int count, double t) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, i, d
        if self.filled < self.size:
            for i in range(count):
                for d in range(self.box.dim):
                    rows[i * stride + d] = min(self.box.low[d] + draw_uniform(self.rng) * self.box.width[d], self.box.high[d])
            return
        self.shrink(<int>(self.first_size + (self.T[21] - self.first_size) * t))
        cdef int size = self.size, a
        cdef double rate = self.success_rate, e = portable_exp(-10.0 * rate)
        cdef double length = self.T[22] + self.T[23] * (1.0 - e) / (1.0 + e)
        cdef int leaders = max(2, <int>(size * self.T[24] * portable_exp(-self.T[25] * rate)))
        cdef const double* noise
        cdef double u
        cdef Difference step
        for i in range(count):
            noise = draw_normals(self.rng, 2)
            self.parents[i] = self.position_order[draw_index(self.rng, size)]
            step.x = &self.rows[self.parents[i], 0]
            step.toward = &self.rows[self.best_order[draw_index(self.rng, min(leaders, size))], 0]
            a = min(draw_index(self.rng, size), draw_index(self.rng, size))
            if self.T[26]:
                a = min(a, draw_index(self.rng, <int>(size * self.T[26])))
            step.plus = &self.rows[self.position_order[a], 0]
            step.minus = &self.rows[self.best_order[draw_index(self.rng, size)], 0]
            step.length = length + self.T[27] * noise[0]
            step.share = self.shares[draw_index(self.rng, MEMORIES)] + self.T[28] * noise[1]
            step.share = max(step.share, 0.0)
            step.forced = draw_index(self.rng, self.box.dim)
            self.ops.differential_step(rows + i * stride, &step, &self.box, self.rng)

    cdef void shrink(self, int size) noexcept nogil:
        """Drop the worst of both populations."""
        cdef int k, kept = 0, slot
        size = max(size, LAST_SIZE)
        if size >= self.size:
            return
        for k in range(size, self.size):
            self.marks[self.position_order[k]] = 1
        for k in range(self.size):
            slot = self.queue[self.oldest + k - self.size * (self.oldest + k >= self.size)]
            self.merged[kept] = slot
            kept += not self.marks[slot]
            self.marks[slot] = 0
        memcpy(&self.queue[0], &self.merged[0], size * sizeof(int32_t))
        self.size, self.oldest = size, 0

    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil:
        cdef bint reorder = slack != self.slack
        self.slack = slack
        if self.filled < self.size:
            self.fill(rows, scores, count)
            return
        if reorder:
            self.sort()
        cdef int won = self.find_winners(rows, scores, count), size = self.size, k, slot, kept = 0
        cdef Py_ssize_t stride = self.box.stride
        cdef int32_t* slots = &self.order[self.capacity]
        if won == 0:
            return
        # The winners replace the oldest positions.
        for k in range(won):
            slot = slots[k] = self.queue[self.oldest]
            self.oldest = self.oldest + 1 if self.oldest + 1 < size else 0
            self.marks[slot] = 1
            self.scores[slot] = scores[self.winners[k]]
            self.copy_row(&self.rows[slot, 0], rows + self.winners[k] * stride)
        for k in range(size):
            slot = self.position_order[kept] = self.position_order[k]
            kept += not self.marks[slot]
            self.marks[slot] = 0
        self.merge(&self.position_order[0], size - won, slots, won)
        # And the worst bests, as long as they are better.
        for kept in range(won + 1):
            if kept == won:
                break
            slot = slots[kept] = self.best_order[size - 1 - kept]
            if not better(scores[self.winners[kept]], self.scores[slot], slack):
                break
            self.scores[slot] = scores[self.winners[kept]]
            self.copy_row(&self.rows[slot, 0], rows + self.winners[kept] * stride)
        self.merge(&self.best_order[0], size - kept, slots, kept)

    cdef void fill(self, const double* rows, const Score* scores, int count) noexcept nogil:
        cdef Py_ssize_t i, slot
        for i in range(min(count, self.size - self.filled)):
            for slot in (self.filled, self.capacity + self.filled):
                self.copy_row(&self.rows[slot, 0], rows + i * self.box.stride)
                self.scores[slot] = scores[i]
            self.queue[self.filled] = self.position_order[self.filled] = self.filled
            self.best_order[self.filled] = self.capacity + self.filled
            self.filled += 1
        if self.filled == self.size:
            self.sort()

    cdef void sort(self) noexcept nogil:
        cdef int32_t* members
        cdef int k, group
        for group in range(2):
            members = &self.best_order[0] if group else &self.position_order[0]
            for k in range(self.size):
                self.merged[k] = members[k]
                self.winner_scores[k] = self.scores[members[k]]
            rank(&self.order[0], &self.winner_scores[0], self.size, self.slack)
            for k in range(self.size):
                members[k] = self.merged[self.order[k]]

    cdef int find_winners(self, const double* rows, const Score* scores, int count) noexcept nogil:
        """List the trials that are no worse than their parents, best first, and learn from them."""
        cdef int won = 0, i, k, changed
        cdef Py_ssize_t d
        cdef double gain, share, first = 0.0, second = 0.0
        cdef const double* trial
        cdef const double* parent
        cdef Score before
        for i in range(count):
            self.merged[won] = i
            won += not better(self.scores[self.parents[i]], scores[i], self.slack)
        for k in range(won):
            i = self.merged[k]
            self.winner_scores[k], before = scores[i], self.scores[self.parents[i]]
            trial, parent = rows + i * <Py_ssize_t>self.box.stride, &self.rows[self.parents[i], 0]
            changed = 0
            for d in range(self.box.dim):
                changed += trial[d] != parent[d]
            share = <double>changed / self.box.dim
            gain = before.value - scores[i].value
            if before.violation > self.slack:
                gain = before.violation - scores[i].violation
            if 0.0 < gain < 1e290:
                first += gain * share
                second += gain * share * share
        if first > 0.0:
            self.shares[self.next_share] = 0.5 * (self.shares[self.next_share] + second / first)
            self.next_share = (self.next_share + 1) % MEMORIES
        self.success_rate = <double>won / count
        rank(&self.order[0], &self.winner_scores[0], won, self.slack)
        won = min(won, self.size)
        for k in range(won):
            self.winners[k] = self.merged[self.order[k]]
        return won

    cdef void merge(
        self, int32_t* members, int kept, const int32_t* added, int count
    ) noexcept nogil:
        """Merge `count` sorted slots into the first `kept` members, from the back, in place."""
        while count:
            if kept and better(
                self.scores[added[count - 1]], self.scores[members[kept - 1]], self.slack
            ):
                members[kept + count - 1] = members[kept - 1]
                kept -= 1
            else:
                members[kept + count - 1] = added[count - 1]
                count -= 1

    cdef bint settled(self, double tol, double atol) noexcept nogil:
        """Whether the best and the worst of the bests agree."""
        cdef Score[2] ends
        if self.filled < self.size:
            return False
        ends[0] = self.scores[self.best_order[0]]
        ends[1] = self.scores[self.best_order[self.size - 1]]
        return level(ends, 2, tol, atol)

    cdef double radius(self) noexcept nogil:
        """How far the best is from the median one, as a share of the box's width."""
        cdef double largest = 0.0, distance
        cdef Py_ssize_t d
        if self.filled < self.size:
            return 1.0
        for d in range(self.box.dim):
            distance = fabs(
                self.rows[self.best_order[0], d] - self.rows[self.best_order[self.size // 2], d]
            )
            if distance > largest * self.box.width[d]:
                largest = distance / self.box.width[d]
        return largest
