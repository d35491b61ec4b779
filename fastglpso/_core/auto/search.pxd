# One search: a state machine that asks for rows in its own coordinates and takes their scores.
# The scheduler may hand the rows of one request out in pieces, and get them back in any order.

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.transform cimport Transform
from fastglpso._core.box cimport Box
from fastglpso._core.kernels.operators cimport Operators
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport Stream

cdef enum:  # how a search ended
    UNDER_WAY
    CONVERGED
    STALLED   # it cannot go on, though this may be no optimum
    BEHIND    # it was heading for an optimum that is known, or no match for one
    CUT       # its time ran out


cdef class Search:
    cdef Problem problem
    cdef Optima optima
    cdef Transform transform
    cdef Box box                    # the transform's
    cdef const Operators* ops
    cdef Stream rng
    cdef str name                   # the prefix of its state in a checkpoint
    cdef int index                  # among the plan's
    cdef bint repairs               # whether its rows are moved onto the linear equalities

    # The request
    cdef int room
    cdef double* rows
    cdef Score* scores
    cdef double* measured           # each row's values of the constraint functions
    cdef public int wanted, issued, received
    cdef public int stamp           # tells this request from earlier ones

    # This turn
    cdef public bint active
    cdef public int purpose         # the plan's
    cdef public int ending
    cdef public double start, end   # its span of the run's t
    cdef public double spent        # evaluations
    cdef public double improved_at  # its age when `found` last improved
    cdef double* found              # its best point, in plain values
    cdef Score* found_score
    cdef public double error        # how far that value may be from the optimum's
    cdef public bint flat           # whether some variable has no effect there

    # Allocate the state. A subclass extends this; the constraints are known by then.
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1
    # Fill rows and return how many, at least one.
    cdef int propose(self) noexcept nogil
    # Take the scores of those `wanted` rows, and set `ending` if the search is over.
    cdef void accept(self) noexcept nogil
    # Turn one of its rows into the point to evaluate. It may move the row there.
    cdef void realize(self, double* point, double* row) noexcept nogil
    # As Method's. With `taken`, it no longer wants the one that it returns.
    cdef double* wanted_jacobian(self, const double** point, bint taken) noexcept nogil
    # Where the [residuals | derivatives] of row i of the request are to be written, or NULL. The
    # derivatives are by the plain variables, `box.dim` to a row. A failed point gives NaN.
    cdef double* outputs_for(self, int i) noexcept nogil
    # Allocate for so many residuals. It is called once, before the first ones arrive.
    cdef int expect_residuals(self, Arena arena, int count) except -1

    # Begin a turn that may take this share of the budget that is left.
    cdef void begin(self, int purpose, double share) noexcept nogil
    cdef double age(self) noexcept nogil  # from 0 to 1 over its span
    cdef bint leads(self) noexcept nogil  # whether it has beaten every optimum on record
    cdef double* row(self, Py_ssize_t i) noexcept nogil
    cdef void note(self, const double* point, Score score) noexcept nogil
    # Violations up to this count as none while the search is young, since equalities leave no room.
    cdef double slack_at(self, double age) noexcept nogil


cdef class LocalSearch(Search):
    cdef public double radius       # of its first steps, as a share of the width; 0 for its own

    # From a plain point, in the transform as it is drawn. Without `known`, the score is not used.
    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil
