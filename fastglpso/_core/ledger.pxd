# The one place that counts evaluations and keeps the best point.

cimport cython

from fastglpso._core.constraints cimport Violation
from fastglpso._core.score cimport Score
from fastglpso._core.scorer cimport Batch


@cython.final
cdef class Ledger:
    cdef public long long nfev
    cdef public long long nit       # generations begun; the initial swarm is generation 0
    cdef public bint generation_over
    cdef public int proposed        # the size of the pending batch; 0 between batches
    cdef public int scored          # how much of it has been evaluated
    cdef Score[::1] scores          # of the pending batch, as the method will see them

    cdef double[::1] x              # the best point
    cdef public double fun
    cdef public double maxcv
    cdef public bint feasible

    # Row nit is (nit, nfev, fun, maxcv), the first two as 64-bit integers. None if not wanted.
    cdef double[:, ::1] history

    # `violations` is NULL without constraints.
    cdef void record(
        self, Batch batch, const double* values, const Violation* violations
    ) noexcept nogil
    cdef bint history_is_full(self) noexcept nogil
