"""The portfolio's purposes, served by searches that know integers and choices.

START is Bayesian optimization or a descent from anywhere, MUTATE an iterated local search from the
best point, and HOP a discrete move after which SQP fits the real variables anew.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.catcma cimport CatCma
from fastglpso._core.auto.transform cimport LINEAR
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.launcher cimport EVOLVE, HOP, MUTATE, START, WIDE
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.plan cimport Shape
from fastglpso._core.auto.search cimport Search
from fastglpso._core.auto.problem cimport REAL
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.score cimport Score, better
from fastglpso._core.stream cimport draw_index, draw_uniform

cdef int MOST_MODELLED = 40  # variables
# Evaluations. Up to the first they are taken to be dear, and from the second to be cheap. In
# between, or where the budget is not known, the model only opens the run.
cdef double DEAR_BUDGET = 3000, CHEAP_BUDGET = 20000, OPENING = 200
cdef double UNKNOWN_BUDGET = 1e11
# SQP waits for this share of a dear budget, but for no more than so many evaluations.
cdef double FINISHING = 0.8, LONGEST_WAIT = 400
cdef double SCALES_SAMPLE = 8  # points from which to learn the constraints' scales
# Evaluations per variable before a stop: at least, and without a gain if the starts disagree.
cdef double LEAST_SPENT = 100, PATIENCE = 1000


@cython.final
cdef class Mixed(Portfolio):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        self.moves = Moves()
        self.moves.attach(optima.problem, arena)
        if optima.problem.reals:
            self.hopped = Visited()
            self.hopped.attach(optima.problem, arena, "hopped")
        arena.keep("plan", self, {"dear": None})
        return Portfolio.attach(self, optima, arena, shape, without)

    cdef Cmaes make_cmaes(self):
        return CatCma(self.moves)

    cdef int enlist_spares(self, Arena arena) except -1:
        if self.problem.dim <= MOST_MODELLED and "model" not in self.without:
            self.bayesian = self.enlist(Bayesian(self.moves, self.sample), arena, "bayesian", 1)
        self.iterated = self.enlist(
            Iterated(self.moves), arena, "iterated", min(self.shape.room, 32)
        )
        # It beats differential evolution only where most variables have no order.
        if 2 * self.moves.choices >= self.problem.dim and "ring" not in self.without:
            self.ring = self.enlist(Ring(self.moves), arena, "ring", min(self.shape.room, 128))
        return Portfolio.enlist_spares(self, arena)

    # Points

    cdef bint vets(self) noexcept nogil:
        return True

    cdef bint vet(self, double* point) noexcept nogil:
        cdef bint changed = False
        if not self.problem.reals:
            changed = self.moves.admit(point)
        elif self.moves.repair.binds:
            copy(self.moves.origin, point, self.problem.dim)
            self.moves.repair.mend(point, NULL)
            changed = self.problem.distance(point, self.moves.origin) > 0.0
            if changed and self.sample.repairs:
                self.problem.conditions.projection.project(point)
        self.moves.mark(point)
        return changed

    cdef bint exhausted(self) noexcept nogil:
        return self.moves.exhausted()

    cdef bint is_modelling(self) noexcept nogil:
        return self.bayesian is not None and (self.bayesian.active or self.dear)

    cdef int start_spare(self, double left) noexcept nogil:
        return -1 if self.is_modelling() else Portfolio.start_spare(self, left)

    cdef void fill(self, double* point) noexcept nogil:
        if self.is_modelling():
            self.bayesian.suggest(point)
        else:
            Portfolio.fill(self, point)

    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil:
        Portfolio.adopt(self, point, score, measured)
        if not self.moves.visited.has(point):
            self.moves.mark(point)
        if self.bayesian is not None and (self.is_modelling() or not self.turns[<int>START]):
            self.bayesian.learn(point, score)

    # The policy

    cdef void set_clocks(self) noexcept nogil:
        Portfolio.set_clocks(self)
        self.set_clock(START, 0.0, 2.5 if self.dear else 1.0)
        self.set_clock(MUTATE, 3.0, 1.0)
        self.set_clock(HOP, 100.0 if self.dear else 3.0, 1.0)
        self.set_clock(WIDE, 150.0 if self.problem.open_ended else 30.0, 3.0)

    cdef int start_lead(self, double left) noexcept nogil:
        self.dear = (self.spent + left) * self.problem.dim <= DEAR_BUDGET
        if not self.worth[<int>START]:
            self.set_clocks()
            if self.bayesian is not None:
                self.bayesian.transform.draw(LINEAR, NULL, 100.0)
        if self.problem.constraints and self.sample.drawn < SCALES_SAMPLE:
            self.sample.ask_for(SCALES_SAMPLE)
            return self.launch(self.sample, START, 1.0)
        if self.allowed[<int>START] and not self.turns[<int>START]:
            return self.start_for(START, left)
        return Portfolio.start_lead(self, left)

    cdef bint is_open_to(self, int purpose) noexcept nogil:
        if purpose == MUTATE and self.problem.open_ended and not self.problem.reals:
            return self.allowed[purpose]
        return self.allowed[purpose] if purpose == START else Portfolio.is_open_to(self, purpose)

    cdef bint is_exploring(self) noexcept nogil:
        """SQP would spend a dear budget on the digits of optima that are soon beaten."""
        return self.dear and self.problem.t < FINISHING and (
            self.spent * self.problem.dim < LONGEST_WAIT
        )

    cdef bint is_unrefined(self) noexcept nogil:
        return not self.is_exploring() and Portfolio.is_unrefined(self)

    cdef bint may_overrun(self, Search search) noexcept nogil:
        if self.dear and self.sqp is not None and search is not self.sqp:
            return False
        return Portfolio.may_overrun(self, search)

    cdef int launch(self, Search search, int purpose, double share) noexcept nogil:
        if self.is_exploring() and self.sqp is not None:
            share = min(share, (FINISHING - self.problem.t) / (1.0 - self.problem.t) + 1e-9)
        return Portfolio.launch(self, search, purpose, share)

    cdef bint model_pays(self) noexcept nogil:
        return self.bayesian is not None and (self.dear or not self.turns[<int>START] and (
            self.problem.open_ended or not CHEAP_BUDGET <= self.problem.left < UNKNOWN_BUDGET
        ))

    cdef void review(self, Search search) noexcept nogil:
        if self.has_come_back(search):
            copy(search.found, self.optima.point, self.problem.dim)
            search.found_score[0] = self.optima.scores[0]
        Portfolio.review(self, search)

    cdef bint has_come_back(self, Search search) noexcept nogil:
        """To the best optimum, as nearly as it can: that and its neighbours have been visited."""
        return self.optima.count > 0 and search.found_score.violation == 0.0 and (
            better(self.optima.scores[0], search.found_score[0], 0.0)
            and self.moves.steps_between(search.found, self.optima.point)
            <= (0.9 if self.problem.reals else 3.0)
        ) and search is not self.sqp

    # When to stop

    cdef bint convinced(self) noexcept nogil:
        if not self.problem.varied:
            return Portfolio.convinced(self)
        if self.problem.best_score[0].violation > 0.0 or self.is_unrefined():
            return False
        if self.optima.evidence >= 4.0 and self.optima.starts >= 2.0 * self.optima.distinct:
            return self.spent > max(1.5 * self.gained_at, LEAST_SPENT)
        return self.spent > 2.0 * self.gained_at + PATIENCE

    def explain(self):
        if not self.exhausted():
            return Portfolio.explain(self)
        which = " that the linear constraints allow" if self.moves.repair.binds else ""
        return f"The space is used up: every point{which} has been tried.", False

    # Each of these starts a search

    cdef int start_for(self, int purpose, double left) noexcept nogil:
        if purpose == START and self.model_pays():
            return self.start_bayesian()
        if purpose == START or purpose == MUTATE:
            return self.start_iterated(purpose)
        if purpose == EVOLVE and self.ring is not None:
            return self.start_ring(left)
        return Portfolio.start_for(self, purpose, left)

    cdef int start_bayesian(self) noexcept nogil:
        cdef int k
        self.bayesian.transform.draw(LINEAR, NULL, 100.0)
        self.launch(self.bayesian, START, 1.0)
        if self.turns[<int>START]:
            self.bayesian.start_afresh()
        elif self.problem.best_score[0].violation < INFINITY:
            self.bayesian.note(self.problem.best, self.problem.best_score[0])
        for k in range(0 if self.turns[<int>START] or self.bayesian.count else self.sample.count):
            self.sample.transform.to_plain(self.point, self.sample.points + k * self.problem.stride)
            self.bayesian.learn(self.point, self.sample.point_scores[k])
        self.bayesian.go_on(20.0 + 2.0 * self.problem.dim, DEAR_BUDGET if self.dear else OPENING)
        return self.bayesian.index

    cdef int start_iterated(self, int purpose) noexcept nogil:
        cdef double patience = 2.0 * (self.moves.neighbours + 5.0 * self.problem.reals)
        cdef int size = (2 if self.dear else 6) + self.problem.dim // 16
        patience *= (1.0 + 0.5 * self.turns[purpose]) * (1.0 + 2.0 * self.moves.repair.binds)
        if purpose == MUTATE and not self.dear:
            patience *= 3.0
        self.iterated.transform.draw(self.global_transform(), NULL, 100.0)
        self.launch(self.iterated, purpose, 0.5)
        self.iterated.size = <int>clip(self.problem.width, size, self.iterated.room)
        if purpose == MUTATE or not self.turns[purpose] and (
            self.problem.best_score[0].violation < INFINITY
        ):
            self.iterated.start_from(self.problem.best, self.problem.best_score[0], patience)
        else:
            self.pick_anywhere(self.iterated, self.global_transform())
            self.moves.repair.mend(self.point, NULL)
            self.iterated.start_from(self.point, Score(INFINITY, INFINITY), patience)
        return self.iterated.index

    cdef int start_ring(self, double left) noexcept nogil:
        cdef double budget = min(0.5 * left, 1000.0) * self.problem.dim
        self.ring.transform.draw(self.global_transform(), NULL, 100.0)
        self.launch(self.ring, EVOLVE, budget / (left * self.problem.dim))
        self.ring.start_with(<int>clip(0.5 * sqrt(budget), 10.0, self.ring.room))
        return self.ring.index

    cdef int start_hop(self, double left) noexcept nogil:
        """To the nearest discrete values that no hop has had; now and then, to other real ones."""
        cdef int reals = self.problem.reals
        if draw_index(self.problem.rng, 2 * self.moves.count + reals) < 0.5 * reals or (
            not self.find_new_hop()
        ):
            self.shake_reals()
        self.sqp.transform.draw(self.local_transform(), self.point, 0.0)
        self.launch(self.sqp, HOP, self.local_share(left))
        self.sqp.radius = 0.0
        self.sqp.start_from(self.point, Score(INFINITY, INFINITY), False)
        return self.sqp.index

    cdef bint find_new_hop(self) noexcept nogil:
        cdef double* key = self.sqp.rows
        cdef int k, d
        for k in range(40):
            self.moves.shake(self.point, self.problem.best, 1 + k // 8)
            for d in range(self.problem.dim):
                key[d] = 0.0 if self.problem.kinds[d] == REAL else self.point[d]
            if not self.hopped.has(key):
                self.hopped.add(key)
                return True
        return False

    cdef void shake_reals(self) noexcept nogil:
        cdef int d
        self.moves.shake(self.point, self.problem.best, draw_index(self.problem.rng, 2))
        self.sqp.transform.draw(self.local_transform(), self.point, 0.0)
        for d in range(self.problem.dim):
            if self.problem.kinds[d] == REAL:
                self.point[d] = self.moves.step(
                    self.sqp.transform, d, self.point[d], 0.3 * draw_uniform(self.problem.rng)
                )
