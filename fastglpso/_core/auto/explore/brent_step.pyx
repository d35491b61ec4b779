"""Brent-STEP (Baudis and Posik 2015): where to look next along each axis through one point.

It goes to the bottom of a dip if the parabola through it predicts a gain, as Brent's method does.
Otherwise it splits the gap that needs the least curvature to hide a better value, as STEP does
(Swarzberg et al. 1994). A mark is a point on an axis that has been evaluated.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.stream cimport draw_uniform

cdef double LEAST_GAP = 2e-3, LEAST_STEP = 1e-4  # of the width
cdef double LEAST_GAIN = 0.01  # of a dip's depth; SQP finds the last digits
cdef double HOPE = 2.0         # a narrow dip is deeper than its parabola
cdef double WIDEST = 0.15      # the share of splits that go to the widest gap, whatever its ends
cdef double TINY_HEIGHT = 1e-300
cdef int LEAST_MARKS = 8, MOST_MARKS = 128, ALL_MARKS = 4096  # per variable, and in all


@cython.final
cdef class BrentStep:
    cdef int attach(self, Arena arena, str name, Box region, Stream rng) except -1:
        self.region, self.rng = region, rng
        self.room = max(min(MOST_MARKS, ALL_MARKS // region.dim), LEAST_MARKS)
        self.marks = <Mark*>arena.numbers(name + ".marks", 2 * self.room * <Py_ssize_t>region.dim)
        self.lowest = <Mark*>arena.numbers(name + ".lowest", 2 * region.dim)
        self.counts = arena.indices(name + ".counts", region.dim, self.room)
        return 0

    cdef inline Mark* axis(self, int d) noexcept nogil:
        return self.marks + d * <Py_ssize_t>self.room

    cdef void reset(self, int d, double x) noexcept nogil:
        self.axis(d)[0] = self.lowest[d] = Mark(x, 0.0)
        self.counts[d] = 1

    cdef void add(self, int d, double x, double rise) noexcept nogil:
        cdef Mark* marks = self.axis(d)
        cdef int k = min(self.counts[d], self.room - 1)
        self.counts[d] = k + 1
        while k and marks[k - 1].x > x:
            marks[k], k = marks[k - 1], k - 1
        marks[k] = Mark(x, rise)
        if rise < self.lowest[d].rise:
            self.lowest[d] = marks[k]

    cdef void rebase(self, int d, double x) noexcept nogil:
        cdef Mark* marks = self.axis(d)
        cdef double rise = INFINITY
        cdef int k
        for k in range(self.counts[d]):
            if marks[k].x == x:
                rise = marks[k].rise
        for k in range(self.counts[d]):
            marks[k].rise -= rise
        self.lowest[d].rise -= rise
        if not fabs(rise) < INFINITY:
            self.reset(d, x)

    cdef double suggest(self, int d) noexcept nogil:
        cdef Mark vertex = self.deepest_vertex(d)
        return vertex.x if vertex.rise < 0.0 else self.split_easiest(d)

    cdef Mark deepest_vertex(self, int d) noexcept nogil:
        """Its rise is over the lowest mark, and zero if no dip predicts a gain."""
        cdef double least = self.lowest[d].rise, width = self.region.width[d], scale = 1.0 / width
        cdef double rim, left, right, before, after, curvature, step, depth
        cdef Mark found = Mark(0.0, 0.0), previous, dip, following
        cdef const Mark* marks = self.axis(d)
        cdef int k
        for k in range(1, self.counts[d] - 1):
            previous, dip, following = marks[k - 1], marks[k], marks[k + 1]
            rim = min(previous.rise, following.rise)
            if not dip.rise < rim:
                continue
            left, right = (dip.x - previous.x) * scale, (following.x - dip.x) * scale
            before, after = (previous.rise - dip.rise) * right, (following.rise - dip.rise) * left
            curvature = (before + after) / (left * right * (left + right))
            step = 0.5 * (before * right - after * left) / (before + after)
            depth = dip.rise - least - HOPE * curvature * step * step
            depth += LEAST_GAIN * (rim - dip.rise)
            if (depth < found.rise) & (fabs(step) > LEAST_STEP):
                found = Mark(dip.x + step * width, depth)
        return found

    cdef double split_easiest(self, int d) noexcept nogil:
        """The ends of the region are taken to be as high as the marks next to them."""
        cdef const Mark* marks = self.axis(d)
        cdef int count = self.counts[d], k
        cdef double least = self.lowest[d].rise, scale = 1.0 / self.region.width[d]
        cdef double low = self.region.low[d], high = self.region.high[d], gap, height, most = 0.0
        cdef bint by_width = draw_uniform(self.rng) < WIDEST or count < 4
        cdef Mark start = Mark(low, marks[0].rise), end
        for k in range(count + 1):
            end = marks[k] if k < count else Mark(self.region.high[d], start.rise)
            gap = (end.x - start.x) * scale
            # Near STEP's square of the sum of the heights' roots, and much cheaper.
            height = 3.0 * (min(start.rise, end.rise) - least) + (max(start.rise, end.rise) - least)
            height = 1.0 if by_width else height + TINY_HEIGHT
            if (gap * gap > most * height) & (gap > LEAST_GAP):
                most, low, high = gap * gap / height, start.x, end.x
            start = end
        return low + (high - low) * (0.35 + 0.3 * draw_uniform(self.rng))
