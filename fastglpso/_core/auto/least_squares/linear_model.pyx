"""Linear least squares with bounds and damping, by QR factors that reveal the rank.

The normal equations would square the condition of J, and lose a straight line through timestamps.
Modified Gram-Schmidt with pivoting is as stable as Householder's method if the residuals are swept
like one more column (Björck 1967), and it leaves Q in the place of J. That is the only work on all
m residuals. Each choice of damping and of bounds then factors a small matrix made from R.
"""

from libc.math cimport INFINITY, fabs, sqrt

from fastglpso._core.linear_algebra cimport add_scaled, clear, clip, copy, dot, multiply

cdef int MOST_EXCHANGES = 8   # of the set of bounds that hold; two or three are usual
cdef int MOST_DAMPINGS = 10
cdef double LONG_ENOUGH = 1.2  # times the radius
cdef double INVOLVED = 1e-4   # the least share in a combination of variables that has no effect


cdef int orthogonalize(
    double* columns, Py_ssize_t size, double* triangle, Py_ssize_t n, int32_t* order, int count,
    const double* floors, double share, double* left,
) noexcept nogil:
    """Factor the columns in `order`, and return their rank. The independent ones then lead `order`.

    A column is dependent if no more than `share` of its floor is left of it. `left` is scratch.
    """
    cdef double* pivot
    cdef double norm, part
    cdef int rank = 0, end = count, best, j, d
    for j in range(count):
        d = order[j]
        left[d] = dot(columns + d * size, columns + d * size, size)
        clear(triangle + d * n, n)
    while rank < end:
        best = rank
        for j in range(rank + 1, end):
            part = floors[order[j]] / floors[order[best]]
            if left[order[j]] > part * part * left[order[best]]:
                best = j
        d, pivot = order[best], columns + order[best] * size
        norm = sqrt(dot(pivot, pivot, size) if rank else left[d])
        if not norm > share * floors[d]:
            end -= 1
            order[best], order[end] = order[end], d
            continue
        order[best], order[rank] = order[rank], d
        triangle[d * n + rank] = norm
        multiply(pivot, 1.0 / norm, size)
        for j in range(rank + 1, end):
            d = order[j]
            part = dot(pivot, columns + d * size, size)
            add_scaled(columns + d * size, -part, pivot, size)
            triangle[d * n + rank] = part
            left[d] -= part * part
        rank += 1
    return rank


cdef inline void sweep(
    double* v, double* inside, const double* columns, Py_ssize_t size, const int32_t* order,
    int rank,
) noexcept nogil:
    cdef int i
    for i in range(rank):
        inside[i] = dot(columns + order[i] * size, v, size)
        add_scaled(v, -inside[i], columns + order[i] * size, size)


