# The linear model r + J s of the residuals, factored as J = Q R. Arrays have a place for each of
# the n variables. One whose column has a norm of zero is left out, and never moves.

from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena


cdef class LinearModel:
    cdef Py_ssize_t n, m        # variables and residuals
    cdef double* columns        # of J, one after another; of Q once it is factored
    cdef double* norms          # of J's columns
    cdef double* floors         # their errors: a column this near the span of others adds nothing
    cdef double* triangle       # R, column by column
    cdef double* target         # Q' r
    cdef int32_t* order         # the variables whose columns make up Q
    cdef public int rank

    # What `solve` takes and gives
    cdef double* low            # bounds on the step
    cdef double* high
    cdef double* weights        # W: the length of a step is |W s|
    cdef double* step

    # Scratch of `solve`: the columns of R that no bound holds, on top of those of the damping
    cdef double* stacked
    cdef double* corner          # their triangle
    cdef double* work
    cdef int32_t* free          # their order
    cdef int32_t* held          # per variable: -1 on its lower bound, 1 on its upper, else 0
    cdef int free_rank

    cdef int allocate(self, Arena arena, str name, Py_ssize_t n, Py_ssize_t m) except -1
    cdef void factor(self) noexcept nogil
    # Write Q' v to `inside`, and leave in v the part that no step can remove.
    cdef void split(self, double* v, double* inside) noexcept nogil
    cdef void add_column(self, double* total, double weight, int d) noexcept nogil  # of J
    cdef void add_step(self, double* total, double weight) noexcept nogil  # R s

    # Minimize |target + R s|^2 + damping |W s|^2 within the bounds or, without `clips`, within
    # those that are zero. Returns |W s|.
    cdef double solve(self, double damping, bint clips) noexcept nogil
    # After that, damp the step until it is about as long as `radius`, and within all bounds.
    # Returns the damping.
    cdef double shorten(self, double radius) noexcept nogil
    cdef double reduction(self) noexcept nogil  # of the sum of squares, by the step
    cdef double remainder(self) noexcept nogil  # |target + R s|^2; that vector is left in `work`
    # The roots of the diagonal of inv(J' J); infinite where J does not determine a variable.
    cdef void write_errors(self, double* errors) noexcept nogil

    # Steps
    cdef void solve_free(self, double damping) noexcept nogil
    cdef bint update_held(self, double damping, bint clips) noexcept nogil
    cdef void substitute(self, double* x) noexcept nogil
    cdef double length(self) noexcept nogil
