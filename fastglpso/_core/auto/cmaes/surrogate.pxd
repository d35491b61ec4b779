cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.gaussian cimport Gaussian
from fastglpso._core.score cimport Score


@cython.final
cdef class Surrogate:
    cdef int dim, most_terms
    cdef public double trust  # a fading mean of Kendall's tau between predictions and values

    # The last points, as a ring
    cdef int room
    cdef public int count, newest
    cdef double* points
    cdef Score* scores

    # Scratch, good from one `fit` to the end of the call that made it
    cdef int terms            # 0 if there is no model
    cdef double* coefficients
    cdef double* design       # one row of terms per point, then its value
    cdef double* gram
    cdef double* weights
    cdef double* predictions
    cdef int32_t* order

    cdef int attach(self, Gaussian search, Arena arena, str name) except -1
    # Take a real generation, before the search adapts to it.
    cdef void learn(
        self, Gaussian search, const double* rows, const Score* scores, int count
    ) noexcept nogil
    # Adapt the search to as many generations as the model deserves. It overwrites both arrays.
    cdef void run(self, Gaussian search, double* rows, Score* scores, int count) noexcept nogil

    # Steps
    cdef void expand(self, Gaussian search, double* terms, const double* row) noexcept nogil
    cdef void fit(self, Gaussian search) noexcept nogil
    cdef double predict(self, Gaussian search, const double* row) noexcept nogil
