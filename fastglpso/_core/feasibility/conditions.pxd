# The constraints as plain numbers, for a method that follows each one: lower <= c(row) <= upper.
# Everything is in the method's variables; what fixed variables add is folded into the limits.

from libc.stdint cimport int32_t

from fastglpso._core.feasibility.projection cimport Projection


cdef class Conditions:
    cdef int linear    # rows of the sparse matrix. They come first
    cdef int measured  # components of the constraint functions

    # One for each of the linear + measured
    cdef const double[::1] lower
    cdef const double[::1] upper
    # By which it may be missed: 0 unless it is an equality. A method may raise it, for all points
    # that are measured from then on, where rounding alone would break it.
    cdef double[::1] tolerance
    cdef const int32_t[::1] guarded     # keep_feasible: a point that breaks it scores +inf
    cdef const int32_t[::1] has_jacobian  # true for each linear row too

    cdef const double[::1] weights      # the matrix, as compressed sparse rows
    cdef const Py_ssize_t[::1] columns
    cdef const Py_ssize_t[::1] row_starts

    cdef double[:, ::1] values          # the measured ones at each row of the batch being accepted
    cdef Projection projection          # onto the equalities that are linear, or None
