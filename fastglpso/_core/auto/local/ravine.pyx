"""The ravine method (Gelfand and Tsetlin 1961): leap along the valley, then descend into it.

A descent ends on the valley's floor, but may take any point of it for the minimum. So the last
leaps home in on the lowest point, along a parabola through three points of the floor.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.linear_algebra cimport clip, copy

cdef double CRAWL = 0.1  # of the width: a leg that covers more is fast enough
cdef double FIRST_REACH = 3.0, REACH = 2.0, LEAST_REACH = 0.3
cdef double MOST_MISSES = 4.0


@cython.final
cdef class Ravine:
    cdef int attach(self, Arena arena, str name, Box box) except -1:
        self.box = box
        self.floors = arena.numbers(name + ".ravine", 3 * box.dim + 3)
        self.values = self.floors + 3 * box.dim
        return arena.keep(name + ".ravine", self, dict.fromkeys(("reach", "homing", "misses")))

    cdef void start(self) noexcept nogil:
        self.reach = self.misses = 0.0
        self.homing = False
        self.values[0] = self.values[1] = self.values[2] = INFINITY

    cdef inline double* floor(self, int k) noexcept nogil:
        return self.floors + k * self.box.dim

    cdef void record(self, const double* x, double value) noexcept nogil:
        """In order of value, in place of the worst."""
        cdef int k = 2
        while k and value < self.values[k - 1]:
            copy(self.floor(k), self.floor(k - 1), self.box.dim)
            self.values[k], k = self.values[k - 1], k - 1
        copy(self.floor(k), x, self.box.dim)
        self.values[k] = value

    cdef double product(self, int i, int j) noexcept nogil:
        """Of the ways from the lowest point to two others."""
        cdef double total = 0.0
        cdef int d
        for d in range(self.box.dim):
            total += ((self.floor(i)[d] - self.floors[d]) / self.box.width[d]) * (
                (self.floor(j)[d] - self.floors[d]) / self.box.width[d]
            )
        return total

    cdef bint crawls(self) noexcept nogil:
        """Whether the last two legs were short, in line, and gained alike."""
        cdef double last = self.product(1, 1), across = self.product(1, 2) - last
        cdef double before = self.product(2, 2) - 2.0 * across - last
        return (
            self.values[1] - self.values[0] > 0.3 * (self.values[2] - self.values[1])
            and last < CRAWL * CRAWL and across * fabs(across) > 0.8 * before * last
        )

    cdef bint redirect(self, double* x, double value, bint at_rest, double rival) noexcept nogil:
        cdef bint gained = value < self.values[0]
        if self.homing and not at_rest:
            return False
        if self.reach and not (gained or self.homing):
            self.reach *= 0.25
            if self.reach >= LEAST_REACH:
                return self.leap(x, -self.reach, 0.0)
        self.record(x, value)
        if self.reach and (at_rest or not gained):
            self.misses += not gained and self.homing
            self.homing = True
            if self.misses < MOST_MISSES and self.home_in(x, rival):
                return True
            self.start()
            return False
        if self.reach:
            self.reach = min(2.0 * self.reach, REACH)
        elif not at_rest and self.crawls():
            self.reach = FIRST_REACH
        return self.reach and self.leap(x, -self.reach, 0.0)

    cdef bint home_in(self, double* x, double rival) noexcept nogil:
        """The three points are at 0, 1 and `third` along the valley."""
        cdef double third = self.product(1, 2) / self.product(1, 1)
        cdef double rise = self.values[1] - self.values[0]
        cdef double quadratic = ((self.values[2] - self.values[0]) / third - rise) / (third - 1.0)
        cdef double t = 0.5 - 0.5 * rise / quadratic if quadratic > 0.0 else -INFINITY
        cdef double reach = REACH * max(fabs(third), 1.0), share, expected
        t = clip(t, -reach, reach)
        expected = self.values[0] + t * rise + t * (t - 1.0) * quadratic
        if not expected < min(rival, self.values[0] - 1e-9 * fabs(self.values[0])):
            return False
        share = t * (t - 1.0) / (third * (third - 1.0))
        return self.leap(x, t - share * third, share)

    cdef bint leap(self, double* x, double second, double third) noexcept nogil:
        """From the lowest point, by these shares of the ways to the other two."""
        cdef int d
        for d in range(self.box.dim):
            x[d] = clip(
                self.floors[d] + second * (self.floor(1)[d] - self.floors[d])
                + third * (self.floor(2)[d] - self.floors[d]),
                self.box.low[d], self.box.high[d],
            )
        return True
