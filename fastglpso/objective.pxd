# The public C-level interface: `from fastglpso cimport Objective, from_function`.
# Users' binaries depend on this layout, so it never changes.

ctypedef double (*objective_function)(int n, const double* x, void* data) noexcept nogil


cdef class Objective:
    # Override either one. With `workers`, several threads call them at once.

    # The value at the n numbers of x.
    cdef double evaluate(self, int n, const double* x) except? -1 nogil

    # The values of m contiguous rows of n numbers. `out` starts as NaN. Returns 0.
    cdef int evaluate_batch(self, int m, int n, const double* x, double* out) except -1 nogil


# Wrap a cdef function. Whatever `data` points to must outlive the result.
cdef Objective from_function(objective_function function, void* data)
