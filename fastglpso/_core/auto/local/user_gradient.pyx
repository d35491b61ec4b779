"""The user's gradient, in the coordinates of the search, and the check that it is right.

The check takes a short step of random sizes downhill, and compares the change of the value with the
mean of the slopes at both ends. One point is enough where they agree. Where they do not, it takes
two more steps: a wrong gradient misses by the same amount in each, and noise or a kink does not.
"""

cimport cython
from libc.math cimport fabs, sqrt

from fastglpso._core.linear_algebra cimport is_finite
from fastglpso._core.stream cimport draw_uniform

cdef double CHECK_STEP = 1e-3  # of the width: long enough to show in values of six figures
# A misfit is allowed these shares of the slope, and of its change over the step.
cdef double SLOPE_ERROR = 0.01, CURVATURE_ERROR = 0.1
cdef double SAME_MISFIT = 0.2  # the share by which those of a wrong gradient may differ


@cython.final
cdef class UserGradient:
    cdef int attach(
        self, Arena arena, str name, Transform transform, Differences differences
    ) except -1:
        cdef Py_ssize_t n = differences.n, stride = transform.box.stride
        self.problem, self.transform = transform.problem, transform
        self.differences, self.n = differences, n
        self.received = arena.numbers(name + ".user_gradient", stride + 2 * n)
        self.at_trial, self.at_base = self.received + stride, self.received + stride + n
        self.point = arena.numbers(None, stride)
        self.values = arena.numbers(name + ".check", 2 * (CHECK_POINTS + 1))
        self.slopes = self.values + CHECK_POINTS + 1
        return arena.keep(name + ".check", self, {"points": CHECK_POINTS - 1})

    cdef void take(self, const double* row) noexcept nogil:
        cdef int k, d
        for k in range(self.n):
            d = self.differences.moving[k]
            self.at_trial[k] = self.received[d] * self.transform.box.width[d]
        if self.transform.warped:
            self.transform.to_plain(self.point, row)
            for k in range(self.n):
                d = self.differences.moving[k]
                self.at_trial[k] *= self.transform.slope(d, self.point[d])

    cdef bint is_finite_at_base(self) noexcept nogil:
        cdef bint finite = True
        cdef int k
        for k in range(self.n):
            finite &= is_finite(self.at_base[k])
        return finite

    cdef void begin_check(self) noexcept nogil:
        cdef double draw, step
        cdef int k
        self.points, self.differences.conjugate = 0, False
        self.values[0] = self.differences.values[self.problem.measured]
        for k in range(self.n):
            draw = draw_uniform(self.problem.rng)
            step = CHECK_STEP * (draw if draw > 0.5 else draw - 1.0)  # half of it at least
            # Downhill in every variable, so that the slopes cannot cancel.
            self.differences.steps[k] = -step if step * self.at_base[k] > 0.0 else step

    cdef int check(self, const double* row, double value) noexcept nogil:
        cdef double size = 0.0, step, misfit, allowed
        cdef int count = self.points + 1, k, d
        self.values[count], self.slopes[0], self.slopes[count] = value, 0.0, 0.0
        for k in range(self.n):
            d = self.differences.moving[k]
            step = (row[d] - self.differences.x[d]) / self.transform.box.width[d] / count
            self.slopes[0] += self.at_base[k] * step
            self.slopes[count] += self.at_trial[k] * step
            size += (self.at_trial[k] * step) * (self.at_trial[k] * step)
        misfit = self.misfit(count)
        allowed = (
            SLOPE_ERROR * sqrt(size)
            + CURVATURE_ERROR * fabs(self.slopes[count] - self.slopes[count - 1])
            + 4.0 * self.problem.precision.error(self.problem.measured, value)
        )
        if not (
            fabs(misfit) > allowed and fabs(misfit - self.misfit(1)) < SAME_MISFIT * fabs(misfit)
        ):
            return PLAUSIBLE
        if count == CHECK_POINTS:
            return WRONG
        self.points = count
        return UNDECIDED

    cdef double misfit(self, int i) noexcept nogil:
        """Of the trapezoid rule, over step i."""
        return self.values[i] - self.values[i - 1] - 0.5 * (self.slopes[i] + self.slopes[i - 1])

    cdef bint has_idle_variable(self, double share, double least) noexcept nogil:
        cdef double slope
        cdef int k, d
        for k in range(self.n):
            d, slope = self.differences.moving[k], fabs(self.at_trial[k])
            if not self.problem.logs[d]:  # one that is tiny may still matter over its plain range
                slope = fabs(self.received[d]) * (self.problem.far[d] - self.problem.near[d])
            if share * slope <= least:
                return True
        return False
