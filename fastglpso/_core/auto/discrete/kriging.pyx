"""A Gaussian process over a few points: ordinary kriging with a rational quadratic kernel.

Each variable has its own length scale, and any two values of a choice are equally far apart. Each
fit moves the length scales and the noise one step up the marginal likelihood (Rasmussen and
Williams 2006, Eq. 5.9), since a full optimization for every point would cost far more.
"""

cimport cython
from libc.math cimport sqrt

from fastglpso._core.auto.problem cimport CHOICE
from fastglpso._core.box cimport PADDING, round_up
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport add_scaled, cholesky, clear, clip, dot, multiply

cdef double UNLIKE = 0.2  # the squared distance between two values of a choice
cdef double REACH = 4.0   # the sum of the weights, before any is learnt
# Precisions of the priors: of each weight's log about their mean, and of that mean and the noise.
cdef double ALIKE = 0.2, PRIOR = 0.05
cdef double FIRST_NOISE = -6.0, LEAST_NOISE = -18.0  # these three are logs
cdef double MOST_WEIGHT = 16.0
cdef double RATE = 0.2    # of those logs' steps
cdef double SINGULAR = 1e-12  # a squared pivot that calls for more noise
cdef int BLOCK = 32       # columns


@cython.final
cdef class Kriging:
    cdef int attach(self, Problem problem, Arena arena, str name, int room) except -1:
        cdef int dim = problem.dim
        self.ops, self.kinds, self.dim, self.room = problem.ops, problem.kinds, dim, room
        self.logs = arena.numbers(name + ".logs", 2 * (dim + 1))
        self.momenta = self.logs + dim + 1
        self.columns = arena.numbers(None, (dim + 3 * room + 4) * room + 2 * (dim + 1))
        self.factor = self.columns + dim * room
        self.inverse, self.nearness = self.factor + room * room, self.factor + 2 * room * room
        self.values = self.factor + 3 * room * room
        self.pulls, self.first = self.values + room, self.values + 2 * room
        self.second, self.weights = self.values + 3 * room, self.values + 4 * room
        self.forget()
        return 0

    cdef void forget(self) noexcept nogil:
        cdef int d
        for d in range(self.dim + 1):
            self.logs[d] = portable_log(REACH / self.dim) if d < self.dim else FIRST_NOISE
            self.momenta[d] = 1.0

    cdef inline void add_squares(
        self, double* total, int d, double x, double weight, int first, int last
    ) noexcept nogil:
        cdef const double* column = self.columns + d * self.room
        cdef int i
        if self.kinds[d] == CHOICE:
            weight *= UNLIKE
            for i in range(first, last):
                total[i] += weight if column[i] != x else 0.0
        else:
            for i in range(first, last):
                total[i] += weight * (column[i] - x) * (column[i] - x)

    cdef void measure(
        self, double* nearness, const double* point, int step, int first
    ) noexcept nogil:
        cdef int count = self.count, d, i
        clear(nearness, round_up(count, PADDING))
        for d in range(self.dim):
            self.add_squares(nearness, d, point[d * step], self.weights[d], first, count)
        for i in range(first, count):
            nearness[i] = 1.0 / (1.0 + nearness[i])

    cdef bint fit(self, int known, int count) noexcept nogil:
        cdef int d
        self.known, self.count = known, count
        for d in range(self.dim + 1):
            self.weights[d] = portable_exp(self.logs[d])
        if not self.decompose():
            self.logs[self.dim] += 2.0
            return False
        self.invert()
        return self.solve()

    cdef bint decompose(self) noexcept nogil:
        cdef int room = self.room, i, k
        cdef double* near
        cdef double* row
        for i in range(self.count):
            near, row = self.nearness + i * room, self.factor + i * room
            self.measure(near, self.columns + i, room, i)
            for k in range(i, self.count):
                row[k] = near[k] * near[k]
            row[i] += self.weights[self.dim]
        return cholesky(self.factor, self.count, room, SINGULAR)

    cdef void invert(self) noexcept nogil:
        cdef int room = self.room, width = round_up(self.count, PADDING), i, first
        cdef double* row
        for i in range(self.count - 1, -1, -1):
            row, first = self.inverse + i * room, i - i % PADDING
            clear(row, width)
            self.ops.accumulate(
                row + first, width - first, self.factor + i * room + i + 1, row + room + first,
                room, self.count - i - 1,
            )
            row[i] = -1.0
            multiply(row + i, -1.0 / self.factor[i * room + i], self.count - i)

    cdef void whiten(self, double* white, const double* vector, int count) noexcept nogil:
        """In blocks, to skip the zeros below the diagonal."""
        cdef int width = round_up(count, PADDING), first = 0
        clear(white, width)
        while first < width:
            self.ops.accumulate(
                white + first, min(BLOCK, width - first), vector, self.inverse + first, self.room,
                min(first + BLOCK, count),
            )
            first += BLOCK

    cdef bint solve(self) noexcept nogil:
        cdef int known = self.known, i
        for i in range(known):
            self.pulls[i] = 1.0
        self.whiten(self.first, self.pulls, known)
        self.whiten(self.second, self.values, known)
        self.mean = dot(self.first, self.second, known) / dot(self.first, self.first, known)
        add_scaled(self.second, -self.mean, self.first, known)
        self.variance = dot(self.second, self.second, known) / known
        for i in range(known):
            self.pulls[i] = dot(self.inverse + i * self.room + i, self.second + i, known - i)
        return self.variance > 0.0

    cdef void learn(self) noexcept nogil:
        cdef int room = self.room, known = self.known, dim = self.dim, i, k, d
        cdef double* slopes = self.weights + dim + 1
        cdef double* row = self.first
        cdef const double* near
        clear(slopes, dim + 1)
        for k in range(known):  # U is no longer needed, and makes way for its inverse's transpose
            clear(self.factor + k * room, round_up(known, PADDING))
            for i in range(k + 1):
                self.factor[k * room + i] = self.inverse[i * room + k]
        for i in range(known):
            clear(row, room)
            k = i - i % PADDING
            self.ops.accumulate(
                row + k, round_up(known, PADDING) - k, self.inverse + i * room + i,
                self.factor + i * room + k, room, known - i,
            )
            add_scaled(row + i, -self.pulls[i] / self.variance, self.pulls + i, known - i)
            slopes[dim] -= 0.5 * row[i]
            near = self.nearness + i * room
            for k in range(i, known):
                row[k] *= near[k] * near[k] * near[k]
            for d in range(dim):
                clear(self.second + i, known - i)
                self.add_squares(self.second, d, self.columns[d * room + i], 2.0, i, known)
                slopes[d] += dot(row + i, self.second + i, known - i)
        self.climb(slopes)

    cdef void climb(self, const double* slopes) noexcept nogil:
        """RMSProp, with priors that hold the logs together."""
        cdef double expected = portable_log(REACH / self.dim), middle = 0.0, slope
        cdef int dim = self.dim, d
        for d in range(dim):
            middle += self.logs[d] / dim
        for d in range(dim + 1):
            slope = slopes[d] * self.weights[d]
            if d < dim:
                slope -= ALIKE * (self.logs[d] - middle) + PRIOR * (middle - expected)
            else:
                slope -= PRIOR * (self.logs[d] - FIRST_NOISE)
            self.momenta[d] += 0.2 * (slope * slope - self.momenta[d])
            slope *= (RATE if d < dim else 2.0 * RATE) / sqrt(self.momenta[d] + 0.1)
            self.logs[d] = clip(self.logs[d] + slope, LEAST_NOISE, MOST_WEIGHT if d < dim else 0.0)

    cdef double lower_bound(self, const double* point, double kappa, double rival) noexcept nogil:
        cdef double* near = self.first
        cdef double nearest = 0.0, guess, error
        cdef int i
        self.measure(near, point, 1, 0)
        for i in range(self.count):
            near[i] *= near[i]
            nearest = max(nearest, near[i])
        guess = self.mean + dot(near, self.pulls, self.known)
        error = 1.0 - nearest * nearest / (1.0 + self.weights[self.dim])  # from that point alone
        if guess - kappa * sqrt(self.variance * error) < rival:
            self.whiten(self.second, near, self.count)
            error = max(1.0 - dot(self.second, self.second, self.count), 0.0)
        return guess - kappa * sqrt(self.variance * error)
