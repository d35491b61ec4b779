# A scorer turns rows into values. The engine knows no more of the objective than this.

from fastglpso._core.kernels.operators cimport Operators
from fastglpso.objective cimport Objective


cdef struct Batch:
    const double* rows
    Py_ssize_t stride
    int dim
    int count


cdef inline Batch part(Batch batch, int start, int count) noexcept nogil:
    return Batch(batch.rows + start * batch.stride, batch.stride, batch.dim, count)


cdef class Scorer:
    cdef readonly bint needs_gil
    cdef bint whole_batches    # whether the objective wants a batch in one call
    cdef double patience       # seconds by which a batch may overrun a time slice
    cdef double time           # the clock's last reading: each takes as long as a cheap point
    cdef int step              # rows between two looks at the clock

    # Write values from the first row on, until all are done or the deadline has passed. Values
    # start as UNSCORED, so `count_scored` finds how far it got, also after an exception.
    cdef int score(self, Batch batch, double* values, double deadline) except -1 nogil
    cdef int evaluate(self, Batch batch, double* values) except -1 nogil


cdef class RowReader(Objective):
    # An objective that can take rows where they lie.
    cdef bint reads_only       # whether it has promised not to write to them

    cdef int read_rows(self, Batch batch, double* values) except -1 nogil


cdef class CompiledScorer(Scorer):
    cdef Objective objective
    cdef const Operators* ops
    cdef int room              # rows in one call
    cdef double[::1] scratch
    cdef int probation         # rows left until a RowReader gets no copy; -1 if it always does

    cdef int evaluate_watched(self, Batch batch, double* values) except -1 nogil
    cdef int evaluate_in(self, double* scratch, Batch batch, double* values) except -1 nogil


cdef class RowFunction:
    # A compiled objective that gives a whole row, as layout.pxd describes it. Several threads may
    # call it at once.
    cdef readonly int residuals  # how many; 0 for none

    # With residuals, row[0] need not be written. Derivatives need not, unless they are `wanted`.
    cdef int fill(self, int n, const double* x, double* row, bint wanted) except -1 nogil


cdef void mark_unscored(double* values, int count) noexcept nogil
cdef int count_scored(const double* values, int count) noexcept nogil
cdef object to_array(Batch batch)
