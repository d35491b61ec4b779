"""A trust region on quadratic models, after BOBYQA (Powell 2009) and COBYQA (Ragonneau 2022).

It fits a model of each output to the points that it has evaluated, and steps to the models' optimum
within a radius. An iteration costs one evaluation, and the points stay far apart for as long as
they can. So it wins where the budget is tiny, and where rounded or rough outputs spoil differences.

The radius follows the steps' success, but stays above a resolution, which falls only once good
models find nothing more at that scale. If their errors do not fall with it, the outputs are rough,
and the search starts again from its best point with a wide radius (Cartis et al. 2019).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport SAME, Optima
from fastglpso._core.auto.search cimport BEHIND, CONVERGED, STALLED, UNDER_WAY
from fastglpso._core.linear_algebra cimport (
    add_scaled, clear, clip, copy, dot, is_finite, largest, multiply,
)
from fastglpso._core.score cimport Score

# Shares of the transform's width
cdef double FIRST_RADIUS = 0.25
cdef double LEAST_RESOLUTION = 1e-11
cdef double LARGEST_RADIUS = 1e6   # only a variable without bounds has room for it
cdef double NUDGE = 0.01

# A step is poor or good by the share of its promise that it keeps, and the radius follows.
cdef double POOR = 0.02
cdef double GOOD = 0.6
cdef double SHRINKAGE = 0.65
cdef double GROWTH = 2.5
cdef double SHORT = 0.4            # of the resolution: after a poor step, a shorter one is no use

# The next resolution is LEAP times the last step that the models offered, within these shares.
cdef double LEAP = 10.0
cdef double FASTEST = 0.01
cdef double REFINEMENT = 0.3

cdef double UNKNOWN_SLOPE = 0.4    # a variance, as `least_known` gives it, that calls for a point
cdef double UNKNOWN_IN_PAIRS = 2.0  # the same, where each step brings such a point along anyway
cdef double IMPROVEMENT = 0.3      # of the radius: how far off that point is,
cdef double COMPANION = 0.5        # and of the step, if it is brought along
cdef double LEAST_PAIRED = 12.0    # a budget per variable: with less, every point must be a step
cdef int MANY = 7                  # variables: steps alone would be slow to learn their scales
cdef double CLIFF = 1e3            # times the largest value so far: a penalty, not to be modelled
cdef double HOPELESS = 30.0        # times what it can still hope to gain

# Steps aim inside an inequality, or else half of them would end just outside it.
cdef double MARGIN = 0.2           # of its model's error, but no more than this share
cdef double WIDEST_MARGIN = 0.003  # of the last step,
cdef double KEPT_MARGIN = 0.5      # or of the centre's own distance from the limit
cdef double OVERPRICE = 1.5        # a constraint's weight over its multiplier
cdef double LEAST_PRICE = 0.05     # and over the multiplier it would have if it alone held a step
cdef double MOST_RISE = 1e3        # of the weights in one iteration

# Over LEVELS resolutions the models' errors fall 1000-fold if the outputs are smooth, and 30-fold
# at a kink. SMOOTH and ROUGH are shares that remain.
cdef enum:
    LEVELS = 3
cdef double SMOOTH = 0.005
cdef double ROUGH = 0.2
cdef double RESTART = 200.0        # times the resolution at which roughness was met
cdef double FINE = 1e-4            # at a coarser resolution, they may be the landscape's ripples


@cython.final
cdef class TrustRegion(LocalSearch):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        cdef Py_ssize_t n = optima.problem.reals, m = optima.problem.constraints
        LocalSearch.attach(self, optima, arena, name, max(n, 2))
        self.n, self.m, self.repairs = n, m, False
        self.models, self.subproblem = Interpolation(), Subproblem()
        self.models.attach(arena, name, n, m - self.problem.measured, m + 1)
        self.subproblem.attach(arena, name, self.transform, self.models)
        self.step = arena.numbers(name + ".vectors", n + 3 * (m + 1) + LEVELS)
        self.predicted, self.weights = self.step + n, self.step + n + m + 1
        self.misses, self.past_misses = self.weights + m + 1, self.weights + 2 * (m + 1)
        self.point = arena.numbers(None, self.problem.stride + n + m + 1)
        self.reals = self.point + self.problem.stride
        self.outputs = self.reals + n
        return arena.keep(name, self, {"phase": PHASES - 1} | dict.fromkeys((
            "reach", "resolution", "promise", "failed", "improvements_left", "tested", "gain",
            "restarted_at", "offered",
        )))

    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil:
        self.models.start()
        self.subproblem.start_from(point)
        clear(self.step, self.n + 3 * (self.m + 1) + LEVELS)
        self.set_resolution(self.radius or FIRST_RADIUS)
        self.phase, self.restarted_at = STARTING, INFINITY
        self.promise = self.offered = 0.0
        if known:
            self.note(point, score)
        if known and not self.problem.measured:
            copy(self.rows, self.subproblem.start, self.box.dim)
            self.scores[0] = score
            self.phase = SPANNING if self.take(0) >= 0 else STARTING

    cdef int propose(self) noexcept nogil:
        cdef int k
        cdef double length = NUDGE if self.phase == NUDGING else self.reach
        if self.phase in (SPANNING, BENDING, NUDGING):
            for k in range(self.n):
                self.place_on_axis(k, -length if self.phase == BENDING else length)
            return self.n
        if self.phase == STARTING:
            copy(self.rows, self.subproblem.start, self.box.dim)
            return 1
        self.subproblem.place(self.rows, self.step)
        if not (self.is_paired() and self.models.factorize(self.reach)):
            return 1
        self.place_companion()
        return 2

    cdef void accept(self) noexcept nogil:
        if self.phase == STARTING:
            self.phase = SPANNING
            if self.take(0) < 0:
                self.finish(STALLED)
        elif self.phase in (SPANNING, BENDING):
            self.judge_axes()
        elif self.phase == NUDGING:
            self.judge_nudges()
        else:
            self.judge_step()

    cdef int take(self, int i) noexcept nogil:
        """Add row i to the models' points. Returns its place there, or -1 if it has failed."""
        cdef const double* measured = self.measured + i * <Py_ssize_t>self.problem.measured
        cdef int j, k
        self.transform.to_plain(self.point, self.row(i))
        for j in range(self.m):
            self.outputs[j] = self.problem.constraint(j, self.point, measured)
        self.outputs[self.m] = self.scores[i].value
        for j in range(self.m + 1):
            if not is_finite(self.outputs[j]):
                return -1
        if self.is_cliff(self.outputs[self.m]):
            return -1
        for k in range(self.n):
            self.reals[k] = self.row(i)[self.subproblem.moving[k]]
        return self.models.add(self.reals, self.outputs, self.reach)

    cdef bint is_cliff(self, double value) noexcept nogil:
        cdef double size = 0.0
        cdef int i
        for i in range(self.models.count):
            size = max(size, fabs(self.models.values_at(i)[self.m]))
        return value > CLIFF * size > 0.0 and self.is_met()

    # The first points

    cdef void place_on_axis(self, int k, double length) noexcept nogil:
        """Towards the farther bound. A negative length goes the other way, if there is room."""
        cdef double up = self.subproblem.room(k, True), down = self.subproblem.room(k, False)
        if min(up, down) < -0.5 * length:
            length *= -0.5
        clear(self.reals, self.n)
        self.reals[k] = length if up > down else -length
        self.subproblem.place(self.row(k), self.reals)

    cdef void judge_axes(self) noexcept nogil:
        cdef int best = 0, i, _
        for i in range(self.wanted):
            self.take(i)
        if self.phase == SPANNING and self.n >= MANY and not self.m:
            self.phase = BENDING
            return
        if self.phase == BENDING and self.models.fit(self.reach):
            for _ in range(2 * self.n):  # as often as if these points had been steps
                self.subproblem.adapt_metric()
        if self.m and self.models.fit(self.reach):
            self.find_step()  # for the constraints' weights
        for i in range(self.models.count):
            if self.merit(self.models.values_at(i)) < self.merit(self.models.values_at(best)):
                best = i
        self.models.move_centre(best)
        self.plan(False)

    # An iteration

    cdef bint is_paired(self) noexcept nogil:
        """Constraint functions on a budget mean a costly simulation, which may have two workers.

        Their models need many points besides the steps, so that pairs cost few more evaluations.
        """
        cdef bint has_enough = self.problem.left > LEAST_PAIRED * self.n * (1.0 - self.problem.t)
        return self.problem.measured > 0 and has_enough and not self.problem.open_ended

    cdef void place_companion(self) noexcept nogil:
        """Beside a step, where the models know least; or opposite a point that is to teach them."""
        if self.phase == STEPPING:
            self.models.least_known(self.reals)
            multiply(self.reals, COMPANION * self.offered, self.n)
        else:
            clear(self.reals, self.n)
        add_scaled(self.reals, 1.0 if self.phase == STEPPING else -1.0, self.step, self.n)
        self.subproblem.place(self.row(1), self.reals)

    cdef void judge_step(self) noexcept nogil:
        cdef double length = self.models.length(self.step), gain = -INFINITY
        cdef bint was_shortest = min(self.reach, length) <= 1.1 * self.resolution
        cdef int place = self.take(0), companion, j
        if place >= 0:
            gain, self.tested = self.merit(self.at_centre()) - self.merit(self.outputs), True
            for j in range(self.m + 1):
                self.misses[j] = max(fabs(self.outputs[j] - self.predicted[j]), self.misses[j] / 2)
            self.subproblem.adapt_metric()
        elif self.subproblem.avoid_bounds(self.rows):  # as where a model takes the logarithm of 0
            self.plan(False)
            return
        if gain > 0.0:
            self.models.move_centre(place)
            self.gain += gain
        companion = self.take(1) if self.wanted > 1 else -1
        if companion >= 0 and self.merit(self.outputs) < self.merit(self.at_centre()):
            self.models.move_centre(companion)
        if self.phase == IMPROVING:
            self.failed = False
            if place < 0:  # the same point would be chosen again
                self.reach = max(SHRINKAGE * self.reach, self.resolution)
                self.improvements_left = 0.0
            self.plan(False)
            return
        self.resize(gain / self.promise, length)
        self.failed = not gain > POOR * self.promise
        if not self.failed:
            self.improvements_left = 2.0 * self.n
            self.plan(False)
        elif gain <= 0.0 and was_shortest:
            self.plan(True)
        elif not (self.models.fit(self.reach) and self.find_improvement()):
            self.plan(False)

    cdef void resize(self, double ratio, double length) noexcept nogil:
        if not ratio > POOR:
            self.reach = SHRINKAGE * min(self.reach, length)
        else:
            self.reach = max(SHRINKAGE * self.reach, length * (GROWTH if ratio > GOOD else 1.0))
        self.reach = clip(self.reach, self.resolution, LARGEST_RADIUS)

    cdef void plan(self, bint stuck) noexcept nogil:
        """Choose the next point. `stuck`: the models' optimum has failed at this resolution."""
        while self.ending == UNDER_WAY and self.phase != NUDGING:
            if not self.models.fit(self.reach):
                self.finish(STALLED)
            elif not stuck and self.find_step():
                return
            elif self.reach > self.resolution:
                self.reach = max(REFINEMENT * self.reach, self.resolution)
            elif self.find_improvement():
                return
            else:
                self.end_resolution()
            stuck = False

    cdef bint find_step(self) noexcept nogil:
        """Whether the models offer a step that is worth an evaluation."""
        self.phase = STEPPING
        self.set_margins()
        self.subproblem.solve(self.step, self.reach)
        self.subproblem.predict(self.predicted, self.step)
        self.set_weights()
        self.promise = self.merit(self.at_centre()) - self.merit(self.predicted)
        self.offered = self.models.length(self.step)
        if self.failed and self.offered < SHORT * self.resolution:
            return False
        if not self.is_met():
            return self.promise > 0.0
        return self.promise > self.negligible() and self.offered > 0.1 * LEAST_RESOLUTION

    cdef bint find_improvement(self) noexcept nogil:
        """Whether the points leave some slope unknown. If so, step along it, either way."""
        cdef double length = max(IMPROVEMENT * self.reach, self.resolution), back, back_merit, forth
        cdef double enough = UNKNOWN_IN_PAIRS if self.is_paired() else UNKNOWN_SLOPE
        cdef double* direction = self.reals
        if self.improvements_left <= 0.0 or self.models.least_known(direction) < enough:
            return False
        back, back_merit = self.step_along(direction, -length), self.merit(self.predicted)
        forth = self.step_along(direction, length)
        if back > 2.0 * forth or (2.0 * back > forth and back_merit < self.merit(self.predicted)):
            self.step_along(direction, -length)
        self.phase, self.improvements_left = IMPROVING, self.improvements_left - 1.0
        return True

    cdef double step_along(self, const double* direction, double length) noexcept nogil:
        """Returns a measure of how far the bounds have let it go."""
        cdef int k
        for k in range(self.n):
            self.step[k] = max(length * direction[k], -self.subproblem.room(k, False))
            self.step[k] = min(self.step[k], self.subproblem.room(k, True))
        self.subproblem.predict(self.predicted, self.step)
        return fabs(dot(self.step, direction, self.n))

    # From one resolution to the next

    cdef void end_resolution(self) noexcept nogil:
        cdef double miss = self.miss(), share
        cdef bint is_smooth
        cdef int k
        if self.tested and self.is_met() and max(miss, self.promise) <= 4.0 * self.negligible():
            self.finish(CONVERGED)
        elif not self.resolution > LEAST_RESOLUTION:
            is_smooth = self.tested and miss <= SMOOTH * self.past_misses[0]
            self.finish(CONVERGED if is_smooth and self.is_met() else STALLED)
        elif self.tested and self.is_behind():
            self.finish(BEHIND)
        elif self.tested and self.resolution < FINE and self.past_misses[0] and (
            miss > ROUGH * largest(self.past_misses, LEVELS)
        ):
            self.meet_roughness()
        else:
            share = clip(LEAP * self.offered / self.resolution, FASTEST, REFINEMENT)
            if self.tested:
                for k in range(LEVELS):
                    self.past_misses[k] = self.past_misses[k + 1] if k + 1 < LEVELS else miss
                multiply(self.misses, share * share, self.m + 1)
            self.set_resolution(share * self.resolution)

    cdef void set_resolution(self, double resolution) noexcept nogil:
        self.reach = self.resolution = resolution
        self.failed = self.tested = False
        self.gain, self.improvements_left = 0.0, 2.0 * self.n

    cdef void meet_roughness(self) noexcept nogil:
        """Restart for as long as that gains more than the roughness."""
        cdef double merit = self.merit(self.at_centre())
        cdef int j
        if merit < self.restarted_at - self.miss():
            self.restarted_at = merit
            clear(self.past_misses, LEVELS)
            self.set_resolution(RESTART * self.resolution)
            return
        for j in range(self.models.first, self.m + 1):
            self.problem.precision.note_roughness(
                j - self.models.first, 0.5 * self.misses[j], self.at_centre()[j]
            )
        self.finish(CONVERGED if self.is_met() else STALLED)

    # The merit of a point: its value, and a weighted sum of its violations

    cdef double* at_centre(self) noexcept nogil:
        return self.models.values_at(self.models.centre)

    cdef double penalty(self, const double* values) noexcept nogil:
        cdef double total = 0.0, excess
        cdef int j
        for j in range(self.m):
            excess = fabs(self.problem.excess(j, values[j]))
            if excess > self.problem.conditions.tolerance[j]:
                total += self.weights[j] * excess
        return total

    cdef double merit(self, const double* values) noexcept nogil:
        return values[self.m] + self.penalty(values)

    cdef bint is_met(self) noexcept nogil:
        cdef double excess
        cdef int j
        for j in range(self.m):
            excess = fabs(self.problem.excess(j, self.at_centre()[j]))
            if excess > self.problem.conditions.tolerance[j]:
                return False
        return True

    cdef void set_margins(self) noexcept nogil:
        cdef double length = min(self.resolution, self.offered), slope, value, slack
        cdef int j
        for j in range(self.m):
            slope, value = self.subproblem.slope_of(j), self.at_centre()[j]
            slack = fabs(min(
                value - self.problem.conditions.lower[j], self.problem.conditions.upper[j] - value
            ))
            self.subproblem.margins[j] = self.precision_of(j) + 4.0 * DBL_EPSILON * slope + min(
                MARGIN * self.misses[j], WIDEST_MARGIN * slope * length, KEPT_MARGIN * slack
            )

    cdef void set_weights(self) noexcept nogil:
        """Each exceeds its multiplier, and all rise until the step lowers the merit."""
        cdef double steepest = largest(self.models.gradient(self.m), self.n) or 1.0
        cdef double price, relief, rise
        cdef int j
        for j in range(self.m):
            price = OVERPRICE * self.subproblem.price_of(j)
            if self.subproblem.slope_of(j) > 0.0:
                price = max(price, LEAST_PRICE * steepest / self.subproblem.slope_of(j))
            self.weights[j] = max(price, 0.5 * (self.weights[j] + price))
        relief = self.penalty(self.at_centre()) - self.penalty(self.predicted)
        rise = OVERPRICE * (self.predicted[self.m] - self.at_centre()[self.m])
        if 0.0 < relief < rise:
            multiply(self.weights, min(rise / relief, MOST_RISE), self.m)

    # The end

    cdef double precision_of(self, int j) noexcept nogil:
        cdef double value = self.at_centre()[j]
        if j < self.models.first:
            return DBL_EPSILON * fabs(value)
        return self.problem.precision.error(j - self.models.first, value)

    cdef double negligible(self) noexcept nogil:
        """A change of the merit that is within the tolerance, or within the outputs' precision."""
        cdef double total = self.precision_of(self.m)
        cdef int j
        for j in range(self.m):
            total += self.subproblem.price_of(j) * self.precision_of(j)
        return max(total, self.problem.atol + self.problem.tol * fabs(self.at_centre()[self.m]))

    cdef double miss(self) noexcept nogil:
        cdef double total = self.misses[self.m]
        cdef int j
        for j in range(self.m):
            total += self.subproblem.price_of(j) * self.misses[j]
        return total

    cdef bint is_behind(self) noexcept nogil:
        cdef Score rival = self.optima.scores[0]
        cdef double hope = self.gain + self.miss() + max(self.promise, 0.0)
        return rival.violation == 0.0 and (
            self.merit(self.at_centre()) - rival.value > HOPELESS * hope
            or self.optima.retraces(self.found, self.found_score[0])
            or self.optima.closes_in(self.found, self.found_score[0], hope)
        )

    cdef void judge_nudges(self) noexcept nogil:
        cdef double value = self.at_centre()[self.m]
        cdef int i
        for i in range(self.wanted):
            self.flat |= fabs(self.scores[i].value - value) <= self.precision_of(self.m)
        self.ending = CONVERGED

    cdef void finish(self, int ending) noexcept nogil:
        """An end that is to count as agreeing with others must not owe that to a plateau."""
        cdef int j
        if ending != STALLED:
            self.error = 2.0 * (self.miss() + self.negligible()) + max(self.promise, 0.0)
            for j in range(self.m):  # an equality is met anywhere within its tolerance
                self.error += self.subproblem.price_of(j) * self.problem.conditions.tolerance[j]
        if ending == CONVERGED and self.problem.open_ended and (
            self.optima.compare(self.found, self.found_score[0], self.error) >= SAME
        ):
            self.phase = NUDGING
        else:
            self.ending = ending
