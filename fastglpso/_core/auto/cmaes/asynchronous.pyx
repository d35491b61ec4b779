"""Steady-state CMA-ES, which never waits for a generation.

Any number of its points may be out, and those that come back first make the next generation. A
point that an earlier distribution drew counts as an injected one (Hansen 2011). So it can use all
the workers that the other searches leave idle. Each restart doubles its generations, as in
IPOP-CMA-ES (Auger and Hansen 2005).
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcmp

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.transform cimport LINEAR
from fastglpso._core.elementary cimport portable_log, portable_pow
from fastglpso._core.linear_algebra cimport clear, copy, dot, multiply

cdef double RADIUS = 0.2           # of a start, as a share of the region
cdef int MOST_MODELLED = 20        # variables; a fit costs their sixth power
cdef double MODELLED_BUDGET = 1e4  # per variable; beyond it, evaluations are taken to be cheap
cdef double ABSURD = 1e100         # a squared step that is dropped, as it may have overflowed


cdef class AsynchronousCmaes(Cmaes):
    def __init__(self, double budget, str without):
        self.may_model = budget <= MODELLED_BUDGET and "surrogate" not in without

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        self.lagrangian = None  # `offer` does not get the values of the constraints
        cdef Py_ssize_t block = room * <Py_ssize_t>self.box.stride
        self.drawn = arena.numbers(name + ".ring", 3 * block + 2 * self.box.stride + room)
        self.points, self.members = self.drawn + block, self.drawn + 2 * block
        self.pair = self.drawn + 3 * block
        self.awaited = self.pair + 2 * self.box.stride
        self.member_scores = arena.bare_scores(name + ".member_scores", room)
        if self.may_model and not self.problem.constraints and (
            self.problem.reals == self.box.dim <= MOST_MODELLED
        ):
            self.surrogate = Surrogate()
            self.surrogate.attach(self, arena, name)
        slots = dict.fromkeys(("newest", "matched", "gathered"), room - 1)
        return arena.keep(name, self, slots | {"mirrors": None, "starts": None})

    cdef bint is_ready(self, Sample sample) noexcept nogil:
        cdef double size
        if self.active and not self.ending:
            return True
        if not self.problem.varied or sample.drawn < 2 * self.box.dim:
            return False
        self.transform.draw(LINEAR, NULL, 100.0)
        self.ops.scatter(self.rows, 1, &self.transform.region, self.rng)
        self.transform.to_plain(self.pair, self.rows)
        size = max(self.problem.width, 4.0 + 3.0 * portable_log(self.box.dim))
        size = min(size * portable_pow(2.0, min(self.starts, 10.0)), self.room)
        self.begin(0, 1.0)
        self.start_from(
            self.pair if self.starts else self.problem.best, RADIUS, 2 * <int>(0.5 * size)
        )
        self.starts += 1.0
        return True

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        Cmaes.start_from(self, point, radius, size)
        clear(self.awaited, self.room)
        self.gathered, self.mirrors = 0, False
        if self.surrogate is not None:
            self.surrogate.count, self.surrogate.trust = 0, 0.0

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

    # Values come back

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
            if self.surrogate is not None:
                self.surrogate.learn(self, self.members, self.member_scores, self.size)
            self.end_generation(self.members, self.member_scores)

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        Cmaes.end_generation(self, rows, scores)
        if self.surrogate is not None and not self.ending:
            self.surrogate.run(self, self.members, self.member_scores, self.size)

    cdef int weigh_steps(self, const double* rows, int count) noexcept nogil:
        """Each row is a step of its own, cut to the length of a usual one."""
        cdef int dim = self.box.dim, k
        cdef double longest = sqrt(dim) + 2.0, squared
        cdef double* step
        for k in range(count):
            step = &self.steps[k, 0]
            self.step_to(step, rows + self.order[k] * <Py_ssize_t>self.box.stride)
            copy(self.white, step, dim)
            self.whiten(self.white)
            squared = max(dot(self.white, self.white, dim), DBL_EPSILON)
            self.pulls[k] = self.gains[k] = self.losses[k] = 0.0
            if not squared < ABSURD:
                clear(step, dim)
                continue
            multiply(step, min(1.0, longest / sqrt(squared)), dim)
            if k < count // 2:
                self.pulls[k] = self.gains[k] = self.weights[k]
            else:
                self.losses[k] = self.weights[k] * dim / min(squared, longest * longest)
        return count
