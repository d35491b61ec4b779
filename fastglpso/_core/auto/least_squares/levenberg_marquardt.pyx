"""Levenberg-Marquardt with bounds, as a trust-region method (Moré 1978).

An iteration takes the Jacobian J and minimizes |r + J s| over the steps s that stay inside the
bounds and the trust region. Near a good fit it converges in a few iterations. Far from one, steps
leave the curved valleys of the sum of squares. But most models are linear in some variables:
heights, offsets, coefficients. The search finds out which, does not damp them, and mends a step
that disappoints by solving for them exactly at its end. That is variable projection (Golub and
Pereyra 1973), in the form of Hong, Zach and Fitzgibbon (2017).

Each difference is as long as balances the curvature against the noise of the residuals, which is
measured (Moré and Wild 2011): a model may be rounded, or come from a solver with a tolerance.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, floor, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport add_scaled, clear, clip, copy, dot, is_finite

cdef enum:
    SOUNDINGS = 4  # points beside x, for a fourth difference

# Differences, as shares of a variable's size
cdef double FIRST_SPAN = 1.5e-8, LEAST_SPAN = 1e-11, MOST_SPAN = 1e-3, SOUNDING_SPAN = 1e-3
cdef double MISFIT = 300.0  # a difference that is this many times too long or short is taken again
cdef double NO_EFFECT = 1e-6  # of the signal
cdef int MOST_RETAKES = 3
cdef double SMOOTH = 1e-12, MOST_ROUGHNESS = 1e-2  # noise, as a share of the signal

# The trust region. A step's ratio is its reduction over the predicted one.
cdef double FIRST_REACH = 1.0, MOST_REACH = 100.0
cdef double POOR_RATIO = 0.25, GOOD_RATIO = 0.7
cdef double WORTH_MENDING = 0.1  # the least share that it must add to the step's gain
cdef double FAR = 0.5  # an undamped step of this length makes it worth looking for linear variables
cdef double NONLINEARITY = 1e-5  # the most that a linear variable shows, over its whole size

cdef double TURN = 6.283185307179586  # in radians

# Damped steps that gain less than this share of the value, times the cube of their number, crawl.
cdef double CRAWL = 1e-11, HURRIED_CRAWL = 1e-7
cdef double LAST_STEP = 1e-6  # of the value: the most that the last step gains
cdef double UNKEPT = 1e-2  # of the value: a promise this large that no step keeps shows a kink


cdef inline double norm(const double* v, Py_ssize_t count) noexcept nogil:
    return sqrt(dot(v, v, count))


cdef class LevenbergMarquardt(LocalSearch):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        cdef Py_ssize_t n = optima.problem.dim
        LocalSearch.attach(self, optima, arena, name, max(min(room, n), SOUNDINGS))
        self.n, self.repairs = n, False
        self.x = arena.numbers(name + ".points", 6 * n)
        self.candidate, self.mended = self.x + n, self.x + 2 * n
        self.linear, self.errors = self.x + 3 * n, self.x + 4 * n
        self.least_sizes = self.x + 5 * n
        limits = {"phase": PHASES - 1, "cursor": max(n - 1, SOUNDINGS), "linear_count": n}
        return arena.keep(name, self, limits | dict.fromkeys((
            "probed", "roughness", "sounded_at", "errors_at", "has_errors", "hurries", "projects",
            "projected", "sounded", "wraps", "value", "first_value", "candidate_value", "signal",
            "noise", "reach", "damping", "step_length", "promise", "predicted", "gain",
            "last_gain", "iterations", "rejections",
        )))

    cdef int expect_residuals(self, Arena arena, int count) except -1:
        cdef Py_ssize_t m = count, width = m * (1 + self.n * self.problem.has_derivatives)
        self.m, self.jacobian, self.projection = m, Jacobian(), Jacobian()
        self.jacobian.attach(self.problem, arena, self.name + ".jacobian")
        self.projection.attach(self.problem, arena, self.name + ".projection")
        self.residuals = arena.numbers(self.name + ".residuals", (1 + SOUNDINGS) * m + width)
        self.spare, self.trial = self.residuals + m, self.residuals + (1 + SOUNDINGS) * m
        self.scratch = arena.numbers(self.name + ".scratch", width)
        return 0

    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil:
        """It needs the residuals there, so a known score saves nothing."""
        copy(self.candidate, point, self.n)
        self.transform.warped = self.hurries = False
        self.descend()

    cdef void descend(self) noexcept nogil:
        """From `candidate`."""
        self.phase, self.value, self.reach = TRYING, INFINITY, FIRST_REACH
        self.projects, self.sounded, self.wraps = self.linear_count > 0, False, True
        self.sounded_at = 0.0 if self.roughness > SMOOTH else self.sounded_at
        self.iterations = self.rejections = self.first_value = 0.0
        self.gain = self.last_gain = self.promise = 0.0

    cdef void realize(self, double* point, double* row) noexcept nogil:
        copy(point, row, self.n)

    cdef bint has_jacobian(self) noexcept nogil:
        return self.problem.has_derivatives and not self.problem.derivatives_wrong

    cdef int propose(self) noexcept nogil:
        cdef int room = 1 if self.problem.has_derivatives else self.room, i
        if self.phase == DIFFERENCING:
            return max(self.jacobian.propose(self.rows, room, self.x), 1)
        if self.phase == PROJECTING:
            return max(self.projection.propose(self.rows, room, self.candidate), 1)
        if self.phase == SOUNDING:
            for i in range(min(room, SOUNDINGS)):
                self.place_sounding(self.row(i), self.cursor + i + 1)
            return min(room, SOUNDINGS)
        copy(self.rows, self.mended if self.phase == MENDING else self.candidate, self.n)
        return 1

    cdef double* place_for(self, int i) noexcept nogil:
        if self.phase == DIFFERENCING:
            return self.jacobian.outputs_for(i)
        if self.phase == PROJECTING:
            return self.projection.outputs_for(i)
        if self.phase == SOUNDING:
            return self.spare + (self.cursor + i) % SOUNDINGS * self.m
        return self.trial

    cdef double* outputs_for(self, int i) noexcept nogil:
        """Only `trial` and `scratch` have room for the derivatives that come with a row."""
        if self.problem.has_derivatives and self.place_for(i) != self.trial:
            return self.scratch
        return self.place_for(i)

    cdef void accept(self) noexcept nogil:
        if not self.m:  # every point so far has failed
            self.ending = STALLED
            return
        if self.outputs_for(0) == self.scratch:
            copy(self.place_for(0), self.scratch, self.m)
        if self.phase == TRYING:
            self.candidate_value, self.projected = self.scores[0].value, False
            self.judge_trial()
        elif self.phase == PROJECTING:
            if self.projection.accept(self.wanted, self.trial):
                self.solve_projection()
        elif self.phase == MENDING:
            self.judge_mended()
        elif self.phase == DIFFERENCING:
            if self.jacobian.accept(self.wanted, self.residuals):
                self.review_differences()
        elif self.phase == SOUNDING:
            self.cursor = min(self.cursor + self.wanted, SOUNDINGS)
            if self.cursor == SOUNDINGS:
                self.judge_sounding()
        else:
            self.judge_probe()

    # Scales

    cdef double size_of(self, int d, double x) noexcept nogil:
        """A large change of variable d from x, for all that its value and its range tell."""
        cdef double width = self.problem.far[d] - self.problem.near[d]
        if self.problem.logs[d]:
            return fabs(x)
        return min(
            max(fabs(x), 0.25 * width, self.least_sizes[d]),
            self.problem.high[d] - self.problem.low[d],
        )

    cdef double length_of(self, int d) noexcept nogil:
        """The same, but no more than changes the model beyond recognition."""
        cdef double size = self.size_of(d, self.x[d])
        return min(size, self.signal / self.jacobian.norms[d]) if self.jacobian.norms[d] else size

    cdef bint is_solved_for(self, int d) noexcept nogil:
        return self.projects and self.linear[d] != 0.0

    cdef bint is_angle(self, int d) noexcept nogil:
        """A range of one turn is taken to wrap around, until a step across its ends fails."""
        cdef double width = self.problem.high[d] - self.problem.low[d]
        return self.wraps and (fabs(width - TURN) < 0.005 or width == 360.0) and not (
            self.linear[d] or self.problem.logs[d]
        )

    # The Jacobian

    cdef void move_to(self, const double* point, double value) noexcept nogil:
        """To the point whose outputs are in `trial`."""
        cdef int d
        copy(self.x, point, self.n)
        copy(self.residuals, self.trial, self.m)
        for d in range(self.n if self.value == INFINITY else 0):
            self.jacobian.spans[d] = max(FIRST_SPAN, sqrt(self.roughness)) * (
                fabs(point[d]) or self.size_of(d, 0.0)
            )
        self.value, self.first_value = value, max(self.first_value, value)
        self.rejections = 0.0
        self.differentiate()

    cdef void differentiate(self) noexcept nogil:
        cdef int d
        self.phase, self.cursor, self.jacobian.waiting = DIFFERENCING, 0, 0
        for d in range(self.n):
            if self.problem.kinds[d] != REAL:
                self.jacobian.norms[d] = 0.0
            elif self.has_jacobian():
                self.jacobian.copy_column(d, self.trial + self.m)
            elif not self.is_solved_for(d):
                self.jacobian.ask(
                    d, max(fabs(self.jacobian.spans[d]), LEAST_SPAN * fabs(self.x[d]))
                )
            elif self.projected:
                clear(self.jacobian.columns + d * self.m, self.m)
                self.projection.add_column(self.jacobian.columns + d * self.m, 1.0, d)
                self.jacobian.norms[d] = self.projection.norms[d]
                self.jacobian.spans[d] = self.projection.spans[d]
            else:
                self.jacobian.ask(d, self.linear_span(d, self.x[d], self.value))
        if not self.jacobian.waiting:
            self.review_differences()

    cdef void estimate_noise(self) noexcept nogil:
        """The residuals hide the model's size, but each term |x J| hints at it. The largest
        sets the rounding errors. The median is the signal, for a peak may sit on a timestamp."""
        cdef double* terms = self.jacobian.work
        cdef double term
        cdef int count = 0, i, d
        terms[0] = 0.0
        for d in range(self.n):
            term, i = fabs(self.x[d]) * self.jacobian.norms[d], count
            if 0.0 < term < INFINITY:
                while i and terms[i - 1] > term:
                    terms[i], i = terms[i - 1], i - 1
                terms[i], count = term, count + 1
        count = max(count - 1, 0)
        self.signal = sqrt(self.value) + min(terms[count // 2], 1e3 * sqrt(self.first_value))
        self.noise = max(
            DBL_EPSILON * (sqrt(self.value) + terms[count]), self.roughness * self.signal, DBL_MIN
        )

    cdef double span_for(self, int d) noexcept nogil:
        """The difference that changes the residuals by the geometric mean of noise and signal."""
        cdef double most = max(MOST_SPAN, sqrt(self.roughness)) * self.size_of(d, self.x[d])
        cdef double slope = max(self.jacobian.norms[d], self.noise / fabs(self.jacobian.spans[d]))
        cdef double span = sqrt(self.noise) * sqrt(self.signal) / slope
        return max(min(span, most), LEAST_SPAN * fabs(self.x[d]), DBL_MIN)

    cdef double linear_span(self, int d, double x, double value) noexcept nogil:
        """With no curvature to fear, it changes the residuals by as much as they are."""
        cdef double size = self.size_of(d, max(fabs(x), fabs(self.problem.best[d])))
        return clip(sqrt(value) / self.jacobian.norms[d], size, 1e12 * size)

    cdef void doubt_size(self, int d) noexcept nogil:
        """A tiny x0 that has no effect may be a rounded zero, which tells nothing of the scale."""
        cdef double size = self.size_of(d, self.x[d])
        cdef double slope = max(self.jacobian.norms[d], self.noise / fabs(self.jacobian.spans[d]))
        if self.problem.unit[d] and size < NO_EFFECT and not self.has_errors:
            if size * slope < NO_EFFECT * self.signal:
                self.least_sizes[d] = 1.0

    cdef void review_differences(self) noexcept nogil:
        cdef double span, better
        cdef int d
        self.estimate_noise()
        for d in range(self.n if self.cursor < MOST_RETAKES else 0):
            span = self.jacobian.spans[d]
            if self.problem.kinds[d] != REAL or self.has_jacobian():
                continue
            if self.jacobian.norms[d] != self.jacobian.norms[d]:  # the model fails on that side
                self.jacobian.ask(d, -span / (MISFIT if self.cursor else 1.0))
            elif not self.is_solved_for(d):
                self.doubt_size(d)
                better = self.span_for(d)
                if not better / MISFIT < fabs(span) < better * MISFIT:
                    self.jacobian.ask(d, copysign(better, span))
        if self.jacobian.waiting:
            self.cursor += 1
            return
        copy(self.scratch, self.residuals, self.m)
        self.jacobian.finish(self.scratch, self.noise)
        for d in range(0 if self.has_jacobian() else self.n):
            if self.problem.kinds[d] == REAL:
                self.jacobian.spans[d] = self.span_for(d)
        if self.needs_sounding():
            self.phase, self.cursor = SOUNDING, 0
        else:
            self.use_jacobian()

    # The noise

    cdef bint needs_sounding(self) noexcept nogil:
        """At the first sign of trouble. Noise may be local, so again where much has changed."""
        if self.value == 0.0:
            return False
        if self.roughness > SMOOTH:
            return not 0.0 < self.sounded_at < 1e3 * self.value
        return not self.sounded_at and (
            self.cursor > 0 or self.reach < FIRST_REACH or self.problem.has_derivatives
        )

    cdef void place_sounding(self, double* row, int i) noexcept nogil:
        cdef double span
        cdef int d
        for d in range(self.n):
            span = SOUNDING_SPAN * min(self.length_of(d), fabs(self.x[d]) or INFINITY)
            span = self.jacobian.beside(d, self.x[d], SOUNDINGS * span) - self.x[d]
            row[d] = self.x[d] + span * (self.problem.kinds[d] == REAL) * i / SOUNDINGS
        self.problem.round(row)

    cdef void judge_sounding(self) noexcept nogil:
        """Higher differences of a smooth model fall off fast. Those of noise grow: the fourth has
        70 times its variance."""
        cdef double third = 0.0, fourth = 0.0, assumed = self.noise, early, late
        cdef const double* r = self.spare
        cdef Py_ssize_t m = self.m, k
        for k in range(m):
            early = r[2 * m + k] - self.residuals[k] - 3.0 * (r[m + k] - r[k])
            late = r[3 * m + k] - r[k] - 3.0 * (r[2 * m + k] - r[m + k])
            third += early * early
            fourth += (late - early) * (late - early)
        self.sounded, self.sounded_at, self.roughness = self.rejections > 2.0, self.value, 0.0
        if 0.5 * third < fourth < INFINITY:
            self.roughness = min(sqrt(fourth / 70.0) / self.signal, MOST_ROUGHNESS)
        self.estimate_noise()
        if self.has_jacobian():
            self.problem.derivatives_wrong = self.belies_jacobian(sqrt(third))
            assumed = 0.0 if self.problem.derivatives_wrong else self.noise
        if assumed / MISFIT < self.noise < 30.0 * assumed:
            self.use_jacobian()
            return
        for k in range(self.n):
            self.jacobian.spans[k] = max(FIRST_SPAN, sqrt(self.roughness)) * min(
                self.length_of(k), fabs(self.x[k]) or INFINITY
            )
        self.reach, self.rejections, self.projected = FIRST_REACH, 0.0, False
        self.probed *= self.linear_count > 0  # the noise may have hidden them
        self.differentiate()

    cdef bint belies_jacobian(self, double third) noexcept nogil:
        """Whether the slope along the sounding is not the user's. `third` bounds its own error."""
        cdef double slope
        cdef Py_ssize_t k
        for k in range(self.m):
            self.scratch[k] = 2.0 * self.spare[k] - 0.5 * self.spare[self.m + k]
        add_scaled(self.scratch, -1.5, self.residuals, self.m)
        slope = norm(self.scratch, self.m)
        self.place_sounding(self.mended, 1)
        for k in range(self.n):
            self.jacobian.add_column(self.scratch, self.x[k] - self.mended[k], k)
        return norm(self.scratch, self.m) > 0.01 * slope + 10.0 * (third + self.noise)

    # Linear variables

    cdef bint is_clear(self, int d) noexcept nogil:
        return self.jacobian.norms[d] > 30.0 * self.jacobian.floors[d]

    cdef int count_clear(self) noexcept nogil:
        cdef int count = 0, d
        for d in range(self.n):
            count += self.is_clear(d)
        return count

    cdef void begin_probing(self) noexcept nogil:
        """Move each variable far, on top of those that were linear. It joins them if the Jacobian
        at x foretells the change. So of two factors of a product, only the first joins."""
        copy(self.candidate, self.x, self.n)
        copy(self.spare, self.residuals, self.m)
        self.probed = self.count_clear()
        clear(self.linear, self.n)
        self.next_probe(0)

    cdef void next_probe(self, int first) noexcept nogil:
        cdef int d
        for d in range(first, self.n):
            if self.is_clear(d):
                self.candidate[d] = self.jacobian.beside(
                    d, self.x[d], self.linear_span(d, self.x[d], self.value)
                )
                self.phase, self.cursor = PROBING, d
                return
        self.linear_count = <int>dot(self.linear, self.linear, self.n)
        self.end_probing()

    cdef void end_probing(self) noexcept nogil:
        if self.linear_count:
            copy(self.candidate, self.x, self.n)
            self.descend()
        else:
            self.use_jacobian()

    cdef void judge_probe(self) noexcept nogil:
        cdef int d = min(self.cursor, self.n - 1)
        cdef double span = self.candidate[d] - self.x[d]
        cdef double allowed = NONLINEARITY * self.jacobian.norms[d] + 2.0 * self.jacobian.floors[d]
        copy(self.scratch, self.trial, self.m)
        add_scaled(self.scratch, -1.0, self.spare, self.m)
        self.jacobian.add_column(self.scratch, -span, d)
        self.linear[d] = norm(self.scratch, self.m) < allowed * fabs(span)
        if self.linear[d]:
            copy(self.spare, self.trial, self.m)
        else:
            self.candidate[d] = self.x[d]
        self.next_probe(d + 1)

    cdef void project(self) noexcept nogil:
        """Begin to solve for the linear variables at the candidate."""
        cdef int d
        self.phase, self.projection.waiting = PROJECTING, 0
        for d in range(self.n):
            self.projection.norms[d] = 0.0
            if self.linear[d] and self.has_jacobian():
                self.projection.copy_column(d, self.trial + self.m)
            elif self.linear[d]:
                self.projection.ask(d, self.linear_span(d, self.candidate[d], self.candidate_value))
        if not self.projection.waiting:
            self.solve_projection()

    cdef void solve_projection(self) noexcept nogil:
        copy(self.scratch, self.trial, self.m)
        self.projection.finish(
            self.scratch, max(DBL_EPSILON, self.roughness) * sqrt(self.candidate_value)
        )
        self.projection.bound_from(self.candidate)
        self.projection.solve(0.0, True)
        self.place(self.mended, self.candidate, self.projection)
        self.projected = True
        self.judge_projection(dot(self.scratch, self.scratch, self.m) + self.projection.remainder())

    cdef void judge_projection(self, double expected) noexcept nogil:
        cdef double gained = self.value - self.candidate_value if self.value < INFINITY else 0.0
        if expected < min(self.value, self.candidate_value - WORTH_MENDING * gained):
            self.phase = MENDING
        else:
            self.conclude(self.candidate, self.candidate_value)

    # The step

    cdef void use_jacobian(self) noexcept nogil:
        self.plan_step()

    cdef void plan_step(self) noexcept nogil:
        cdef double x, length, limit
        cdef int d
        self.jacobian.bound_from(self.x)
        for d in range(self.n):
            x = self.x[d]
            self.jacobian.weights[d] = 0.0 if self.is_solved_for(d) else 1.0 / self.length_of(d)
            if self.is_angle(d):
                self.jacobian.low[d], self.jacobian.high[d] = -INFINITY, INFINITY
            elif self.problem.logs[d] and self.jacobian.weights[d]:
                self.jacobian.low[d] = x * portable_log(self.problem.low[d] / x)
                self.jacobian.high[d] = x * portable_log(self.problem.high[d] / x)
        length = self.jacobian.solve(0.0, False) if self.value else 0.0
        self.promise = fabs(self.jacobian.reduction()) if self.value else 0.0
        if (length > FAR or self.rejections or self.jacobian.free_rank < self.problem.reals) and (
            self.value and self.probed < self.count_clear()
        ):
            self.begin_probing()
        elif not self.promise > self.negligible():
            self.finish(CONVERGED)
        elif self.is_hopeless():
            self.finish(BEHIND)
        else:
            self.damping = self.jacobian.shorten(self.reach)
            self.predicted, self.step_length = self.jacobian.reduction(), self.jacobian.length()
            self.place(self.candidate, self.x, self.jacobian)
            self.phase = TRYING
            if not fabs(self.predicted) > self.negligible():
                limit = max(UNKEPT * self.value, 1e4 * self.negligible())
                self.finish(STALLED if self.promise > limit else CONVERGED)

    cdef void place(self, double* point, const double* origin, Jacobian model) noexcept nogil:
        """At the end of the model's step. On a log scale, a damped variable moves by a factor."""
        cdef double step, x, turn
        cdef int d
        for d in range(self.n):
            step, x = model.step[d], origin[d] + model.step[d]
            if step and self.problem.logs[d] and model.weights[d]:
                x = origin[d] * portable_exp(step / origin[d])
            if self.is_angle(d) and not self.problem.low[d] <= x <= self.problem.high[d]:
                turn = self.problem.high[d] - self.problem.low[d]
                x -= turn * floor((x - self.problem.low[d]) / turn)
            if step and not model.low[d] < step < model.high[d]:
                x = copysign(INFINITY, step)
            point[d] = clip(x, self.problem.low[d], self.problem.high[d])

    cdef void judge_trial(self) noexcept nogil:
        cdef double gain = self.value - self.candidate_value
        cdef bint is_poor = self.value == INFINITY or not gain > GOOD_RATIO * fabs(self.predicted)
        if is_poor and self.projects and is_finite(self.candidate_value):
            self.project()
        else:
            self.conclude(self.candidate, self.candidate_value)

    cdef void judge_mended(self) noexcept nogil:
        if self.candidate_value < min(self.scores[0].value, self.value):
            copy(self.mended, self.candidate, self.n)  # for its residuals, which are overwritten
            self.candidate_value = INFINITY
        else:
            self.conclude(self.mended, self.scores[0].value)

    cdef void conclude(self, const double* point, double value) noexcept nogil:
        """Take the step that ends at this point, or try a shorter one."""
        cdef double gain = self.value - value, crawl = HURRIED_CRAWL if self.hurries else CRAWL
        cdef bint is_last
        cdef int d
        if self.value == INFINITY:
            if is_finite(value):
                self.move_to(point, value)
            else:
                self.ending = STALLED
        elif gain > 0.0:
            if gain < POOR_RATIO * self.predicted:
                self.reach = 0.5 * (self.step_length or self.reach)
            elif gain > GOOD_RATIO * self.predicted:
                self.reach = clip(2.0 * self.step_length, self.reach, MOST_REACH)
            # The next gain will be about as much smaller again, and may not be worth a Jacobian.
            is_last = gain < LAST_STEP * value and gain * gain < self.last_gain * self.negligible()
            crawl *= self.damping > 0.0 and gain < 1.5 * self.last_gain
            self.gain, self.last_gain = gain + self.last_gain, gain
            self.iterations += 1.0
            if is_last and not self.damping:
                self.promise = 0.0
                self.finish(CONVERGED)
            elif self.gain < crawl * value * self.iterations**3:
                self.finish(STALLED if self.hurries else CONVERGED)
            else:
                self.move_to(point, value)
        else:
            self.rejections += 1.0
            for d in range(self.n if self.rejections > 1.0 else 0):
                if self.is_angle(d) and fabs(point[d] - self.x[d]) > 0.5 * (
                    self.problem.high[d] - self.problem.low[d]
                ):
                    self.wraps = False
            self.reach = (self.step_length or self.reach) / min(1.0 + 2.0 * self.rejections, 10.0)
            self.projects &= self.rejections < 4.0  # they may only have seemed to be linear
            if not self.sounded_at or (self.rejections == 3.0 and not self.sounded):
                self.phase, self.cursor = SOUNDING, 0
            else:
                self.plan_step()

    # The end

    cdef double negligible(self) noexcept nogil:
        """The tolerance, or what noise does to the sum of squares."""
        return max(
            self.problem.atol + self.problem.tol * self.value,
            self.noise * (sqrt(self.value / self.m) + self.noise),
        )

    cdef bint is_hopeless(self) noexcept nogil:
        cdef double gap = self.value - self.optima.scores[0].value
        cdef double hope = 10.0 * (self.promise + self.gain)
        if self.damping:  # it is far from where it would keep its promise
            hope = min(hope, 100.0 * self.gain)
        return self.optima.count > 0 and self.iterations > 1.0 and gap > hope

    cdef void finish(self, int ending) noexcept nogil:
        cdef int d
        self.ending = ending
        if ending == CONVERGED:
            self.error = 10.0 * (min(self.promise, self.last_gain) + self.negligible())
        elif ending == BEHIND:
            self.error = min(2.0 * self.promise, 10.0 * self.gain) + self.gain
        for d in range(self.n):
            self.flat |= self.problem.kinds[d] == REAL and not self.jacobian.norms[d]
        if not self.has_errors or self.found_score.value < self.errors_at:
            self.jacobian.write_errors(self.errors)
            self.has_errors, self.errors_at = True, self.found_score.value

    cdef double standard_errors(self, double* errors) noexcept nogil:
        if not self.has_errors:
            return INFINITY
        copy(errors, self.errors, self.n)
        return self.errors_at
