# The space that a method searches. Rows are padded with zeros to a multiple of PADDING numbers,
# and the padding has zero width, so kernels need no remainder loop.

cdef enum:
    PADDING = 8  # the widest vector


cdef struct Box:
    int dim
    int stride  # dim with its padding
    const double* low
    const double* high
    const double* width


cdef inline int round_up(int count, int multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple
