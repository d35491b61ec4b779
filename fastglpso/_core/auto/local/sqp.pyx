"""Sequential quadratic programming: the local search for smooth problems.

An iteration finds the gradient, solves a quadratic program with the quasi-Newton matrix B, and
searches along its step (Powell 1978; Kraft 1988). The gradient is the user's, or else comes from
differences, whose steps suit the precision of the values (Shi, Xie, Xuan and Nocedal 2022). Where
an iteration gains nothing, it tries in turn a noise estimate, central differences and a new B.

It wins where the objective is smooth and the budget allows a few gradients. If `radius` is set, the
first differences are that long, so that the first step follows the trend and ignores small ripples.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.amplitudes cimport AMPLITUDE_POINTS
from fastglpso._core.auto.local.differences cimport NOISE_POINTS, estimate_noise, is_ragged
from fastglpso._core.auto.local.user_gradient cimport UNDECIDED, WRONG
from fastglpso._core.auto.optima cimport BETTER, SAME, Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.auto.transform cimport RELATIVE
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport (
    add_scaled, cholesky, clip, copy, dot, is_finite, largest, multiply,
)
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport draw_uniform

# Shares of the transform's width
cdef double FIRST_PROBE = 1e-4, WIDEST_PROBE = 0.03, NUDGE = 0.01, NEAR_BOUND = 0.01
cdef double LEAST_STEP = 1e-20
cdef double FIRST_STEP = 0.05  # along the user's gradient, which tells nothing of the curvature

cdef double ROUGH = 1e-5  # of the value: such noise has spoiled B, and needs central differences
cdef double NO_EFFECT = 1e-10  # of the value
cdef double INEXACT = 1e-11  # of the value: a smaller error does not trouble differences
# A central difference is so many times as long as a forward one.
cdef double CENTRAL = 100.0, INEXACT_CENTRAL = 5.0
cdef double FEW_DIGITS = 1e-8  # of the value: from this error on, the second holds on a valley
cdef double SOFTER = 0.2  # a curvature below this share of B's calls for another measurement
cdef double NARROW = 1e-3  # and one below this, for such measurements in all later descents
cdef double CANCELLATION = 1e3  # times the assumed error: a rounding that is worth measuring
cdef double ROUNDINGS = 10.0  # times what doubles should cause: less noise is not the model's
# A descent gives up when the best optimum is lower by so many times its recent gains. The second is
# for many variables and a gradient, where starts are many and a lost one matters little.
cdef double HOPE = 1e3, HOPE_OF_MANY = 15.0
cdef double SURPRISE = 1e4  # times the value's error: a step that promised more should not fail

cdef int MOST_CONJUGATE = 100  # variables; finding the directions takes n^3 operations
cdef int MOST_COUPLED = 12  # variables, for which all pairs are measured
cdef int MOST_SIZED = 30  # variables, among which amplitudes are looked for
cdef int MOST_DENSE_WITH_JAC = 20  # beyond it, L-BFGS adapts to a changing curvature sooner
cdef int PAIRS_WITH_JAC = 40
cdef double MOST_REFUSALS = 2  # of the opposite bound, in a descent with the user's gradient
# L-BFGS gains digits at a steady price. With so many variables, a run that may stop does so at this
# multiple of the tolerance, or at a step of this share of the width.
cdef int MANY = 200
cdef double LOOSER = 2e4, SHORT_STEP = 1e-8
cdef double MOST_RETRIES = 3


cdef class Sqp(LocalSearch):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        cdef Py_ssize_t n = optima.problem.reals, measured = optima.problem.measured
        cdef int pairs = n * (n - 1) // 2 if n <= MOST_COUPLED else 0
        LocalSearch.attach(self, optima, arena, name, max(min(room, 2 * n), pairs, NOISE_POINTS))
        self.n, self.repairs = n, False
        self.differences, self.hessian, self.qp = Differences(), Hessian(), Qp()
        self.line, self.ravine, self.wrap = LineSearch(), Ravine(), PeriodicWrap()
        self.differences.attach(arena, name, self.box, self.problem.kinds, n, measured)
        if self.problem.has_derivatives and not self.problem.has_residuals:
            self.user = UserGradient()
            self.user.attach(arena, name, self.transform, self.differences)
            if n > MOST_DENSE_WITH_JAC and not self.problem.constraints:
                self.hessian.memory = PAIRS_WITH_JAC
        self.hessian.attach(arena, name, n)
        if self.hessian.dense and n <= MOST_CONJUGATE and not self.problem.constraints:
            self.differences.allow_conjugate(arena, name)
        self.qp.attach(arena, name, self.hessian, self.problem.conditions, self.box.dim)
        self.line.attach(arena, name)
        self.ravine.attach(arena, name, self.box)
        self.wrap.attach(arena, name, self.transform)
        self.amplitudes = Amplitudes()
        self.amplitudes.attach(arena, name, self.problem)
        self.gradient = arena.numbers(name + ".vectors", 5 * n + self.box.dim + measured + 1)
        self.step, self.turn = self.gradient + n, self.gradient + 2 * n
        self.taken, self.old_slopes = self.gradient + 3 * n, self.gradient + 4 * n
        self.next = self.gradient + 5 * n
        return arena.keep(name, self, {"phase": PHASES - 1, "cursor": n} | dict.fromkeys((
            "size", "fresh", "has_step", "precise", "supplied", "noise_measured", "renewed",
            "softened", "retries", "coupled", "narrow", "noise", "iterations", "attempts", "gain",
            "predicted",
        )))

    cdef double value(self) noexcept nogil:
        return self.differences.values[self.problem.measured]

    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil:
        self.transform.from_plain(self.differences.x, point)
        self.noise = 0.0
        self.ravine.start()
        self.wrap.start()
        self.begin_leg()
        if known:
            self.note(point, score)
        cdef bint is_guess = known and self.problem.guessed and not self.optima.count
        is_guess &= self.n <= MOST_SIZED and not self.problem.constraints
        self.amplitudes.remember(point, score.value if is_guess else 0.0)
        if self.trusts_user() or self.transform.warped:
            self.radius = 0.0
        if known and not (self.trusts_user() or self.transform.warped or self.problem.measured):
            copy(self.next, self.differences.x, self.box.dim)
            self.next[self.box.dim] = score.value
            self.move_to_next()
            self.probe()

    cdef void begin_leg(self) noexcept nogil:
        self.retries = 0.0
        self.phase, self.fresh, self.has_step, self.precise = STARTING, True, False, False
        self.noise_measured = self.renewed = self.softened = self.coupled = False
        self.iterations, self.gain, self.predicted = 0.0, 0.0, 0.0

    cdef int propose(self) noexcept nogil:
        cdef int count = 1, i
        if self.phase == STARTING:
            copy(self.rows, self.differences.x, self.box.dim)
        elif self.phase == PROBING:
            count = max(self.differences.propose(self.rows, self.room), 1)
        elif self.phase == CROSSING:
            copy(self.rows, self.differences.x, self.box.dim)
            self.wrap.cross(self.rows)
        elif self.phase == MEASURING_NOISE:
            count = NOISE_POINTS
            for i in range(count):
                self.differences.along_line(self.row(i), i)
        elif self.phase == CHECKING_START or self.phase == CHECKING_END:
            self.differences.along_line(self.rows, self.user.points)
        elif self.phase == COUPLING:
            count = self.propose_pairs()
        elif self.phase == SIZING:
            count = AMPLITUDE_POINTS
            for i in range(count):
                self.amplitudes.place(
                    self.row(i), self.differences.moving[min(self.cursor, self.n - 1)], i
                )
                self.transform.from_plain(self.row(i), self.row(i))
        elif self.phase == RESCALING:
            self.transform.from_plain(self.rows, self.amplitudes.scaled)
        elif self.phase == NUDGING:
            count = max(min(self.room, self.n - self.cursor), 1)
            for i in range(count):
                self.nudge(self.row(i), min(self.cursor + i, self.n - 1))
        else:
            self.place_trial()
        return count

    cdef double* outputs_for(self, int i) noexcept nogil:
        return self.user.received if i == 0 and self.trusts_user() else NULL

    cdef void accept(self) noexcept nogil:
        if self.user is not None:
            self.user.take(self.rows)
        if self.phase == STARTING:
            self.keep_trial()
            self.move_to_next()
            self.begin_descent()
        elif self.phase == PROBING:
            if self.differences.accept(self.rows, self.scores, self.measured, self.wanted):
                self.update_model()
        elif self.phase == STEPPING:
            self.judge_trial()
        elif self.phase == CROSSING:
            self.judge_crossing()
        elif self.phase == MEASURING_NOISE:
            self.judge_noise()
        elif self.phase == COUPLING:
            self.judge_pairs()
        elif self.phase == SIZING:
            self.judge_size()
        elif self.phase == RESCALING:
            self.judge_rescaled()
        elif self.phase == NUDGING:
            self.judge_nudges()
        else:
            self.judge_check()

    cdef bint is_met(self) noexcept nogil:
        return True

    cdef void begin_descent(self) noexcept nogil:
        if self.is_met() and not is_finite(self.value()):
            self.finish(STALLED)
        elif self.trusts_user() and not self.problem.derivatives_checked:
            self.user.begin_check()
            self.phase = CHECKING_START
        else:
            self.probe()

    # The user's gradient

    cdef bint trusts_user(self) noexcept nogil:
        return self.user is not None and not self.problem.derivatives_wrong

    cdef void check_end(self, bint stalled) noexcept nogil:
        """Where the gradient is nearly zero, even a small error in it stands out."""
        self.user.begin_check()
        self.phase, self.cursor = CHECKING_END, stalled

    cdef void judge_check(self) noexcept nogil:
        cdef int verdict = self.user.check(self.rows, self.scores[0].value)
        if verdict == UNDECIDED and self.trusts_user():
            return
        self.problem.derivatives_checked = True
        self.problem.derivatives_wrong |= verdict == WRONG
        if self.phase == CHECKING_START or not self.trusts_user():
            self.begin_leg()
            self.probe()
        else:
            self.flat |= self.user.has_idle_variable(NUDGE, NO_EFFECT * fabs(self.value()))
            self.finish(STALLED if self.cursor else CONVERGED)

    # Differences

    cdef double value_error(self) noexcept nogil:
        cdef double value = self.value()
        if not is_finite(value):
            return 0.0
        return max(
            self.problem.precision.error(self.problem.measured, value), self.noise * fabs(value)
        )

    cdef double uncertainty(self) noexcept nogil:
        """Of the objective's value, from noise and from the rounding of it and of x."""
        cdef double total = 0.0
        cdef int k, d
        for k in range(self.n):
            d = self.differences.moving[k]
            total += fabs(self.gradient[k] * (self.differences.x[d] / self.box.width[d]))
        if not is_finite(self.value()):
            return DBL_EPSILON
        return DBL_EPSILON * total + self.value_error() / self.size

    cdef void choose_steps(self, bint central) noexcept nogil:
        self.balance_steps(self.uncertainty(), WIDEST_PROBE, central)

    cdef void balance_steps(self, double noise, double longest, bint central) noexcept nogil:
        """Each balances the error from noise against that from curvature."""
        cdef double stretch = 1.0, step, curvature
        cdef int k
        if central:
            stretch = INEXACT_CENTRAL if self.is_inexact() else CENTRAL
        for k in range(self.n):
            curvature = self.hessian.diagonal[k]
            if not self.differences.conjugate:
                curvature = max(fabs(self.differences.curvatures[k]) / self.size, curvature)
            step = 2.0 * sqrt(noise / (sqrt(curvature) * sqrt(self.hessian.diagonal[k])))
            self.differences.steps[k] = min(stretch * clip(step, 0.0, longest), WIDEST_PROBE)
        self.differences.conjugate = False

    cdef bint is_inexact(self) noexcept nogil:
        return self.noise > 0.0 or self.problem.precision.is_inexact()

    cdef bint needs_differences(self) noexcept nogil:
        return not self.supplied

    cdef double first_probe(self) noexcept nogil:
        """The step of central differences while nothing is known of the curvature."""
        cdef double share = 0.0, value
        cdef int j
        for j in range(self.problem.measured + 1):
            value = fabs(self.differences.values[j])
            if DBL_MIN < value < INFINITY:
                share = max(share, self.problem.precision.error(j, value) / value)
        if share < INEXACT:
            return FIRST_PROBE
        return clip(0.5 * portable_pow(share, 1.0 / 3.0), FIRST_PROBE, WIDEST_PROBE)

    cdef void probe(self) noexcept nogil:
        """Find the gradient at the base."""
        cdef bint central = self.fresh or self.precise
        cdef double stretch = 1.0
        cdef int k
        self.supplied = (
            self.trusts_user() and is_finite(self.value()) and self.user.is_finite_at_base()
        )
        if not self.needs_differences():
            self.differences.conjugate = False
            self.update_model()
            return
        if self.fresh and not self.renewed:
            self.differences.conjugate, self.attempts, stretch = False, 0.0, self.first_probe()
            for k in range(self.n):
                self.differences.steps[k] = stretch
                if self.radius:  # at random, so that no period of the objective resonates with it
                    self.differences.steps[k] = self.radius * (0.8 + 0.3 * draw_uniform(self.rng))
        elif self.differences.directions and not self.fresh and (central or self.is_inexact()):
            if central:
                stretch = CENTRAL
                if self.value_error() > FEW_DIGITS * fabs(self.value()):
                    stretch = INEXACT_CENTRAL
            self.differences.conjugate_to(
                self.hessian, 4.0 * stretch * stretch * self.uncertainty(), WIDEST_PROBE
            )
        else:
            self.choose_steps(central)
        self.differences.begin(central)
        self.phase = PROBING

    cdef void update_model(self) noexcept nogil:
        cdef double* slopes = self.differences.gradient
        cdef int n = self.n, k
        if self.supplied:
            copy(slopes, self.user.at_base, n)
        elif self.fresh and not (self.renewed or self.retries) and self.is_inexact() and (
            largest(self.differences.steps, n) < 0.1 * self.first_probe()
        ):
            self.retries += 1.0  # only once, since failed points shorten the steps too
            self.probe()  # these values were the first to show how few digits there are
            return
        if self.fresh and not self.renew_matrix():
            return
        self.softened = False
        if self.differences.conjugate and self.differences.central:
            self.rescale_matrix()
        for k in range(n):
            self.gradient[k] = slopes[k] / self.size
        if self.has_step:
            self.learn_curvature()
        self.has_step = False
        self.plan_step()

    cdef void rescale_matrix(self) noexcept nogil:
        """To the curvatures that were measured along its conjugate directions."""
        cdef double noise = self.uncertainty(), expected, seen, error, step
        cdef int n = self.n, k
        for k in range(n):
            expected = self.hessian.curvature(self.differences.directions + k * n)
            step, seen = self.differences.steps[k], fabs(self.differences.curvatures[k]) / self.size
            error = 4.0 * noise / (step * step)
            self.turn[k] = (seen if seen > error else min(error, expected)) / expected
            if not 0.0 < self.turn[k] < INFINITY:
                self.turn[k] = 1.0
            self.softened |= self.turn[k] < SOFTER
        self.hessian.scale_directions(self.turn)

    cdef void learn_curvature(self) noexcept nogil:
        copy(self.turn, self.gradient, self.n)
        add_scaled(self.turn, -1.0, self.old_slopes, self.n)
        if self.iterations == 1.0 and self.supplied:
            self.hessian.fit_scale(self.taken, self.turn)
        elif self.iterations == 1.0 and not self.renewed:
            self.hessian.soften_if_coupled(self.taken, self.turn)
        self.hessian.update(self.taken, self.turn, False)

    cdef bint renew_matrix(self) noexcept nogil:
        """Start B from the second differences, if there are any. False if nothing had an effect."""
        cdef const double* slopes = self.differences.gradient
        cdef double* curvatures = self.differences.curvatures
        cdef double steepest = largest(slopes, self.n), size, least
        cdef int k
        for k in range(self.n if self.supplied and not self.needs_differences() else 0):
            curvatures[k] = steepest / FIRST_STEP
        size = max(steepest, largest(curvatures, self.n))
        if size == 0.0 and self.is_met():
            self.widen_probes()
            return False
        self.size = size or 1.0
        least = self.least_curvature(steepest / self.size)
        for k in range(self.n):
            self.hessian.diagonal[k] = max(
                fabs(curvatures[k]) / self.size, fabs(slopes[k]) / self.size / 0.6, least
            )
        self.hessian.reset()
        self.fresh = self.has_step = False
        return True

    cdef double least_curvature(self, double steepest) noexcept nogil:
        return 1e-14

    cdef void widen_probes(self) noexcept nogil:
        cdef int k
        self.attempts += 1.0
        if self.supplied:  # a stationary point, be it a plateau or the very minimum
            self.size = 1.0
            self.check_end(False)
            return
        if self.attempts > 1.0 or self.renewed or self.radius:
            self.flat = True
            self.finish(STALLED)
            return
        for k in range(self.n):
            self.differences.steps[k] = WIDEST_PROBE
        self.differences.begin(True)

    # The step

    cdef void set_bounds(self, const double* row, double reach) noexcept nogil:
        """Of the quadratic program, for a step from this row."""
        cdef int k, d
        for k in range(self.n):
            d = self.differences.moving[k]
            self.qp.low[k] = max((self.box.low[d] - row[d]) / self.box.width[d], -reach)
            self.qp.high[k] = min((self.box.high[d] - row[d]) / self.box.width[d], reach)

    cdef double find_step(self) noexcept nogil:
        """Set `step` and `old_slopes`, and return the slope along it."""
        cdef bint relaxes = self.hessian.dense and self.n > 20
        cdef int k
        self.set_bounds(self.differences.x, 1e100)
        # Each bound that a step meets costs n^2, and the line stops at the far ones for nothing.
        for k in range(self.n if relaxes else 0):
            self.qp.low[k] = self.qp.low[k] if self.qp.low[k] > -NEAR_BOUND else -1e100
            self.qp.high[k] = self.qp.high[k] if self.qp.high[k] < NEAR_BOUND else 1e100
        self.qp.solve(self.step, self.gradient)
        if relaxes:
            self.set_bounds(self.differences.x, 1e100)
        copy(self.old_slopes, self.gradient, self.n)
        return dot(self.gradient, self.step, self.n)

    cdef bint may_wrap(self) noexcept nogil:
        if self.radius or self.problem.constraints or (self.supplied and self.n > MANY):
            return False
        if self.supplied and self.wrap.refusals >= MOST_REFUSALS:  # each costs an iteration
            return False
        cdef double least_gain = 1e3 * self.negligible()
        cdef int k
        for k in range(self.n):
            if self.wrap.is_worth_trying(
                self.differences.x, self.differences.moving[k], self.gradient[k],
                self.hessian.diagonal[k], least_gain,
            ):
                return True
        return False

    cdef void judge_crossing(self) noexcept nogil:
        if self.scores[0].value < self.value():
            self.keep_trial()
            self.move_to_next()
            self.probe()
        else:
            self.wrap.refuted[self.wrap.variable] = True
            self.wrap.refusals += 1.0
            self.plan_step()

    cdef void plan_step(self) noexcept nogil:
        if self.may_wrap():
            self.phase = CROSSING
            return
        cdef double slope = self.find_step(), noise = self.uncertainty(), length
        self.predicted, length = -0.5 * slope, largest(self.step, self.n)
        if not (self.predicted > self.negligible() and LEAST_STEP < length < INFINITY):
            if self.radius:
                self.end_trend_step()
            else:
                self.come_to_rest(False)
        elif self.is_content():
            self.predicted = 10.0 * self.gain  # it looks only a few steps ahead
            self.check_end(False)
        elif self.is_hopeless() or self.heads_for_best():
            self.finish(BEHIND)
        else:
            self.phase, self.attempts = STEPPING, 0.0
            self.line.start(
                slope, min(1.0, self.longest_first() / length), self.longest(), noise,
                1.0 / (self.n + 1) if self.needs_differences() else 1.0,
            )

    cdef bint is_content(self) noexcept nogil:
        cdef double enough = LOOSER * self.problem.tol * fabs(self.value()) / self.size
        if not (self.supplied and self.problem.open_ended and self.n > MANY and self.is_met()):
            return False
        return self.iterations > 2.0 and (
            max(self.predicted, -self.line.best_value) < enough
            or max(largest(self.step, self.n), largest(self.taken, self.n)) < SHORT_STEP
        )

    cdef double negligible(self) noexcept nogil:
        if not is_finite(self.value()):
            return 0.0
        return max(
            (self.problem.atol + self.problem.tol * fabs(self.value())) / self.size * 0.01,
            self.uncertainty(),
        )

    cdef double longest_first(self) noexcept nogil:
        return max(0.7, 4.0 * largest(self.taken, self.n) * (self.iterations > 0.0))

    cdef double longest(self) noexcept nogil:
        """The length beyond which the bounds leave nothing to gain."""
        cdef double found = 1.0, room
        cdef int k
        for k in range(self.n):
            room = self.qp.high[k] if self.step[k] > 0.0 else -self.qp.low[k]
            if self.step[k] and room > found * fabs(self.step[k]):
                found = room / fabs(self.step[k])
        return found

    cdef void place_trial(self) noexcept nogil:
        self.place(self.step, self.line.length)

    cdef void place(self, const double* step, double length) noexcept nogil:
        cdef double move
        cdef int k, d
        copy(self.rows, self.differences.x, self.box.dim)
        for k in range(self.n):
            d, move = self.differences.moving[k], length * step[k]
            if move <= (self.box.low[d] - self.rows[d]) / self.box.width[d]:
                self.rows[d] = self.box.low[d]
            elif move >= (self.box.high[d] - self.rows[d]) / self.box.width[d]:
                self.rows[d] = self.box.high[d]
            else:
                self.rows[d] = clip(
                    self.rows[d] + move * self.box.width[d], self.box.low[d], self.box.high[d]
                )

    cdef void keep_trial(self) noexcept nogil:
        cdef int dim = self.box.dim, measured = self.problem.measured
        copy(self.next, self.rows, dim)
        if self.user is not None:
            copy(self.user.at_base, self.user.at_trial, self.n)
        if measured:
            copy(self.next + dim, self.measured, measured)
        self.next[dim + measured] = self.scores[0].value

    cdef void move_to_next(self) noexcept nogil:
        cdef int k, d
        for k in range(self.n):
            d = self.differences.moving[k]
            self.taken[k] = (self.next[d] - self.differences.x[d]) / self.box.width[d]
        copy(self.differences.x, self.next, self.box.dim)
        copy(self.differences.values, self.next + self.box.dim, self.problem.measured + 1)

    cdef void judge_trial(self) noexcept nogil:
        cdef double change = (self.scores[0].value - self.value()) / self.size
        if self.line.take(change, self.slope_at_trial()):
            self.keep_trial()
        self.follow_line()

    cdef double slope_at_trial(self) noexcept nogil:
        """Along the line, which bends where a variable meets its bound."""
        cdef double slope = 0.0
        cdef int k
        if not (self.supplied and self.trusts_user()):
            return NAN
        for k in range(self.n):
            if self.qp.low[k] <= self.line.length * self.step[k] <= self.qp.high[k]:
                slope += self.user.at_trial[k] * self.step[k]
        return slope / self.size

    cdef void follow_line(self) noexcept nogil:
        if self.line.goes_on():
            return
        if self.radius:
            self.end_trend_step()
        elif self.line.best > 0.0:
            self.advance()
        else:
            self.come_to_rest(True)

    cdef void end_trend_step(self) noexcept nogil:
        """Go on from the best point so far, be it on the line or one of the differences."""
        cdef double gain = (self.value() - self.found_score[0].value) / self.size
        self.transform.from_plain(self.next, self.found)
        self.next[self.box.dim] = self.found_score[0].value
        self.move_to_next()
        self.fresh = not gain > 0.01 * self.predicted
        self.radius = 0.0
        self.probe()

    cdef void advance(self) noexcept nogil:
        cdef double gain = -self.line.best_value
        self.move_to_next()
        self.has_step, self.iterations = True, self.iterations + 1.0
        cdef double memory = 1.0 + 0.5 * (min(self.n, 6) if self.supplied else self.n)  # iterations
        self.gain = gain + (1.0 - 1.0 / memory) * self.gain
        if gain > 1e3 * self.line.noise and gain > 1e-3 * self.gain:
            self.noise_measured = self.renewed = self.coupled = False
            self.retries = 0.0
        if self.optima.retraces(self.found, self.found_score[0]):
            self.finish(BEHIND)
        elif self.iterations % (6.0 + 2.0 * self.n) == 0.0 and self.leaps(False):
            return
        elif gain < 4.0 * self.line.noise or self.line.best < 1e-3:
            self.come_to_rest(gain >= 4.0 * self.line.noise)
        else:
            self.probe()

    cdef bint leaps(self, bint at_rest) noexcept nogil:
        cdef Score best = self.optima.scores[0]
        cdef double rival = best.value if self.optima.count and not best.violation else INFINITY
        if self.supplied:
            return False
        if not self.ravine.redirect(self.differences.x, self.value(), at_rest, rival):
            return False
        self.begin_leg()
        self.renewed = True  # the steps of its differences still suit
        return True

    # The end

    cdef double error_now(self) noexcept nogil:
        return self.size * (10.0 * fabs(self.predicted) + 10.0 * self.uncertainty())

    cdef bint is_hopeless(self) noexcept nogil:
        cdef Score rival = self.optima.scores[0]
        cdef double hope = HOPE
        if self.supplied and not self.hessian.dense and self.optima.count > 1:
            hope = HOPE_OF_MANY
        return (
            rival.violation == 0.0 and self.iterations > 2.0 and not self.ravine.reach
            and self.value() - rival.value > hope * self.size * (self.predicted + self.gain)
        )

    cdef bint heads_for_best(self) noexcept nogil:
        """Whether it is near the best optimum, and its model expects that optimum's value."""
        cdef double gap = self.value() - self.optima.scores[0].value
        cdef bint expects = fabs(gap - self.size * self.predicted) < 0.5 * gap
        if not self.hessian.dense:  # it looks only a few steps ahead
            expects = 0.0 < gap < self.size * (2.0 * self.predicted + self.gain)
        return (
            self.iterations > 2.0 and self.is_met() and expects
            and self.optima.closes_in(self.found, self.found_score[0], gap)
        )

    cdef void come_to_rest(self, bint failed) noexcept nogil:
        """A step has gained nothing, or promises nothing. Find out whether that is the end."""
        cdef bint surprised = failed and self.predicted > SURPRISE * self.negligible()
        cdef bint matters = not self.ravine.reach and (self.narrow or (
            self.optima.compare(self.found, self.found_score[0], self.error_now()) == BETTER
        ))
        self.retries += self.softened
        if self.retries > MOST_RETRIES:  # on a floor as flat as a quartic's, B never settles
            self.softened, self.coupled, surprised = False, True, False
        if surprised and not (self.renewed or self.needs_differences()):  # a new B costs nothing
            self.fresh = self.renewed = True
            self.probe()
        elif not self.noise_measured and is_finite(self.value()) and (
            surprised or self.is_blind()
            or (matters and self.cancellation() > CANCELLATION * self.uncertainty())
        ):
            self.choose_steps(False)
            multiply(self.differences.steps, 10.0, self.n)
            self.phase, self.noise_measured, self.attempts = MEASURING_NOISE, True, 0.0
        elif (matters or surprised) and self.needs_differences() and (
            self.softened or not self.precise
        ):
            self.precise = True
            self.probe()
        elif (matters or surprised) and not self.coupled and (
            self.differences.conjugate and self.differences.central and 1 < self.n <= MOST_COUPLED
        ):
            self.phase = COUPLING
        elif not self.renewed and (surprised or self.is_misled()):
            self.fresh = self.renewed = True
            self.probe()
        elif not self.leaps(True):
            self.cursor = surprised
            self.settle()

    cdef double cancellation(self) noexcept nogil:
        """The value's rounding, if it is a sum of squares of differences between large terms."""
        cdef double terms = 0.0, x
        cdef int k, d
        for k in range(self.n if self.differences.directions else 0):
            d = self.differences.moving[k]
            x = self.differences.x[d] / self.box.width[d]
            terms += self.hessian.diagonal[k] * x * x
        return DBL_EPSILON * sqrt(terms * fabs(self.value()) / self.size)

    cdef int propose_pairs(self) noexcept nogil:
        cdef int count = 0, i, k
        for k in range(self.n if self.n <= MOST_COUPLED else 0):
            for i in range(k):
                self.differences.move_both(self.row(count), i, k)
                count += 1
        return max(count, 1)

    cdef void judge_pairs(self) noexcept nogil:
        """Make B the measured Hessian. A valley that BFGS has missed shows as a small pivot."""
        cdef int n = self.n, count, i, k
        cdef double* upper = self.qp.basis  # of the correlations between the directions
        cdef double* units = self.turn      # the root of what B expects of each step
        cdef const double* rises = self.differences.rises
        cdef double shift = 0.0, mixed, least = 1.0
        for k in range(n):
            units[k] = self.differences.steps[k] * self.hessian.factor[k * n + k]
            shift += 4.0 * self.uncertainty() / (units[k] * units[k]) / n
        shift = clip(shift, DBL_EPSILON, 0.1)
        while True:
            count = 0
            for k in range(n):
                upper[k * n + k] = 1.0 + shift
                for i in range(k):
                    mixed = (self.scores[count].value - self.value()) - rises[i] - rises[k]
                    mixed /= self.size * units[i] * units[k]
                    if not (is_finite(mixed) and self.differences.move_both(self.rows, i, k)):
                        mixed = 0.0
                    upper[i * n + k], count = clip(mixed, -1.0, 1.0), count + 1
            if cholesky(upper, n, n, 0.5 * shift):
                break
            shift *= 4.0
        for k in range(n):
            least = min(least, upper[k * n + k] * upper[k * n + k])
        self.hessian.premultiply(upper)
        self.softened = least < SOFTER
        self.narrow |= least < NARROW
        self.coupled = not self.softened
        self.plan_step()

    cdef bint is_blind(self) noexcept nogil:
        """Whether most differences were zero, as when the objective is rounded to a few digits."""
        cdef int zeros = 0, k
        for k in range(self.n):
            zeros += self.gradient[k] == 0.0
        return 2 * zeros > self.n and not self.supplied and self.gain > 1e6 * self.negligible()

    cdef bint is_misled(self) noexcept nogil:
        """Whether B is far stiffer than the function, and so hides a gain."""
        cdef double slope, curvature
        cdef int k
        for k in range(self.n if self.precise and not self.differences.conjugate else 0):
            slope, curvature = self.gradient[k], fabs(self.differences.curvatures[k]) / self.size
            if (self.qp.low[k] if slope > 0.0 else self.qp.high[k]) == 0.0:
                continue
            if 100.0 * curvature < self.hessian.diagonal[k] and (
                slope * slope > 100.0 * self.negligible() * max(curvature, fabs(slope))
            ):
                return True
        return False

    cdef double measure_noise(self) noexcept nogil:
        """Of the objective, from points along a line. Negative if they were too close."""
        cdef double[NOISE_POINTS] values
        cdef double noise
        cdef int i
        for i in range(NOISE_POINTS):
            values[i] = self.scores[i].value
        noise = estimate_noise(values)
        if noise > ROUNDINGS * self.size * self.cancellation():
            self.report_noise(self.problem.measured, values, noise)
        return noise

    cdef void report_noise(self, int j, const double* values, double noise) noexcept nogil:
        """To all searches, as the roughness of output j, unless a kink or doubles explain it."""
        cdef double change = 0.0, ulps = 0.0  # the largest over a step, and of x as a share of one
        cdef int i, d
        for i in range(NOISE_POINTS - 1):
            change = max(change, fabs(values[i + 1] - values[i]))
        for i in range(self.n):
            d = self.differences.moving[i]
            ulps += fabs(self.differences.x[d] / self.box.width[d] / self.differences.steps[i])
        if noise > ROUNDINGS * DBL_EPSILON * ulps * change and is_ragged(values, noise):
            self.problem.precision.note_roughness(j, noise, self.differences.values[j])

    cdef void judge_noise(self) noexcept nogil:
        cdef double assumed = self.size * self.uncertainty(), noise = self.measure_noise()
        cdef int i
        self.attempts += 1.0
        if noise < 0.0 and self.attempts < 6.0 and (
            largest(self.differences.steps, self.n) < 0.1 * WIDEST_PROBE
        ):
            for i in range(self.n):
                self.differences.steps[i] = min(30.0 * self.differences.steps[i], WIDEST_PROBE)
        elif noise > 10.0 * assumed:
            self.noise = min(noise / max(fabs(self.value()), DBL_MIN), 1.0)
            if self.differences.directions and self.noise < ROUGH:  # differences will mend B
                self.precise, self.coupled = True, False
            else:
                self.fresh = self.renewed = True
                self.precise = self.noise > ROUGH
            self.probe()
        else:
            self.come_to_rest(self.predicted > SURPRISE * self.negligible())

    cdef void settle(self) noexcept nogil:
        """An end that is to count as agreeing with others must not owe that to a plateau."""
        cdef bint has_room = not largest(self.step, self.n) <= LEAST_STEP  # zero has endless digits
        cdef bint counts = (
            self.optima.compare(self.found, self.found_score[0], self.error_now()) >= SAME
        )
        self.cursor |= has_room and self.predicted > SURPRISE * self.negligible()
        if self.supplied and (counts or self.cursor):
            self.check_end(self.cursor)
        elif self.cursor:
            self.finish(STALLED)
        elif self.problem.open_ended and counts:
            self.phase = NUDGING
        else:
            self.finish(CONVERGED)

    cdef void nudge(self, double* row, int k) noexcept nogil:
        """Inwards or, where magnitudes are searched, by a share of the plain range."""
        cdef int d = self.differences.moving[k]
        cdef double step = NUDGE * (self.problem.far[d] - self.problem.near[d]), x = self.found[d]
        self.differences.conjugate = False
        self.differences.move(row, k, NUDGE if self.differences.fits(k, NUDGE) else -NUDGE)
        if self.transform.knees[d] and fabs(x) < 1e-4 * step and not self.problem.logs[d]:
            x = x + step if x + step <= self.problem.high[d] else x - step
            row[d] = clip(self.transform.coordinate(d, x), self.box.low[d], self.box.high[d])

    cdef void judge_nudges(self) noexcept nogil:
        cdef int i
        for i in range(self.wanted):
            self.flat |= fabs(self.scores[i].value - self.value()) <= NO_EFFECT * fabs(self.value())
        self.cursor = min(self.cursor + self.wanted, self.n)
        if self.cursor == self.n:
            self.finish(CONVERGED)

    cdef void judge_size(self) noexcept nogil:
        self.amplitudes.judge(self.differences.moving[min(self.cursor, self.n - 1)], self.scores)
        self.cursor = min(self.cursor + 1, self.n)
        if self.cursor == self.n:
            self.phase = RESCALING

    cdef void judge_rescaled(self) noexcept nogil:
        """Descend anew, or else end as the last descent did. `attempts` holds how that was."""
        if self.amplitudes.explains_fall(self.scores[0].value):
            self.transform.draw(RELATIVE, self.amplitudes.scaled, 0.0)
            self.flat = False
            self.start_from(self.amplitudes.scaled, self.scores[0], False)
        else:
            self.finish(CONVERGED if self.attempts == CONVERGED else STALLED)

    cdef void finish(self, int ending) noexcept nogil:
        if ending != BEHIND and self.amplitudes.begin(self.value()):
            self.phase, self.cursor, self.attempts = SIZING, 0, ending
            return
        self.ending = ending
        if ending == CONVERGED:
            self.error = self.error_now()
        elif ending == BEHIND:
            self.error = self.size * (2.0 * self.predicted + self.gain)
