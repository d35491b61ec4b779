cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.kernels.operators cimport Operators


@cython.final
cdef class Kriging:
    cdef const Operators* ops
    cdef const int32_t* kinds
    cdef int dim, room

    # Of each variable's weight in the distance, and last of the noise
    cdef double* logs
    cdef double* momenta        # the fading mean square of the likelihood's slope

    # Scratch, good from a `fit` to the end of the call that made it. Matrices have `room` columns.
    cdef int count, known       # the points that have values come first
    cdef double* columns        # of each variable, as shares of its range; choices are indices
    cdef double* values
    cdef double* weights
    cdef double* factor         # U, where U' U is the correlation matrix
    cdef double* inverse        # of U
    cdef double* nearness       # 1 / (1 + the squared distance) of each pair
    cdef double* pulls          # of each point on a prediction
    cdef double* first
    cdef double* second
    cdef double mean, variance

    cdef int attach(self, Problem problem, Arena arena, str name, int room) except -1
    cdef void forget(self) noexcept nogil
    # To `columns` and `values`. Points that are under way only lower the error near them.
    cdef bint fit(self, int known, int count) noexcept nogil
    # Move the length scales and the noise one step up the likelihood. It spoils no prediction.
    cdef void learn(self) noexcept nogil
    # The prediction less `kappa` standard deviations, or just some number over `rival` if it is.
    cdef double lower_bound(self, const double* point, double kappa, double rival) noexcept nogil

    # Steps
    cdef inline void add_squares(
        self, double* total, int d, double x, double weight, int first, int last
    ) noexcept nogil
    cdef void measure(
        self, double* nearness, const double* point, int step, int first
    ) noexcept nogil
    cdef bint decompose(self) noexcept nogil
    cdef void invert(self) noexcept nogil
    cdef void whiten(self, double* white, const double* vector, int count) noexcept nogil
    cdef bint solve(self) noexcept nogil
    cdef void climb(self, const double* slopes) noexcept nogil
