# Drives a method: its rows are decoded to points, measured against the constraints, scored, and
# entered in the ledger.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.decoder cimport Decoder
from fastglpso._core.feasibility.conditions cimport Conditions
from fastglpso._core.feasibility.constraints cimport Constraint, Violation
from fastglpso._core.ledger cimport Ledger
from fastglpso._core.methods.method cimport Method, Progress
from fastglpso._core.scoring.layout cimport Layout
from fastglpso._core.scoring.scorer cimport Batch, RowFunction, Scorer

cdef enum:  # as fastglpso._api.result.Status
    RUNNING = -1
    CONVERGED
    TARGET
    MAXFEV
    MAXITER
    MAXTIME


cdef struct Budget:
    double maxfev  # each is infinite where not given
    double maxiter
    double maxtime
    double target  # NaN where not given
    bint until_converged


@cython.final
cdef class Engine:
    cdef readonly Arena arena
    cdef readonly Ledger ledger
    cdef readonly Method method
    cdef Decoder decoder          # None where the method's rows are the user's points
    cdef Constraint constraints   # None without any
    cdef Conditions conditions    # None unless the method follows each one
    cdef object fill_jacobian     # (point, matrix), or None without the user's derivatives
    cdef readonly Layout layout   # None where an evaluation is one number
    cdef Constraint specs         # the limits of the outputs in its rows, or None
    cdef double[::1] best_row     # [value | outputs with specs | residuals] at the best point
    cdef double* row              # scratch, for a compiled function to fill
    cdef readonly bint has_guards
    cdef Budget budget
    cdef readonly int dim
    cdef double started           # the clock's reading when no time had been spent

    cdef bint prepared            # whether these two hold the pending batch
    cdef double* points
    cdef Violation* violations

    cdef Batch offered            # the points that the objective is given now
    cdef double* values           # what it gives for them
    cdef int first                # their first place in the pending batch; -1 if they are picked:
    cdef int32_t* places
    cdef double* picked

    cdef double spent(self) noexcept nogil
    cdef int stop_reason(self, double time) noexcept nogil
    cdef Progress progress(self, double time) noexcept nogil

    cdef Batch rows(self, const double* rows, int count) noexcept nogil
    cdef object point_of(self, const double* row)
    cdef int measure(self, Batch batch, Violation* violations, double* values) except -1 nogil
    cdef int give_jacobians(self) except -1 nogil

    cdef Batch pending(self) noexcept nogil
    cdef int prepare_batch(self, double time) except -1 nogil
    cdef int offer(self, double time) except -1 nogil
    cdef int pick(self) except -1 nogil
    cdef void record(self, int count) noexcept nogil
    cdef void record_one(self, int index, double value) noexcept nogil
    cdef void accept_if_whole(self) noexcept nogil

    cdef int place_of(self, int index) noexcept nogil
    cdef double* measured_at(self, int place) noexcept nogil
    cdef bint reads_derivatives(self, int index) noexcept nogil
    cdef bint record_row(self, int index, const double* row, Py_ssize_t length) noexcept nogil
    cdef double take_row(
        self, const double* row, Py_ssize_t length, Violation* violation, double* measured,
        double* wanted,
    ) noexcept nogil
    cdef void keep_if_best(self, const double* row, Py_ssize_t length) noexcept nogil
    cdef int check_row(self, Py_ssize_t length, bint whole) except -1
    cdef int row_loop(self, RowFunction function, double seconds, bint pause) except -1 nogil
    cdef int loop(self, Scorer scorer, double seconds, bint pause) except -1 nogil
    cdef int make_room(self) except -1
