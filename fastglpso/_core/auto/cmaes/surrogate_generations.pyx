"""Generations on a surrogate, more as its error falls (Loshchilov, Schoenauer and Sebag 2012)."""

cimport cython

from fastglpso._core.linear_algebra cimport clip, is_finite

cdef double LEAST_TRUST = 0.55
cdef double MOST_GENERATIONS = 12.0
cdef double MOST_POINTS = 3.0  # per term of the model; more would lead the search out of its data


@cython.final
cdef class SurrogateGenerations:
    cdef int attach(self, Gaussian search, Arena arena, str name) except -1:
        self.model, self.guesses = Surrogate(), arena.numbers(None, search.room)
        self.model.attach(search, arena, name)
        return arena.keep(name + ".rehearsal", self, {"trust": None})

    cdef void reset(self) noexcept nogil:
        self.model.count, self.trust = 0, 0.0

    cdef void learn(
        self, Gaussian search, const double* rows, const Score* scores, int count
    ) noexcept nogil:
        cdef double agreement = 0.0, a, b
        cdef int i, j
        self.model.fit(search)
        for i in range(count):
            self.guesses[i] = self.model.predict(search, rows + i * search.box.stride)
            for j in range(i):
                a, b = self.guesses[i] - self.guesses[j], scores[i].value - scores[j].value
                agreement += ((a > 0.0) - (a < 0.0)) * ((b > 0.0) - (b < 0.0))
        agreement /= 0.5 * count * (count - 1)
        self.trust += count / (count + 10.0) * (agreement - self.trust)
        for i in range(count):
            self.model.add(rows + i * search.box.stride, scores[i].value)
            if not is_finite(scores[i].value):  # the model knows nothing of where points fail
                self.trust = 0.0

    cdef void run(self, Gaussian search, double* rows, Score* scores, int count) noexcept nogil:
        cdef double most = clip(MOST_POINTS * self.model.most_terms / count, 2.0, MOST_GENERATIONS)
        cdef double earned = most * min((self.trust - LEAST_TRUST) / (1.0 - LEAST_TRUST), 1.0)
        cdef int i
        while earned >= 1.0 and search.least_pivot > 0.0:
            earned -= 1.0
            self.model.fit(search)
            if not self.model.terms:
                return
            search.sample(rows, count)
            for i in range(count):
                scores[i] = Score(0.0, self.model.predict(search, rows + i * search.box.stride))
            search.adapt(rows, scores, count, 0.0)
