"""The population that a result shows."""

cimport cython

from fastglpso._core.linear_algebra cimport copy
from fastglpso._core.score cimport better


@cython.final
cdef class Elite:
    cdef int attach(self, Arena arena, int stride, int size, int room) except -1:
        self.stride, self.size = stride, size
        self.rows = arena.numbers("elite.rows", room * <Py_ssize_t>stride)
        self.scores = arena.bare_scores("elite.scores", room)
        self.losers = arena.indices(None, 2 * room, room)
        arena.keep("elite", self, {"size": (1, room), "count": room})
        return 0

    cdef void append(self, const double* point, Score score) noexcept nogil:
        copy(self.rows + self.count * <Py_ssize_t>self.stride, point, self.stride)
        self.scores[self.count] = score
        self.count += 1

    cdef void play(self, int node) noexcept nogil:
        cdef int a = self.losers[2 * node], b = self.losers[2 * node + 1]
        self.losers[node] = b if better(self.scores[a], self.scores[b], 0.0) else a

    cdef int worst(self) noexcept nogil:
        cdef int k
        if self.entrants != self.count - 1:
            self.entrants = self.count - 1
            for k in range(self.entrants):
                self.losers[self.entrants + k] = k + 1
            for k in range(self.entrants - 1, 0, -1):
                self.play(k)
        return self.losers[1] if self.entrants else 0

    cdef void offer(self, const double* point, Score score) noexcept nogil:
        cdef Py_ssize_t place = self.count
        cdef int node = 0
        if self.count < self.size:
            self.count += 1
        else:
            place = self.worst()
            if not better(score, self.scores[place], 0.0):
                return
            node = self.entrants + <int>place - 1
        if place and better(score, self.scores[0], 0.0):
            copy(self.rows + place * self.stride, self.rows, self.stride)
            self.scores[place], place = self.scores[0], 0
        copy(self.rows + place * self.stride, point, self.stride)
        self.scores[place] = score
        while node > 1:
            node //= 2
            self.play(node)
