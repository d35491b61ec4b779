# cython: language_level=3
"""The objective of kinds.c, through each way that Cython offers."""

from fastglpso cimport Differentiable, Objective, Residuals, from_function


cdef api double with_data(int n, const double* x, void* data) noexcept nogil:
    cdef double total = 0, gap
    cdef int i
    for i in range(n):
        gap = x[i] - ((<double*>data)[i] if data else 0)
        total += gap * gap
    return total


cdef api double wide(Py_ssize_t n, const double* x, void* data) noexcept nogil:
    return with_data(<int>n, x, data)


cdef api double raises(int n, const double* x) except? -1 nogil:
    if x[0] > 0:
        raise KeyError("from Cython")
    return -1


cdef class Distance(Objective):
    cdef double centre[3]

    def __init__(self, centre):
        self.centre = centre

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        return with_data(n, x, self.centre)


cdef double kept_centre[3]


def wrap(centre):
    kept_centre[:] = centre
    return from_function(with_data, kept_centre)


cdef class Slope(Differentiable):
    cdef double centre[3]

    def __init__(self, centre):
        self.centre = centre

    cdef double differentiate(self, int n, const double* x, double* gradient) except? -1 nogil:
        cdef int i
        for i in range(n if gradient else 0):
            gradient[i] = 2 * (x[i] - self.centre[i])
        return with_data(n, x, self.centre)


cdef class Gaps(Residuals):
    cdef double centre[3]

    def __init__(self, centre, size=4):
        self.centre, self.size = centre, size

    cdef int evaluate(self, int n, const double* x, double* out) except -1 nogil:
        cdef int i
        for i in range(self.size):
            out[i] = x[i] - self.centre[i] if i < n else 0
        return 0

    cdef int differentiate(self, int n, const double* x, double* out, double* jac) except -1 nogil:
        cdef int k
        for k in range(self.size * n):
            jac[k] = k // n == k % n
        return self.evaluate(n, x, out)
