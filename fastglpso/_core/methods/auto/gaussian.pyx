"""Gaussian local search with a learnt covariance.

This is CMA-ES (Hansen and Ostermeier 2001) with negative weights (Jastrebski and Arnold 2006),
mirrored samples (Brockhoff et al. 2010), a Cholesky factor (Krause et al. 2016), and the separate,
faster learning of scales and the learning rates of dd-CMA (Akimoto and Hansen 2020).
"""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport PADDING
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.methods.auto.turn cimport Turn
from fastglpso._core.methods.method cimport Method
from fastglpso._core.ranking cimport rank
from fastglpso._core.stream cimport draw_normals

cdef int MOST_CORRELATED = 200  # variables; a sample costs D^2 up to here, and D beyond
cdef double STALENESS = 0.3     # how much, times D, the correlation changes between factorings
cdef double LEARNING = 1.3


def _tune(d):
    global STALENESS, LEARNING
    STALENESS, LEARNING = d.get("lazy", .3), d.get("lr", 1.3)


cdef inline void clear(double* numbers, Py_ssize_t count) noexcept nogil:
    memset(numbers, 0, count * sizeof(double))


cdef inline double squared_length(const double* x, int count) noexcept nogil:
    cdef double total = 0.0
    cdef int d
    for d in range(count):
        total += x[d] * x[d]
    return total


