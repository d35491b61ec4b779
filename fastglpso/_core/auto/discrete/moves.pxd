cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.discrete.enumeration cimport Enumeration
from fastglpso._core.auto.discrete.min_conflicts cimport MinConflicts
from fastglpso._core.auto.discrete.visited cimport Visited
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.transform cimport Transform
from fastglpso._core.stream cimport Stream


@cython.final
cdef class Moves:
    cdef Problem problem
    cdef Stream rng
    cdef Visited visited
    cdef MinConflicts repair
    cdef Enumeration enumeration
    cdef int count            # of discrete variables
    cdef int32_t* discrete    # which they are
    cdef int choices
    cdef double neighbours    # about how many a point has, by a change of one of them
    cdef double* origin       # scratch

    cdef int attach(self, Problem problem, Arena arena) except -1
    # Another value of variable d: any other choice, or a normal step of this share of its width.
    cdef double step(self, Transform transform, int d, double x, double radius) noexcept nogil
    # point = origin after that many moves of discrete variables. False if no repair was found.
    cdef bint shake(self, double* point, const double* origin, int moves) noexcept nogil
    # Make the point allowed and new, if it is not. True if that changed it.
    cdef bint admit(self, double* point) noexcept nogil
    # The same for a point that a row in this transform stands for; the row follows.
    cdef void realize(self, Transform transform, double* point, double* row) noexcept nogil
    # How many of the smallest moves lie between them. For a real variable, one is a tenth of it.
    cdef double steps_between(self, const double* a, const double* b) noexcept nogil
    cdef void mark(self, const double* point) noexcept nogil
    cdef bint exhausted(self) noexcept nogil

    # Steps
    cdef double other_choice(self, int d, double x) noexcept nogil
    cdef double away(self, int d, double x, double step) noexcept nogil
    cdef bint swap(self, double* point, int d) noexcept nogil
    cdef void move(self, double* point, int d) noexcept nogil
    cdef void take_any(self, double* point) noexcept nogil
