# Constraints of the form lower <= c(x) <= upper, reduced to two numbers per point.

from fastglpso._core.scorer cimport Batch


cdef struct Violation:
    double total    # over all constraints, beyond the tolerance of equalities; 0 where feasible
    double largest  # of one constraint, with no tolerance: the result's maxcv


cdef class Constraint:
    cdef const double[::1] lower  # one per component, or one for all
    cdef const double[::1] upper
    cdef readonly bint needs_gil
    cdef readonly bint has_equalities
    cdef Constraint following     # constraints form a chain, which needs no GIL to walk

    cdef int add_violations(self, Batch batch, Violation* violations) except -1 nogil
    cdef int add_all(self, Batch batch, Violation* violations) except -1 nogil
    cdef void add(self, Violation* violation, double value, Py_ssize_t component) noexcept nogil


cdef inline double equality_tolerance(double target) noexcept nogil:
    return 1e-6 * max(1.0, target, -target)
