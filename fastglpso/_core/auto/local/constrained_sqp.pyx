"""SQP under constraints: a trial that they spoil is corrected, not shortened.

Each step meets the linearized constraints, and a merit function judges it (Powell 1978). A
correction costs one point and a gradient many. It lets the step follow curved constraints, and
leaves most iterates feasible, so that a run that is cut short has a good answer.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.differences cimport NOISE_POINTS, estimate_noise
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED, STALLED
from fastglpso._core.auto.local.sqp cimport (
    PROBING, RESTORING, RETREATING, STARTING, STEPPING,
)
from fastglpso._core.linear_algebra cimport (
    add_scaled, clear, copy, dot, is_finite, largest, multiply,
)

# Shares of the transform's width
cdef double LONGEST_PROBE = 1e-7  # B says little about an idle constraint's curvature
cdef double WIDEST_PROBE = 0.01
cdef double NEARLY_MET = 1e-6

cdef double MOST_RESTORATIONS = 12, MOST_CORRECTIONS = 8
cdef double LONGEST_STRETCH = 4.0  # times the step
cdef double OVERSHOOT = 0.01      # of a violation, while the objective is refused


@cython.final
cdef class ConstrainedSqp(Sqp):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Sqp.attach(self, optima, arena, name, room)
        self.merit, self.correction = Merit(), Correction()
        self.merit.attach(arena, name, self.transform, self.differences, self.qp)
        self.correction.attach(arena, name, self.merit)
        self.shift = arena.numbers(name + ".shift", self.n)
        self.guarded = any(self.problem.conditions.guarded)
        self.has_jacobians = all(self.problem.conditions.has_jacobian)
        # A probe leaves a linear equality by less than its tolerance, and must not win by that.
        self.differences.uphill = not (self.problem.conditions.projection is None or self.guarded)
        return arena.keep(name, self, dict.fromkeys((
            "linearized", "retreated", "stuck", "least_change", "last_move", "wants_trial_jacobian",
        )))

    cdef void begin_leg(self) noexcept nogil:
        Sqp.begin_leg(self)
        self.merit.start()
        self.linearized, self.retreated, self.stuck = False, False, 0.0

    cdef int propose(self) noexcept nogil:
        cdef int count = Sqp.propose(self)
        # With every derivative supplied, no differences follow that the Jacobian could come with.
        if self.merit.given and self.has_jacobians and self.trusts_user() and (
            self.phase == STARTING or self.phase == STEPPING
        ):
            self.transform.to_plain(self.merit.trial, self.rows)
            self.wants_trial_jacobian = True
        return count

    cdef void accept(self) noexcept nogil:
        if self.phase == RETREATING:
            self.centre_differences()
        elif self.phase == RESTORING:
            self.keep_trial()
            self.move_to_next()
            self.correction.learn(self.merit.values)
            self.restore()
        else:
            Sqp.accept(self)

    cdef double* wanted_jacobian(self, const double** point, bint taken) noexcept nogil:
        if self.wants_trial_jacobian:
            point[0], self.wants_trial_jacobian = self.merit.trial, not taken
            return self.merit.given_at_trial
        if not (self.merit.wants_given and self.active and self.phase == PROBING):
            return NULL
        point[0], self.merit.wants_given = self.merit.point, not taken
        return self.merit.given

    cdef bint is_met(self) noexcept nogil:
        return self.merit.is_met()

    cdef bint is_refused(self) noexcept nogil:
        """Whether the objective has no value at the base, so that only the constraints count."""
        return not is_finite(self.value())

    # Differences

    cdef double uncertainty(self) noexcept nogil:
        if not self.linearized or self.is_refused():
            return Sqp.uncertainty(self)
        cdef double share = 1.0 if self.is_inexact() else 0.25  # a double's margins are generous
        return max(Sqp.uncertainty(self), share * self.merit.worth(self.merit.margins))

    cdef bint needs_differences(self) noexcept nogil:
        return not (self.supplied and self.has_jacobians)

    cdef void choose_steps(self, bint central) noexcept nogil:
        cdef double least = 0.01 * DBL_EPSILON * largest(self.gradient, self.n)
        cdef double noise = max(self.uncertainty(), least), longest = LONGEST_PROBE
        cdef double shortest = sqrt(self.merit.resolution())
        cdef int k
        if self.is_inexact():
            longest = max(2.0 * sqrt(noise), longest)
        self.balance_steps(
            noise, longest,
            central and not self.guarded,  # a retreat as long would cost more than it gains
        )
        for k in range(self.n):
            self.differences.steps[k] = max(self.differences.steps[k], min(shortest, WIDEST_PROBE))

    cdef void probe(self) noexcept nogil:
        self.retreated = False
        Sqp.probe(self)
        if self.linearized and self.needs_differences():
            self.retreats()

    cdef bint retreats(self) noexcept nogil:
        """Whether differences must first move inside the guarded constraints that they touch."""
        if not self.guarded or self.is_refused():
            return False
        self.set_bounds(self.differences.x, 1.0)
        if not self.correction.retreat(self.differences.steps):
            return False
        copy(self.shift, self.correction.move, self.n)
        self.phase = RETREATING
        return True

    cdef void centre_differences(self) noexcept nogil:
        """On the point of the retreat. `next` still holds the base."""
        cdef int measured = self.problem.measured, k
        self.retreated, self.phase = True, PROBING
        if is_finite(self.scores[0].value):
            copy(self.differences.x, self.rows, self.box.dim)
            if measured:
                copy(self.differences.values, self.measured, measured)
            self.differences.values[measured] = self.scores[0].value
        for k in range(self.n):
            self.differences.steps[k] = fabs(self.differences.steps[k])
        self.differences.begin(self.differences.central)

    cdef void update_model(self) noexcept nogil:
        copy(self.differences.x, self.next, self.box.dim)
        copy(self.differences.values, self.next + self.box.dim, self.problem.measured + 1)
        self.merit.linearize()
        if self.linearized or not (self.needs_differences() and self.probes_again()):
            self.linearized = True
            Sqp.update_model(self)

    cdef bint probes_again(self) noexcept nogil:
        """A start in a corner has no room for differences, but they have shown the way out."""
        cdef int missed = 0, k
        for k in range(self.n if self.guarded else 0):
            missed += self.differences.gradient[k] == 0.0
            self.hessian.diagonal[k] = 1.0
        if not missed:
            return False
        self.hessian.reset()
        self.linearized = True
        self.probe()
        return self.phase == RETREATING

    cdef void learn_curvature(self) noexcept nogil:
        self.merit.lagrangian(self.turn, self.gradient)
        add_scaled(self.turn, -1.0, self.old_slopes, self.n)
        if dot(self.taken, self.turn, self.n) <= 0.0 and self.line.best < 1.0:
            return  # damping would lengthen a step that was too long already
        if self.iterations == 1.0 and not self.needs_differences():
            self.hessian.fit_scale(self.taken, self.turn)
        elif self.line.best >= 1.0 and self.hessian.dense:
            self.soften()
        self.hessian.update(self.taken, self.turn, self.merit.is_binding())

    cdef void soften(self) noexcept nogil:
        """Where B was too stiff along the step, it probably is everywhere (Al-Baali 1998)."""
        cdef double seen = dot(self.taken, self.turn, self.n)
        cdef double expected = self.hessian.curvature(self.taken)
        if seen < 0.7 * expected and expected > 0.0:
            self.hessian.scale(max(seen / expected, 0.4))

    cdef bint renew_matrix(self) noexcept nogil:
        clear(self.merit.weights, self.problem.constraints)
        return Sqp.renew_matrix(self)

    cdef double least_curvature(self, double steepest) noexcept nogil:
        """The constraints may move a variable on which the objective does not depend."""
        return 0.1 * steepest or 1.0

    # The step

    cdef double reach(self) noexcept nogil:
        return 1e100 if self.problem.any_open else 1.0

    cdef double find_step(self) noexcept nogil:
        cdef double slope, margin = 0.0
        cdef int j
        self.set_bounds(self.differences.x, self.reach())
        for j in range(self.problem.constraints):
            if self.is_refused():
                margin = OVERSHOOT * fabs(self.problem.excess(j, self.merit.values[j]))
            self.merit.set_limit(j, self.merit.values[j], margin)
        self.stuck = 0.0 if self.qp.solve(self.step, self.gradient) else self.stuck + 1.0
        self.merit.lagrangian(self.old_slopes, self.gradient)
        slope = dot(self.gradient, self.step, self.n)
        slope += self.merit.weigh(self.step, slope)
        return slope

    cdef double longest(self) noexcept nogil:
        """A step that ends on new limits cannot go further; one that only B has stopped can."""
        cdef double curvature = -dot(self.old_slopes, self.step, self.n)
        cdef int k
        for k in range(self.n):
            curvature += self.qp.multipliers[k] * self.step[k]
        return LONGEST_STRETCH if curvature > 1.6 * self.predicted else 1.0

    cdef void place_trial(self) noexcept nogil:
        if self.phase == STEPPING and not self.attempts:
            clear(self.shift, self.n)
            add_scaled(self.shift, self.line.length, self.step, self.n)
            self.least_change = self.last_move = INFINITY
        self.place(self.shift, 1.0)

    cdef void keep_trial(self) noexcept nogil:
        Sqp.keep_trial(self)
        if self.merit.given and self.user is not None:
            copy(
                self.merit.given, self.merit.given_at_trial,
                self.problem.measured * <Py_ssize_t>self.problem.stride,
            )

    cdef void move_to_next(self) noexcept nogil:
        Sqp.move_to_next(self)
        self.merit.move_base()

    cdef void judge_trial(self) noexcept nogil:
        cdef double rise = 0.0, change, hoped = INFINITY
        if not self.is_refused():
            rise = (self.scores[0].value - self.value()) / self.size
        change = rise + self.merit.change(self.rows, self.measured)
        if change < min(self.least_change, self.line.best_value):
            self.keep_trial()
        if change < self.least_change:
            self.least_change = change
        if self.finds_correction():
            hoped = rise + dot(self.gradient, self.correction.move, self.n)
            hoped += self.merit.planned_change(self.line.length)
            if self.is_worth_correcting(change, hoped):
                add_scaled(self.shift, 1.0, self.correction.move, self.n)
                self.attempts += 1.0
                return
        self.attempts = 0.0
        self.line.take(min(self.least_change, max(hoped, self.line.best_value)), NAN)
        self.follow_line()

    cdef bint finds_correction(self) noexcept nogil:
        """One that is shorter than the step, and than the correction before it."""
        cdef double longest = min(self.last_move, self.line.length * largest(self.step, self.n))
        cdef int k, d
        if self.attempts:
            self.correction.learn(self.merit.reached)
        for k in range(self.n):  # a bound may have stopped it
            d = self.differences.moving[k]
            self.shift[k] = (self.rows[d] - self.differences.x[d]) / self.box.width[d]
        self.set_bounds(self.rows, self.reach())
        if self.attempts >= MOST_CORRECTIONS:
            return False
        if not self.correction.follow(self.step, self.line.length):
            return False
        self.last_move = largest(self.correction.move, self.n)
        return self.last_move < 0.7 * longest

    cdef bint is_worth_correcting(self, double change, double hoped) noexcept nogil:
        """`hoped` is the change of the merit that the correction should bring."""
        cdef bint outside = self.scores[0].violation > 0.0
        if not is_finite(self.scores[0].value):
            return outside
        if not hoped < min(0.05 * self.line.length * self.line.slope, self.line.best_value):
            return False
        return change > 0.7 * hoped or (outside and not self.attempts)

    cdef void advance(self) noexcept nogil:
        if self.is_refused() and is_finite(self.next[self.box.dim + self.problem.measured]):
            self.move_to_next()
            self.begin_leg()
            self.probe()
        elif self.stuck > 2.0 and -self.line.best_value < 1e-3 * self.merit.penalty():
            self.finish(STALLED)
        else:
            if not self.noise and -self.line.best_value > 1e4 * self.negligible():
                self.precise = False  # far from the end, forward differences will do
            Sqp.advance(self)

    cdef bint leaps(self, bint at_rest) noexcept nogil:
        return False

    # The end

    cdef double error_now(self) noexcept nogil:
        """A point that uses the tolerance of an equality may beat the optimum."""
        cdef double leeway = self.merit.worth(&self.problem.conditions.tolerance[0])
        return Sqp.error_now(self) + 2.0 * self.size * leeway

    cdef bint is_blind(self) noexcept nogil:
        return not self.merit.is_binding() and self.is_met() and Sqp.is_blind(self)

    cdef bint is_misled(self) noexcept nogil:
        return not self.is_nearly_met() or (not self.merit.is_binding() and Sqp.is_misled(self))

    cdef bint is_nearly_met(self) noexcept nogil:
        return self.merit.distance() < NEARLY_MET

    cdef double measure_noise(self) noexcept nogil:
        """With that of the constraints that have been active, at their weights."""
        cdef double[NOISE_POINTS] values
        cdef double total = Sqp.measure_noise(self), noise
        cdef int measured = self.problem.measured, linear = self.qp.linear, i, j
        for j in range(linear, linear + measured):
            if total >= 0.0 and self.merit.weights[j]:
                for i in range(NOISE_POINTS):
                    values[i] = self.measured[i * measured + j - linear]
                noise = estimate_noise(values)
                self.merit.noises[j] = max(noise, 0.0)
                self.report_noise(j - linear, values, noise)
                total = total + self.size * self.merit.weights[j] * noise if noise >= 0.0 else noise
        return total

    cdef void settle(self) noexcept nogil:
        self.attempts = 0.0
        if self.is_met() and not self.merit.is_binding():
            Sqp.settle(self)
        else:
            self.restore()

    cdef void restore(self) noexcept nogil:
        """Step inside the constraints, with ever wider margins."""
        if not self.is_met() and self.attempts < MOST_RESTORATIONS and (
            self.noise or self.is_nearly_met()
        ):
            multiply(self.merit.margins, 4.0 if self.attempts else 1.0, self.problem.constraints)
            self.set_bounds(self.differences.x, self.reach())
            self.correction.restore()
            copy(self.shift, self.correction.move, self.n)
            self.phase, self.attempts = RESTORING, self.attempts + 1.0
        else:
            self.finish(CONVERGED if self.is_met() and not self.cursor else STALLED)
