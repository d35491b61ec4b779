"""Two ways to choose where Levenberg-Marquardt starts next. Both use more than the sum of squares.

A *projected sample* draws the nonlinear variables and solves for the linear ones at each point. So
a peak in the right place counts as good, however wrong its height was guessed.

A *scan* leaves the best optimum along the variables of one component. A wrong fit of several peaks,
decays or waves is mostly right, with one of them wasted, and the scan looks for a better use of it.
Each point changes the residuals r by some vector c. Its merit is the least |r + a c + J s| over all
a and s: what would be left with a new component of that shape, and all else fitted again. That is a
step of orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad 1993), for one evaluation.

The residuals also tell how long to go on: see `measure_doubt`.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.least_squares.levenberg_marquardt cimport PROJECTING, SCANNING, TRYING
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport add_scaled, clear, clip, copy, dot, is_finite, multiply
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

# A projected sample has about so many points per variable, and grows by a share with each.
cdef double SAMPLE_SIZE = 2.0, SAMPLE_GROWTH = 0.15
cdef double CANCELLATION = 1e-3  # the penalty on the squared size of each linear term
# A guess is taken to be wrong by between so many decades. The limit grows while nothing is gained.
cdef double LEAST_DECADES = 0.3, MOST_DECADES = 3.0, DECADES_GROWTH = 0.2, ALL_DECADES = 30.0
# Shares of the draws: with the other sign, around the best point, over a range's magnitudes.
cdef double FLIPPED = 0.2, AROUND_BEST = 0.3, UNEVEN = 0.3
cdef double OFFSET = 0.01  # a variable whose length is a smaller share of it is like a timestamp

# A scan has points for each length in a variable's range, within limits, and more with each sweep.
cdef double SCAN_DENSITY = 2.0, LEAST_SCAN = 12.0, MOST_SCAN = 300.0, SCAN_GROWTH = 1.5
# A variable with between so many lengths in its size is like a frequency, and is scanned evenly.
cdef double FINE = 20.0, FINEST = 1e4
cdef double ALL_AT_ONCE = 0.4  # the share of its points that redraw a whole component
cdef double NEW_SHAPE = 1e-4   # a change with less of its square outside the span of J counts less,
cdef double WRONG_SIGN = 0.3   # and so does one that helps only if it is turned upside down

# The best fit must stand for PATIENCE evaluations times its doubt, per pair of a variable and a
# nonlinear one, and UNCONFIRMED times as long if no independent start has reached it.
cdef double PATIENCE = 6.0, MOST_COUNTED = 300.0, UNCONFIRMED = 6.0
# There are so many starts per nonlinear variable, or fewer if all of them agree.
cdef double STARTS = 0.75, MOST_STARTS = 8.0, LEAST_AGREEING = 3.0, MOST_AGREEING = 5.0
cdef double NOTABLE = 0.01  # the share of the value that a gain must have to restart the wait
# Factors of doubt: a weak or a strong pattern, no way to tell, a wasted variable, a bound.
cdef double WEAK = 4.0, STRONG = 20.0, UNORDERED = 3.0, WASTEFUL = 3.0, BOUNDED = 2.0
cdef double SIGNIFICANT = 2.5  # standard deviations of the correlation, which is then a pattern
cdef double SLIGHT = 0.05, STRONG_CORRELATION = 0.6
# There is no doubt of a fit if each nonlinear variable is SHARP standard errors from zero, and the
# residuals are less correlated than WHITE. They must be ENOUGH for a FEW, or else AMPLE for each.
cdef double SHARP = 5.0, WHITE = 0.3, ENOUGH = 20.0, FEW = 4.0, AMPLE = 100.0
cdef double EXACT = 1e-10  # of the signal: nor of residuals that are this small


@cython.final
cdef class Restarts(LevenbergMarquardt):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        LevenbergMarquardt.attach(self, optima, arena, name, room)
        self.chosen = arena.numbers(name + ".choice", 5 * self.n)
        self.redrawn, self.heights = self.chosen + self.n, self.chosen + 2 * self.n
        self.tried, self.lengths = self.chosen + 3 * self.n, self.chosen + 4 * self.n
        return arena.keep(name, self, dict.fromkeys((
            "task", "merit", "draws", "samples", "sweeps", "rival", "probed_at",
            "hops", "doubt", "gained_at",
        )))

    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil:
        self.task, self.hops = DESCENDING, False
        LevenbergMarquardt.start_from(self, point, score, known)

    cdef void choose_start(self, bint scans) noexcept nogil:
        """A scan begins with the Jacobian at the best point."""
        self.start_from(self.problem.best, self.problem.best_score[0], True)
        copy(self.chosen, self.problem.best, self.n)
        self.task, self.hops, self.merit = SCAN, scans, INFINITY
        if not scans:
            self.begin_sample()

    cdef void offer(self, const double* point, double merit) noexcept nogil:
        self.draws -= 1.0
        if merit < self.merit:
            self.merit = merit
            copy(self.chosen, point, self.n)

    cdef void end_choice(self) noexcept nogil:
        """What the turn has found is to be the end of its descent, and not where a scan began."""
        self.found_score[0], self.task, self.hurries = Score(INFINITY, INFINITY), DESCENDING, True
        copy(self.candidate, self.chosen, self.n)
        self.descend()

    cdef int propose(self) noexcept nogil:
        cdef int count = <int>clip(self.draws, 1.0, self.room), i
        if self.phase != SCANNING:
            return LevenbergMarquardt.propose(self)
        if self.task == SCAN:  # each row needs a place for its residuals
            count = 1 if self.problem.has_derivatives else min(count, self.n)
        for i in range(count):
            if self.task == SCAN:
                self.draw_scan_point(self.row(i))
            else:
                self.draw_point(self.row(i))
        return count

    cdef double* place_for(self, int i) noexcept nogil:
        if self.phase == SCANNING and self.task != SCAN:
            return NULL
        if self.phase == SCANNING and not self.problem.has_derivatives:
            return self.projection.columns + i % self.n * self.m
        return LevenbergMarquardt.place_for(self, i)

    cdef void accept(self) noexcept nogil:
        cdef int i
        if self.phase != SCANNING:
            LevenbergMarquardt.accept(self)
            return
        for i in range(self.wanted):
            if self.task == SCAN and self.m:
                self.judge_scanned(i)
            else:
                self.offer(self.row(i), self.scores[i].value)
        if not self.draws > 0.0:
            self.end_choice()

    cdef void judge_trial(self) noexcept nogil:
        if self.task == DESCENDING:
            LevenbergMarquardt.judge_trial(self)
        elif self.task == GROUPING:
            self.differentiate_scaled()
        elif self.task == SCAN:
            self.conclude(self.candidate, self.candidate_value)
        elif is_finite(self.candidate_value):
            self.project()
        else:
            self.judge_projection(INFINITY)

    # A projected sample

    cdef void begin_sample(self) noexcept nogil:
        """A large one finds narrow basins, and a small one keeps the starts diverse."""
        cdef double size = SAMPLE_SIZE * (1.0 + self.n - self.linear_count)
        self.samples += 1.0
        size *= 1.0 + SAMPLE_GROWTH * self.samples
        self.task, self.draws = SAMPLING, floor(1.0 + 2.0 * size * draw_uniform(self.rng))
        if self.linear_count:
            self.phase = TRYING
            self.draw_point(self.candidate)
        else:
            self.phase, self.draws = SCANNING, 2.0 * self.draws

    cdef void judge_projection(self, double expected) noexcept nogil:
        cdef double term
        cdef int d
        if self.task == DESCENDING:
            LevenbergMarquardt.judge_projection(self, expected)
            return
        for d in range(self.n):  # huge terms that cancel can mimic anything, and lead nowhere
            term = self.projection.step[d] * self.projection.norms[d]
            expected += CANCELLATION * term * term
        self.offer(self.mended, expected)
        if self.draws > 0.0:
            self.draw_point(self.candidate)
            self.phase = TRYING
        else:
            self.end_choice()

    cdef void draw_point(self, double* point) noexcept nogil:
        """Units that are wrong tend to be so for several variables, by one factor."""
        cdef double decades = self.draw_decades(), common = draw_normals(self.rng, 1)[0]
        cdef bint is_even = draw_uniform(self.rng) > UNEVEN
        cdef bint from_best = self.optima.count > 0 and draw_uniform(self.rng) < AROUND_BEST
        cdef double centre
        cdef int d
        for d in range(self.n):
            centre = self.problem.best[d] if from_best else self.problem.guess[d]
            if self.linear[d]:  # the model is then small, and the projection loses no digits
                point[d] = 0.0
            elif self.problem.unit[d]:
                point[d] = self.draw_open(
                    d, centre, decades * 0.7 * (common + draw_normals(self.rng, 1)[0])
                )
            else:
                point[d] = self.draw_bounded(d, draw_uniform(self.rng), 0.0 if is_even else decades)
        self.problem.round(point)

    cdef double draw_decades(self) noexcept nogil:
        """By how many a guess may be wrong. More seem possible, the longer nothing is gained."""
        cdef double most = MOST_DECADES + DECADES_GROWTH * (self.samples + self.sweeps)
        if self.optima.flat or not self.problem.varied:
            most *= 2.0
        most = min(most, ALL_DECADES) / LEAST_DECADES
        return LEAST_DECADES * portable_pow(most, draw_uniform(self.rng))

    cdef double draw_bounded(self, int d, double share, double decades) noexcept nogil:
        """Evenly over the range or, given `decades`, over its orders of magnitude."""
        cdef double low = self.problem.low[d], high = self.problem.high[d], end, least
        if self.problem.logs[d]:
            return low * portable_pow(high / low, share)
        if not (decades and self.problem.has_magnitudes(d)):
            return low + share * (high - low)
        end = high if high > 0.0 and (low >= 0.0 or draw_index(self.rng, 2)) else low
        least = max(low, -high, 0.0) / fabs(end) or portable_pow(0.01, 1.0 + decades)
        return end * portable_pow(least, share)

    cdef double draw_open(self, int d, double centre, double decades) noexcept nogil:
        """So many decades further from zero than `centre`, or from the variable's only bound."""
        cdef double origin = clip(0.0, self.problem.low[d], self.problem.high[d])
        cdef double factor = portable_pow(10.0, decades)
        cdef double offset = ((centre - origin) or self.problem.unit[d]) * factor
        if 0.0 < self.lengths[d] < OFFSET * fabs(centre) and draw_index(self.rng, 4):
            return centre + self.lengths[d] * sqrt(factor) * draw_normals(self.rng, 1)[0]
        if self.problem.low[d] < origin - offset < self.problem.high[d]:
            return origin - offset if draw_uniform(self.rng) < FLIPPED else origin + offset
        return origin + offset

    # A scan

    cdef void use_jacobian(self) noexcept nogil:
        if self.task == DESCENDING:
            self.plan_step()
        elif not self.value > 0.5 * self.probed_at > 0.0:
            self.probed_at = self.value
            self.begin_probing()
        else:
            self.begin_scan()

    cdef void end_probing(self) noexcept nogil:
        """To find the components, scale each height by its own factor. Their slopes follow."""
        cdef int d
        if self.task == DESCENDING:
            LevenbergMarquardt.end_probing(self)
        elif 0 < self.linear_count < self.n - 1:
            for d in range(self.n):
                self.candidate[d] = self.x[d] * (1.0 - 0.5 * self.linear[d] * (d + 1.0) / self.n)
            self.problem.round(self.candidate)
            self.task, self.phase = GROUPING, TRYING
        else:
            self.begin_scan()

    cdef void differentiate_scaled(self) noexcept nogil:
        cdef int d
        self.phase, self.projection.waiting = PROJECTING, 0
        for d in range(self.n):
            if self.has_jacobian():
                self.projection.copy_column(d, self.trial + self.m)
            elif self.jacobian.norms[d] and not self.linear[d]:
                self.projection.ask(d, self.jacobian.spans[d])
        if not self.projection.waiting:
            self.solve_projection()

    cdef void solve_projection(self) noexcept nogil:
        cdef double factor, miss
        cdef int d, k
        if self.task != GROUPING:
            LevenbergMarquardt.solve_projection(self)
            return
        for d in range(self.n):
            if self.jacobian.norms[d] and not self.linear[d]:
                factor, self.heights[d] = self.projection.norms[d] / self.jacobian.norms[d], 0.0
                for k in range(self.n):
                    miss = fabs(factor - self.candidate[k] / self.x[k])
                    if self.linear[k] and miss < 0.02 / self.n:
                        self.heights[d] = k + 1.0
        self.begin_scan()

    cdef void begin_scan(self) noexcept nogil:
        cdef double count = 0.0
        cdef int d
        self.task = SCAN
        self.jacobian.write_errors(self.mended)
        self.mark_weakest(self.mended)
        copy(self.candidate, self.x, self.n)
        for d in range(self.n):  # a component of height zero would show nothing
            if self.x[d] == 0.0 or (self.linear[d] and self.x[d] == self.problem.low[d]):
                self.candidate[d] = self.jacobian.beside(d, self.x[d], 0.1 * self.length_of(d))
            if self.redrawn[d]:
                self.redrawn[d] = clip(
                    SCAN_DENSITY * self.size_of(d, self.x[d]) / self.length_of(d),
                    LEAST_SCAN, MOST_SCAN,
                )
                count += self.redrawn[d]
        multiply(self.redrawn, 1.0 / max(count, 1.0), self.n)
        copy(self.spare, self.residuals, self.m)
        self.jacobian.split(self.spare, self.jacobian.target)
        self.phase = SCANNING
        self.draws = floor(count * portable_pow(SCAN_GROWTH, min(self.sweeps, 8.0)))

    cdef void mark_weakest(self, const double* errors) noexcept nogil:
        """The component that is least significant, of those that this sweep has not had."""
        cdef double least = INFINITY, significance
        cdef int weakest = -1, left = 0, d, k
        for d in range(self.n):
            k = <int>clip(self.heights[d] - 1.0, 0.0, self.n - 1.0) if self.heights[d] else d
            significance = clip(fabs(self.x[k]) / errors[k], 0.0, 1e300)
            if not (self.linear[d] or self.tried[d]) and significance < least:
                least, weakest = significance, d
        for d in range(self.n):
            self.redrawn[d] = weakest >= 0 and not self.linear[d] and (
                d == weakest or 0.0 != self.heights[d] == self.heights[weakest]
            )
            self.tried[d] = self.tried[d] or self.redrawn[d]
            left += not (self.linear[d] or self.tried[d])
        if weakest >= 0 and self.sweeps and not self.heights[weakest] and draw_index(self.rng, 2):
            d = draw_index(self.rng, self.n)
            self.redrawn[d] = not self.linear[d]
        if not left:
            clear(self.tried, self.n)
            self.sweeps += 1.0

    cdef void draw_scan_point(self, double* point) noexcept nogil:
        """It changes one variable of the component, or all of them."""
        cdef bint changes_all = draw_uniform(self.rng) < ALL_AT_ONCE
        cdef double share = draw_uniform(self.rng)
        cdef int d
        for d in range(self.n):
            point[d] = self.candidate[d]
            if self.redrawn[d] and (changes_all or 0.0 <= share < self.redrawn[d]):
                point[d] = self.draw_for_scan(d)
            share -= self.redrawn[d]
        self.problem.round(point)

    cdef double draw_for_scan(self, int d) noexcept nogil:
        cdef double share = draw_uniform(self.rng), x = self.x[d], other
        cdef double decades = self.draw_decades()
        cdef double resolution = self.size_of(d, x) / self.length_of(d)
        cdef int kind = draw_index(self.rng, 5)
        if kind == 0 and not self.problem.logs[d]:  # beyond the reach of a local search, but near
            other = 0.1 * self.length_of(d) * portable_pow(300.0, share)
            other = x + other if draw_index(self.rng, 2) else x - other
            if self.problem.low[d] <= other <= self.problem.high[d]:
                return other
        if not self.problem.unit[d]:
            return self.draw_bounded(d, share, decades if kind == 1 else 0.0)
        if kind == 2:
            return self.draw_open(d, self.problem.guess[d], decades * (4.0 * share - 2.0))
        if kind == 3 or FINE < resolution < FINEST:
            other = x if fabs(x) > fabs(self.problem.unit[d]) else self.problem.unit[d]
            return self.draw_open(d, 3.0 * share * other, 0.0)
        if kind == 1:  # components are alike, so another variable may tell the scale
            return self.draw_open(d, 2.0 * share * self.x[draw_index(self.rng, self.n)], 0.0)
        return self.draw_open(d, x, decades * (4.0 * share - 2.0))

    cdef bint may_flip(self) noexcept nogil:
        """Whether the height of the scanned component can change its sign."""
        cdef int d, k
        for d in range(self.n):
            if self.redrawn[d] and self.heights[d]:
                k = <int>clip(self.heights[d] - 1.0, 0.0, self.n - 1.0)
                return self.problem.low[k] < 0.0 < self.problem.high[k]
        return False

    cdef void judge_scanned(self, int i) noexcept nogil:
        cdef double* change = self.place_for(i)
        cdef double whole, new, overlap, merit = INFINITY
        if is_finite(self.scores[i].value):
            add_scaled(change, -1.0, self.residuals, self.m)
            whole = dot(change, change, self.m)
            self.jacobian.split(change, self.jacobian.work)
            new, overlap = dot(change, change, self.m), dot(change, self.spare, self.m)
            if new > 1e-12 * whole and new > 100.0 * self.noise * self.noise:
                merit = -overlap * overlap / (new + NEW_SHAPE * whole)
                merit *= 1.0 if overlap < 0.0 or self.may_flip() else WRONG_SIGN
        self.offer(self.row(i), merit)

    # When to stop

    cdef bint is_hopeless(self) noexcept nogil:
        """A scan that returns to the best optimum need not find its digits again."""
        cdef double gap = self.value - self.optima.scores[0].value
        if self.hops and self.promise < 2.0 * gap < 2e-3 * self.value:
            return True
        return LevenbergMarquardt.is_hopeless(self)

    cdef void finish(self, int ending) noexcept nogil:
        cdef int d
        LevenbergMarquardt.finish(self, ending)
        if self.found_score.value == self.errors_at:
            self.doubt = self.measure_doubt()
            for d in range(self.n):
                if self.jacobian.norms[d]:
                    self.lengths[d] = self.length_of(d)

    cdef double correlation(self, const double* v) noexcept nogil:
        """With the next, or the next but one: two series may alternate, as complex numbers do."""
        return max(dot(v, v + 1, self.m - 1), dot(v, v + 2, max(self.m - 2, 0)))

    cdef double measure_doubt(self) noexcept nogil:
        """A wrong fit leaves a pattern in its residuals, wastes variables or ends on a bound.

        The test for a pattern is the correlation of neighbours (Durbin and Watson 1950). It is
        blind where the data are not in order, which the model's own slopes then show.
        """
        cdef double correlation = self.correlation(self.residuals) / self.value
        cdef double smoothness = 0.0, doubt = 1.0, error
        cdef double nonlinear = self.n - self.linear_count
        cdef bint is_sharp = self.m >= (ENOUGH if nonlinear <= FEW else AMPLE * nonlinear)
        cdef bint is_wasteful = False
        cdef const double* column
        cdef int d
        if self.value == 0.0 or (self.linear_count == self.n and self.ending == CONVERGED):
            return 0.0
        for d in range(self.jacobian.rank):
            column = self.jacobian.columns + self.jacobian.order[d] * self.m
            smoothness += self.correlation(column) / self.jacobian.rank
        for d in range(self.n):
            error = self.errors[d] * sqrt(self.value / self.m)
            is_wasteful |= not error < self.size_of(d, self.x[d])
            is_sharp &= self.linear[d] != 0.0 or SHARP * error < fabs(self.x[d])
        if sqrt(self.value) < EXACT * self.signal and not is_wasteful:
            return 0.0
        if correlation * sqrt(self.m) > SIGNIFICANT and correlation > SLIGHT:
            doubt = STRONG if correlation > STRONG_CORRELATION else WEAK
        elif smoothness < 0.5:
            doubt = UNORDERED
        if is_wasteful or self.problem.touches_bound(self.x):
            doubt *= WASTEFUL if is_wasteful else BOUNDED
        return 0.0 if doubt == 1.0 and is_sharp and correlation < WHITE else doubt

    cdef bint is_settled(self, double spent) noexcept nogil:
        cdef double best = self.problem.best_score.value, nonlinear = self.n - self.linear_count
        cdef double hits = self.optima.hits[0], starts = self.optima.starts
        cdef double patience = PATIENCE * min((self.n + 2.0) * (nonlinear + 1.0), MOST_COUNTED)
        cdef double least_starts = min(1.0 + STARTS * nonlinear, MOST_STARTS)
        cdef bint all_agree = hits == starts >= clip(least_starts, LEAST_AGREEING, MOST_AGREEING)
        if not best > (1.0 - NOTABLE) * self.rival or not self.rival:
            self.rival, self.gained_at = best, spent
            self.samples = self.sweeps = 0.0
            clear(self.tried, self.n)
        if not self.has_errors:
            return False
        if not self.doubt or (all_agree and self.doubt == 1.0):
            return True
        if not (all_agree or (self.sweeps and starts >= least_starts)):
            return False
        if hits < max(starts, 2.0):
            patience *= max(UNCONFIRMED / (1.0 + hits), 1.0)
        # A fit that took long to find is a sign of more to find.
        return spent - self.gained_at > max(
            patience * self.doubt, self.gained_at * portable_pow(0.5, min(hits, 2.0) - 1.0)
        )
