"""Eq. 4 as a search of its own. It finds the best basin of each variable that acts alone."""

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.method cimport Method
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform


@cython.final
cdef class Mutation(Search):
    cdef int attach(self, Method method, Arena arena) except -1:
        Search.attach(self, method, arena)
        cdef int last = self.box.dim - 1
        self.point = arena.vector("mutation.point", self.box.stride)
        self.score = arena.scores("mutation.score", 1)
        self.variables = arena.integers("mutation.variables", self.capacity, last)
        self.values = arena.vector("mutation.values", self.capacity)
        arena.keep("mutation", self, {"carried": self.capacity, "cursor": last, "idle": None})
        return 0

    cdef void start(self, const double* point, Score score) noexcept nogil:
        self.copy_row(&self.point[0], point)
        self.score[0] = score
        self.carried, self.idle = 0, 0.0

    cdef double mutated(self, int d, bint redraw) noexcept nogil:
        """Variable d drawn afresh, or moved by a normal step of a random order of magnitude."""
        cdef double x, width = self.box.width[d]
        if redraw:
            x = self.box.low[d] + draw_uniform(self.rng) * width
        else:
            x = self.point[d] + draw_normals(self.rng, 1)[0] * width / (
                4 << draw_index(self.rng, <int>self.T[11])
            )
        return min(max(x, self.box.low[d]), self.box.high[d])

    cdef void propose(self, double* rows, int count, double t) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, i
        self.carried = min(self.carried, count)
        for i in range(count):
            self.copy_row(rows + i * stride, &self.point[0])
            if i < self.carried:
                rows[self.variables[i]] = self.values[i]
            if i >= self.carried or i > 0:
                self.variables[i] = self.cursor
                self.values[i] = self.mutated(self.cursor, draw_uniform(self.rng) < self.T[10])
                self.cursor = self.cursor + 1 if self.cursor + 1 < self.box.dim else 0
                rows[i * stride + self.variables[i]] = self.values[i]

    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil:
        cdef int best = best_of(scores, count, slack), first = self.carried > 0, i, d
        cdef double jump
        self.carried = 0
        self.idle += count
        for i in range(first, count):
            if better(scores[i], self.score[0], slack):
                d = self.variables[i]
                jump = self.values[i] - self.point[d]
                if max(jump, -jump) > self.T[12] * self.box.width[d]:
                    self.idle = 0.0
                if i != best:
                    self.variables[self.carried], self.values[self.carried] = d, self.values[i]
                    self.carried += 1
        if not better(self.score[0], scores[best], slack):  # equal ones too, to cross plateaus
            self.copy_row(&self.point[0], rows + best * <Py_ssize_t>self.box.stride)
            self.score[0] = scores[best]
