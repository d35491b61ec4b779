"""Repeated evaluations of a noisy objective.

Of one point, they give an unbiased value with a standard error. Of two in turn, they are a race
(Maron and Moore 1994), which ends once it is clear which is better.
"""

cimport cython
from libc.math cimport fabs, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CONVERGED
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.score cimport Score, better

cdef double CLEAR = 3.5  # standard errors
cdef double FIRST_ROUND = 8


@cython.final
cdef class Replication(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        self.first, self.second = Moments(), Moments()
        self.first.attach(self.problem, arena, name + ".first")
        self.second.attach(self.problem, arena, name + ".second")
        return arena.keep(name, self, dict.fromkeys(("compares", "quota", "wins")))

    cdef inline const double* point_for(self, int i) noexcept nogil:
        return self.second.point if self.compares and i % 2 else self.first.point

    cdef int propose(self) noexcept nogil:
        """Requests start small, since a point may yet have to retreat."""
        cdef double most = max(self.spent, FIRST_ROUND if self.compares else 4.0)
        cdef int count, i
        if self.problem.constraints and (not self.first.count or self.compares > self.second.count):
            most = 1.0 + self.compares
        count = <int>clip(min(most, self.quota - self.spent, self.problem.left), 1.0, self.room)
        for i in range(count):
            copy(self.row(i), self.point_for(i), self.box.dim)
        return count

    cdef void realize(self, double* point, double* row) noexcept nogil:
        copy(point, row, self.box.dim)

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.wanted):
            if self.compares and i % 2:
                self.second.offer(self.row(i), self.scores[i])
                self.wins += better(self.scores[i], self.scores[i - 1], 0.0)
                self.wins -= better(self.scores[i - 1], self.scores[i], 0.0)
            else:
                self.first.offer(self.row(i), self.scores[i])
        if self.spent + 1.0 > self.quota or (self.compares and self.is_decided()):
            self.ending = CONVERGED

    cdef bint is_decided(self) noexcept nogil:
        cdef Score a = self.first.score(), b = self.second.score()
        cdef double error = self.first.error() + self.second.error()
        if self.spent < FIRST_ROUND or self.first.is_retreating() or self.second.is_retreating():
            return False
        if a.violation != b.violation:
            return True
        return fabs(a.value - b.value) >= CLEAR * sqrt(0.5) * error

    cdef bint second_is_better(self) noexcept nogil:
        """Where outliers blur the means, the count of wins still tells."""
        if self.is_decided() or not self.wins:
            return better(self.second.score(), self.first.score(), 0.0)
        return self.wins > 0.0
