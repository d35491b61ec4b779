"""Linear and logarithmic coordinates, with one formula that also passes through zero."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport copysign, fabs, rint, sqrt

from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.linear_algebra cimport clip

cdef double DEPTH = 1e-8        # of a range that reaches zero: the least magnitude that is sampled
cdef double NEAREST = 1e-9      # of x0: the least distance from it that is sampled
cdef double RELATIVE_WIDTH = 5.0
cdef double FLATTEST = 1e-250   # a knee over its range: keeps sinh finite


cdef double sinh(double u) noexcept nogil:
    cdef double q = u * u, grown
    if fabs(u) < 0.03:
        return u + u * q * (1.0 / 6.0 + q * (1.0 / 120.0 + q / 5040.0))
    grown = portable_exp(fabs(u))
    return copysign(0.5 * (grown - 1.0 / grown), u)


cdef inline double cosh_of_sinh(double s) noexcept nogil:
    return sqrt(1.0 + s * s) if fabs(s) < 1e100 else fabs(s)


cdef inline double asinh(double s) noexcept nogil:
    if fabs(s) < 1e-3:
        return s - s * s * s * (1.0 / 6.0 - s * s * 0.075)
    return copysign(portable_log(fabs(s) + cosh_of_sinh(s)), s)


@cython.final
cdef class Transform:
    cdef int attach(self, Problem problem, Arena arena, str name) except -1:
        cdef int dim = problem.dim, stride = problem.stride
        cdef double* rows = arena.numbers(name + ".transform", 7 * stride)
        self.problem, self.knees, self.centres = problem, rows, rows + 6 * stride
        self.box = Box(dim, stride, rows + stride, rows + 2 * stride, rows + 3 * stride)
        self.region = Box(dim, stride, rows + 4 * stride, rows + 5 * stride, self.box.width)
        arena.keep(name, self, {"warped": None})
        return 0

    cdef double find_knee(self, int d, int kind, const double* point) noexcept nogil:
        cdef double low = self.problem.low[d], high = self.problem.high[d], knee
        cdef double top = max(-low, high), bottom = max(low, -high, 0.0)
        cdef double guess = fabs(self.problem.unit[d] or self.problem.guess[d])
        if self.problem.logs[d]:
            knee = bottom / 1024.0
        elif kind in (LINEAR, OFFSETS) or not self.problem.has_magnitudes(d):
            return 0.0
        elif self.problem.kinds[d] != REAL:
            knee = 1.0
        elif kind == RELATIVE and point[d]:  # a variable with both signs must be able to cross zero
            knee = fabs(point[d]) / (2.0 if low < 0.0 < high else 32.0)
        else:
            knee = bottom or DEPTH * top
            if guess:
                knee = max(min(knee, guess / 128.0), bottom)
        return max(knee, FLATTEST * top, DBL_MIN)

    cdef void draw(self, int kind, const double* point, double reach) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, k
        cdef double[4] ends  # the bounds, then the region
        cdef double* column
        cdef double unit, margin
        cdef bint picks = kind == WHERE_TINY
        cdef int d
        self.warped = False
        for d in range(self.box.dim):
            if picks:
                kind = MAGNITUDES if self.problem.is_tiny_in(d, point[d]) else LINEAR
            self.knees[d], unit = self.find_knee(d, kind, point), self.problem.unit[d]
            self.centres[d] = 0.0
            if kind == OFFSETS and unit and self.problem.guess[d] and not self.problem.logs[d]:
                self.centre_on_guess(d, point)
            self.warped |= self.knees[d] > 0.0
            ends[0], ends[1] = self.problem.low[d], self.problem.high[d]
            ends[2], ends[3] = self.problem.near[d], self.problem.far[d]
            if kind == MAGNITUDES and unit:  # the sign of a guess is seldom wrong
                ends[2] = clip(min(reach * unit, 0.0), ends[0], ends[1])
                ends[3] = clip(max(reach * unit, 0.0), ends[0], ends[1])
                if not ends[2] < ends[3]:
                    ends[2], ends[3] = self.problem.near[d], self.problem.far[d]
            # The outermost integers get as much room as the others.
            margin = 0.5 * (self.problem.kinds[d] != REAL)
            for k in range(4):
                ends[k] = self.coordinate(d, ends[k] + (margin if k % 2 else -margin))
            column = self.knees + d
            column[stride], column[2 * stride] = ends[0], ends[1]
            column[4 * stride], column[5 * stride] = ends[2], ends[3]
            column[3 * stride] = ends[3] - ends[2]
            if point != NULL and kind in (RELATIVE, OFFSETS) and self.knees[d] > 0.0:
                column[3 * stride] = min(RELATIVE_WIDTH, ends[1] - ends[0])

    cdef void centre_on_guess(self, int d, const double* point) noexcept nogil:
        """A time stamp or a wavelength is far larger than the distances that matter."""
        self.centres[d] = self.problem.guess[d]
        self.knees[d] = max(NEAREST * fabs(self.centres[d]), DBL_MIN)
        if point:
            self.knees[d] = max(self.knees[d], 0.5 * fabs(point[d] - self.centres[d]))

    cdef double coordinate(self, int d, double x) noexcept nogil:
        return asinh((x - self.centres[d]) / self.knees[d]) if self.knees[d] else x

    cdef double slope(self, int d, double x) noexcept nogil:
        x -= self.centres[d]
        return self.knees[d] * cosh_of_sinh(x / self.knees[d]) if self.knees[d] else 1.0

    cdef void to_plain(self, double* point, const double* row) noexcept nogil:
        cdef double x
        cdef int d
        for d in range(self.box.dim):
            x = self.centres[d] + self.knees[d] * sinh(row[d]) if self.knees[d] else row[d]
            if self.problem.kinds[d] != REAL:
                x = rint(x) + 0.0  # adding zero turns -0 into 0
            if row[d] <= self.box.low[d]:
                x = self.problem.low[d]
            elif row[d] >= self.box.high[d]:
                x = self.problem.high[d]
            point[d] = clip(x, self.problem.low[d], self.problem.high[d])

    cdef void from_plain(self, double* row, const double* point) noexcept nogil:
        cdef int d
        for d in range(self.box.dim):
            row[d] = clip(self.coordinate(d, point[d]), self.box.low[d], self.box.high[d])
