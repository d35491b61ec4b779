"""Differential evolution whose trials are moved onto the equalities by Newton steps.

Takahama and Sakai (2006) take differences for each trial that they repair. Here one Jacobian for
each generation serves all the trials that are near enough.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.linear_algebra cimport clear, clip, copy
from fastglpso._core.ranking cimport distance
from fastglpso._core.stream cimport draw_index

cdef enum:  # stages
    BREEDING
    PROBING
    FIRST_STEP
    LAST_STEP = FIRST_STEP + 3

cdef double PROBE = 1e-7  # of the transform's width
cdef double WORKS = 0.3   # the share of its violation that a good step leaves
cdef double TIGHT = 1e-3  # of a constraint's spread: a narrower range is as good as an equality


@cython.final
cdef class EqualityEvolution(Evolution):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Evolution.attach(self, optima, arena, name, room)
        cdef Py_ssize_t n = self.problem.reals, measured = self.problem.measured, k
        cdef Hessian identity = Hessian()
        identity.attach(arena, name, n)
        for k in range(n):
            identity.diagonal[k] = 1.0
        identity.reset()
        self.differences, self.qp, self.merit = Differences(), Qp(), Merit()
        self.differences.attach(arena, name, self.box, self.problem.kinds, n, measured)
        self.qp.attach(arena, name, identity, self.problem.conditions, self.box.dim)
        self.merit.attach(arena, name, self.transform, self.differences, self.qp)
        self.trials = arena.numbers(name + ".trials", room * (self.box.stride + measured))
        self.trial_values = self.trials + room * <Py_ssize_t>self.box.stride
        self.trial_scores = arena.bare_scores(name + ".trial_scores", room)
        self.broken = arena.indices(name + ".broken", room, room - 1)
        self.move = arena.numbers(None, 2 * n)
        return arena.keep(
            name, self, {"stage": LAST_STEP, "reach": None, "held": room, "broken_count": room}
        )

    cdef void begin(self, int purpose, double share) noexcept nogil:
        Evolution.begin(self, purpose, share)
        self.stage, self.reach = BREEDING, 0.1

    cdef void start_with(self, int size, bint wary) noexcept nogil:
        """Repaired trials gather around one anchor, and short steps would not part them again."""
        Evolution.start_with(self, size, wary)
        self.least_length = 0.7

    cdef int propose(self) noexcept nogil:
        cdef int k
        if self.stage == BREEDING:
            return Evolution.propose(self)
        if self.stage == PROBING:
            return max(self.differences.propose(self.rows, self.room), 1)
        for k in range(self.broken_count):
            self.step_towards_limits(self.row(k), self.broken[k])
        return max(self.broken_count, 1)

    cdef void realize(self, double* point, double* row) noexcept nogil:
        if self.stage == PROBING:
            self.transform.to_plain(point, row)
        else:
            Evolution.realize(self, point, row)

    cdef double* wanted_jacobian(self, const double** point, bint taken) noexcept nogil:
        if not (self.merit.wants_given and self.active and self.stage == PROBING):
            return NULL
        point[0], self.merit.wants_given = self.merit.point, not taken
        return self.merit.given

    cdef void accept(self) noexcept nogil:
        cdef int i
        if self.stage == BREEDING:
            self.held, self.broken_count = self.wanted, 0
            for i in range(self.held):
                self.hold(i, i)
                if self.misses_equality(i):
                    self.broken[self.broken_count] = i
                    self.broken_count += 1
            self.choose_anchor()
        elif self.stage != PROBING:
            self.judge_steps()
        elif self.differences.accept(self.rows, self.scores, self.measured, self.wanted):
            self.merit.linearize()
            self.stage = FIRST_STEP
        if not self.broken_count:
            self.release()

    cdef bint is_tight(self, int j) noexcept nogil:
        return (
            self.problem.conditions.upper[j] - self.problem.conditions.lower[j]
            <= TIGHT * self.problem.spreads[j]
        )

    cdef bint misses_equality(self, Py_ssize_t i) noexcept nogil:
        cdef const double* measured = self.trial_values + i * self.problem.measured
        cdef double value
        cdef int j
        if not self.slack_at(self.age()) < self.trial_scores[i].violation < INFINITY:
            return False
        self.transform.to_plain(self.merit.trial, self.trials + i * self.box.stride)
        for j in range(self.problem.constraints):
            if self.is_tight(j):
                value = self.problem.constraint(j, self.merit.trial, measured)
                if fabs(self.problem.excess(j, value)) > self.problem.conditions.tolerance[j]:
                    return True
        return False

    cdef void hold(self, Py_ssize_t i, Py_ssize_t source) noexcept nogil:
        """Keep a row of the request as trial i."""
        cdef Py_ssize_t m = self.problem.measured
        copy(self.trials + i * self.box.stride, self.row(source), self.box.stride)
        if m:
            copy(self.trial_values + i * m, self.measured + source * m, m)
        self.trial_scores[i] = self.scores[source]

    cdef void choose_anchor(self) noexcept nogil:
        """Take differences at a broken trial, and give up those that are out of its reach."""
        cdef Py_ssize_t m = self.problem.measured, stride = self.box.stride, anchor, i
        cdef int count = self.broken_count, k
        if not count:
            return
        anchor = self.broken[draw_index(self.rng, count)]
        copy(self.differences.x, self.trials + anchor * stride, stride)
        copy(self.differences.values, self.trial_values + anchor * m, m)
        self.differences.values[m] = INFINITY  # the objective's slopes are not wanted
        self.merit.move_base()
        for k in range(self.qp.n):
            self.differences.steps[k] = PROBE
        self.differences.begin(False)
        self.stage, self.broken_count = PROBING, 0
        for k in range(count):
            i = self.broken[self.broken_count] = self.broken[k]
            self.broken_count += (
                distance(self.trials + i * stride, self.differences.x, &self.box) <= self.reach
            )

    cdef void step_towards_limits(self, double* row, Py_ssize_t i) noexcept nogil:
        cdef const double* measured = self.trial_values + i * self.problem.measured
        cdef double value
        cdef int n = self.qp.n, j, k, d
        copy(row, self.trials + i * self.box.stride, self.box.stride)
        self.transform.to_plain(self.merit.trial, row)
        for j in range(self.qp.m):
            value = self.problem.constraint(j, self.merit.trial, measured)
            self.merit.set_limit(j, value, INFINITY if self.is_tight(j) else 0.0)  # to its middle
        for k in range(n):
            d = self.differences.moving[k]
            self.qp.low[k] = (self.box.low[d] - row[d]) / self.box.width[d]
            self.qp.high[k] = (self.box.high[d] - row[d]) / self.box.width[d]
        clear(self.qp.multipliers, n + self.qp.m)
        self.qp.solve(self.move, self.move + n)
        for k in range(n):
            d = self.differences.moving[k]
            if self.move[k] == self.move[k]:
                row[d] = clip(
                    row[d] + self.move[k] * self.box.width[d], self.box.low[d], self.box.high[d]
                )

    cdef void judge_steps(self) noexcept nogil:
        """A trial goes on while its steps work well, and the reach is where most of them do."""
        cdef int count = self.broken_count, helped = 0, i, k
        cdef double before
        self.broken_count = 0
        for k in range(count):
            i = self.broken[self.broken_count] = self.broken[k]
            before = self.trial_scores[i].violation
            if self.scores[k].violation < before:
                self.hold(i, k)
            if self.scores[k].violation < WORKS * before:
                helped += 1
                self.broken_count += self.stage < LAST_STEP and self.misses_equality(i)
        if self.stage == FIRST_STEP:
            self.reach = clip(self.reach * (1.3 if helped > 0.6 * count else 0.7), 1e-6, 1.0)
        self.stage = min(self.stage + 1, LAST_STEP)

    cdef void release(self) noexcept nogil:
        """Hand the generation on, as if the repaired trials had been bred."""
        cdef int i
        copy(self.rows, self.trials, self.held * <Py_ssize_t>self.box.stride)
        for i in range(self.held):
            self.scores[i] = self.trial_scores[i]
        self.stage, self.wanted = BREEDING, self.held
        Evolution.accept(self)
