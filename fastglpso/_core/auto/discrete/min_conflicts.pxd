cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.feasibility.conditions cimport Conditions


@cython.final
cdef class MinConflicts:
    cdef Problem problem
    cdef Conditions conditions
    cdef bint binds           # whether any of them does

    # Per constraint
    cdef int count
    cdef double* lower        # limits on the part of its sum that is discrete
    cdef double* upper
    cdef double* unit         # its mean weight
    cdef double* sums         # scratch, as are the next two
    cdef double* most

    # The weights of the discrete variables, as compressed sparse columns
    cdef int32_t* starts
    cdef int32_t* rows
    cdef double* weights
    cdef double* reluctance   # of each variable to change

    cdef int attach(self, Problem problem, Arena arena) except -1
    # Meet them if it can, and say so. It avoids undoing the way from `origin`, which may be NULL.
    cdef bint mend(self, double* point, const double* origin) noexcept nogil
    # The first variable by which the point's values rule some constraint out, or `dim`.
    cdef int first_conflict(self, const double* point) noexcept nogil

    # Steps
    cdef inline bint is_discrete(self, Py_ssize_t k) noexcept nogil
    cdef void find_limits(self, int j) noexcept nogil
    cdef void transpose(self) noexcept nogil
    cdef inline void shift(self, double* sums, Py_ssize_t d, double step) noexcept nogil
    cdef inline double miss(self, int j, double total) noexcept nogil
    cdef inline double cost(self, int j, double total) noexcept nogil
    cdef int broken_one(self) noexcept nogil
    cdef bint step_towards(self, int j, double* point) noexcept nogil
    cdef double harm(self, Py_ssize_t d, double step) noexcept nogil
    cdef void allow(self, int d, double low, double high, double sign) noexcept nogil
