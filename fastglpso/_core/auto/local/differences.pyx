"""Forward and central differences that keep inside the bounds and away from failed points."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport clip, copy, is_finite

cdef int MOST_TRIES = 4


cdef double scatter(const double* values) noexcept nogil:
    """The noise's standard deviation, from fourth differences (More and Wild 2011)."""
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
    return total * sqrt(1.57 / 70.0) if is_finite(total) else 0.0


@cython.final
cdef class Differences:
    cdef int attach(
        self, Arena arena, str name, Box box, const int32_t* kinds, int n, int measured
    ) except -1:
        cdef int d, k = 0
        self.box, self.n, self.measured = box, n, measured
        self.x = arena.numbers(name + ".differences", box.stride + 3 * n + measured + 1)
        self.steps = self.x + box.stride
        self.gradient, self.bends = self.steps + n, self.steps + 2 * n
        self.values = self.steps + 3 * n
        self.tries = arena.indices(name + ".tries", n, MOST_TRIES)
        self.moving = arena.indices(None, n, 0)
        for d in range(box.dim):
            if kinds[d] == REAL:
                self.moving[k], k = d, k + 1
        return arena.keep(name, self, {"central": None})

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

    cdef bint fits(self, int k, double step) noexcept nogil:
        cdef int d = self.moving[k]
        return self.box.low[d] <= self.x[d] + step * self.box.width[d] <= self.box.high[d]

    cdef void move(self, double* row, int k, double step) noexcept nogil:
        cdef int d = self.moving[k]
        copy(row, self.x, self.box.dim)
        row[d] = clip(row[d] + step * self.box.width[d], self.box.low[d], self.box.high[d])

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
        cdef int d = self.moving[k], m = self.measured, second = self.central, j
        cdef double a = (rows[d] - self.x[d]) / self.box.width[d], slope = 0.0, bend = 0.0
        cdef double b = (rows[second * self.box.stride + d] - self.x[d]) / self.box.width[d]
        cdef bint first_usable = self.is_usable(scores[0], measured)
        if not (first_usable and self.is_usable(scores[second], measured + second * m)):
            if self.tries[k] < MOST_TRIES:
                self.retry(k, not first_usable or b / a > 0.0)
                return
            second = 0
        self.tries[k] = 0
        for j in range(m + 1):
            slope = ((measured[j] if j < m else scores[0].value) - self.values[j]) / a
            if second and a != b:
                bend = ((measured[m + j] if j < m else scores[1].value) - self.values[j]) / b
                bend = (bend - slope) / (b - a)
                slope -= bend * a
            if not (is_finite(slope) and is_finite(bend)):
                slope = bend = 0.0
            if j < m:
                self.jacobian[j * <Py_ssize_t>self.n + k] = slope
        self.gradient[k] = slope
        if self.central:
            self.bends[k] = 2.0 * bend

    cdef void retry(self, int k, bint turn) noexcept nogil:
        """On the side that did not fail and, if that was tried, closer."""
        if turn and self.fits(k, -2.0 * self.steps[k]):
            self.steps[k] = -self.steps[k]
        if self.tries[k] > 1:
            self.steps[k] *= 0.003
        self.tries[k] += 1
