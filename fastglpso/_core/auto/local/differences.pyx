"""Forward and central differences that keep inside the bounds and away from failed points.

In a narrow valley every axis runs up the walls, and an error in the values swamps the gentle slope
of the floor. So differences can also be taken along directions that are conjugate for the
quasi-Newton matrix (Powell 1987; Coope 1987). Each direction then gets the step that suits its own
curvature, and the precision that a descent can reach no longer depends on how narrow the valley is.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport (
    clear, clip, copy, dot, is_finite, largest, solve_upper,
)

cdef int MOST_TRIES = 4
cdef double RETREAT = 0.003  # of a step that has failed on both sides


cdef double estimate_noise(const double* values) noexcept nogil:
    """From fourth differences (More and Wild 2011)."""
    cdef double[NOISE_POINTS] table
    cdef double total = 0.0
    cdef int equal = 0, order, i
    copy(table, values, NOISE_POINTS)
    for order in range(1, 5):
        for i in range(NOISE_POINTS - order):
            table[i] = table[i + 1] - table[i]
            equal += order == 1 and table[i] == 0.0
    if 2 * equal >= NOISE_POINTS - 1:
        return -1.0
    for i in range(NOISE_POINTS - 4):
        total += fabs(table[i]) / (NOISE_POINTS - 4)
    # A fourth difference has 70 times the variance, and pi / 2 turns a mean size into a deviation.
    return total * sqrt(1.57 / 70.0) if is_finite(total) else 0.0


cdef bint is_ragged(const double* values, double noise) noexcept nogil:
    cdef double least = 0.0, most = 0.0, second
    cdef int i
    for i in range(NOISE_POINTS - 2):
        second = values[i] - 2.0 * values[i + 1] + values[i + 2]
        least, most = min(least, second), max(most, second)
    return min(-least, most) > 0.5 * noise


cdef inline double half_curvature(double a, double at_a, double b, double at_b) noexcept nogil:
    """Of the parabola through 0 and two more points. Its slope at 0 is at_a / a - a times this."""
    return 0.0 if a == b else (at_b / b - at_a / a) / (b - a)


cdef inline double slope_at_zero(double a, double at_a, double b, double at_b) noexcept nogil:
    cdef double slope = at_a / a - a * half_curvature(a, at_a, b, at_b)
    return slope if is_finite(slope) else 0.0


@cython.final
cdef class Differences:
    cdef int attach(
        self, Arena arena, str name, Box box, const int32_t* kinds, int n, int measured
    ) except -1:
        cdef int d, k = 0
        self.box, self.n, self.measured = box, n, measured
        self.x = arena.numbers(name + ".differences", box.stride + 4 * n + measured + 1)
        self.steps = self.x + box.stride
        self.gradient, self.curvatures = self.steps + n, self.steps + 2 * n
        self.rises, self.values = self.steps + 3 * n, self.steps + 4 * n
        self.tries = arena.indices(name + ".tries", n, MOST_TRIES)
        self.moving = arena.indices(None, n, 0)
        for d in range(box.dim):
            if kinds[d] == REAL:
                self.moving[k], k = d, k + 1
        return arena.keep(name, self, {"central": None})

    cdef int allow_conjugate(self, Arena arena, str name) except -1:
        self.directions = arena.numbers(name + ".directions", self.n * <Py_ssize_t>self.n)
        return arena.keep(name, self, {"conjugate": None})

    cdef void conjugate_to(self, Hessian hessian, double rise, double longest) noexcept nogil:
        """The columns of the inverse of B's factor. A variable at a bound moves only by itself."""
        cdef int n = self.n, k
        cdef double* direction
        cdef double step
        self.conjugate = False
        for k in range(n):
            step = min(sqrt(rise / hessian.diagonal[k]), longest)
            if not (self.fits(k, step) and self.fits(k, -step)):
                hessian.decouple(k)
        self.conjugate = True
        for k in range(n):
            direction = self.directions + k * n
            clear(direction, n)
            direction[k] = hessian.factor[k * n + k]
            solve_upper(hessian.factor, k + 1, n, direction)
            step = min(sqrt(rise) / fabs(hessian.factor[k * n + k]),
                       longest / largest(direction, k + 1))
            for _ in range(MOST_TRIES):
                if not (self.fits(k, 2.0 * step) or self.fits(k, -2.0 * step)):
                    step *= 0.5
            self.steps[k] = step

    cdef void begin(self, bint central) noexcept nogil:
        cdef double ulp
        cdef int k, d
        self.central = central
        for k in range(self.n):
            d = self.moving[k]
            ulp = DBL_EPSILON * fabs(self.x[d]) / self.box.width[d]
            self.tries[k], self.steps[k] = 1, max(self.steps[k], 8.0 * ulp, 1e-150)
            if self.uphill and self.gradient[k] < 0.0:
                self.steps[k] = -self.steps[k]
            if not self.fits(k, 2.0 * self.steps[k]):
                self.steps[k] = -self.steps[k]
            if self.conjugate and not self.fits(k, 2.0 * self.steps[k]):  # hemmed in by bounds
                clear(self.directions + k * self.n, k)
                if not self.fits(k, 2.0 * self.steps[k]):
                    self.steps[k] = -self.steps[k]

    cdef inline double share(self, int k, int i) noexcept nogil:
        """Of variable i in direction k."""
        return 1.0 if i == k else self.directions[k * self.n + i]

    cdef inline double moved(self, const double* row, int k) noexcept nogil:
        cdef int d = self.moving[k]
        return (row[d] - self.x[d]) / self.box.width[d]

    cdef bint fits(self, int k, double step) noexcept nogil:
        cdef double reached
        cdef int i, d
        for i in range(0 if self.conjugate else k, k + 1):
            d = self.moving[i]
            reached = self.x[d] + step * self.share(k, i) * self.box.width[d]
            if not self.box.low[d] <= reached <= self.box.high[d]:
                return False
        return True

    cdef bint add_step(self, double* row, int k, double step) noexcept nogil:
        """Returns whether it stays within the bounds."""
        cdef bint inside = True
        cdef double reached
        cdef int i, d
        for i in range(0 if self.conjugate else k, k + 1):
            d = self.moving[i]
            reached = row[d] + step * self.share(k, i) * self.box.width[d]
            row[d] = clip(reached, self.box.low[d], self.box.high[d])
            inside &= row[d] == reached
        return inside

    cdef void move(self, double* row, int k, double step) noexcept nogil:
        copy(row, self.x, self.box.dim)
        self.add_step(row, k, step)

    cdef bint move_both(self, double* row, int i, int k) noexcept nogil:
        self.move(row, i, self.steps[i])
        return self.add_step(row, k, self.steps[k])

    cdef void along_line(self, double* row, int i) noexcept nogil:
        cdef double step
        cdef int k, d
        copy(row, self.x, self.box.dim)
        for k in range(self.n):
            d, step = self.moving[k], self.steps[k]
            step *= (i + 1) * (1.0 if self.fits(k, NOISE_POINTS * step) else -1.0)
            row[d] = clip(row[d] + step * self.box.width[d], self.box.low[d], self.box.high[d])

    cdef int propose(self, double* rows, int room) noexcept nogil:
        cdef Py_ssize_t count = 0, stride = self.box.stride
        cdef double step
        cdef bint mirrors
        cdef int k
        for k in range(self.n):
            if count + 1 + self.central > room:
                break
            if self.tries[k]:
                step = self.steps[k]
                self.move(rows + count * stride, k, step)
                if self.central:
                    mirrors = self.tries[k] == 1 and self.fits(k, -step) and not self.uphill
                    step *= -1.0 if mirrors else 2.0
                    self.move(rows + (count + 1) * stride, k, step)
                count += 1 + self.central
        return <int>count

    cdef bint accept(
        self, const double* rows, const Score* scores, const double* measured, int count
    ) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef bint done = True
        cdef int k
        for k in range(self.n):
            if self.tries[k] and i + self.central < count:
                self.learn(k, rows + i * self.box.stride, scores + i, measured + i * self.measured)
                i += 1 + self.central
            done &= self.tries[k] == 0
        for k in range(self.n if done and self.conjugate else 0):  # from slopes along directions
            self.gradient[k] -= dot(self.directions + k * self.n, self.gradient, k)
        return done

    cdef bint is_usable(self, Score score, const double* measured) noexcept nogil:
        cdef int j
        for j in range(self.measured):
            if is_finite(self.values[j]) and not is_finite(measured[j]):
                return False
        return is_finite(score.value) or not is_finite(self.values[self.measured])

    cdef void learn(
        self, int k, const double* rows, const Score* scores, const double* measured
    ) noexcept nogil:
        """From the one or two points of direction k, which lie at a and b along it."""
        cdef int m = self.measured, second = self.central, i, j
        cdef const double* other = rows + second * self.box.stride
        cdef double a = self.moved(rows, k), b = self.moved(other, k), at_a, at_b, curvature
        cdef bint first_usable = self.is_usable(scores[0], measured)
        if not (first_usable and self.is_usable(scores[second], measured + second * m)):
            if self.tries[k] < MOST_TRIES:
                self.retry(k, not first_usable or b / a > 0.0)
                return
            second, other, b = 0, rows, a
        self.tries[k] = 0
        for j in range(m):
            self.jacobian[j * <Py_ssize_t>self.n + k] = slope_at_zero(
                a, measured[j] - self.values[j], b, measured[second * m + j] - self.values[j]
            )
        at_a, at_b = scores[0].value - self.values[m], scores[second].value - self.values[m]
        self.gradient[k], self.rises[k] = slope_at_zero(a, at_a, b, at_b), at_a
        if self.central:
            curvature = 2.0 * half_curvature(a, at_a, b, at_b)
            self.curvatures[k] = curvature if is_finite(curvature) else 0.0
        for i in range(k if self.conjugate else 0):  # the direction as the rounding of x left it
            self.directions[k * self.n + i] = slope_at_zero(
                a, self.moved(rows, i), b, self.moved(other, i)
            )

    cdef void retry(self, int k, bint turn) noexcept nogil:
        """On the side that did not fail and, if that was tried, closer."""
        if turn and self.fits(k, -2.0 * self.steps[k]):
            self.steps[k] = -self.steps[k]
        if self.tries[k] > 1:
            self.steps[k] *= RETREAT
        self.tries[k] += 1
