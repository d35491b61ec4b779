# The one place that counts evaluations and keeps the best point.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.feasibility.constraints cimport Violation
from fastglpso._core.score cimport Score
from fastglpso._core.scoring.scorer cimport Batch


@cython.final
cdef class Ledger:
    cdef public long long nfev
    cdef public long long nfail     # of those, the ones that gave NaN
    cdef public long long refused   # points kept from the objective by a guarded constraint
    cdef public long long reused    # points whose outputs came from a record, outside nfev
    cdef public bint reusing        # whether the next point is such a one
    cdef public long long nit       # generations begun; the initial swarm is generation 0
    cdef public bint generation_over
    cdef public int proposed        # the size of the pending batch; 0 between batches
    cdef public int scored          # how many of its first points have their scores
    cdef int32_t* early             # which points after those have theirs already,
    cdef public int ahead           # and how many
    cdef public int winner          # the best point's place, if it is an early one; else 0
    cdef Score[::1] scores          # of the pending batch, as the method will see them

    cdef double[::1] x              # the best point
    cdef public double fun
    cdef public double maxcv
    cdef public bint feasible
    cdef public int culprit         # as in Violation, or -1
    cdef public int component
    cdef bint won                   # whether the point that was entered last became the best

    # Row nit is (nit, nfev, fun, maxcv), the first two as 64-bit integers. None if not wanted.
    cdef double[:, ::1] history

    # The next points of the pending batch, none of them refused, while none is ahead.
    # Here and below, violations are NULL without constraints.
    cdef void record(
        self, Batch batch, const double* values, const Violation* violations
    ) noexcept nogil
    # Any one point of the pending batch. The order makes no difference to the outcome.
    cdef void record_at(
        self, int place, const double* point, double value, const Violation* violation
    ) noexcept nogil
    # A point of no batch.
    cdef Score record_alone(
        self, const double* point, double value, const Violation* violation
    ) noexcept nogil
    cdef bint has_score(self, int place) noexcept nogil
    cdef bint is_empty(self) noexcept nogil

    cdef bint enter(
        self, const double* point, double value, const Violation* violation, bint wins_ties
    ) noexcept nogil
    cdef void note_generation(self) noexcept nogil
    cdef bint history_is_full(self) noexcept nogil
