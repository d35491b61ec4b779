# Derivatives by differences, in steps that are shares of the transform's width.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.box cimport Box
from fastglpso._core.score cimport Score

cdef enum:
    NOISE_POINTS = 7


# Negative if too many of the values are equal to tell.
cdef double scatter(const double* values) noexcept nogil


@cython.final
cdef class Differences:
    cdef Box box
    cdef int n, measured
    cdef int32_t* moving          # the n real variables
    cdef double* x                # a whole row: where they are taken
    cdef double* values           # there: the constraint functions', then the objective's
    cdef public bint central
    cdef bint uphill              # whether to probe only on the side that was worse last time

    cdef double* steps            # signed
    cdef int32_t* tries           # 0 once a variable is done
    cdef double* gradient
    cdef double* bends            # second derivatives, from the last central differences
    cdef double* jacobian         # measured by n; not its own

    cdef int attach(
        self, Arena arena, str name, Box box, const int32_t* kinds, int n, int measured
    ) except -1
    # Set `steps` first.
    cdef void begin(self, bint central) noexcept nogil
    cdef int propose(self, double* rows, int room) noexcept nogil
    # Returns whether all are known.
    cdef bint accept(
        self, const double* rows, const Score* scores, const double* measured, int count
    ) noexcept nogil

    # Point i of a line that leaves x by `steps`, for `scatter`.
    cdef void along_line(self, double* row, int i) noexcept nogil
    # Each variable moved in turn, by its step.
    cdef void move(self, double* row, int k, double step) noexcept nogil

    # Steps
    cdef bint fits(self, int k, double step) noexcept nogil
    cdef bint is_usable(self, Score score, const double* measured) noexcept nogil
    cdef void learn(
        self, int k, const double* rows, const Score* scores, const double* measured
    ) noexcept nogil
    cdef void retry(self, int k, bint turn) noexcept nogil
