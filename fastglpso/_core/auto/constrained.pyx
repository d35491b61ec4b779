"""The portfolio, with global searches that follow the constraints."""

cimport cython
from libc.math cimport INFINITY

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.cmaes.constrained_cmaes cimport ConstrainedCmaes
from fastglpso._core.auto.explore.evolution cimport Evolution
from fastglpso._core.auto.launcher cimport EVOLVE, REFINE, WIDE
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.plan cimport Shape
from fastglpso._core.auto.explore.equality_evolution cimport EqualityEvolution
from fastglpso._core.auto.search cimport BEHIND, Search
from fastglpso._core.score cimport Score

# Evaluations since the best of several optima. With few variables, starts agree soon by chance.
cdef double LEAST_WAIT = 600


@cython.final
cdef class Constrained(Portfolio):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        self.centre = arena.numbers("plan.centre", optima.problem.stride)
        arena.keep("plan", self, {"unlanded": None})
        return Portfolio.attach(self, optima, arena, shape, without)

    cdef Cmaes make_cmaes(self):
        return ConstrainedCmaes()

    cdef Evolution make_evolution(self):
        """Only a constraint with two ends can be an equality, or nearly one."""
        cdef int j
        for j in range(self.problem.constraints):
            if self.problem.conditions.upper[j] - self.problem.conditions.lower[j] < INFINITY:
                return EqualityEvolution()
        return Evolution()

    cdef int start_lead(self, double left) noexcept nogil:
        if self.unlanded:
            return self.start_landing(left)
        return Portfolio.start_lead(self, left)

    cdef int start_landing(self, double left) noexcept nogil:
        """With many active constraints hardly any sample is feasible, however good the mean."""
        self.unlanded = False
        self.sqp.transform.draw(self.local_transform(), self.centre, 0.0)
        self.launch(self.sqp, REFINE, self.local_share(left))
        self.sqp.start_from(self.centre, Score(INFINITY, INFINITY), False)
        return self.sqp.index

    cdef bint is_landing(self) noexcept nogil:
        return self.unlanded or (
            self.sqp is not None and self.sqp.active and self.sqp.purpose == REFINE
        )

    cdef void review(self, Search search) noexcept nogil:
        Portfolio.review(self, search)
        if search is self.cmaes and search.ending != BEHIND and self.sqp is not None:
            search.transform.to_plain(self.centre, self.cmaes.mean)
            self.unlanded = True

    cdef bint convinced(self) noexcept nogil:
        """Constraints make many local optima, so that the starts may never stop finding more."""
        cdef double enough = 2.0 if self.optima.starts > 2.0 * self.optima.distinct else 3.0
        cdef double waited = (self.spent - self.gained_at) * self.problem.dim
        if self.is_landing() or (self.optima.distinct > 1.0 and waited < LEAST_WAIT):
            return False
        if self.problem.best_score[0].violation > 0.0:
            return self.optima.evidence >= 4.0 and self.turns[<int>EVOLVE] > 0.0 and (
                self.spent > 2.0 * self.gained_at + 1000.0
            )
        return Portfolio.convinced(self) or (
            self.turns[<int>WIDE] > 0.0 and self.spent > 3.0 * self.gained_at
            and self.optima.evidence >= enough and not (self.optima.flat or self.is_unrefined())
        )
