# The plan for real variables under constraints.

cimport cython

from fastglpso._core.auto.portfolio cimport Portfolio


@cython.final
cdef class Constrained(Portfolio):
    cdef double* centre        # where CMA-ES ended, in plain values
    cdef public bint unlanded  # whether SQP is still to make that feasible

    # Steps
    cdef int start_landing(self, double left) noexcept nogil
    cdef bint is_landing(self) noexcept nogil
