"""The base class of every compiled objective."""

from libc.limits cimport INT_MAX

import numpy as np


cdef class Objective:
    """A function that `optimize` calls at C level, without the GIL.

    Subclass it in Cython and override `evaluate` or `evaluate_batch`. From Python, call it with
    one point for a float, or with one point per row for an array.
    """

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        with gil:
            raise NotImplementedError(
                f"{type(self).__name__} must be a cdef class that overrides evaluate or "
                "evaluate_batch"
            )

    cdef int evaluate_batch(self, int m, int n, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(m):
            out[i] = self.evaluate(n, x + i * n)
        return 0

    def __call__(self, x):
        points = np.array(x, dtype=np.float64, order="C")
        if points.ndim not in (1, 2) or points.shape[points.ndim - 1] == 0 or points.size > INT_MAX:
            raise ValueError(
                f"x must be one point of shape (D,) or rows of shape (S, D), with 1 to {INT_MAX} "
                f"numbers in all; got shape {points.shape}"
            )
        cdef double[:, ::1] rows = np.atleast_2d(points)
        values = np.full(rows.shape[0], np.nan)
        cdef double[::1] out = values
        if rows.shape[0]:
            with nogil:
                self.evaluate_batch(<int>rows.shape[0], <int>rows.shape[1], &rows[0, 0], &out[0])
        return values if points.ndim == 2 else out[0]


cdef class _Function(Objective):
    cdef objective_function function
    cdef void* data

    def __init__(self):
        raise TypeError("use from_function, from Cython")

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        if self.function == NULL:
            with gil:
                raise ValueError("function must point to a cdef function; got NULL")
        return self.function(n, x, self.data)


cdef Objective from_function(objective_function function, void* data):
    cdef _Function wrapped = _Function.__new__(_Function)
    wrapped.function = function
    wrapped.data = data
    return wrapped
