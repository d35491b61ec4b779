"""Quadratic models that change as little as the points allow (Powell 2004).

With y_i the offset of point i from the centre, the least change of the Hessian that fits all the
points is a sum of w_i y_i y_i', where K w = what the old model misses, and K_ik = (y_i' y_k)^2.
That is also the mean of a Gaussian process with this kernel, and three things follow from the view:

- A large multiple of y_i' y_k in K leaves the gradient nearly free. K is then positive definite
  for any points, however few or badly placed, and one Cholesky factor serves every output.
- A small cubic term in K stands for what no quadratic can follow, so far points count for less.
- The variance of the gradient shows where the next point would teach the models most.

Lengths are taken in a metric that follows the Hessian, so that a narrow valley looks round.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport (
    add_scaled, cholesky, clear, clip, copy, dot, is_finite, largest, multiply, solve_transposed,
    solve_upper,
)

# Weights in the kernel, beside 1 for the quadratic term. Offsets are in radii.
cdef double LINEAR = 1e4
cdef double CUBIC = 0.03
cdef double REMAINDER = 0.001  # the part of the cubic term that no two points share
cdef double JITTER = 1e-13     # of the diagonal, against rounding where two points coincide

cdef double SPARE_POINTS = 4   # beyond those that determine a quadratic, to average out roughness
cdef double MOST_POINTS = 100  # a fit costs their cube
cdef double FAR = 2.0          # radii: a nearer point is needed, or it would be evaluated again
cdef double METRIC_RATE = 0.4  # the most that one point adds to the metric, in any direction
cdef int POWER_STEPS = 8


@cython.final
cdef class Interpolation:
    cdef int attach(self, Arena arena, str name, int n, int first, int outputs) except -1:
        cdef double wanted = min(0.5 * (n + 1) * (n + 2) + SPARE_POINTS, MOST_POINTS)
        cdef Py_ssize_t size = max(<int>wanted, 2 * n + 2)
        self.n, self.first, self.outputs, self.capacity = n, first, outputs, size
        self.widths = arena.numbers(name + ".points", n + size * (n + outputs))
        self.points, self.values = self.widths + n, self.widths + n + size * n
        self.models = arena.numbers(name + ".models", <Py_ssize_t>(outputs - first) * n * (n + 1))
        self.metric = arena.numbers(name + ".metric", 2 * n * n)
        self.root = self.metric + n * n
        self.steps = arena.numbers(None, size * (3 * n + size))
        self.offsets, self.duals = self.steps + size * n, self.steps + 2 * size * n
        self.factor = self.steps + 3 * size * n
        self.work = arena.numbers(None, (size + n + 1) * (n + 1))
        return arena.keep(name, self, {"count": size, "centre": size - 1})

    cdef void start(self) noexcept nogil:
        cdef int n = self.n, k
        self.count = self.centre = 0
        clear(self.models, <Py_ssize_t>(self.outputs - self.first) * n * (n + 1))
        clear(self.metric, 2 * n * n)
        for k in range(n):
            self.metric[k * n + k] = self.root[k * n + k] = 1.0

    cdef double* point(self, int i) noexcept nogil:
        return self.points + i * self.n

    cdef double* values_at(self, int i) noexcept nogil:
        return self.values + i * <Py_ssize_t>self.outputs

    cdef double* gradient(self, int j) noexcept nogil:
        return self.models + <Py_ssize_t>(j - self.first) * self.n * (self.n + 1)

    cdef double* hessian(self, int j) noexcept nogil:
        return self.gradient(j) + self.n

    cdef void step_to(self, double* step, int i) noexcept nogil:
        cdef int k
        for k in range(self.n):
            step[k] = (self.point(i)[k] - self.point(self.centre)[k]) / self.widths[k]

    cdef double length(self, const double* step) noexcept nogil:
        cdef double total = 0.0, part
        cdef int n = self.n, k
        for k in range(n):
            part = dot(self.root + k * n + k, step + k, n - k)
            total += part * part
        return sqrt(total)

    cdef int least_useful(self, double radius) noexcept nogil:
        cdef double farthest = 0.0, nearest = INFINITY, distance
        cdef int far = self.centre == 0, near = far, i
        for i in range(self.count):
            self.step_to(self.work, i)
            distance = self.length(self.work)
            if distance > farthest:
                farthest, far = distance, i
            if distance < nearest and i != self.centre:
                nearest, near = distance, i
        return far if farthest > FAR * radius else near

    cdef int add(self, const double* point, const double* values, double radius) noexcept nogil:
        cdef int place = self.count if self.count < self.capacity else self.least_useful(radius)
        self.count = max(self.count, place + 1)
        copy(self.point(place), point, self.n)
        copy(self.values_at(place), values, self.outputs)
        return place

    cdef void move_centre(self, int i) noexcept nogil:
        cdef int n = self.n, j, k
        self.step_to(self.work, i)
        for j in range(self.first, self.outputs):
            for k in range(n):
                self.gradient(j)[k] += dot(self.hessian(j) + k * n, self.work, n)
        self.centre = i

    cdef double bend(self, int j, const double* step) noexcept nogil:
        cdef const double* hessian = self.hessian(j)
        cdef double total = 0.0
        cdef int k
        for k in range(self.n):
            total += step[k] * dot(hessian + k * self.n, step, self.n)
        return 0.5 * total

    cdef double change(self, int j, const double* step) noexcept nogil:
        return dot(self.gradient(j), step, self.n) + self.bend(j, step)

    cdef bint fit(self, double radius) noexcept nogil:
        cdef int j
        if not self.factorize(radius):
            return False
        for j in range(self.first, self.outputs):
            self.update_model(j)
            if not is_finite(self.change(j, self.steps)):
                return False
        return True

    cdef bint factorize(self, double radius) noexcept nogil:
        cdef int n = self.n, count = self.count, i, k
        cdef double* offset
        cdef double* row
        cdef double t
        clear(self.duals, count * n)
        for i in range(count):
            self.step_to(self.steps + i * n, i)
            offset = self.offsets + i * n
            for k in range(n):
                row = self.root + k * n + k
                offset[k] = dot(row, self.steps + i * n + k, n - k) / radius
                add_scaled(self.duals + i * n + k, offset[k] / radius, row, n - k)
        for i in range(count):
            offset, row = self.offsets + i * n, self.factor + i * count
            for k in range(i, count):
                t = dot(offset, self.offsets + k * n, n)
                row[k] = t * (LINEAR + t * (1.0 + CUBIC * t))
            t = dot(offset, offset, n)
            row[i] += REMAINDER * t * t * t + JITTER * (1.0 + row[i])
        return cholesky(self.factor, count, count, 0.0)

    cdef void update_model(self, int j) noexcept nogil:
        cdef int n = self.n, count = self.count, i, k
        cdef double* weights = self.work
        cdef double* bends = self.work + count
        cdef double* gradient = self.gradient(j)
        cdef double* hessian = self.hessian(j)
        cdef const double* dual
        cdef double base = self.values_at(self.centre)[j], kept, size
        for i in range(count):
            bends[i] = self.bend(j, self.steps + i * n)
            weights[i] = self.values_at(i)[j] - base - dot(gradient, self.steps + i * n, n)
            weights[i] -= bends[i]
        solve_transposed(self.factor, count, count, weights)
        solve_transposed(self.factor, count, count, bends)
        # The old Hessian first shrinks by the likeliest factor, to forget steep walls left behind.
        size = largest(bends, count) or 1.0
        multiply(bends, 1.0 / size, count)
        kept = clip(1.0 + dot(weights, bends, count) / size / dot(bends, bends, count), 0.0, 1.0)
        multiply(hessian, kept, n * n)
        add_scaled(weights, (1.0 - kept) * size, bends, count)
        solve_upper(self.factor, count, count, weights)
        for i in range(count):
            dual = self.duals + i * n
            add_scaled(gradient, LINEAR * weights[i], dual, n)
            for k in range(n):
                add_scaled(hessian + k * n, 2.0 * weights[i] * dual[k], dual, n)

    cdef double least_known(self, double* direction) noexcept nogil:
        """The first eigenvector of the gradient's covariance, by the power method."""
        cdef int n = self.n, count = self.count, worst = 0, i, k, _
        cdef double* covariance = self.work
        cdef double* image = covariance + n * n
        cdef double* columns = image + n
        cdef double variance = 0.0
        for k in range(n):
            for i in range(count):
                columns[k * count + i] = LINEAR * self.offsets[i * n + k]
            solve_transposed(self.factor, count, count, columns + k * count)
            for i in range(k + 1):
                covariance[i * n + k] = covariance[k * n + i] = LINEAR * (i == k) - dot(
                    columns + i * count, columns + k * count, count
                )
            if covariance[k * n + k] > covariance[worst * n + worst]:
                worst = k
        clear(direction, n)
        direction[worst] = 1.0
        for _ in range(POWER_STEPS):
            for k in range(n):
                image[k] = dot(covariance + k * n, direction, n)
            variance = sqrt(dot(image, image, n))
            for k in range(n if variance > 0.0 else 0):
                direction[k] = image[k] / variance
        solve_upper(self.root, n, n, direction)
        return variance

    cdef void adapt_metric(self, const double* hessian, double rounding) noexcept nogil:
        """Add a multiple of H M^-1 H, which shortens the steps in the stiffest directions most."""
        cdef int n = self.n, i, k
        cdef double* half = self.work  # H U^-1
        cdef double* column = half + n * n
        cdef double* target = column + n
        cdef double size = largest(hessian, n * n), total = 0.0, volume = 0.0
        if not size > 0.0:
            return
        copy(half, hessian, n * n)
        multiply(half, 1.0 / size, n * n)
        for k in range(n):
            solve_transposed(self.root, n, n, half + k * n)
        for i in range(n):
            for k in range(n):
                column[k] = half[k * n + i]
            solve_transposed(self.root, n, n, column)
            total += dot(column, column, n)
        copy(target, self.metric, n * n)
        for i in range(n):
            target[i * n + i] += rounding
            for k in range(n):
                target[i * n + k] += METRIC_RATE / total * dot(half + i * n, half + k * n, n)
        copy(half, target, n * n)
        if not cholesky(half, n, n, 0.0):
            return
        for k in range(n):
            volume += portable_log(half[k * n + k])
        size = portable_exp(-volume / n)  # the ball keeps its volume
        for k in range(n * n):
            self.metric[k], self.root[k] = size * size * target[k], size * half[k]