cdef class Gaussian(Search):
    cdef int attach(self, Method method, Turn turn, Arena arena) except -1:
        Search.attach(self, method, turn, arena)
        cdef int dim = self.box.dim, stride = self.box.stride, capacity = self.capacity
        self.correlated = dim <= MOST_CORRELATED
        self.mean = arena.vector("gaussian.mean", stride)
        self.scale = arena.vector("gaussian.scale", stride)
        if self.correlated:
            self.correlation = arena.matrix("gaussian.correlation", dim, stride)
            self.factor = arena.matrix("gaussian.factor", dim, stride)
        self.step_path = arena.vector("gaussian.step_path", stride)
        self.shape_path = arena.vector("gaussian.shape_path", stride)
        self.steps = arena.matrix("gaussian.steps", capacity + 1, stride)
        self.lengths = arena.vector("gaussian.lengths", capacity)
        self.stopped = arena.integers("gaussian.stopped", capacity, 1)
        arena.keep("gaussian", self, {"path_variance": None, "least_pivot": None, "stale": None})
        self.weights = arena.vector(None, capacity)
        self.order = arena.integers(None, 2 * capacity, capacity)
        self.row_weights = arena.vector(None, capacity + 1)
        self.coefficients = arena.vector(None, max(capacity + 1, dim))
        self.shift = arena.vector(None, stride)
        self.work = arena.vector(None, stride)
        return 0

    cdef void start(self, const double* mean, double radius) noexcept nogil:
        """`radius` is the standard deviation as a share of the box's width."""
        cdef Py_ssize_t d
        self.copy_row(&self.mean[0], mean)
        for d in range(self.box.dim):
            self.scale[d] = radius * self.box.width[d]
            self.step_path[d] = self.shape_path[d] = 0.0
            if self.correlated:
                clear(&self.correlation[d, 0], self.box.stride)
                clear(&self.factor[d, 0], self.box.stride)
                self.correlation[d, d] = self.factor[d, d] = 1.0
        self.path_variance, self.least_pivot, self.stale = 0.0, 1.0, 0

    cdef double radius(self) noexcept nogil:
        cdef double largest = 0.0
        cdef Py_ssize_t d
        for d in range(self.box.dim):
            if self.scale[d] > largest * self.box.width[d]:
                largest = self.scale[d] / self.box.width[d]
        return largest

    cdef void propose(self, double* rows, int count) noexcept nogil:
        cdef Py_ssize_t dim = self.box.dim, stride = self.box.stride, i, d
        cdef const double* z
        cdef double* step
        for i in range(count):
            step = &self.steps[i, 0]
            if i % 2:
                for d in range(stride):
                    step[d] = -step[d - stride]
                self.lengths[i] = self.lengths[i - 1]
            else:
                z = draw_normals(self.rng, <int>dim)
                self.lengths[i] = squared_length(z, <int>dim)
                if self.correlated:
                    clear(step, stride)
                    self.ops.accumulate(step, stride, z, &self.factor[0, 0], stride, <int>dim)
                else:
                    memcpy(step, z, dim * sizeof(double))
            self.stopped[i] = self.ops.displace(
                rows + i * stride, &self.mean[0], &self.scale[0], step, &self.box
            )

    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil:
        if count != self.tuned_for:
            self.tune(count)
        rank(&self.order[0], scores, count, slack)
        self.move_mean(rows, count)
        cdef double growth = self.follow_paths(), change
        self.copy_row(&self.steps[count, 0], &self.shape_path[0])  # one more row to learn from
        if self.correlated:
            self.learn_correlation(count)
        self.learn_scales(count, growth)
        if self.correlated:
            self.stale += 1
            change = self.stale * (self.shape_rates.rank_one + self.shape_rates.rank_mu)
            if change * self.box.dim >= STALENESS:
                self.decompose()

    cdef void tune(self, int count) noexcept nogil:
        """The weights and learning rates for this batch size."""
        cdef double n = self.box.dim, middle = portable_log(0.5 * (count + 1))
        cdef double[2] sums = [0.0, 0.0]  # of the positive weights, and of the others
        cdef double[2] squares = [0.0, 0.0]
        cdef int k
        for k in range(count):
            self.weights[k] = middle - portable_log(k + 1)
            sums[k >= count // 2] += self.weights[k]
            squares[k >= count // 2] += self.weights[k] * self.weights[k]
        for k in range(count):
            self.weights[k] /= sums[0] if k < count // 2 else -sums[1]
        self.mass = sums[0] * sums[0] / squares[0]
        # Mirrored samples partly cancel, which shortens the mean's move under random selection.
        self.path_mass = 1.0 / (1.0 / self.mass - (1.0 - 1.0 / self.mass) / (count - 1))
        self.step_rate = (self.mass + 2.0) / (n + self.mass + 5.0)
        self.damping = (
            1.0 + self.step_rate + 2.0 * max(0.0, sqrt((self.mass - 1.0) / (n + 1.0)) - 1.0)
        )
        self.shape_rates = self.rates(n * (n + 1.0) / 2.0, count, sums[1] * sums[1] / squares[1])
        self.scale_rates = self.rates(n, count, sums[1] * sums[1] / squares[1])
        self.shape_rates.negative = min(  # keeps the correlation positive definite
            self.shape_rates.negative,
            (1.0 - self.shape_rates.rank_one - self.shape_rates.rank_mu)
            / (n * self.shape_rates.rank_mu),
        )
        if not self.correlated:
            self.shape_rates = self.scale_rates
        self.tuned_for = count

    cdef Rates rates(self, double unknowns, int count, double negative_mass) noexcept nogil:
        cdef double n = self.box.dim, mass = self.mass
        cdef double one = LEARNING / (
            2.0 * (unknowns / n + 1.0) * sqrt((n + 1.0) * sqrt(n + 1.0)) + 0.5 * mass
        )
        cdef double mu = min(
            one * (mass + 1.0 / mass - 2.0 + 0.5 * count / (count + 5.0)), 0.9 - one
        )
        cdef double negative = min(1.0 + one / mu, 1.0 + 2.0 * negative_mass / (mass + 2.0))
        return Rates(one, mu, 0.5 * sqrt(mass * one), negative)

    cdef void move_mean(self, const double* rows, int count) noexcept nogil:
        """To the weighted mean of the better half, as it was evaluated: inside the walls."""
        cdef Py_ssize_t stride = self.box.stride, k, i, d
        clear(&self.row_weights[0], count)
        for k in range(count // 2):
            i = self.order[k]
            self.row_weights[i] = self.weights[k]
            if self.stopped[i]:
                for d in range(self.box.dim):
                    if self.scale[d] > 0.0:
                        self.steps[i, d] = (rows[i * stride + d] - self.mean[d]) / self.scale[d]
        clear(&self.shift[0], stride)
        self.ops.accumulate(
            &self.shift[0], stride, &self.row_weights[0], &self.steps[0, 0], stride, count
        )
        self.ops.displace(
            &self.mean[0], &self.mean[0], &self.scale[0], &self.shift[0], &self.box
        )

    cdef double follow_paths(self) noexcept nogil:
        """Add the mean's move to both paths, and return the factor for the overall size."""
        cdef int dim = self.box.dim, d, first
        cdef double n = dim, rate = self.step_rate, gain, length, minus
        cdef double* white = &self.coefficients[0] if self.correlated else &self.shift[0]
        if self.correlated:  # solve A white = shift
            self.copy_row(&self.work[0], &self.shift[0])
            for d in range(dim):
                white[d] = self.work[d] / self.factor[d, d]
                minus, first = -white[d], d - d % PADDING
                self.ops.accumulate(
                    &self.work[first], self.box.stride - first, &minus, &self.factor[d, first], 0, 1
                )
        # A move that a wall bent can be very long in a thin distribution's own measure.
        length = sqrt(squared_length(white, dim))
        gain = sqrt(rate * (2.0 - rate) * self.path_mass) / max(1.0, length / (sqrt(n) + 2.0))
        for d in range(dim):
            self.step_path[d] = (1.0 - rate) * self.step_path[d] + gain * white[d]
        self.path_variance = (1.0 - rate) * (1.0 - rate) * self.path_variance + rate * (2.0 - rate)
        length = squared_length(&self.step_path[0], dim) / self.path_variance

        rate = self.shape_rates.path
        gain = sqrt(rate * (2.0 - rate) * self.path_mass)
        if length > (2.0 + 4.0 / (n + 1.0)) * n:  # the size is far too small: let it grow first
            gain = 0.0
        for d in range(dim):
            self.shape_path[d] = (1.0 - rate) * self.shape_path[d] + gain * self.shift[d]
        length = sqrt(length / n) / (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
        return portable_exp(
            min(1.0, self.step_rate / self.damping * sqrt(self.path_variance) * (length - 1.0))
        )

    cdef double weigh_rows(self, int count, Rates rates) noexcept nogil:
        """Each step's share in an update, the path's included. Returns their nominal sum."""
        cdef int k, i
        for k in range(count):
            i = self.order[k]
            self.row_weights[i] = rates.rank_mu * self.weights[k]
            if k >= count // 2:
                self.row_weights[i] *= rates.negative * self.box.dim / max(self.lengths[i], 1e-30)
        self.row_weights[count] = rates.rank_one
        return rates.rank_one + rates.rank_mu * (1.0 - rates.negative)

    cdef void learn_correlation(self, int count) noexcept nogil:
        cdef double keep = 1.0 - self.weigh_rows(count, self.shape_rates)
        cdef Py_ssize_t stride = self.box.stride, d, i, first
        cdef double* row
        for d in range(self.box.dim):
            row, first = &self.correlation[d, 0], d - d % PADDING
            for i in range(first, stride):
                row[i] *= keep
            for i in range(count + 1):
                self.coefficients[i] = self.row_weights[i] * self.steps[i, d]
            self.ops.accumulate(
                row + first, stride - first, &self.coefficients[0], &self.steps[0, first], stride,
                count + 1,
            )

    cdef void learn_scales(self, int count, double growth) noexcept nogil:
        cdef double expected = self.weigh_rows(count, self.scale_rates), change, weight
        # Once variables are correlated, changing one scale alone would spoil the learnt shape.
        cdef double rate = 0.5 / max(1.0, 1.4 / self.least_pivot - 1.0)
        cdef double* variance = &self.work[0]
        cdef const double* step
        cdef Py_ssize_t i, d
        clear(variance, self.box.stride)
        for i in range(count + 1):
            step, weight = &self.steps[i, 0], self.row_weights[i]
            for d in range(self.box.dim):
                variance[d] += weight * (step[d] * step[d])
        for d in range(self.box.dim):
            change = min(max(rate * (variance[d] - expected), -0.5), 0.5)
            self.rescale(d, 1.0 + change + 0.5 * change * change)
            self.scale[d] = min(self.scale[d] * growth, 0.5 * self.box.width[d])

    cdef void rescale(self, Py_ssize_t d, double by) noexcept nogil:
        self.scale[d] *= by
        self.shape_path[d] /= by

    cdef void decompose(self) noexcept nogil:
        """Move the diagonal into the scales, and factor the rest by Cholesky's method."""
        cdef Py_ssize_t dim = self.box.dim, stride = self.box.stride, d, k, first
        cdef double* inverse = &self.work[0]
        cdef double* row
        cdef double pivot
        for d in range(dim):
            pivot = sqrt(max(self.correlation[d, d], 1e-4))
            self.rescale(d, pivot)
            inverse[d] = 1.0 / pivot
        self.least_pivot, self.stale = 1.0, 0
        for d in range(dim):
            row, first = &self.correlation[d, 0], d - d % PADDING
            for k in range(first, dim):
                row[k] *= inverse[d] * inverse[k]
            self.copy_row(&self.factor[d, 0], row)
            row = &self.factor[d, 0]
            for k in range(d):
                self.coefficients[k] = -self.factor[k, d]
            self.ops.accumulate(
                row + first, stride - first, &self.coefficients[0], &self.factor[0, first], stride,
                <int>d,
            )
            if not row[d] > 1e-16:  # singular to rounding: the search is over
                self.least_pivot = 0.0
                clear(row, stride)
                row[d] = 1.0
            pivot = sqrt(row[d])
            self.least_pivot = min(self.least_pivot, pivot)
            clear(row, d)
            pivot = 1.0 / pivot
            for k in range(d, dim):
                row[k] *= pivot
