# The coordinates in which one search works: u = x or, to search magnitudes,
# x = centre + knee sinh(u).

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.box cimport Box

cdef enum:  # kinds of transform
    LINEAR       # but for the variables that the user declared logarithmic
    MAGNITUDES   # over all of each range
    RELATIVE     # to one point
    WHERE_TINY   # magnitudes for the variables that are tiny at one point
    OFFSETS      # magnitudes of the distance from x0, for the variables that lack a bound


cdef double sinh(double u) noexcept nogil


@cython.final
cdef class Transform:
    cdef Problem problem
    cdef Box box             # the bounds, and the width of the region
    cdef Box region          # what is sampled
    cdef double* knees       # where each variable turns from linear to logarithmic; 0 if never
    cdef double* centres     # the value of each at u = 0
    cdef public bint warped  # whether any does

    cdef int attach(self, Problem problem, Arena arena, str name) except -1
    # `point` is for the last three kinds; OFFSETS takes NULL too. Magnitudes reach
    # `reach` times an open variable's scale.
    cdef void draw(self, int kind, const double* point, double reach) noexcept nogil
    cdef void to_plain(self, double* point, const double* row) noexcept nogil
    cdef void from_plain(self, double* row, const double* point) noexcept nogil
    cdef double coordinate(self, int d, double x) noexcept nogil
    # dx / du at the plain value x
    cdef double slope(self, int d, double x) noexcept nogil

    # Steps
    cdef double find_knee(self, int d, int kind, const double* point) noexcept nogil
    cdef void centre_on_guess(self, int d, const double* point) noexcept nogil
