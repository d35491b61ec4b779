# One of auto's searches. The conductor starts it, then lends it the batch until it has finished.

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box
from fastglpso._core.methods.method cimport Method
from fastglpso._core.operators cimport Operators
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport Stream


cdef class Search:
    cdef Box box
    cdef const Operators* ops
    cdef Stream rng
    cdef int capacity
    cdef double[64] T

    cdef int attach(self, Method method, Arena arena) except -1
    # Write `count` rows. t runs from 0 to 1 over the search's share of the budget.
    cdef void propose(self, double* rows, int count, double t) noexcept nogil
    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil
    cdef void copy_row(self, double* target, const double* source) noexcept nogil
