# Where turns start, and in which coordinates.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.policy.mixed cimport MixedSpace
from fastglpso._core.auto.policy.status cimport Status
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


# Variables with the same bounds play the same role in different parts of a model, as the widths of
# several peaks do. This many parts has it, or 0 if it shows no such pattern.
cdef int count_parts(Problem problem) noexcept nogil


@cython.final
cdef class Origins:
    cdef Problem problem
    cdef Status status
    cdef MixedSpace mixed   # None where all variables are real
    cdef double* point      # the start, in plain values
    cdef double* mean       # of the last CMA-ES
    cdef double* walker     # the minimum at which basin hopping stands
    cdef Score* walker_score
    cdef public double usual_change  # of the value, from one of its minima to the next
    cdef public double stretch       # of its steps: it grows while they fall back
    cdef public double record        # the best value of the run, when it last looked

    cdef int attach(self, Status status, Arena arena, MixedSpace mixed) except -1
    # Set `point` for a search that is about to start, and return its score: infinite if unknown.
    # The search's rows and its transform serve as scratch.
    cdef Score place(self, Search search, int origin, double radius) noexcept nogil
    # Of its largest variable, as a share of the region. A box may be far wider than x0 is wrong.
    cdef double size_of_point(self) noexcept nogil
    # Basin hopping has reached this minimum.
    cdef void offer_to_walker(self, const double* point, Score score) noexcept nogil
    # Kinds of transform: for a search over the region, and for one around this point.
    cdef int global_kind(self) noexcept nogil
    cdef int local_kind(self, const double* point) noexcept nogil

    # Steps
    cdef void step_from(self, Search search, const double* point, double radius) noexcept nogil
    cdef void hop(self, Search search, double radius) noexcept nogil
    cdef void redraw_some(self) noexcept nogil
    cdef void draw_inside(self, Search search, double radius) noexcept nogil
    cdef void redraw_part(self, Search search) noexcept nogil
    cdef void swap_parts(self) noexcept nogil
