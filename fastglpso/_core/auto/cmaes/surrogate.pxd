# A quadratic model of the last points, in the coordinates in which a Gaussian is round.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.kernels.operators cimport Operators
from fastglpso._core.auto.cmaes.gaussian cimport Gaussian
from fastglpso._core.score cimport Score

cdef enum:
    MOST_MODELLED = 100  # variables


@cython.final
cdef class Surrogate:
    cdef const Operators* ops
    cdef int dim, stride, most_terms

    # The last points, as a ring
    cdef int room
    cdef public int count, newest
    cdef double* points
    cdef Score* scores

    # Scratch, good from one `fit` to the end of the call that made it
    cdef int terms               # 0 if there is no model
    cdef double* coefficients
    cdef double* design          # one row of terms per point, then its value
    cdef double* gram
    cdef double* weights
    cdef double* white
    cdef int32_t* order

    cdef int attach(self, Gaussian frame, Arena arena, str name) except -1
    cdef void add(self, const double* row, double value) noexcept nogil
    cdef void fit(self, Gaussian frame) noexcept nogil
    cdef double predict(self, Gaussian frame, const double* row) noexcept nogil
    # Kendall's rank correlation between the model and the last `count` points.
    cdef double agreement(self, Gaussian frame, int count) noexcept nogil
    # Write the way to the model's minimum, in the round coordinates. False if there is none.
    cdef bint way_down(self, double* step) noexcept nogil

    # Steps
    cdef void expand(self, Gaussian frame, double* terms, const double* row) noexcept nogil
