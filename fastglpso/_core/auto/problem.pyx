"""The variables, the constraints and the best point, as all searches see them."""

cimport cython
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, rint, sqrt

from fastglpso._core.linear_algebra cimport clip, copy, is_finite
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_uniform

cdef double NO_BOUND = 1e20     # people type this much where they mean none
cdef double HORIZON = 1e50      # times its scale: how far a variable with no bound may go
cdef double VERY_FAR = 1e20     # the same: by here, a value that levels off has done so
cdef double STILL_FALLING = 1e-3  # of the value, from there to the horizon
cdef double LARGEST = 4e307     # widths and their halves stay finite
cdef double DECADES = 100.0     # the least ratio of the ends of a range that spans decades
cdef double TINY = 1e-3         # of a range; a tenth of this where the range has both signs
cdef double SPREAD_SAMPLE = 16, LEAST_SAMPLE = 8
# A point is nearly feasible within this share of the constraints' spreads, and much better by
# these shares of the best value and of the objective's spread.
cdef double NEARLY = 1e-5, MUCH = 0.05, NOTICEABLE = 1e-3
cdef double COARSEST = 1e-3     # of a value: with fewer digits, it is a count and not rounded
cdef double SAME_VALUE = 1e-9

SAVED = dict.fromkeys((
    "varied", "guessed", "sampled", "width", "open_ended", "t", "left", "derivatives_checked",
    "derivatives_wrong", "near_value", "missed_value", "first_value", "value_spread",
))


