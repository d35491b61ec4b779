# The local search where there are constraints.

cimport cython

from fastglpso._core.auto.local.correction cimport Correction
from fastglpso._core.auto.local.merit cimport Merit
from fastglpso._core.auto.local.sqp cimport Sqp


@cython.final
cdef class ConstrainedSqp(Sqp):
    cdef Merit merit
    cdef Correction correction
    cdef bint guarded                # whether any constraint has keep_feasible
    cdef bint has_jacobians          # whether every constraint is linear or has a `jac`
    cdef public bint linearized      # whether there is a Jacobian, if only from the last base
    cdef public bint retreated       # whether the differences are centred away from the base
    cdef public bint wants_trial_jacobian
    cdef public double stuck         # iterations in a row that could not meet the constraints

    # The trial at one length of the step. `attempts` counts its corrections.
    cdef double* shift               # from the base
    cdef public double least_change  # of the merit, among them
    cdef public double last_move     # the size of the last one

    # Steps
    cdef bint is_refused(self) noexcept nogil
    cdef bint retreats(self) noexcept nogil
    cdef void centre_differences(self) noexcept nogil
    cdef bint probes_again(self) noexcept nogil
    cdef void soften(self) noexcept nogil
    cdef double reach(self) noexcept nogil
    cdef bint finds_correction(self) noexcept nogil
    cdef bint is_worth_correcting(self, double change, double hoped) noexcept nogil
    cdef bint is_nearly_met(self) noexcept nogil
    cdef void restore(self) noexcept nogil
