cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


@cython.final
cdef class Sample(Search):
    cdef int kind              # of its transform
    cdef public double drawn   # points of the sequence so far
    cdef public int size       # of the next request

    # The points that are kept as starts
    cdef int places
    cdef public int count
    cdef double* points
    cdef Score* point_scores
    cdef double* gaps          # squared distance to a better point or a known optimum; 0 once used
    cdef int32_t* order        # scratch
    cdef double* scales        # scratch: one over each width

    cdef void ask_for(self, double size) noexcept nogil
    cdef void next_row(self, double* row) noexcept nogil
    cdef void offer(self, const double* row, Score score) noexcept nogil
    # The most promising start that is left, or -1. `take` gives its plain values and uses it up.
    cdef int choose(self) noexcept nogil
    cdef Score take(self, int start, double* point) noexcept nogil
    # Make starts near this plain point less promising.
    cdef void claim(self, const double* point) noexcept nogil

    # Steps
    cdef void set_scales(self) noexcept nogil
    cdef inline double squared_distance(self, const double* row, int k) noexcept nogil
    cdef int least_promising(self) noexcept nogil
