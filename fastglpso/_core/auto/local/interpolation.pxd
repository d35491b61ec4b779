# Quadratic models of the objective and of each constraint function, through one set of points.
# Steps are from the centre, in shares of `widths`. Outputs are the constraints, then the objective.

cimport cython

from fastglpso._core.arena cimport Arena


@cython.final
cdef class Interpolation:
    cdef int n, outputs
    cdef int first          # the first output with a model: linear constraints need none
    cdef int capacity
    cdef public int count
    cdef public int centre  # the point around which the models are expanded
    cdef double* widths
    cdef double* points     # n each
    cdef double* values     # `outputs` each
    cdef double* models     # for each output its gradient, then its Hessian
    cdef double* metric     # M, which makes sqrt(s' M s) the length of a step s
    cdef double* root       # the upper triangle U with U' U = M

    # Scratch, valid from one `fit` until the points change. The first three have a row per point.
    cdef double* steps      # s
    cdef double* offsets    # U s / radius
    cdef double* duals      # M s / radius^2
    cdef double* factor     # Cholesky's, of the kernel matrix
    cdef double* work

    cdef int attach(self, Arena arena, str name, int n, int first, int outputs) except -1
    cdef void start(self) noexcept nogil
    cdef double* point(self, int i) noexcept nogil
    cdef double* values_at(self, int i) noexcept nogil
    cdef double* gradient(self, int j) noexcept nogil
    cdef double* hessian(self, int j) noexcept nogil
    cdef double length(self, const double* step) noexcept nogil
    # Returns its place, which once the set is full is that of a far point, or else of the nearest.
    cdef int add(self, const double* point, const double* values, double radius) noexcept nogil
    cdef void move_centre(self, int i) noexcept nogil
    # Update every model for steps of about this length. False if the numbers overflow.
    cdef bint fit(self, double radius) noexcept nogil
    cdef bint factorize(self, double radius) noexcept nogil  # all that `least_known` needs of it
    # Of output j over a step, by its model.
    cdef double change(self, int j, const double* step) noexcept nogil
    # The step of length 1 along which the slope is least certain. Returns that slope's variance.
    cdef double least_known(self, double* direction) noexcept nogil
    # Move the metric a little towards one in which this Hessian curves alike in all directions,
    # and by `rounding` towards the plain one.
    cdef void adapt_metric(self, const double* hessian, double rounding) noexcept nogil

    # Steps
    cdef void step_to(self, double* step, int i) noexcept nogil
    cdef int least_useful(self, double radius) noexcept nogil
    cdef double bend(self, int j, const double* step) noexcept nogil
    cdef void update_model(self, int j) noexcept nogil
