"""CMA-ES's normal distribution, and how it learns from each ranked generation.

The mean moves to the better half of the points, and the covariance grows along the steps that did
well and shrinks along the others. Equation numbers are those of Hansen's tutorial (2016,
arXiv:1604.00772). This version samples mirrored pairs (Brockhoff et al. 2010), keeps a Cholesky
factor in place of eigenvectors (Krause et al. 2016), and learns each variable's scale apart from
the correlations and faster, at the rates of dd-CMA (Akimoto and Hansen 2020).
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.box cimport PADDING, round_up
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport cholesky, clear, clip, copy, dot, solve_transposed
from fastglpso._core.stream cimport draw_normals

cdef int MOST_CORRELATED = 200  # variables; a sample costs D^2 up to here, and D beyond
cdef double STALENESS = 0.05    # how much the correlation changes between factorings
cdef double LEARNING = 1.3      # times dd-CMA's rates: restarts make up for a rare collapse
cdef double MOST_RATE = 0.9     # c_1 + c_mu, so that some of the old shape always stays
cdef double MOST_CHANGE = 0.5   # of a scale's logarithm, in one generation
cdef double LEAST_VARIANCE = 1e-4  # that the negative weights may leave on the diagonal
cdef double SINGULAR = 1e-16    # a squared pivot that is all rounding error


cdef class Gaussian(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        cdef int dim = self.box.dim, stride = self.box.stride
        self.correlated = dim <= MOST_CORRELATED
        self.mean = arena.numbers(name + ".mean", stride)
        self.scale = arena.numbers(name + ".scale", stride)
        if self.correlated:
            self.correlation = arena.matrix(name + ".correlation", round_up(dim, 4), stride)
            self.factor = arena.matrix(name + ".factor", dim, stride)
        self.step_path = arena.numbers(name + ".step_path", stride)
        self.shape_path = arena.numbers(name + ".shape_path", stride)
        self.normals = arena.matrix(name + ".normals", (room + 1) // 2, stride)
        self.steps = arena.matrix(name + ".steps", room + 1, stride)
        self.stopped = arena.indices(name + ".stopped", room, 1)
        arena.keep(name, self, {"path_variance": None, "least_pivot": None, "change": None})
        self.weights = arena.numbers(None, room)
        self.order = arena.indices(None, 2 * room, room)
        self.pulls = arena.numbers(None, room + 1)
        self.gains = arena.numbers(None, room + 1)
        self.losses = arena.numbers(None, room + 1)
        self.coefficients = arena.numbers(None, room + 1)
        self.shift = arena.numbers(None, stride)
        self.white = arena.numbers(None, stride)
        self.work = arena.numbers(None, stride)
        return 0

    cdef void centre_on(self, const double* mean, double radius) noexcept nogil:
        """`radius` is the standard deviation as a share of the box's width."""
        cdef Py_ssize_t d
        copy(self.mean, mean, self.box.stride)
        for d in range(self.box.dim):
            self.scale[d] = radius * self.box.width[d]
            self.step_path[d] = self.shape_path[d] = 0.0
        self.forget_shape()
        self.path_variance, self.least_pivot, self.change = 0.0, 1.0, 0.0

    cdef void forget_shape(self) noexcept nogil:
        cdef Py_ssize_t d
        for d in range(self.box.dim if self.correlated else 0):
            clear(&self.correlation[d, 0], self.box.stride)
            clear(&self.factor[d, 0], self.box.stride)
            self.correlation[d, d] = self.factor[d, d] = 1.0

    cdef double radius(self) noexcept nogil:
        cdef double largest = 0.0
        cdef Py_ssize_t d
        for d in range(self.box.dim):
            if self.scale[d] > largest * self.box.width[d]:
                largest = self.scale[d] / self.box.width[d]
        return largest

    cdef void sample(self, double* rows, int count) noexcept nogil:
        """Eqs. 38-40. Rows 2 k and 2 k + 1 lie on either side of the mean, by step k."""
        cdef int dim = self.box.dim, pairs = (count + 1) // 2
        cdef Py_ssize_t stride = self.box.stride, i
        cdef double* normals = &self.normals[0, 0]
        cdef double* steps = &self.steps[0, 0]
        for i in range(pairs):
            copy(normals + i * stride, draw_normals(self.rng, dim), dim)
        if self.correlated:
            self.ops.correlate(steps, normals, pairs, &self.factor[0, 0], &self.box)
        else:
            copy(steps, normals, pairs * stride)
        for i in range(count):
            self.stopped[i] = self.ops.displace(
                rows + i * stride, self.mean, self.scale, steps + i // 2 * stride, 1 - 2 * (i % 2),
                &self.box,
            )

    cdef void adapt(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil:
        if count != self.tuned_for:
            self.tune(count)
        self.ops.rank(self.order, scores, count, slack)
        cdef int used = self.weigh_steps(rows, count)
        self.move_mean(used, (count + 1) // 2)
        cdef double growth = self.follow_paths(), keep
        copy(&self.steps[used, 0], self.shape_path, self.box.stride)  # one more step to learn from
        if self.correlated:  # Eq. 47
            keep = 1.0 - self.mix_weights(used, self.shape_rates)
            self.ops.add_outer(
                &self.correlation[0, 0], <int>self.correlation.shape[0], self.box.stride, keep,
                self.coefficients, &self.steps[0, 0], used + 1,
            )
        self.learn_scales(used, growth)
        self.change += self.shape_rates.rank_one + self.shape_rates.rank_mu
        if self.correlated and self.change >= STALENESS:
            self.decompose()

    cdef void tune(self, int count) noexcept nogil:
        """The weights (Eqs. 49-53) and the learning rates (Eq. 55) for this many points."""
        cdef double n = self.box.dim, middle = portable_log(0.5 * (count + 1))
        cdef double[2] sums = [0.0, 0.0]  # of the positive weights, and of the others
        cdef double[2] squares = [0.0, 0.0]
        cdef double mu_eff_minus
        cdef int k
        for k in range(count):
            self.weights[k] = middle - portable_log(k + 1)
            sums[k >= count // 2] += self.weights[k]
            squares[k >= count // 2] += self.weights[k] * self.weights[k]
        for k in range(count):
            self.weights[k] /= sums[0] if k < count // 2 else -sums[1]
        self.mu_eff, mu_eff_minus = sums[0] * sums[0] / squares[0], sums[1] * sums[1] / squares[1]
        # Mirrored samples partly cancel, which shortens the mean's move under random selection.
        self.path_mu_eff = 1.0 / (1.0 / self.mu_eff - (1.0 - 1.0 / self.mu_eff) / (count - 1))
        self.step_rate = (self.mu_eff + 2.0) / (n + self.mu_eff + 5.0)
        self.damping = (
            1.0 + self.step_rate + 2.0 * max(0.0, sqrt((self.mu_eff - 1.0) / (n + 1.0)) - 1.0)
        )
        self.shape_rates = self.rates(n * (n + 1.0) / 2.0, count, mu_eff_minus)
        self.scale_rates = self.rates(n, count, mu_eff_minus)
        self.shape_rates.negative = min(  # keeps the correlation positive definite
            self.shape_rates.negative,
            (1.0 - self.shape_rates.rank_one - self.shape_rates.rank_mu)
            / (n * self.shape_rates.rank_mu),
        )
        if not self.correlated:
            self.shape_rates = self.scale_rates
        self.tuned_for = count

    cdef Rates rates(self, double unknowns, int count, double mu_eff_minus) noexcept nogil:
        """dd-CMA's, for a matrix with so many free entries."""
        cdef double n = self.box.dim, mu_eff = self.mu_eff
        cdef double one = LEARNING / (
            2.0 * (unknowns / n + 1.0) * sqrt((n + 1.0) * sqrt(n + 1.0)) + 0.5 * mu_eff
        )
        cdef double mu = min(
            one * (mu_eff + 1.0 / mu_eff - 2.0 + 0.5 * count / (count + 5.0)), MOST_RATE - one
        )
        cdef double negative = min(1.0 + one / mu, 1.0 + 2.0 * mu_eff_minus / (mu_eff + 2.0))
        return Rates(one, mu, 0.5 * sqrt(mu_eff * one), negative)

    cdef int weigh_steps(self, const double* rows, int count) noexcept nogil:
        """Credit each step with the ranks of its two rows. Returns the number of steps.

        A good row that a bound stopped becomes a step of its own: the one that was evaluated.
        """
        cdef int dim = self.box.dim, pairs = (count + 1) // 2, used = pairs, k
        cdef Py_ssize_t i, step
        cdef const double* z
        for k in range(pairs):
            self.pulls[k] = self.gains[k] = self.losses[k] = 0.0
        for k in range(count // 2):
            i = self.order[k]
            if self.stopped[i]:
                self.step_to(&self.steps[used, 0], rows + i * self.box.stride)
                self.pulls[used] = self.gains[used] = self.weights[k]
                self.losses[used] = 0.0
                used += 1
            else:
                self.pulls[i // 2] += self.weights[k] * (1 - 2 * (i % 2))
                self.gains[i // 2] += self.weights[k]
        for k in range(count // 2, count):
            self.losses[self.order[k] // 2] += self.weights[k]
        for step in range(pairs):  # Eq. 46: no step may take away more variance than there is
            z = &self.normals[step, 0]
            self.losses[step] *= dim / max(dot(z, z, dim), DBL_EPSILON)
        return used

    cdef void move_mean(self, int used, int pairs) noexcept nogil:
        """Eqs. 41 and 42. Sets `shift` to the mean's move, and `white` to the same whitened."""
        cdef int stride = self.box.stride
        clear(self.shift, stride)
        self.ops.accumulate(self.shift, stride, self.pulls, &self.steps[0, 0], stride, used)
        self.ops.displace(self.mean, self.mean, self.scale, self.shift, 1.0, &self.box)
        if self.correlated and used == pairs:
            clear(self.white, stride)
            self.ops.accumulate(self.white, stride, self.pulls, &self.normals[0, 0], stride, pairs)
        else:  # a stopped step has no z, so solve for it
            copy(self.white, self.shift, self.box.stride)
            self.whiten(self.white)

    cdef void step_to(self, double* step, const double* row) noexcept nogil:
        cdef int d
        for d in range(self.box.dim):
            step[d] = (row[d] - self.mean[d]) / max(self.scale[d], DBL_MIN)

    cdef void whiten(self, double* step) noexcept nogil:
        if self.correlated:
            solve_transposed(&self.factor[0, 0], self.box.dim, self.box.stride, step)

    cdef double follow_paths(self) noexcept nogil:
        """Add the mean's move to both paths (Eqs. 43, 45), and return sigma's factor (Eq. 44)."""
        cdef int dim = self.box.dim, d
        cdef double n = dim, rate = self.step_rate, gain, length
        cdef const double* white = self.white
        # A move that a bound bent can be very long in a thin distribution's own measure.
        length = sqrt(dot(white, white, dim))
        gain = sqrt(rate * (2.0 - rate) * self.path_mu_eff) / max(1.0, length / (sqrt(n) + 2.0))
        for d in range(dim):
            self.step_path[d] = (1.0 - rate) * self.step_path[d] + gain * white[d]
        self.path_variance = (1.0 - rate) * (1.0 - rate) * self.path_variance + rate * (2.0 - rate)
        length = dot(self.step_path, self.step_path, dim) / self.path_variance

        rate = self.shape_rates.path
        gain = sqrt(rate * (2.0 - rate) * self.path_mu_eff)
        if length > (2.0 + 4.0 / (n + 1.0)) * n:  # h_sigma: far too small a sigma must grow first
            gain = 0.0
        for d in range(dim):
            self.shape_path[d] = (1.0 - rate) * self.shape_path[d] + gain * self.shift[d]
        length = sqrt(length / n) / (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
        return portable_exp(
            min(1.0, self.step_rate / self.damping * sqrt(self.path_variance) * (length - 1.0))
        )

    cdef double mix_weights(self, int used, Rates rates) noexcept nogil:
        """Set each step's weight in an update, and the path's. Returns their nominal sum."""
        cdef int k
        for k in range(used):
            self.coefficients[k] = rates.rank_mu * (self.gains[k] + rates.negative * self.losses[k])
        self.coefficients[used] = rates.rank_one
        return rates.rank_one + rates.rank_mu * (1.0 - rates.negative)

    cdef void learn_scales(self, int used, double growth) noexcept nogil:
        cdef double expected = self.mix_weights(used, self.scale_rates), change
        # Once variables are correlated, changing one scale alone would spoil the learnt shape.
        cdef double rate = 0.5 / max(1.0, 1.4 / self.least_pivot - 1.0)
        cdef double* variance = self.work
        cdef double* scale = self.scale
        cdef double* path = self.shape_path
        cdef Py_ssize_t d
        self.ops.sum_squares(variance, self.coefficients, self.steps, used + 1)
        for d in range(self.box.dim):
            change = clip(rate * (variance[d] - expected), -MOST_CHANGE, MOST_CHANGE)
            change = 1.0 + change + 0.5 * change * change  # about its exponential
            scale[d] = min(scale[d] * change * growth, 0.5 * (self.box.high[d] - self.box.low[d]))
            path[d] /= change

    cdef void decompose(self) noexcept nogil:
        """Move the correlation's diagonal into the scales, and factor the rest."""
        cdef Py_ssize_t dim = self.box.dim, stride = self.box.stride, d, k
        cdef double* inverse = self.work
        cdef double* row
        cdef double deviation
        for d in range(dim):
            deviation = sqrt(max(self.correlation[d, d], LEAST_VARIANCE))
            inverse[d] = 1.0 / deviation
            self.scale[d] *= deviation
            self.shape_path[d] *= inverse[d]
        for d in range(dim):
            row = &self.correlation[d, 0]
            for k in range(d - d % PADDING, dim):
                row[k] *= inverse[d] * inverse[k]
            copy(&self.factor[d, 0], row, stride)
        self.least_pivot, self.change = 1.0, 0.0
        if not cholesky(&self.factor[0, 0], dim, stride, SINGULAR):
            self.forget_shape()
            self.least_pivot = 0.0
        for d in range(dim):
            self.least_pivot = min(self.least_pivot, self.factor[d, d])
