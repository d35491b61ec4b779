# cython: language_level=3, boundscheck=False, wraparound=False
"""The objectives of cython_objective.py: a cdef class with data, and a bare cdef function."""

from libc.math cimport cos, exp

from fastglpso cimport Objective, from_function


cdef class SquaredError(Objective):
    cdef const double[::1] t, y

    def __init__(self, t, y):
        if len(t) != len(y):
            raise ValueError("t and y must have the same length")
        self.t = t
        self.y = y

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        cdef double total = 0, residual
        cdef Py_ssize_t i
        if n != 3:
            raise ValueError("the parameters are amplitude, damping and frequency")
        for i in range(self.t.shape[0]):
            residual = x[0] * exp(-x[1] * self.t[i]) * cos(x[2] * self.t[i]) - self.y[i]
            total += residual * residual
        return total


cdef double sum_of_squares(int n, const double* x, void* data) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(n):
        total += x[i] * x[i]
    return total


sphere = from_function(sum_of_squares, NULL)
