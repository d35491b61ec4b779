# A method is a state machine: it proposes a batch of points, then accepts their scores. It never
# calls an objective and never touches Python. All its state lives in the Arena.

from libc.stdint cimport int64_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box
from fastglpso._core.feasibility.conditions cimport Conditions
from fastglpso._core.kernels.operators cimport Operators
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport Stream

cdef enum:  # tickets that name no point of the method's
    NO_POINT = -1
    FOREIGN = 0


cdef struct Progress:
    double t                 # from 0 to 1 over the budget
    double evaluations       # made so far
    double evaluations_left  # infinite where only generations are limited
    double generations_left  # infinite where they are not
    bint until_converged     # whether the run ends once the method has converged


cdef struct Ramp:
    double start
    double end


cdef inline double at(Ramp ramp, double t) noexcept nogil:
    return ramp.start + (ramp.end - ramp.start) * t


cdef class Method:
    cdef Box box
    cdef double[:, ::1] bounds    # the rows that `box` points to
    cdef double[:, ::1] starts    # the caller's x0, or None
    cdef const Operators* ops
    cdef Stream rng
    cdef int capacity             # the largest batch
    cdef bint has_equalities
    cdef public double slack      # violations up to this count as feasible
    cdef public double first_slack

    # Allocate the state. `plan` is the budget at the start of the run.
    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1
    # Derive what depends on the seed or on the values of x0. `prepare` calls it, and so does
    # whoever rewinds the state for another run.
    cdef void begin(self) noexcept nogil
    # Make the next batch and return its size, at least 1.
    cdef int propose(self, const Progress* progress) noexcept nogil
    # The batch's rows, box.stride apart.
    cdef const double* batch(self) noexcept nogil
    # Take the whole batch's scores. True ends a generation; the first batch is generation 0.
    cdef bint accept(self, const Score* scores, int count) noexcept nogil
    cdef bint converged(self) noexcept nogil
    # The points that the method holds now, and how many.
    cdef int population(self, const double** rows, const Score** scores) noexcept nogil

    # Whether no budget could help any more. `findings` tells why.
    cdef bint finished(self) noexcept nogil
    cdef bint failed(self) noexcept nogil  # whether what it saw makes the result a failure

    # One point at a time, with any number under way, instead of `propose` and `accept`.
    # Write a row of box.stride numbers and return its ticket, or NO_POINT if none is left.
    cdef int64_t issue(self, const Progress* progress, double* row) noexcept nogil
    # Take its score and its measured constraints, in any order. A ticket may be stale, from a
    # damaged file, or FOREIGN: a point that came from elsewhere. True ends a generation.
    cdef bint receive(
        self, int64_t ticket, const double* row, Score score, const double* measured
    ) noexcept nogil

    # For a method that follows each constraint. It gets plain values of the variables that are
    # not fixed, and rounds, warps and projects them itself.
    cdef bint follows_constraints(self) noexcept nogil
    # After `prepare`: the first row that it will propose, where constraints can be sized.
    cdef const double* first_row(self) noexcept nogil
    # Called once, after `prepare`, with None if there are no constraints.
    cdef int constrain(self, Arena arena, Conditions conditions) except -1
    # After each `propose` or `issue`, until it returns NULL: a (measured, box.stride) matrix whose
    # rows with `has_jacobian` are to be filled at `row[0]`. `took_jacobian` says that they were.
    cdef double* wanted_jacobian(self, const double** row) noexcept nogil
    cdef void took_jacobian(self) noexcept nogil

    # Where the [residuals | derivatives] of a point are to be written, or NULL if nobody wants
    # them: of the one at this place in the batch, or of the one with this ticket.
    cdef double* outputs_at(self, int place) noexcept nogil
    cdef double* outputs_for(self, int64_t ticket) noexcept nogil
    # Called once, before the first residuals arrive.
    cdef int expect_residuals(self, Arena arena, int count) except -1

    cdef void place_starts(self, double* rows) noexcept nogil
    cdef void open_slack(self, const Score* scores, int count) noexcept nogil
    cdef void tighten_slack(self, double t) noexcept nogil


cdef Ramp ramp(object pair)
