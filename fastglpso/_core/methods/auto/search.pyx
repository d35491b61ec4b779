"""What auto's searches share."""

from libc.string cimport memcpy


cdef class Search:
    cdef int attach(self, Method method, Turn turn, Arena arena) except -1:
        self.box, self.ops, self.rng, self.turn = method.box, method.ops, method.rng, turn
        self.capacity = method.capacity
        return 0

    cdef void copy_row(self, double* target, const double* source) noexcept nogil:
        memcpy(target, source, self.box.stride * sizeof(double))
