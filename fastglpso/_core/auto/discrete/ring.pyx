"""Eqs. 6-10 with whole variables in place of blends: each comes from one of the two neighbours."""

cimport cython
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport STALLED
from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_halves, draw_normals, draw_uniform

cdef double MUTATIONS = 0.5  # the share of children that get a move
cdef double PATIENCE = 30.0  # generations


@cython.final
cdef class Ring(Search):
    def __init__(self, Moves moves):
        self.moves = moves

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        self.members = arena.numbers(name + ".members", room * <Py_ssize_t>self.box.stride)
        self.member_scores = arena.bare_scores(name + ".member_scores", room + 1)
        self.record, self.size = self.member_scores + room, 3
        self.ring = arena.integers(name + ".ring", room, room - 1)
        self.scratch = arena.integers(None, room, room - 1)
        self.child = arena.numbers(None, 2 * self.box.stride)
        return arena.keep(name, self, {"size": (3, room), "idle": None})

    cdef void start_with(self, int size) noexcept nogil:
        cdef int i
        self.size, self.idle = max(min(size, self.room), 3), 0.0
        for i in range(self.size):
            self.ring[i], self.member_scores[i] = i, Score(INFINITY, INFINITY)
        self.record[0] = Score(INFINITY, INFINITY)

    cdef inline double* member(self, int i) noexcept nogil:
        return self.members + i * <Py_ssize_t>self.box.stride

    cdef int propose(self) noexcept nogil:
        cdef int size = self.size, place
        if not self.spent:
            self.ops.scatter(self.rows, size, &self.transform.region, self.rng)
            return size
        self.ops.interlace(self.ring[:size], self.scratch)
        for place in range(size):
            self.breed(
                self.row(self.ring[place]), self.member(self.ring[(place + size - 1) % size]),
                self.member(self.ring[(place + 1) % size]),
            )
        return size

    cdef void breed(self, double* row, const double* left, const double* right) noexcept nogil:
        cdef const int32_t* coins = draw_halves(self.rng, self.box.dim)
        cdef const double* normals = draw_normals(self.rng, self.box.dim)
        cdef double* mutant = self.child + self.box.stride
        cdef int d
        for d in range(self.box.dim):
            self.child[d] = left[d] if coins[d] < 0 else right[d]
            if self.problem.kinds[d] == REAL:
                self.child[d] += 0.3 * normals[d] * (left[d] - right[d])
        self.problem.round(self.child)
        self.moves.shake(mutant, self.child, draw_uniform(self.rng) < MUTATIONS)
        self.transform.from_plain(row, mutant)

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.moves.realize(self.transform, point, row)

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(min(self.wanted, self.size)):
            if not better(self.member_scores[i], self.scores[i], 0.0):
                self.transform.to_plain(self.member(i), self.row(i))
                self.member_scores[i] = self.scores[i]
        self.idle = 0.0 if better(self.found_score[0], self.record[0], 0.0) else self.idle + 1.0
        self.record[0] = self.found_score[0]
        if self.idle > PATIENCE:
            self.ending = STALLED
