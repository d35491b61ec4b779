"""Moves between neighbours in a discrete space, and the last check that a point is allowed and new.

An integer mostly steps by one, and sometimes leaps. A choice takes any other value, as none is
nearer than another. A point that has been visited is moved further and further until it is new.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport copysign, fabs, rint
from libc.string cimport memcmp

from fastglpso._core.auto.problem cimport CHOICE, INTEGER, REAL
from fastglpso._core.auto.transform cimport sinh
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

cdef double SWAPS = 0.15   # the share of moves that exchange the values of two variables
cdef double LEAPS = 0.3    # the share of an integer's moves that may be longer than one
cdef int ATTEMPTS = 40     # to find a new point at random
cdef double GROWTH = 1.2   # of an integer's leaps after those, from one attempt to the next


@cython.final
cdef class Moves:
    cdef int attach(self, Problem problem, Arena arena) except -1:
        cdef int d
        self.problem, self.rng = problem, problem.rng
        self.visited, self.repair, self.enumeration = Visited(), MinConflicts(), Enumeration()
        self.visited.attach(problem, arena, "visited")
        self.repair.attach(problem, arena)
        self.enumeration.attach(self.visited, self.repair, arena)
        self.discrete = arena.indices(None, problem.dim, 0)
        self.origin = arena.numbers(None, problem.dim)
        for d in range(problem.dim):
            if problem.kinds[d] != REAL:
                self.discrete[self.count] = d
                self.count += 1
                self.choices += problem.kinds[d] == CHOICE
                self.neighbours += min(
                    problem.high[d] - problem.low[d], 3.0 if problem.kinds[d] == INTEGER else 1e3
                )
        return 0

    cdef double other_choice(self, int d, double x) noexcept nogil:
        cdef double low = self.problem.low[d], high = self.problem.high[d]
        cdef double other = low + draw_index(self.rng, <int>(high - low))
        return min(other + (other >= x), high)

    cdef double away(self, int d, double x, double step) noexcept nogil:
        """An integer that differs from x, by about this step; backwards at a bound."""
        cdef double low = self.problem.low[d], high = self.problem.high[d]
        step = copysign(max(rint(fabs(step)), 1.0), step)
        return clip(x - step if x == (high if step > 0.0 else low) else x + step, low, high)

    cdef double step(self, Transform transform, int d, double x, double radius) noexcept nogil:
        cdef double moved
        if self.problem.kinds[d] == CHOICE:
            return self.other_choice(d, x)
        moved = radius * transform.box.width[d] * draw_normals(self.rng, 1)[0]
        moved += transform.coordinate(d, x)
        if transform.knees[d]:
            moved = transform.centres[d] + transform.knees[d] * sinh(moved)
        if self.problem.kinds[d] == INTEGER:
            return self.away(d, x, moved - x)
        return clip(moved, self.problem.low[d], self.problem.high[d])

    cdef bint swap(self, double* point, int d) noexcept nogil:
        """With another variable of the same kind and range, if the one that is drawn is."""
        cdef int other = self.discrete[draw_index(self.rng, self.count)]
        if point[d] == point[other] or not (
            self.problem.kinds[d] == self.problem.kinds[other]
            and self.problem.low[d] == self.problem.low[other]
            and self.problem.high[d] == self.problem.high[other]
        ):
            return False
        point[d], point[other] = point[other], point[d]
        return True

    cdef void move(self, double* point, int d) noexcept nogil:
        cdef double step, width = self.problem.far[d] - self.problem.near[d]
        if draw_uniform(self.rng) < SWAPS and self.swap(point, d):
            return
        if self.problem.kinds[d] == CHOICE:
            point[d] = self.other_choice(d, point[d])
            return
        step = draw_normals(self.rng, 1)[0]
        if draw_uniform(self.rng) >= LEAPS:
            step = copysign(1.0, step)
        else:  # every scale from the range down to one is as likely
            step *= 0.5 * width
            while width > 2.0:
                width *= 0.5
                if draw_uniform(self.rng) * (3.0 + min(width, 8.0)) < 3.0:
                    break
                step *= 0.5
        point[d] = self.away(d, point[d], step)

    cdef bint shake(self, double* point, const double* origin, int moves) noexcept nogil:
        cdef int _
        copy(point, origin, self.problem.dim)
        for _ in range(moves):
            self.move(point, self.discrete[draw_index(self.rng, self.count)])
        return self.repair.mend(point, origin)

    cdef bint admit(self, double* point) noexcept nogil:
        cdef int dim = self.problem.dim, k
        if not (self.repair.binds or self.visited.has(point)):
            return False
        copy(self.origin, point, dim)
        if not self.repair.mend(point, NULL) and self.enumeration.resting:
            self.shake(point, self.origin, 2)
        if not self.visited.has(point):
            return memcmp(point, self.origin, dim * sizeof(double)) != 0
        copy(self.origin, point, dim)
        for k in range(ATTEMPTS):
            if self.shake(point, self.origin, 1 + k // 4) and not self.visited.has(point):
                return True
        self.take_any(point)
        return True

    cdef void take_any(self, double* point) noexcept nogil:
        """The enumeration's point, or else any new one, even if it breaks a constraint."""
        cdef double reach = 1.0, step
        cdef int k, d
        if self.enumeration.resting:
            copy(point, self.enumeration.point, self.problem.dim)
            self.problem.round(point)
        for k in range(1000 * ATTEMPTS):
            if not self.visited.has(point):
                return
            d, reach = self.discrete[k % self.count], min(GROWTH * reach, DBL_MAX)
            self.move(point, d)
            if self.problem.kinds[d] == INTEGER:  # all of a long stretch may have been visited
                step = min(reach, self.problem.high[d] - self.problem.low[d])
                point[d] = self.away(d, point[d], step * draw_normals(self.rng, 1)[0])
            if self.problem.reals and k > ATTEMPTS:
                return

    cdef void realize(self, Transform transform, double* point, double* row) noexcept nogil:
        cdef bint projects = (
            self.problem.conditions is not None and self.problem.conditions.projection is not None
        )
        transform.to_plain(point, row)
        if self.admit(point) or projects:
            if projects:
                self.problem.conditions.projection.project(point)
            transform.from_plain(row, point)

    cdef double steps_between(self, const double* a, const double* b) noexcept nogil:
        cdef double steps = 0.0, gap
        cdef int d
        for d in range(self.problem.dim):
            gap = fabs(a[d] - b[d])
            if self.problem.kinds[d] == CHOICE:
                gap = min(gap, 1.0)
            elif self.problem.logs[d] and self.problem.kinds[d] == REAL:
                gap /= max(a[d], b[d])
            elif self.problem.kinds[d] == REAL:
                gap /= 0.1 * (self.problem.far[d] - self.problem.near[d])
            steps += gap
        return steps

    cdef void mark(self, const double* point) noexcept nogil:
        self.visited.add(point)
        self.enumeration.advance()

    cdef bint exhausted(self) noexcept nogil:
        return self.enumeration.done and self.visited.is_sure()
