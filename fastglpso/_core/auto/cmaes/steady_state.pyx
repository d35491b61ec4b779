"""Asynchronous CMA-ES. A late point counts as an injected one (Hansen 2011)."""

from libc.float cimport DBL_MIN
from libc.math cimport sqrt
from libc.string cimport memcmp

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.linear_algebra cimport clear, copy, dot, multiply

cdef int MOST_MODELLED = 20        # variables
cdef double MODELLED_BUDGET = 1e4  # per variable; beyond it, evaluations are taken to be cheap


cdef class SteadyCmaes(Cmaes):
    def __init__(self, double budget, str without):
        self.may_model = budget <= MODELLED_BUDGET and "model" not in without

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        cdef Py_ssize_t block = room * <Py_ssize_t>self.box.stride
        self.drawn = arena.numbers(name + ".ring", 3 * block + 2 * self.box.stride + room)
        self.points, self.members = self.drawn + block, self.drawn + 2 * block
        self.pair = self.drawn + 3 * block
        self.awaited = self.pair + 2 * self.box.stride
        self.member_scores = arena.bare_scores(name + ".member_scores", room)
        if self.may_model and not self.problem.constraints and (
            self.problem.reals == self.box.dim <= MOST_MODELLED
        ):
            self.rehearsal = SurrogateGenerations()
            self.rehearsal.attach(self, arena, name)
        return arena.keep(name, self, {
            "newest": room - 1, "matched": room - 1, "gathered": room - 1, "mirrors": None
        })

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        Cmaes.start_from(self, point, radius, size)
        clear(self.awaited, self.room)
        self.gathered, self.mirrors = 0, False
        if self.rehearsal is not None:
            self.rehearsal.reset()

    # Points go out

    cdef inline double* point_at(self, int slot) noexcept nogil:
        return self.points + slot * <Py_ssize_t>self.box.stride

    cdef void to_point(self, double* point, const double* row) noexcept nogil:
        self.transform.to_plain(point, row)
        if self.repairs:
            self.problem.conditions.projection.project(point)

    cdef void draw(self, double* point) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride
        if not self.mirrors:
            self.sample(self.pair, 2)
        self.newest = (self.newest + 1) % self.room
        copy(self.drawn + self.newest * stride, self.pair + self.mirrors * stride, stride)
        self.to_point(self.point_at(self.newest), self.drawn + self.newest * stride)
        self.awaited[self.newest], self.mirrors = 1.0, not self.mirrors
        copy(point, self.point_at(self.newest), self.box.dim)

    cdef int missing(self) noexcept nogil:
        """How many values the generation still needs."""
        return self.size - self.gathered

    cdef int propose(self) noexcept nogil:
        """A request waits for its slowest point, so with many under way it holds only one."""
        cdef int count = 1 if self.problem.width > 1.0 else max(min(self.missing(), self.room), 1)
        cdef int i
        for i in range(count):
            self.draw(self.row(i))
        return count

    cdef void realize(self, double* point, double* row) noexcept nogil:
        copy(point, row, self.box.dim)

    # Values come back

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.wanted):
            self.offer(self.row(i), self.scores[i])

    cdef bint offer(self, const double* point, Score score) noexcept nogil:
        cdef size_t length = self.box.dim * sizeof(double)
        cdef int slot, k
        for k in range(self.room):
            slot = (self.matched + k) % self.room
            if self.awaited[slot] > 0.0 and not memcmp(point, self.point_at(slot), length):
                self.awaited[slot] -= 1.0
                self.matched = slot
                self.note(point, score)
                self.take(slot, score)
                return True
        return False

    cdef void take(self, int slot, Score score) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride
        copy(self.members + self.gathered * stride, self.drawn + slot * stride, stride)
        self.member_scores[self.gathered] = score
        self.gathered += 1
        if self.gathered >= self.size:
            self.gathered, self.mirrors = 0, False
            self.end_generation(self.members, self.member_scores)

    cdef int weigh_steps(self, const double* rows, int count) noexcept nogil:
        """Each row is a step of its own, no longer than a usual one."""
        cdef int dim = self.box.dim, i, k, d
        cdef double longest = sqrt(dim) + 2.0, squared
        cdef double* step
        for k in range(count):
            i = self.order[k]
            step = &self.steps[k, 0]
            for d in range(dim):
                step[d] = rows[i * self.box.stride + d] - self.mean[d]
                step[d] /= max(self.scale[d], DBL_MIN)
            copy(self.white, step, dim)
            self.whiten(self.white)
            squared = max(dot(self.white, self.white, dim), 1e-30)
            self.pulls[k] = self.gains[k] = self.losses[k] = 0.0
            if not squared < 1e100:
                clear(step, dim)
                continue
            multiply(step, min(1.0, longest / sqrt(squared)), dim)
            self.pulls[k] = self.pull(k, count)
            if k < count // 2:
                self.gains[k] = self.weights[k]
            else:
                self.losses[k] = self.weights[k] * dim / min(squared, longest * longest)
        return count

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        if self.rehearsal is not None:
            self.rehearsal.learn(self, rows, scores, self.size)
        Cmaes.end_generation(self, rows, scores)
        if self.rehearsal is not None and not self.ending:
            self.rehearsal.run(self, self.members, self.member_scores, self.size)

    cdef double pull(self, int k, int count) noexcept nogil:
        return max(self.weights[k], 0.0)
