"""lq-CMA-ES (Hansen 2019)."""

cimport cython
from libc.math cimport sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED
from fastglpso._core.linear_algebra cimport clear, copy, dot, is_finite, multiply

cdef double TRUSTED = 0.85  # the rank correlation from which the model's order is used


@cython.final
cdef class LqCmaes(Cmaes):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        self.model = Surrogate()
        self.model.attach(self, arena, name)
        self.members = arena.numbers(name + ".members", room * self.box.stride)
        self.member_scores = arena.bare_scores(name + ".member_scores", room)
        self.queue = arena.indices(name + ".queue", room, room - 1)
        self.guesses = arena.bare_scores(None, room)
        return arena.keep(name, self, {"evaluated": room})

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        Cmaes.start_from(self, point, radius, size)
        self.evaluated = self.model.count = 0

    cdef inline double* member(self, int place) noexcept nogil:
        return self.members + self.queue[place] * self.box.stride

    cdef int propose(self) noexcept nogil:
        cdef int count, i
        if self.evaluated >= self.size:
            self.evaluated = 0
        if not self.evaluated:
            self.model.fit(self)
            self.sample(self.members, self.size)
            self.inject()
            for i in range(self.size):
                self.queue[i] = i
            self.sort_queue()
        # Large models are fitted less often, which bounds the time per point.
        count = max(1 + self.evaluated // 2, self.model.most_terms // 64)
        count = min(count, self.size - self.evaluated)
        for i in range(count):
            copy(self.row(i), self.member(self.evaluated + i), self.box.stride)
        return count

    cdef void inject(self) noexcept nogil:
        """Make the first member a step to the model's minimum, no longer than a usual one."""
        cdef int dim = self.box.dim, stride = self.box.stride
        cdef double usual = sqrt(dim) + 2.0 * dim / (dim + 2.0)
        if not self.model.way_down(self.white):
            return
        multiply(self.white, min(1.0, usual / sqrt(dot(self.white, self.white, dim))), dim)
        clear(self.work, stride)
        self.ops.accumulate(self.work, stride, self.white, &self.factor[0, 0], stride, dim)
        self.ops.displace(self.members, self.mean, self.scale, self.work, 1.0, &self.box)
        self.stopped[0] = True

    cdef void sort_queue(self) noexcept nogil:
        """The most promising of the members that are left come first."""
        cdef int first = self.evaluated, left = self.size - first, i
        for i in range(left):
            self.guesses[i] = Score(0.0, self.model.predict(self, self.member(first + i)))
        self.ops.rank(self.order, self.guesses, left, 0.0)
        for i in range(left):
            self.order[i] = self.queue[first + self.order[i]]
        for i in range(left):
            self.queue[first + i] = self.order[i]

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(min(self.wanted, self.size - self.evaluated) - 1, -1, -1):
            self.member_scores[self.queue[self.evaluated + i]] = self.scores[i]
            self.model.add(self.row(i), self.scores[i].value)
        self.evaluated = min(self.evaluated + self.wanted, self.size)
        if self.evaluated == self.size:
            self.end_generation(self.members, self.member_scores)
            return
        self.model.fit(self)
        i = max(15, <int>min(1.2 * self.evaluated, 0.75 * self.size))
        if not (self.model.agreement(self, i) >= TRUSTED and self.none_failed()):
            self.sort_queue()
            return
        for i in range(self.size):
            self.guesses[i] = Score(
                0.0, self.model.predict(self, self.members + i * self.box.stride)
            )
        self.adapt(self.members, self.guesses, self.size, 0.0)
        self.evaluated = self.size
        if self.radius() < 1e-9 or self.least_pivot == 0.0:
            self.ending = CONVERGED

    cdef bint none_failed(self) noexcept nogil:
        cdef int i
        for i in range(self.evaluated):
            if not is_finite(self.member_scores[self.queue[i]].value):
                return False
        return True