cdef class LinearModel:
    cdef int allocate(self, Arena arena, str name, Py_ssize_t n, Py_ssize_t m) except -1:
        self.n, self.m = n, m
        self.columns = arena.numbers(name + ".columns", n * m)
        self.norms = arena.numbers(name + ".model", (7 + n) * n)
        self.floors, self.target = self.norms + n, self.norms + 2 * n
        self.low, self.high = self.norms + 3 * n, self.norms + 4 * n
        self.weights, self.step = self.norms + 5 * n, self.norms + 6 * n
        self.triangle = self.norms + 7 * n
        self.order = arena.indices(name + ".order", n, n - 1)
        self.stacked = arena.numbers(None, (3 * n + 3) * n)
        self.corner, self.work = self.stacked + 2 * n * n, self.stacked + 3 * n * n
        self.free = arena.indices(None, 2 * n, n)
        self.held = self.free + n
        return arena.keep(name, self, {"rank": n})

    cdef void factor(self) noexcept nogil:
        cdef int count = 0, d
        for d in range(self.n):
            self.order[count] = d
            count += self.norms[d] > 0.0
        # Nearly dependent columns stay: a bound may hold the ones that they depend on.
        self.rank = orthogonalize(
            self.columns, self.m, self.triangle, self.n, self.order, count, self.floors, 0.1,
            self.work,
        )

    cdef void split(self, double* v, double* inside) noexcept nogil:
        sweep(v, inside, self.columns, self.m, self.order, self.rank)

    cdef void add_column(self, double* total, double weight, int d) noexcept nogil:
        cdef double part
        cdef int i
        for i in range(self.rank if self.norms[d] else 0):
            part = weight * self.triangle[d * self.n + i]
            if part:
                add_scaled(total, part, self.columns + self.order[i] * self.m, self.m)

    cdef void add_step(self, double* total, double weight) noexcept nogil:
        cdef int d
        for d in range(self.n):
            if self.step[d]:
                add_scaled(total, weight * self.step[d], self.triangle + d * self.n, self.rank)

    cdef double solve(self, double damping, bint clips) noexcept nogil:
        """A primal-dual active set method: it holds or frees many variables at a time."""
        cdef int _, d
        for d in range(self.n):
            self.held[d], self.step[d] = (self.high[d] == 0.0) - (self.low[d] == 0.0), 0.0
        self.update_held(damping, clips)
        for _ in range(MOST_EXCHANGES):
            self.solve_free(damping)
            if not self.update_held(damping, clips):
                break
        return self.length()

    cdef void solve_free(self, double damping) noexcept nogil:
        cdef Py_ssize_t n = self.n, size = self.rank + (n if damping else 0)
        cdef double* inside = self.work + 2 * n
        cdef int count = 0, i, d
        for d in range(n):
            if self.norms[d] and not self.held[d]:
                self.free[count], self.step[d] = d, 0.0
                count += 1
                copy(self.stacked + d * size, self.triangle + d * n, self.rank)
                if damping:
                    clear(self.stacked + d * size + self.rank, n)
                    self.stacked[d * size + self.rank + d] = sqrt(damping) * self.weights[d]
        self.free_rank = orthogonalize(
            self.stacked, size, self.corner, n, self.free, count, self.floors, 1.0, self.work
        )
        copy(self.work, self.target, self.rank)
        clear(self.work + self.rank, n)
        self.add_step(self.work, 1.0)
        sweep(self.work, inside, self.stacked, size, self.free, self.free_rank)
        self.substitute(inside)
        for i in range(self.free_rank):
            self.step[self.free[i]] = -inside[i]

    cdef void substitute(self, double* x) noexcept nogil:
        """Replace b by the x with `corner` x = b."""
        cdef const double* column
        cdef int i
        for i in range(self.free_rank - 1, -1, -1):
            column = self.corner + self.free[i] * self.n
            x[i] /= column[i]
            add_scaled(x, -x[i], column, i)

    cdef bint update_held(self, double damping, bint clips) noexcept nogil:
        """Hold what has passed a bound, and free what pulls away from one. False if nothing did."""
        cdef bint changed = False
        cdef double slope, inside
        cdef int d
        self.remainder()
        for d in range(self.n):
            if self.held[d] and self.norms[d]:
                slope = dot(self.triangle + d * self.n, self.work, self.rank)
                slope += damping * self.weights[d] * self.weights[d] * self.step[d]
                if slope * self.held[d] > 0.0:
                    self.held[d], changed = 0, True
                continue
            inside = clip(self.step[d], self.low[d], self.high[d])
            if inside != self.step[d] and (clips or inside == 0.0):
                self.held[d] = 1 if self.step[d] > inside else -1
                self.step[d], changed = inside, True
        return changed

    cdef double length(self) noexcept nogil:
        cdef int d
        for d in range(self.n):
            self.work[d] = self.weights[d] * self.step[d]
        return sqrt(dot(self.work, self.work, self.n))

    cdef double shorten(self, double radius) noexcept nogil:
        """Newton's method on 1 / |W s|, which is nearly linear in the damping (Moré 1978)."""
        cdef double damping = 0.0, length = self.length(), rate, pull
        cdef bint fits = True
        cdef const double* column
        cdef int _, i, d
        for _ in range(MOST_DAMPINGS):
            if length <= LONG_ENOUGH * radius:
                break
            for i in range(self.free_rank):
                d, column = self.free[i], self.corner + self.free[i] * self.n
                pull = self.weights[d] * self.weights[d] * self.step[d] / length
                self.work[i] = (pull - dot(column, self.work, i)) / column[i]
            rate = dot(self.work, self.work, self.free_rank)
            damping = max(damping + (length / radius - 1.0) / rate, 1.5 * damping)
            length = self.solve(damping, False)
        for d in range(self.n):
            fits &= self.low[d] <= self.step[d] <= self.high[d]
        for _ in range(0 if fits else MOST_DAMPINGS):
            if self.solve(damping, True) <= 2.0 * radius and self.reduction() > 0.0:
                break
            damping = 10.0 * damping or 1e-6 * dot(self.target, self.target, self.rank) / radius**2
        return damping

    cdef double reduction(self) noexcept nogil:
        clear(self.work, self.rank)
        self.add_step(self.work, 1.0)
        return -2.0 * dot(self.work, self.target, self.rank) - dot(self.work, self.work, self.rank)

    cdef double remainder(self) noexcept nogil:
        copy(self.work, self.target, self.rank)
        self.add_step(self.work, 1.0)
        return dot(self.work, self.work, self.rank)

    cdef void write_errors(self, double* errors) noexcept nogil:
        cdef int i, j, d
        for d in range(self.n):
            self.held[d], self.step[d], errors[d] = 0, 0.0, INFINITY
        self.solve_free(0.0)
        for j in range(self.free_rank):  # a column of the triangle's inverse at a time
            clear(self.work, self.free_rank)
            self.work[j], errors[self.free[j]] = 1.0, 0.0
            self.substitute(self.work)
            for i in range(j + 1):
                errors[self.free[i]] += self.work[i] * self.work[i]
        for d in range(self.n):
            if self.norms[d] and errors[d] == INFINITY:  # find the columns that this one depends on
                copy(self.work, self.corner + d * self.n, self.free_rank)
                self.substitute(self.work)
                for i in range(self.free_rank):
                    if fabs(self.work[i]) * self.norms[self.free[i]] > INVOLVED * self.norms[d]:
                        errors[self.free[i]] = -INFINITY
        for d in range(self.n):
            errors[d] = sqrt(fabs(errors[d]))
