"""Fixed variables, integers, huge bounds, linear equalities: what a method need not know about."""

from libc.math cimport rint
from libc.string cimport memcpy


def is_plain(const double[:, :] pairs not None, double huge):
    """Whether -huge < low < high < huge for every variable. NumPy takes ten times as long."""
    cdef Py_ssize_t d
    for d in range(pairs.shape[0]):
        if not -huge < pairs[d, 0] < pairs[d, 1] < huge:
            return False
    return True


cdef class Decoder:
    def __init__(self, low, high, free, scale, integral, projection):
        self.dim, self.projection = len(low), projection
        self.low, self.high, self.free, self.scale, self.integral = low, high, free, scale, integral

    cdef void decode(self, Batch batch, double* points) noexcept nogil:
        cdef Py_ssize_t i, k, d
        cdef double* point
        cdef double x
        for i in range(batch.count):
            point = points + i * self.dim
            memcpy(point, &self.low[0], self.dim * sizeof(double))
            for k in range(batch.dim):
                d = self.free[k]
                x = batch.rows[i * batch.stride + k] * self.scale[k]
                if self.integral[d]:
                    x = rint(x) + 0.0  # adding zero turns -0 into 0
                point[d] = min(max(x, self.low[d]), self.high[d])
            if self.projection is not None:
                self.projection.project(point)
