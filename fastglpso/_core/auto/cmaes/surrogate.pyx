"""The model of lq-CMA-ES (Hansen 2019): linear, then separable, then full as points come in."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport sqrt

from fastglpso._core.box cimport PADDING, round_up
from fastglpso._core.kernels.operators cimport Operators
from fastglpso._core.linear_algebra cimport (
    clear, copy, dot, is_finite, multiply,
)

cdef int MOST_COUPLED = 20  # variables; a fit costs their sixth power


cdef bint solve_symmetric(
    const Operators* ops, double* matrix, int n, int stride, double ridge, double* work
) noexcept nogil:
    """Solve for column n in place, from the upper triangle. False unless it is positive definite.

    `stride` is a multiple of PADDING, and `work` holds n numbers.
    """
    cdef double* row
    cdef int k, i, first
    for k in range(n):
        row, first = matrix + k * stride, k - k % PADDING
        row[k] *= 1.0 + ridge
        for i in range(k):
            work[i] = -matrix[i * stride + k] / matrix[i * stride + i]
        ops.accumulate(row + first, stride - first, work, matrix + first, stride, k)
        if not row[k] > 0.0:
            return False
        clear(row + first, k - first)
    for k in range(n - 1, -1, -1):
        row = matrix + k * stride
        for i in range(k + 1, n):
            row[n] -= row[i] * matrix[i * stride + n]
        row[n] /= row[k]
    return True


@cython.final
cdef class Surrogate:
    cdef int attach(self, Gaussian frame, Arena arena, str name) except -1:
        cdef int dim = frame.box.dim, columns
        self.ops, self.dim, self.stride = frame.ops, dim, frame.box.stride
        self.most_terms = (dim + 1) * (dim + 2) // 2 if dim <= MOST_COUPLED else 2 * dim + 1
        self.room, columns = max(2 * self.most_terms, 16), round_up(self.most_terms + 1, PADDING)
        self.points = arena.numbers(name + ".model_points", self.room * self.stride)
        self.scores = arena.bare_scores(name + ".model_scores", self.room)
        self.design = arena.numbers(None, (self.room + columns + 2) * columns)
        self.gram = self.design + (self.room + 1) * columns
        self.coefficients = self.gram + columns * columns
        self.white = arena.numbers(None, self.stride + self.room)
        self.weights = self.white + self.stride
        self.order = arena.indices(None, 2 * self.room, 0)
        return arena.keep(name + ".model", self, {"count": self.room, "newest": self.room - 1})

    cdef void add(self, const double* row, double value) noexcept nogil:
        if is_finite(value):
            self.newest = (self.newest + 1) % self.room if self.count else 0
            self.count = min(self.count + 1, self.room)
            copy(self.points + self.newest * self.stride, row, self.dim)
            self.scores[self.newest] = Score(0.0, value)

    cdef void expand(self, Gaussian frame, double* terms, const double* row) noexcept nogil:
        """1, z, the squares of z and its products, as far as the model goes."""
        cdef double* z = terms + 1
        cdef int dim = self.dim, k = 2 * dim + 1, i, j
        terms[0] = 1.0
        for i in range(dim):
            z[i] = (row[i] - frame.mean[i]) / max(frame.scale[i], DBL_MIN)
        frame.whiten(z)
        for i in range(dim if self.terms > dim + 1 else 0):
            z[dim + i] = z[i] * z[i]
        for i in range(dim if self.terms > k else 0):
            for j in range(i + 1, dim):
                terms[k + j - i - 1] = z[i] * z[j]
            k += dim - i - 1

    cdef void fit(self, Gaussian frame) noexcept nogil:
        cdef int dim = self.dim, used, columns, k
        cdef double* row
        cdef double least, spread, ridge
        self.terms = self.most_terms
        if self.count < 1.1 * self.terms + 1.0:
            self.terms = 2 * dim + 1 if self.count >= 1.1 * (2 * dim + 1) + 1.0 else dim + 1
        # The worst points lie far out, where no quadratic holds.
        used = min(self.count, max(<int>(1.1 * self.terms) + 2, <int>(0.75 * self.count)))
        columns = round_up(self.terms + 1, PADDING)
        if self.count < 3:
            self.terms = 0
            return
        self.ops.rank(self.order, self.scores, self.count, 0.0)
        least = self.scores[self.order[0]].value
        spread = max(self.scores[self.order[used - 1]].value - least, DBL_MIN)
        for k in range(used):
            row = self.design + k * columns
            clear(row + self.terms, columns - self.terms)
            self.expand(frame, row, self.points + self.order[k] * self.stride)
            row[self.terms] = (self.scores[self.order[k]].value - least) / spread
            self.weights[k] = 20.0 - 19.0 * k / (used - 1)
            self.weights[k] *= self.weights[k]
        clear(self.gram, columns * columns)
        self.ops.add_outer(
            self.gram, round_up(self.terms, 4), columns, 0.0, self.weights, self.design, used
        )
        ridge = 1e-13 if used > self.terms else 1e-3
        if not solve_symmetric(self.ops, self.gram, self.terms, columns, ridge, self.weights):
            self.terms = 0
        for k in range(self.terms):
            self.coefficients[k] = self.gram[k * columns + self.terms]

    cdef double predict(self, Gaussian frame, const double* row) noexcept nogil:
        if not self.terms:
            return 0.0
        self.expand(frame, self.design, row)
        cdef double value = dot(self.design, self.coefficients, self.terms)
        return value if is_finite(value) else 0.0

    cdef double agreement(self, Gaussian frame, int count) noexcept nogil:
        cdef double total = 0.0, a, b
        cdef int i, j, place
        count = min(count, self.count)
        if not self.terms or self.count <= self.terms:
            return -1.0
        for i in range(count):
            self.order[i] = place = (self.newest + self.room - i) % self.room
            self.weights[i] = self.predict(frame, self.points + place * self.stride)
            for j in range(i):
                a = self.weights[i] - self.weights[j]
                b = self.scores[place].value - self.scores[self.order[j]].value
                total += ((a > 0.0) - (a < 0.0)) * ((b > 0.0) - (b < 0.0))
        return 2.0 * total / (count * (count - 1))

    cdef bint way_down(self, double* step) noexcept nogil:
        cdef const double* squares = self.coefficients + self.dim + 1
        cdef int dim = self.dim, columns = round_up(dim + 1, PADDING), k = dim, i, j
        cdef bint coupled = self.terms > 2 * dim + 1
        cdef double length
        if not self.terms:
            return False
        if self.terms > dim + 1:
            clear(self.gram, dim * columns)
            for i in range(dim):
                self.gram[i * columns + i] = 2.0 * squares[i]
                self.gram[i * columns + dim] = -self.coefficients[i + 1]
                for j in range(i + 1, dim):
                    self.gram[i * columns + j], k = squares[k] if coupled else 0.0, k + 1
            if solve_symmetric(self.ops, self.gram, dim, columns, 0.0, self.weights):
                for i in range(dim):
                    step[i] = self.gram[i * columns + dim]
                return is_finite(dot(step, step, dim))
        copy(step, self.coefficients + 1, dim)
        length = sqrt(dot(step, step, dim))
        multiply(step, -sqrt(dim) / length, dim)
        return 0.0 < length and is_finite(length)
