# The gradient that comes with each value, where the user gave `jac`, and the check of it.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.differences cimport Differences
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.transform cimport Transform

cdef enum:  # what a check has found
    UNDECIDED  # it needs another point
    PLAUSIBLE
    WRONG

cdef enum:
    CHECK_POINTS = 3


@cython.final
cdef class UserGradient:
    cdef Problem problem
    cdef Transform transform
    cdef Differences differences     # holds the base point and its value
    cdef int n

    cdef double* received            # at the last point, by the plain variables
    # n each, by shares of the transform's width
    cdef double* at_trial            # the same one
    cdef double* at_base             # or at the point that is to become the base
    cdef double* point               # scratch, in plain values

    # The check. Its line leaves the base by `differences.steps`.
    cdef public int points           # of it so far
    cdef double* values              # at the base and at each of them
    cdef double* slopes              # along the line, per step

    cdef int attach(
        self, Arena arena, str name, Transform transform, Differences differences
    ) except -1
    # Set `at_trial` from what was received for this row.
    cdef void take(self, const double* row) noexcept nogil
    cdef bint is_finite_at_base(self) noexcept nogil

    cdef void begin_check(self) noexcept nogil
    # After `take`, with the value at the next point of the line.
    cdef int check(self, const double* row, double value) noexcept nogil
    # Whether a change of some variable by this share of its range, from the last point, would
    # change the value by no more than `least`.
    cdef bint has_idle_variable(self, double share, double least) noexcept nogil

    # Steps
    cdef double misfit(self, int i) noexcept nogil
