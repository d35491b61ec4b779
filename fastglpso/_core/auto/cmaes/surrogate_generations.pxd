# Generations that cost no evaluation: a quadratic model ranks them, while it predicts well.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.gaussian cimport Gaussian
from fastglpso._core.auto.cmaes.surrogate cimport Surrogate
from fastglpso._core.score cimport Score


@cython.final
cdef class SurrogateGenerations:
    cdef Surrogate model
    cdef double* guesses
    cdef public double trust  # a fading rank correlation of predictions with the values that came

    cdef int attach(self, Gaussian search, Arena arena, str name) except -1
    cdef void reset(self) noexcept nogil
    # Take a real generation, before the search adapts to it.
    cdef void learn(
        self, Gaussian search, const double* rows, const Score* scores, int count
    ) noexcept nogil
    # Adapt the search to as many generations as the model deserves. It overwrites both arrays.
    cdef void run(self, Gaussian search, double* rows, Score* scores, int count) noexcept nogil
