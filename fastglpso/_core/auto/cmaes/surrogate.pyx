"""Surrogate generations: CMA-ES adapts to points that a model ranks, and that cost no evaluation.

The better the model ranked the last real generation, the more of them follow (Loshchilov,
Schoenauer and Sebag 2012). That wins where many workers make generations large and few. The model
is a weighted least-squares fit as in Hansen (2019): linear, then with squares, then with all
products, as points come in. It works in the coordinates in which the distribution is round.
"""

cimport cython
from libc.float cimport DBL_MIN

from fastglpso._core.box cimport PADDING, round_up
from fastglpso._core.linear_algebra cimport (
    cholesky, clear, clip, copy, dot, is_finite, solve_transposed, solve_upper,
)

cdef double LEAST_TRUST = 0.55
cdef double TRUST_MEMORY = 10.0  # points
cdef double MOST_GENERATIONS = 12.0
cdef double MOST_POINTS = 3.0    # per term of the model; more would lead the search out of its data
cdef double LEAST_DATA = 1.1     # points per term
cdef double FITTED = 0.75        # the share of the points; the worst lie where no quadratic holds
cdef double BEST_WEIGHT = 20.0   # of the best point's residual, where the last one's is 1
cdef double RIDGE = 1e-13, UNDERDETERMINED_RIDGE = 1e-3


@cython.final
cdef class Surrogate:
    cdef int attach(self, Gaussian search, Arena arena, str name) except -1:
        self.dim = search.box.dim
        self.most_terms = (self.dim + 1) * (self.dim + 2) // 2
        self.room = max(2 * self.most_terms, 16)
        cdef int columns = round_up(self.most_terms + 1, PADDING)
        self.points = arena.numbers(name + ".model_points", self.room * search.box.stride)
        self.scores = arena.bare_scores(name + ".model_scores", self.room)
        self.design = arena.numbers(None, self.room * columns)
        self.gram = arena.numbers(None, columns * columns)
        self.coefficients = arena.numbers(None, columns)
        self.weights = arena.numbers(None, self.room)
        self.predictions = arena.numbers(None, search.room)
        self.order = arena.indices(None, 2 * self.room, 0)
        kept = {"count": self.room, "newest": self.room - 1, "trust": None}
        return arena.keep(name + ".model", self, kept)

    cdef void learn(
        self, Gaussian search, const double* rows, const Score* scores, int count
    ) noexcept nogil:
        cdef int stride = search.box.stride, i, j
        cdef double tau = 0.0, a, b
        self.fit(search)
        for i in range(count):
            self.predictions[i] = self.predict(search, rows + i * stride)
            for j in range(i):
                a, b = self.predictions[i] - self.predictions[j], scores[i].value - scores[j].value
                tau += ((a > 0.0) - (a < 0.0)) * ((b > 0.0) - (b < 0.0))
        tau /= 0.5 * count * (count - 1)
        self.trust += count / (count + TRUST_MEMORY) * (tau - self.trust)
        for i in range(count):
            if not is_finite(scores[i].value):  # the model knows nothing of where points fail
                self.trust = 0.0
                continue
            self.newest = (self.newest + 1) % self.room if self.count else 0
            self.count = min(self.count + 1, self.room)
            copy(self.points + self.newest * stride, rows + i * stride, self.dim)
            self.scores[self.newest] = Score(0.0, scores[i].value)

    cdef void run(self, Gaussian search, double* rows, Score* scores, int count) noexcept nogil:
        cdef double most = clip(MOST_POINTS * self.most_terms / count, 2.0, MOST_GENERATIONS)
        cdef double earned = most * min((self.trust - LEAST_TRUST) / (1.0 - LEAST_TRUST), 1.0)
        cdef int i
        while earned >= 1.0 and search.least_pivot > 0.0:
            earned -= 1.0
            self.fit(search)
            if not self.terms:
                return
            search.sample(rows, count)
            for i in range(count):
                scores[i] = Score(0.0, self.predict(search, rows + i * search.box.stride))
            search.adapt(rows, scores, count, 0.0)

    cdef void expand(self, Gaussian search, double* terms, const double* row) noexcept nogil:
        """1, z, the squares of z and its products, as far as the model goes."""
        cdef double* z = terms + 1
        cdef int dim = self.dim, k = 2 * dim + 1, i, j
        terms[0] = 1.0
        search.step_to(z, row)
        search.whiten(z)
        for i in range(dim if self.terms > dim + 1 else 0):
            z[dim + i] = z[i] * z[i]
        for i in range(dim if self.terms > k else 0):
            for j in range(i + 1, dim):
                terms[k + j - i - 1] = z[i] * z[j]
            k += dim - i - 1

    cdef void fit(self, Gaussian search) noexcept nogil:
        cdef int terms = self.most_terms, used, columns, k
        cdef double* row
        cdef double least, spread
        if self.count < LEAST_DATA * terms + 1.0:
            terms = 2 * self.dim + 1
        if self.count < LEAST_DATA * terms + 1.0:
            terms = self.dim + 1
        self.terms = terms if self.count >= 3 else 0
        if not self.terms:
            return
        used = min(self.count, <int>max(LEAST_DATA * terms + 2.0, FITTED * self.count))
        columns = round_up(terms + 1, PADDING)
        search.ops.rank(self.order, self.scores, self.count, 0.0)
        least = self.scores[self.order[0]].value
        spread = max(self.scores[self.order[used - 1]].value - least, DBL_MIN)
        for k in range(used):
            row = self.design + k * columns
            clear(row + terms, columns - terms)
            self.expand(search, row, self.points + self.order[k] * search.box.stride)
            row[terms] = (self.scores[self.order[k]].value - least) / spread
            self.weights[k] = BEST_WEIGHT - (BEST_WEIGHT - 1.0) * k / (used - 1)
            self.weights[k] *= self.weights[k]
        clear(self.gram, columns * columns)
        search.ops.add_outer(  # the normal equations, with their right side as one more column
            self.gram, round_up(terms, 4), columns, 0.0, self.weights, self.design, used
        )
        for k in range(terms):
            self.gram[k * columns + k] *= 1.0 + (RIDGE if used > terms else UNDERDETERMINED_RIDGE)
            self.coefficients[k] = self.gram[k * columns + terms]
        if not cholesky(self.gram, terms, columns, 0.0):
            self.terms = 0
        solve_transposed(self.gram, self.terms, columns, self.coefficients)
        solve_upper(self.gram, self.terms, columns, self.coefficients)

    cdef double predict(self, Gaussian search, const double* row) noexcept nogil:
        self.expand(search, self.design, row)
        cdef double value = dot(self.design, self.coefficients, self.terms)
        return value if is_finite(value) else 0.0
