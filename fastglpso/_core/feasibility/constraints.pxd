# Constraints of the form lower <= c(x) <= upper, measured at each point.

from libc.stdint cimport int32_t

from fastglpso._core.scoring.scorer cimport Batch


cdef struct Violation:
    double total    # over all constraints, beyond the tolerance of equalities; 0 where feasible
    double largest  # of one constraint, with no tolerance: the result's maxcv
    double worst    # the largest term of `total`,
    int culprit     # the label of its constraint,
    int component   # and its place there
    bint refused    # whether a guarded one is broken, so that the objective must not be called


cdef struct Findings:
    # Where the measurements of a batch go.
    Violation* violations
    double* values  # a row per point for the functions' components, or NULL
    Py_ssize_t stride


cdef class Constraint:
    cdef const double[::1] lower  # each has one entry per component, or one for all
    cdef const double[::1] upper
    cdef const double[::1] tolerance
    cdef const int32_t[::1] guarded
    cdef int label                # 0 for the linear rows; the functions count from 1
    cdef bint needs_gil           # these two also speak for those that follow
    cdef bint has_guards
    cdef Constraint following     # constraints form a chain, which needs no GIL to walk

    cdef int share_tolerance(self, const double[::1] tolerance) except -1
    cdef int measure_all(self, Batch batch, Findings findings) except -1 nogil
    cdef int measure(self, Batch batch, Findings findings) except -1 nogil
    cdef void add(self, Findings findings, int row, int component, double value) noexcept nogil
