"""Enumeration of a discrete space, by backtracking over the linear constraints.

It counts through the space and rests on the first point that is allowed and new. So it has a point
ready when random moves find none, and it can tell when the whole space has been evaluated. Its
work is spread over the run: each evaluation pays for one more dead end.
"""

cimport cython

from fastglpso._core.linear_algebra cimport copy

cdef double FIRST_WORK = 2e6  # weights and variables that it may read at once
cdef double WIDEST = 1e15     # beyond this, adding one may change nothing


@cython.final
cdef class Enumeration:
    cdef int attach(self, Visited visited, MinConflicts repair, Arena arena) except -1:
        cdef Problem problem = visited.problem
        cdef int d
        self.problem, self.visited, self.repair = problem, visited, repair
        self.point = arena.numbers("enumeration.point", problem.dim)
        copy(self.point, problem.low, problem.dim)
        self.countable = not problem.reals
        for d in range(problem.dim):
            self.countable &= max(-problem.low[d], problem.high[d]) < WIDEST
        self.credit = FIRST_WORK / (problem.dim + repair.starts[problem.dim])
        return arena.keep("enumeration", self, dict.fromkeys(("resting", "done", "credit")))

    cdef void advance(self) noexcept nogil:
        cdef int dim = self.problem.dim, d
        if self.resting and not self.visited.has(self.point):
            return
        self.resting, self.credit = False, self.credit + 1.0
        while self.countable and self.credit > 0.0 and not self.done:
            d = self.repair.first_conflict(self.point)
            if d == dim and not self.visited.has(self.point):
                self.resting = True
                return
            self.credit -= d < dim
            self.skip(min(d, dim - 1))

    cdef void skip(self, int d) noexcept nogil:
        """Skip all points that agree with this one up to variable d."""
        while d >= 0 and not self.problem.low[d] <= self.point[d] < self.problem.high[d]:
            d -= 1
        self.done = d < 0
        if d >= 0:
            self.point[d] += 1.0
            copy(self.point + d + 1, self.problem.low + d + 1, self.problem.dim - d - 1)
