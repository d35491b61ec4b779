# Small moves that change the constraints' values and little else.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.merit cimport Merit
from fastglpso._core.auto.local.qp cimport Qp


@cython.final
cdef class Correction:
    cdef Merit merit
    cdef Qp qp
    cdef double* move     # the last one
    cdef double* before   # each constraint's value where it began
    cdef double* saved    # scratch: the step's multipliers, while a move is found
    cdef double* pull     # scratch

    cdef int attach(self, Arena arena, str name, Merit merit) except -1
    # These three set `move`, within the bounds that `qp` has, and return whether there is one.
    # From the trial at this length of a step, to the values that the linear model promised.
    cdef bint follow(self, const double* step, double length) noexcept nogil
    # From the base to inside all constraints.
    cdef bint restore(self) noexcept nogil
    # From the base to where differences with these steps break no guarded constraint.
    cdef bint retreat(self, const double* steps) noexcept nogil
    # Fit the Jacobian to the values that `move` has led to.
    cdef void learn(self, const double* values) noexcept nogil

    # Steps
    cdef bint solve(self, const double* values) noexcept nogil
    cdef bint is_involved(self, int j) noexcept nogil
    cdef void allow(self, int j, double change, double margin, double multiplier) noexcept nogil
