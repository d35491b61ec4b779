"""What auto's searches share."""

from libc.string cimport memcpy


cdef class Search:
    cdef int attach(self, Method method, Arena arena) except -1:
        """Allocate the state, and use the method's box and random stream."""
        self.box, self.ops, self.rng = method.box, method.ops, method.rng
        self.capacity = method.capacity
        return 0

    cdef void propose(self, double* rows, int count, double t) noexcept nogil:
        pass

    cdef void accept(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil:
        pass

    cdef void copy_row(self, double* target, const double* source) noexcept nogil:
        memcpy(target, source, self.box.stride * sizeof(double))
