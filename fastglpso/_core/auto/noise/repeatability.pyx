"""The repeatability test: evaluate the best point a second time, once in a run.

Nothing else tells noise from roughness. It runs only if another search suspects noise, and its
only effect is to tell the user to pass `noisy=True`.
"""

cimport cython
from libc.math cimport fabs

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED
from fastglpso._core.linear_algebra cimport copy, is_finite

cdef double ROUNDING = 1e-6  # a sum in single precision differs by less when its order changes


@cython.final
cdef class Repeatability(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        return arena.keep(name, self, dict.fromkeys(("suspected", "heard", "first", "second")))

    cdef bint is_due(self) noexcept nogil:
        return (
            self.suspected and self.allowed and not (self.heard or self.active)
            and is_finite(self.problem.best_score[0].value)
        )

    cdef int propose(self) noexcept nogil:
        copy(self.rows, self.problem.best, self.box.dim)
        self.first = self.second = self.problem.best_score[0].value
        return 1

    cdef void realize(self, double* point, double* row) noexcept nogil:
        copy(point, row, self.box.dim)

    cdef void accept(self) noexcept nogil:
        self.second, self.heard, self.ending = self.scores[0].value, True, CONVERGED

    def differing_values(self):
        """The point's two values, or None if they agree."""
        cdef double gap = fabs(self.second - self.first)
        if is_finite(gap) and gap > ROUNDING * fabs(self.first) + self.problem.atol:
            return self.first, self.second
        return None
