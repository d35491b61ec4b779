"""The trust-region step, as a few convex quadratic programs.

Adding a multiple of the metric to the Hessian makes the program convex and its step shorter, so
that shift is adjusted until the step fits the ball (Moré and Sorensen 1983). Constraints that are
out of reach are relaxed to what most of the ball can achieve (Omojokun 1989). Later passes
linearize the constraints' models at the step so far, which bends it along them at no evaluation.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport (
    add_scaled, cholesky, clear, clip, copy, dot, is_finite, largest, multiply,
)

cdef int PASSES = 3
cdef int MOST_SHIFTS = 20
cdef double ROUNDING = 0.05  # keeps a variable in which nothing bends from outgrowing the rest
cdef double KEEP_OFF = 0.1  # of the way to a bound at which a point has failed
cdef double NORMAL_SHARE = 0.8  # of the radius, for moving towards the constraints
cdef double NEAR_ENOUGH = 0.05  # a step may miss the ball's surface by this share of the radius
cdef double LEAST_SHIFT = 1e-15  # of the largest curvature: keeps a flat model convex


@cython.final
cdef class Subproblem:
    cdef int attach(
        self, Arena arena, str name, Transform transform, Interpolation models
    ) except -1:
        cdef Problem problem = transform.problem
        cdef Py_ssize_t n = problem.reals, m = problem.constraints, k = 0, d
        self.problem, self.transform, self.models, self.n, self.m = problem, transform, models, n, m
        self.hessian, self.qp = Hessian(), Qp()
        self.hessian.attach(arena, name, n)
        self.qp.attach(arena, name, self.hessian, problem.conditions, problem.dim)
        self.start = arena.numbers(name + ".subproblem", problem.stride + 2 * (n + m))
        self.margins = self.start + problem.stride
        self.multipliers, self.gaps = self.margins + m, self.margins + n + 2 * m
        self.row = arena.numbers(None, 2 * problem.stride + n * (n + 2) + m + 1)
        self.point, self.slopes = self.row + problem.stride, self.row + 2 * problem.stride
        self.curvature, self.work = self.slopes + n, self.slopes + n * (n + 1)
        self.moving = arena.indices(None, n, 0)
        for d in range(problem.dim):
            self.qp.places[d] = n
            if problem.kinds[d] == REAL:
                self.qp.places[d], self.moving[k], k = k, d, k + 1
        return 0

    cdef void start_from(self, const double* point) noexcept nogil:
        cdef int k
        self.transform.from_plain(self.start, point)
        clear(self.margins, 2 * (self.n + self.m))
        for k in range(self.n):
            self.models.widths[k] = self.transform.box.width[self.moving[k]]

    cdef double room(self, int k, bint up) noexcept nogil:
        cdef const double* ends = self.transform.box.high if up else self.transform.box.low
        cdef double centre = self.models.point(self.models.centre)[k]
        return (1.0 - self.gaps[k]) * fabs(ends[self.moving[k]] - centre) / self.models.widths[k]

    cdef bint avoid_bounds(self, const double* row) noexcept nogil:
        cdef bint found = False
        cdef int k, d
        for k in range(self.n):
            d = self.moving[k]
            if self.gaps[k] or self.transform.box.low[d] < row[d] < self.transform.box.high[d]:
                continue
            if row[d] != self.models.point(self.models.centre)[k]:
                self.gaps[k], found = KEEP_OFF, True
        return found

    cdef void place(self, double* row, const double* step) noexcept nogil:
        cdef const double* centre = self.models.point(self.models.centre)
        cdef const double* low = self.transform.box.low
        cdef const double* high = self.transform.box.high
        cdef int k, d
        copy(row, self.start, self.problem.dim)
        for k in range(self.n):
            d = self.moving[k]
            row[d] = clip(centre[k] + step[k] * self.models.widths[k], low[d], high[d])
            if fabs(step[k]) >= self.room(k, step[k] > 0.0) and not self.gaps[k]:
                row[d] = high[d] if step[k] > 0.0 else low[d]  # despite rounding

    cdef void predict(self, double* values, const double* step) noexcept nogil:
        cdef int j
        if self.qp.linear:
            self.place(self.row, step)
            self.transform.to_plain(self.point, self.row)
        for j in range(self.qp.linear):
            values[j] = self.problem.constraint(j, self.point, NULL)
        for j in range(self.qp.linear, self.m + 1):
            values[j] = self.models.values_at(self.models.centre)[j] + self.models.change(j, step)

    cdef void solve(self, double* step, double radius) noexcept nogil:
        cdef int turn
        clear(step, self.n)
        for turn in range(PASSES):
            self.linearize(step, radius)
            if self.m:
                self.relax_limits(radius)
            self.form_lagrangian(step)
            if turn:
                self.stiffen_active(radius)
            self.fit_in_ball(step, radius)
            copy(self.multipliers, self.qp.multipliers, self.n + self.m)
            if not largest(self.multipliers, self.n + self.m) and not self.m:
                break

    cdef double price_of(self, int j) noexcept nogil:
        return fabs(self.multipliers[self.n + j])

    cdef double slope_of(self, int j) noexcept nogil:
        return self.qp.lengths[self.n + j]

    cdef void adapt_metric(self) noexcept nogil:
        """Where constraints bind, only the scale of each variable is adapted, to all that bend.

        A full metric would stretch without end towards what they block.
        """
        cdef int n = self.n, j, k
        cdef double* bends = self.curvature
        cdef double price
        if not largest(self.multipliers + n, self.m):
            self.models.adapt_metric(self.models.hessian(self.m), 0.0)
            return
        clear(bends, n * n)
        for j in range(self.qp.linear, self.m + 1):
            price = self.price_of(j) if j < self.m else 1.0
            for k in range(n):
                bends[k * n + k] += price * fabs(self.models.hessian(j)[k * n + k])
        self.models.adapt_metric(bends, ROUNDING)

    cdef void linearize(self, const double* step, double radius) noexcept nogil:
        """Set the limits of the quadratic program, with the constraints' tangents at `step`."""
        cdef int n = self.n, j, k, d
        cdef double* values = self.work
        cdef double* tangent
        cdef double lower, upper, margin, value
        self.predict(values, step)
        for k in range(n):
            d = self.moving[k]
            self.qp.low[k] = -self.room(k, False)
            self.qp.high[k] = self.room(k, True)
            if self.qp.linear:
                self.qp.slopes[k] = self.transform.slope(d, self.point[d]) * self.models.widths[k]
        for j in range(self.qp.linear, self.m):
            tangent = self.qp.jacobian + (j - self.qp.linear) * <Py_ssize_t>n
            copy(tangent, self.models.gradient(j), n)
            for k in range(n):
                tangent[k] += dot(self.models.hessian(j) + k * n, step, n)
        self.qp.measure_rows()
        for j in range(self.m):
            lower, upper = self.problem.conditions.lower[j], self.problem.conditions.upper[j]
            margin = min(self.margins[j], 0.5 * (upper - lower))
            value = values[j] - self.qp.times(n + j, step)
            self.qp.low[n + j], self.qp.high[n + j] = lower - value + margin, upper - value - margin
            if not (is_finite(value) and self.qp.lengths[n + j] > 0.0):  # no step can help it
                self.qp.low[n + j], self.qp.high[n + j] = -INFINITY, INFINITY

    cdef void relax_limits(self, double radius) noexcept nogil:
        """Move the limits to where the shortest step towards them gets, inside the ball."""
        cdef int n = self.n, j
        cdef double* normal = self.work
        cdef double length, reached
        clear(self.slopes, n)
        clear(self.curvature, n * n)
        length = self.shifted_step(normal, 1.0)
        if length > NORMAL_SHARE * radius:
            multiply(normal, NORMAL_SHARE * radius / length, n)
            for j in range(n, n + self.m):
                reached = self.qp.times(j, normal)
                self.qp.low[j] = min(self.qp.low[j], reached)
                self.qp.high[j] = max(self.qp.high[j], reached)

    cdef void form_lagrangian(self, const double* step) noexcept nogil:
        cdef int n = self.n, j, k
        clear(self.curvature, n * n)
        for j in range(self.qp.linear, self.m):
            if self.multipliers[n + j]:
                add_scaled(self.curvature, -self.multipliers[n + j], self.models.hessian(j), n * n)
        for k in range(n):  # the constraints' curvature counts from where they were linearized
            self.slopes[k] = self.models.gradient(self.m)[k] - dot(self.curvature + k * n, step, n)
        add_scaled(self.curvature, 1.0, self.models.hessian(self.m), n * n)

    cdef void stiffen_active(self, double radius) noexcept nogil:
        """Negative curvature across an active limit is harmless, but would call for a shift.

        A penalty on leaving that limit cancels it, and changes no step along the limit.
        """
        cdef int n = self.n, j, k
        cdef double* normal = self.work
        cdef double stiffness = 10.0 * n * largest(self.curvature, n * n), limit
        for j in range(n + self.m):
            limit = self.qp.low[j] if self.multipliers[j] > 0.0 else self.qp.high[j]
            if self.multipliers[j] and fabs(limit) < radius * self.qp.lengths[j]:
                clear(normal, n)
                self.qp.add_row(normal, 1.0 / self.qp.lengths[j], j)
                add_scaled(self.slopes, -stiffness * limit / self.qp.lengths[j], normal, n)
                for k in range(n):
                    add_scaled(self.curvature + k * n, stiffness * normal[k], normal, n)

    cdef double shifted_step(self, double* step, double shift) noexcept nogil:
        """Returns its length, or infinity if the shift leaves the program nonconvex."""
        cdef int n = self.n, k
        cdef double* factor = self.hessian.factor
        copy(factor, self.curvature, n * n)
        add_scaled(factor, shift, self.models.metric, n * n)
        for k in range(n):
            self.hessian.diagonal[k] = factor[k * n + k]
        if not cholesky(factor, n, n, 0.0):
            return INFINITY
        self.qp.solve(step, self.slopes)
        return self.models.length(step)

    cdef void fit_in_ball(self, double* step, double radius) noexcept nogil:
        """By false position on 1 / length, which is nearly linear in the shift."""
        cdef int n = self.n, _
        cdef double high = n * (largest(self.curvature, n * n) + largest(self.slopes, n) / radius)
        cdef double low = LEAST_SHIFT * (high or 1.0), shift, length, share
        cdef double longer = self.shifted_step(step, low), shorter = 0.0
        if longer <= radius:
            return
        shift = high = high or 1.0
        for _ in range(MOST_SHIFTS):
            length = self.shifted_step(step, shift)
            if fabs(length - radius) <= NEAR_ENOUGH * radius:
                return
            if length < radius:
                high, shorter = shift, length
            else:
                low, longer = shift, length
            if not shorter:
                shift = high = 10.0 * shift
            elif longer < 4.0 * radius and high < 100.0 * low:
                share = (1.0 / radius - 1.0 / longer) / (1.0 / shorter - 1.0 / longer)
                shift = low + clip(share, 0.02, 0.9) * (high - low)
            else:
                shift = max(sqrt(low) * sqrt(high), 0.5 * high * shorter / radius)
        length = self.shifted_step(step, high)
        if not length < INFINITY:
            clear(step, n)
        elif length > radius:
            multiply(step, radius / length, n)
