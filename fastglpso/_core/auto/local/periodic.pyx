"""The two bounds of an angle are one point, so a descent that meets one may go on from the other.

Finding out that a variable is no angle costs one evaluation.
"""

cimport cython
from libc.math cimport fabs

from fastglpso._core.auto.transform cimport sinh

cdef double MOST_INSET = 0.01, NEAR_ZERO = 1e-3  # of the range


@cython.final
cdef class PeriodicWrap:
    cdef int attach(self, Arena arena, str name, Transform transform) except -1:
        self.transform = transform
        self.refuted = arena.indices(name + ".wrap", transform.box.dim, 1)
        return arena.keep(name + ".wrap", self, {
            "variable": transform.box.dim - 1, "inset": 1, "refusals": None,
        })

    cdef void start(self) noexcept nogil:
        cdef int d
        self.refusals = 0.0
        for d in range(self.transform.box.dim):
            self.refuted[d] = self.transform.problem.logs[d]
            self.refuted[d] |= self.transform.problem.unit[d] != 0.0

    cdef bint is_worth_trying(
        self, const double* x, int d, double slope, double curvature, double least_gain
    ) noexcept nogil:
        cdef double low = self.transform.problem.low[d], high = self.transform.problem.high[d]
        cdef double plain = x[d], near = 0.0, stretch = 1.0
        if self.refuted[d]:
            return False
        if self.transform.knees[d]:  # on an asinh scale, a descent only creeps to a bound at zero
            plain, near = self.transform.knees[d] * sinh(x[d]), NEAR_ZERO
            stretch = self.transform.slope(d, plain) * self.transform.box.width[d] / (high - low)
        if (plain - low if slope > 0.0 else high - plain) > near * (high - low):
            return False
        self.variable = d
        self.inset = min(max(0.25 * fabs(slope) / curvature * stretch, near), MOST_INSET)
        return self.inset * fabs(slope) > least_gain * stretch

    cdef void cross(self, double* row) noexcept nogil:
        cdef int d = self.variable
        cdef double low = self.transform.problem.low[d], high = self.transform.problem.high[d]
        cdef double inset = self.inset * (high - low)
        cdef bint is_low = row[d] < self.transform.coordinate(d, 0.5 * low + 0.5 * high)
        row[d] = self.transform.coordinate(d, high - inset if is_low else low + inset)
