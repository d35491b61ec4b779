# Derivatives by differences, in steps that are shares of the transform's width.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.box cimport Box
from fastglpso._core.score cimport Score

cdef enum:
    NOISE_POINTS = 7


# The standard deviation of the noise in values at even steps along a line. Negative if too many of
# them are equal to tell.
cdef double estimate_noise(const double* values) noexcept nogil
# Whether they bend both ways by that much, as noise makes them. A kink bends them one way.
cdef bint is_ragged(const double* values, double noise) noexcept nogil


@cython.final
cdef class Differences:
    cdef Box box
    cdef int n, measured
    cdef int32_t* moving          # the n real variables
    cdef double* x                # a whole row: where they are taken
    cdef double* values           # there: the constraint functions', then the objective's
    cdef public bint central
    cdef bint uphill              # whether to probe only on the side that was worse last time

    # One for each direction. These are the axes, unless `conjugate`.
    cdef double* steps            # signed
    cdef int32_t* tries           # 0 once a direction is done
    cdef double* curvatures       # second derivatives, from the last central differences
    cdef double* rises            # of the objective, at the first point of each
    cdef public bint conjugate
    cdef double* directions       # n by n, or NULL. Row k has 1 for variable k, and nothing after

    # By the variables
    cdef double* gradient
    cdef double* jacobian         # measured by n; not its own

    cdef int attach(
        self, Arena arena, str name, Box box, const int32_t* kinds, int n, int measured
    ) except -1
    cdef int allow_conjugate(self, Arena arena, str name) except -1
    # Take the next differences along directions that are conjugate for B. On each, B expects the
    # slope to add `rise` over the step, which moves no variable by more than `longest`.
    cdef void conjugate_to(self, Hessian hessian, double rise, double longest) noexcept nogil
    # Set `steps` and `conjugate` first.
    cdef void begin(self, bint central) noexcept nogil
    cdef int propose(self, double* rows, int room) noexcept nogil
    # Returns whether all are known.
    cdef bint accept(
        self, const double* rows, const Score* scores, const double* measured, int count
    ) noexcept nogil

    # Point i of a line that leaves x by `steps` along the axes.
    cdef void along_line(self, double* row, int i) noexcept nogil
    # x, moved along direction k.
    cdef void move(self, double* row, int k, double step) noexcept nogil
    # x, moved along directions i and k by their steps. False if a bound is in the way.
    cdef bint move_both(self, double* row, int i, int k) noexcept nogil
    cdef bint fits(self, int k, double step) noexcept nogil

    # Steps
    cdef bint add_step(self, double* row, int k, double step) noexcept nogil
    cdef inline double share(self, int k, int i) noexcept nogil
    cdef inline double moved(self, const double* row, int k) noexcept nogil
    cdef bint is_usable(self, Score score, const double* measured) noexcept nogil
    cdef void learn(
        self, int k, const double* rows, const Score* scores, const double* measured
    ) noexcept nogil
    cdef void retry(self, int k, bint turn) noexcept nogil
