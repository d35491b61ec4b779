"""Small moves that bring a point back to the constraints.

A step along the tangent of a curved constraint leaves it, and the merit function would reject a
good step for that. A second-order correction (Fletcher 1982) goes back, at the cost of one point.
It is repeated with Broyden's update of the Jacobian. The same small quadratic program makes the
last point feasible, and makes room for differences where the objective must not be called outside.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.linear_algebra cimport add_scaled, clear, copy, dot, is_finite, largest

cdef double PROBE_ROOM = 2.5  # steps; a one-sided central difference takes two


@cython.final
cdef class Correction:
    cdef int attach(self, Arena arena, str name, Merit merit) except -1:
        cdef Py_ssize_t n = merit.qp.n, m = merit.m
        self.merit, self.qp = merit, merit.qp
        self.move = arena.numbers(name + ".correction", n + m)
        self.before = self.move + n
        self.pull = arena.numbers(None, 2 * n + m)
        self.saved = self.pull + n
        return 0

    cdef bint solve(self, const double* values) noexcept nogil:
        cdef int n = self.qp.n, m = self.qp.m
        cdef bint met
        copy(self.before, values, m)
        copy(self.saved, self.qp.multipliers, n + m)
        if largest(self.pull, n) == 0.0:
            clear(self.qp.multipliers, n + m)
        met = self.qp.solve(self.move, self.pull)
        copy(self.qp.multipliers, self.saved, n + m)
        return met and 0.0 < largest(self.move, n) < INFINITY

    cdef bint follow(self, const double* step, double length) noexcept nogil:
        """The step's multipliers keep its active limits active."""
        cdef const double* reached = self.merit.reached
        cdef double worst = 0.0, share, error, multiplier
        cdef int n = self.qp.n, j
        for j in range(self.qp.m):
            error = fabs(reached[j] - self.merit.planned(j, length))
            if error > self.merit.margins[j] and self.is_involved(j):
                worst = max(worst, error / self.qp.lengths[n + j])
        # A correction misses by about this share of itself, so it aims as much further inside.
        share = min(worst / (length * largest(step, n)), 0.3)
        if not 0.0 < worst < INFINITY:
            return False
        copy(self.pull, self.qp.multipliers, n)
        for j in range(self.qp.m):
            error = reached[j] - self.merit.planned(j, length)
            multiplier = self.qp.multipliers[n + j]
            self.merit.set_limit(j, reached[j], share * fabs(error))
            if not is_finite(error):
                continue
            if multiplier:
                self.qp.add_row(self.pull, multiplier, n + j)
            self.allow(j, -error, share * fabs(error), multiplier)
        return self.solve(reached)

    cdef bint is_involved(self, int j) noexcept nogil:
        return self.qp.lengths[self.qp.n + j] > 0.0 and (
            self.qp.multipliers[self.qp.n + j] != 0.0
            or self.merit.problem.excess(j, self.merit.reached[j]) != 0.0
        )

    cdef void allow(self, int j, double change, double margin, double multiplier) noexcept nogil:
        """Move constraint j's limits to the planned change, if it is active or was left broken."""
        cdef double* low = self.qp.low + self.qp.n + j
        cdef double* high = self.qp.high + self.qp.n + j
        margin = min(margin, 0.5 * (high[0] - low[0]))
        if multiplier > 0.0 or change + margin < low[0]:
            low[0] = change + margin
        if multiplier < 0.0 or change - margin > high[0]:
            high[0] = change - margin
        if low[0] > high[0]:
            low[0] = high[0] = change

    cdef bint restore(self) noexcept nogil:
        cdef int j
        clear(self.pull, self.qp.n)
        for j in range(self.qp.m):
            self.merit.set_limit(j, self.merit.values[j], 0.0)
        return self.solve(self.merit.values)

    cdef bint retreat(self, const double* steps) noexcept nogil:
        cdef int n = self.qp.n, j
        clear(self.pull, n)
        for j in range(self.qp.m):
            self.qp.low[n + j], self.qp.high[n + j] = -INFINITY, INFINITY
            if self.merit.problem.conditions.guarded[j]:
                self.merit.set_limit(
                    j, self.merit.values[j], PROBE_ROOM * self.qp.largest_change(n + j, steps)
                )
        return self.solve(self.merit.values)

    cdef void learn(self, const double* values) noexcept nogil:
        cdef Py_ssize_t n = self.qp.n, j
        cdef double squared = dot(self.move, self.move, n), surprise
        for j in range(self.qp.linear, self.qp.m):
            surprise = values[j] - self.before[j] - self.qp.times(n + j, self.move)
            if fabs(surprise) > 4.0 * self.merit.margins[j] and is_finite(surprise / squared):
                add_scaled(
                    self.qp.jacobian + (j - self.qp.linear) * n, surprise / squared, self.move, n
                )
