# The plan for repeatable values: it follows the table.

cimport cython

from fastglpso._core.auto.least_squares.restarts cimport Restarts
from fastglpso._core.auto.policy.launcher cimport Launcher
from fastglpso._core.auto.policy.table cimport Row
from fastglpso._core.auto.search cimport Search


@cython.final
cdef class Portfolio(Launcher):
    cdef public int reason  # to stop, as it stood after the last turn

    cdef bint is_local(self, Search search) noexcept nogil

    # For `polish`, whose table has one row
    cdef bint has_work(self) noexcept nogil
    cdef bint waits(self) noexcept nogil  # for points that are out

    # Steps
    cdef const Row* row_of(self, Search search) noexcept nogil
    cdef bint may_be_noisy(self, Search search) noexcept nogil
    cdef void review_fit(self, Restarts search) noexcept nogil
    cdef bint is_sample(self, Search search) noexcept nogil
    cdef int holder_of_best(self) noexcept nogil
    cdef int under_way(self, int k, int* count) noexcept nogil
    cdef bint may_add_spare(self, int k) noexcept nogil
    cdef bint is_modelling(self) noexcept nogil
