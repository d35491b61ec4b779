"""Eq. 4 as a search of its own. It finds the best basin of each variable that acts alone."""

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.auto.turn cimport BEST, Turn
from fastglpso._core.methods.method cimport Method
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

# Redraws step through a variable's range by the golden ratio, which leaves no wide gap untried.
cdef double GOLDEN = 0.6180339887498949
cdef double REDRAWS = 0.6      # their share of all changes
cdef double LEAST_JUMP = 0.02  # of a variable's range; a smaller change stays in its basin
# How many changes per variable may fail in a row: before any jump has helped, and after. With
# more budget, it looks for narrower basins.
cdef double FIRST_PATIENCE = 60.0, PATIENCE = 200.0, MOST_PATIENCE = 600.0
cdef double PATIENT_SHARE = 0.15  # of its turn


@cython.final
cdef class Mutation(Search):
    cdef int attach(self, Method method, Turn turn, Arena arena) except -1:
        Search.attach(self, method, turn, arena)
        cdef int last = self.box.dim - 1
        self.point = arena.vector("mutation.point", self.box.stride)
        self.phase = arena.vector("mutation.phase", self.box.dim)
        self.score = arena.scores("mutation.score", 1)
        self.variables = arena.integers("mutation.variables", self.capacity, last)
        self.values = arena.vector("mutation.values", self.capacity)
        arena.keep(
            "mutation", self,
            {"carried": self.capacity, "cursor": last, "idle": None, "helped": None},
        )
        return 0

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t d
        self.copy_row(&self.point[0], &self.turn.points[BEST, 0])
        self.score[0] = self.turn.scores[BEST]
        self.carried, self.idle, self.helped = 0, 0.0, False
        for d in range(self.box.dim):
            self.phase[d] = draw_uniform(self.rng)

    cdef double mutated(self, int d, bint redraw) noexcept nogil:
        """Variable d drawn afresh, or moved by a normal step of 1/4 to 1/128 of its range."""
        cdef double x, width = self.box.width[d]
        if redraw:
            self.phase[d] += GOLDEN - (self.phase[d] + GOLDEN >= 1.0)
            x = self.box.low[d] + self.phase[d] * width
        else:
            width /= 4 << draw_index(self.rng, 6)
            x = self.point[d] + draw_normals(self.rng, 1)[0] * width
        return min(max(x, self.box.low[d]), self.box.high[d])

    cdef void propose(self, double* rows, int count) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, i
        self.carried = min(self.carried, count)
        for i in range(count):
            self.copy_row(rows + i * stride, &self.point[0])
            if i < self.carried:
                rows[self.variables[i]] = self.values[i]
            if i >= self.carried or i > 0:
                self.variables[i] = self.cursor
                self.values[i] = self.mutated(self.cursor, draw_uniform(self.rng) < REDRAWS)
                self.cursor = self.cursor + 1 if self.cursor + 1 < self.box.dim else 0
                rows[i * stride + self.variables[i]] = self.values[i]

    cdef void accept(self, const double* rows, const Score* scores, int count) noexcept nogil:
        cdef int best = best_of(scores, count, 0.0), first = self.carried > 0, i, d
        cdef double jump
        self.carried = 0
        self.idle += count
        for i in range(first, count):
            if better(scores[i], self.score[0], 0.0):
                d = self.variables[i]
                jump = self.values[i] - self.point[d]
                if max(jump, -jump) > LEAST_JUMP * self.box.width[d]:
                    self.idle, self.helped = 0.0, True
                if i != best:
                    self.variables[self.carried], self.values[self.carried] = d, self.values[i]
                    self.carried += 1
        if not better(self.score[0], scores[best], 0.0):  # equal ones too, to cross plateaus
            self.copy_row(&self.point[0], rows + best * <Py_ssize_t>self.box.stride)
            self.score[0] = scores[best]

    cdef bint is_over(self) noexcept nogil:
        cdef double idle = self.idle / self.box.dim
        if not self.helped:
            return idle > FIRST_PATIENCE
        return idle > MOST_PATIENCE or (
            idle > PATIENCE and self.turn.t * self.idle > PATIENT_SHARE * self.turn.spent
        )