@cython.final
cdef class Problem:
    cdef int attach(self, Method method, Arena arena, dict options) except -1:
        cdef int dim = method.box.dim, stride = method.box.stride, d
        self.ops, self.rng, self.dim, self.stride = method.ops, method.rng, dim, stride
        self.tol, self.atol = options["tol"], options["atol"]
        self.low = arena.numbers(None, 4 * stride)
        self.high, self.unit = self.low + stride, self.low + 2 * stride
        self.guess = self.low + 3 * stride
        self.near = arena.numbers("problem.region", 2 * stride)
        self.far = self.near + stride
        self.best = arena.numbers("problem.best", stride)
        self.best_score = arena.bare_scores("problem.best_score", 1)
        self.kinds = arena.indices(None, 2 * dim, CHOICE)
        self.logs = self.kinds + dim
        arena.keep("problem", self, SAVED)
        self.has_residuals = options.get("_residuals", False)
        self.has_derivatives = options.get("_derivatives", False)
        kinds, logs = options.get("_kinds"), options.get("_logs")
        for d in range(dim):
            self.kinds[d] = REAL if kinds is None else kinds[d]
            self.logs[d] = logs is not None and logs[d] != 0
            self.reals += self.kinds[d] == REAL
            self.any_log |= self.logs[d]
        return 0

    cdef void begin(self, Box box, const double* x0) noexcept nogil:
        cdef int d
        self.guessed, self.missed_value, self.near_value = x0 != NULL, INFINITY, INFINITY
        for d in range(self.dim):
            self.low[d], self.high[d] = box.low[d], box.high[d]
            self.unbounded |= not (is_finite(self.low[d]) and is_finite(self.high[d]))
            self.guess[d], self.unit[d] = x0[d] if x0 else 0.0, 0.0
        self.find_units()
        self.lay_out_region()
        copy(self.best, self.guess, self.dim)  # inside the bounds, also while every value is NaN
        self.round(self.best)

    cdef void find_units(self) noexcept nogil:
        """A variable that lacks a bound is on the scale of x0, of its finite end, or of one."""
        cdef double typical = 0.0, most = 0.0, end, own
        cdef int count = 0, d
        for d in range(self.dim):
            if max(-self.low[d], self.high[d]) < NO_BOUND or (
                self.logs[d] and is_finite(self.high[d])
            ):
                continue
            end = self.low[d] if fabs(self.low[d]) <= fabs(self.high[d]) else self.high[d]
            if fabs(end) >= NO_BOUND and self.low[d] < 0.0 < self.high[d]:
                end = 0.0
            self.unit[d] = self.guess[d] or end or (1.0 if self.high[d] > 0.0 else -1.0)
            most, count = max(most, fabs(self.unit[d])), count + 1
        self.any_open = count > 0
        if not count:
            return
        for d in range(self.dim):
            typical += (self.unit[d] / most) * (self.unit[d] / most) / count
        typical = most * sqrt(typical)
        # Among values of one scale, a few are small by chance. That says nothing of their own.
        for d in range(self.dim):
            if 0.0 < fabs(self.unit[d]) < 0.2 * typical:
                count -= 2 if fabs(self.unit[d]) > TINY * typical else min(count, 100)
        self.units_differ = count <= 0
        for d in range(0 if self.units_differ else self.dim):
            # A gradient tells nothing of the curvature, so unlike units would slow its descent.
            own = 0.0 if self.has_derivatives and self.dim > 20 else fabs(self.unit[d])
            if self.unit[d]:
                self.unit[d] = copysign(max(own, typical), self.unit[d])

    cdef void lay_out_region(self) noexcept nogil:
        cdef double reach, centre
        cdef int d
        for d in range(self.dim):
            reach, centre = fabs(self.unit[d]), clip(self.guess[d], self.low[d], self.high[d])
            if self.low[d] == -INFINITY:
                self.low[d] = max(-HORIZON * reach, -DBL_MAX)
            if self.high[d] == INFINITY:
                self.high[d] = min(HORIZON * reach, DBL_MAX)
            if self.low[d] < 0.0 < self.high[d]:
                self.low[d], self.high[d] = max(self.low[d], -LARGEST), min(self.high[d], LARGEST)
            self.near[d], self.far[d] = self.low[d], self.high[d]
            if reach:
                self.near[d] = clip(centre - 2.0 * reach, self.low[d], self.high[d])
                self.far[d] = clip(centre + 2.0 * reach, self.low[d], self.high[d])

    cdef int constrain(self, Arena arena, Conditions conditions) except -1:
        self.conditions = conditions
        if conditions is not None:
            self.constraints = conditions.linear + conditions.measured
            self.measured = conditions.measured
            self.spreads = arena.numbers("problem.spreads", 2 * self.constraints)
            self.firsts = self.spreads + self.constraints
        self.precision = Precision()
        return self.precision.attach(arena, self.measured)

    cdef void note(self, const double* point, Score score) noexcept nogil:
        cdef Score best = self.best_score[0]
        if better(score, best, 0.0):
            self.varied |= best.violation < INFINITY
            self.best_score[0] = score
            copy(self.best, point, self.dim)
            if self.unbounded and self.farthest() < VERY_FAR:
                self.near_value = score.value
        elif not self.varied:
            self.varied = better(best, score, 0.0)

    cdef double anywhere(self, int d) noexcept nogil:
        cdef double width = self.far[d] - self.near[d]
        return min(self.near[d] + draw_uniform(self.rng) * width, self.far[d])

    cdef void round(self, double* point) noexcept nogil:
        cdef int d
        for d in range(self.dim):
            point[d] = clip(
                point[d] if self.kinds[d] == REAL else rint(point[d]) + 0.0,
                self.low[d], self.high[d],
            )

    cdef void widen(self) noexcept nogil:
        cdef double spare
        cdef int d
        for d in range(self.dim if self.any_open and self.farthest() < VERY_FAR else 0):
            spare = max(0.25 * fabs(self.best[d] - self.guess[d]), fabs(self.unit[d]))
            self.near[d] = max(min(self.near[d], self.best[d] - spare), self.low[d])
            self.far[d] = min(max(self.far[d], self.best[d] + spare), self.high[d])

    cdef bint has_magnitudes(self, int d) noexcept nogil:
        cdef double low = self.low[d], high = self.high[d]
        if self.kinds[d] == CHOICE or (self.kinds[d] == INTEGER and high - low < DECADES):
            return False
        return DECADES * low <= high if high > 0.0 else DECADES * high >= low

    cdef bint spans_decades(self) noexcept nogil:
        cdef double bottom
        cdef int d
        for d in range(self.dim):
            bottom = max(self.low[d], -self.high[d]) if self.low[d] * self.high[d] > 0.0 else 0.0
            bottom = fabs(self.guess[d]) or bottom
            if 0.0 < bottom < 0.1 * TINY * (self.far[d] - self.near[d]) and not self.logs[d]:
                return True
        return False

    cdef bint is_tiny(self, const double* point) noexcept nogil:
        cdef int d
        for d in range(self.dim):
            if self.is_tiny_in(d, point[d]):
                return True
        return False

    cdef bint is_tiny_in(self, int d, double x) noexcept nogil:
        cdef double width = self.far[d] - self.near[d]
        if self.low[d] < 0.0 < self.high[d]:
            width *= 0.1 if x else 0.0
        if self.constraints and fabs(x) < 1e-13 * width:  # constraints often force a zero
            return False
        return fabs(x) < TINY * width and self.has_magnitudes(d) and not self.logs[d]

    cdef bint touches_bound(self, const double* point) noexcept nogil:
        cdef int d
        for d in range(self.dim):
            if self.kinds[d] == REAL and not self.low[d] < point[d] < self.high[d]:
                return True
        return False

    cdef double farthest(self) noexcept nogil:
        """Of the best point's variables that lack a bound, as a multiple of its scale."""
        cdef double found = 0.0
        cdef int d
        for d in range(self.dim):
            if self.unit[d]:
                found = max(found, fabs(self.best[d] / self.unit[d]))
        return found

    cdef bint has_run_away(self) noexcept nogil:
        """A value that levels off is a wrong fit, such as a peak of endless width."""
        cdef double value = self.best_score[0].value
        cdef bint falls = value < 0.0 and self.near_value - value > STILL_FALLING * -value
        return self.unbounded and falls and self.farthest() > 0.5 * HORIZON

    cdef double distance(self, const double* a, const double* b) noexcept nogil:
        cdef double found = 0.0, width, size
        cdef int d
        for d in range(self.dim):
            width, size = self.far[d] - self.near[d], max(fabs(a[d]), fabs(b[d]))
            if self.logs[d] or self.has_magnitudes(d):  # near zero, only the ratio tells them apart
                size = 10.0 * max(size, 1e-13 * width)
                width = min(100.0 * size if self.low[d] < 0.0 < self.high[d] else size, width)
            if fabs(a[d] - b[d]) > found * width:
                found = fabs(a[d] - b[d]) / width
        return found

    cdef bint same_value(self, Score a, Score b, double error) noexcept nogil:
        cdef double share = max(SAME_VALUE, 3.0 * self.tol)
        if a.violation or b.violation:
            return fabs(a.violation - b.violation) <= 1e-6 * min(a.violation, b.violation)
        cdef double size = min(fabs(a.value), fabs(b.value))
        cdef double blur = self.precision.error(self.precision.objective, size)
        if self.precision.is_rough():
            error += 4.0 * blur
        elif self.reals and blur < COARSEST * size:
            error += 2.5 * blur  # one unit in the last place
        return fabs(a.value - b.value) <= self.atol + error + share * size

    cdef double constraint(self, int j, const double* point, const double* measured) noexcept nogil:
        cdef double total = 0.0
        cdef Py_ssize_t k
        if j >= self.conditions.linear:
            return measured[j - self.conditions.linear]
        for k in range(self.conditions.row_starts[j], self.conditions.row_starts[j + 1]):
            total += self.conditions.weights[k] * point[self.conditions.columns[k]]
        return total

    cdef double excess(self, int j, double value) noexcept nogil:
        if value < self.conditions.lower[j]:
            return value - self.conditions.lower[j]
        return 0.0 if value <= self.conditions.upper[j] else value - self.conditions.upper[j]

    cdef bint has_spreads(self) noexcept nogil:
        return self.sampled >= LEAST_SAMPLE

    cdef void learn_spreads(
        self, const double* point, double value, const double* measured
    ) noexcept nogil:
        cdef double change = fabs(value - self.first_value)
        cdef int j
        if not (self.sampled and is_finite(self.first_value)):
            self.first_value = value
        elif self.sampled < SPREAD_SAMPLE and is_finite(change):
            self.value_spread += (change - self.value_spread) / self.sampled
        for j in range(self.constraints if self.sampled < SPREAD_SAMPLE else 0):
            value = self.constraint(j, point, measured)
            if not (self.sampled and is_finite(self.firsts[j])):
                self.firsts[j] = value
            change = fabs(value - self.firsts[j])
            if is_finite(change) and self.sampled:
                self.spreads[j] += (change - self.spreads[j]) / self.sampled
        self.sampled += 1.0

    cdef Score rescore(
        self, Score score, const double* point, const double* measured
    ) noexcept nogil:
        cdef double total = 0.0, miss
        cdef int j
        if not 0.0 < score.violation < INFINITY:
            return score
        for j in range(self.constraints):
            miss = fabs(self.excess(j, self.constraint(j, point, measured)))
            if not miss <= self.conditions.tolerance[j]:
                total += miss / (self.spreads[j] or 1.0)
        if total < NEARLY and score.value < self.missed_value:
            self.missed_value = score.value
        return Score(max(total, DBL_MIN) if is_finite(total) else DBL_MAX, score.value)

    cdef object near_miss(self):
        cdef Score best = self.best_score[0]
        cdef double least = max(MUCH * fabs(best.value), NOTICEABLE * self.value_spread)
        if best.violation or not best.value - self.missed_value > least:
            return None
        return self.missed_value
