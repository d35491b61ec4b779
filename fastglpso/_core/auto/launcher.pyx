"""The portfolio's searches, and how each is started: where, how wide, and with how much budget."""

from libc.math cimport INFINITY, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.auto.transform cimport LINEAR, MAGNITUDES, RELATIVE, WHERE_TINY
from fastglpso._core.auto.local.constrained_sqp cimport ConstrainedSqp
from fastglpso._core.auto.cmaes.lq_cmaes cimport LqCmaes
from fastglpso._core.auto.optima cimport BETTER, Optima
from fastglpso._core.auto.plan cimport Shape
from fastglpso._core.auto.cmaes.surrogate cimport MOST_MODELLED
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

NAMES = ("starts", "magnitudes", "cmaes", "mutation", "hops", "cmaes", "cmaes", "evolution", "")

# Radii are shares of the region, and budgets are evaluations per variable.
cdef double WIDE_RADIUS = 0.2, POLISH_RADIUS = 0.003
cdef double COARSE_STEP = 0.3        # of SQP's first differences, which see the trend
cdef double GROWTH = 3.0             # of a generation, from one wide turn to the next
cdef double OPENING_SHARE = 0.06     # of the budget, for a turn before differential evolution's
cdef double LOCAL_BUDGET = 1000      # about what a local search needs on a hard, smooth problem
cdef double MOST_SHARE = 0.75        # that one CMA-ES takes; the rest finishes its work
cdef double EVOLUTION_SHARE = 0.95
cdef double EVOLUTION_BUDGET = 1000  # the least that differential evolution is worth starting with
cdef double EVOLUTION_SIZE = 0.3     # per variable, times the square root of its budget
cdef double STEERED_BUDGET = 1300    # the model's cost is bearable up to here, with 10 variables
cdef double FEW = 1.5                # points under way; lq-CMA-ES wants them one by one


cdef class Launcher(Plan):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        Plan.attach(self, optima, arena, shape, without)
        cdef int dim = self.problem.dim, k
        self.due = arena.numbers("plan.clocks", 3 * PURPOSES)
        self.worth, self.turns = self.due + <int>PURPOSES, self.due + 2 * PURPOSES
        arena.keep("plan", self, dict.fromkeys(("tiny", "spent")))
        for k in range(PURPOSES):
            self.allowed[k] = not (without and NAMES[k] and NAMES[k] in without)
        for k in range(dim if self.allowed[<int>MAGNITUDE] else 0):
            if self.problem.has_magnitudes(k) and not self.problem.logs[k]:
                self.magnitudes = self.enlist(Sample(), arena, "magnitudes", self.sample.room)
                self.magnitudes.kind = MAGNITUDES
                break
        if self.problem.reals and "sqp" not in without:
            self.sqp = self.enlist(self.make_sqp(), arena, "sqp", shape.room)
        self.cmaes = self.enlist(self.make_cmaes(), arena, "cmaes", shape.room)
        if (
            shape.budget * max(1e-3 * dim * dim * dim, 1.0) <= STEERED_BUDGET
            and self.problem.reals == dim <= MOST_MODELLED
            and not (self.problem.width > FEW or self.problem.constraints or "model" in without)
        ):
            self.steered = self.enlist(LqCmaes(), arena, "steered", 4 * shape.usual)
        self.mutation = self.enlist(CoordinateSearch(), arena, "mutation", shape.room)
        self.evolution = self.enlist(self.make_evolution(), arena, "evolution", shape.room)
        self.enlist_spares(arena)
        return 0

    cdef Sqp make_sqp(self):
        return ConstrainedSqp() if self.problem.constraints else Sqp()

    cdef Cmaes make_cmaes(self):
        return Cmaes()

    cdef Evolution make_evolution(self):
        return Evolution()

    cdef int enlist_spares(self, Arena arena) except -1:
        cdef int lanes = min((self.shape.width + 3) // 4, 16 if self.problem.dim <= 200 else 1), k
        self.first_spare = self.count
        if lanes and self.problem.reals == self.problem.dim and "standby" not in self.without:
            self.enlist_standby(arena)
            lanes = min(lanes, 4)
        for k in range(lanes if self.sqp is not None else 0):
            self.enlist(self.make_sqp(), arena, f"sqp{k}", self.shape.room)
        self.last_spare_sqp = self.count - 1
        for k in range(lanes if self.standby is None else 0):
            self.enlist(self.make_cmaes(), arena, f"cmaes{k}", 4 * self.shape.usual)
        return 0

    cdef bint magnitudes_matter(self) noexcept nogil:
        return self.sqp is not None and self.magnitudes is not None and self.tiny

    cdef bint is_sqp(self, Search search) noexcept nogil:
        return search is self.sqp or self.first_spare <= search.index <= self.last_spare_sqp

    cdef bint suits_evolution(self, double budget) noexcept nogil:
        return MOST_SHARE * budget > EVOLUTION_BUDGET

    cdef bint evolution_fits(self, double left) noexcept nogil:
        cdef double turns = max(self.turns[<int>EVOLVE], 1.0)
        return self.allowed[<int>EVOLVE] and self.suits_evolution(left / turns)

    cdef bint is_opening(self, double left) noexcept nogil:
        return self.evolution_fits(left) and not self.turns[<int>EVOLVE]

    cdef bint is_hurried(self, double left) noexcept nogil:
        """Whether differential evolution is waiting for a budget that will be spent in full."""
        return self.is_opening(left) and not self.problem.open_ended

    # Each of these starts a search

    cdef int start_spare(self, double left) noexcept nogil:
        cdef int start = -1, k
        for k in range(self.first_spare, self.count if self.problem.varied else 0):
            if (<Search>self.searches[k]).active:
                continue
            if k <= self.last_spare_sqp and self.due[<int>START] > self.due[<int>WIDE]:
                continue
            start = self.sample.choose() if self.sample.drawn >= 2 * self.problem.dim else -1
            if start < 0:
                break
            if k <= self.last_spare_sqp:
                return self.start_local(<Sqp>self.searches[k], self.sample, start, START, left)
            self.sample.take(start, self.point)
            return self.start_cmaes(
                <Cmaes>self.searches[k], WIDE_RADIUS, 2 * self.shape.usual, WIDE, 1.0
            )
        return -1

    cdef int start_for(self, int purpose, double left) noexcept nogil:
        if purpose == START:
            return self.start_from_sample(self.sample, purpose, left)
        if purpose == MAGNITUDE:
            return self.start_from_sample(self.magnitudes, purpose, left)
        if purpose == WIDE:
            return self.start_wide(left)
        if purpose == MUTATE:
            return self.start_mutation(left)
        if purpose == HOP:
            return self.start_hop(left)
        if purpose == NARROW:
            return self.start_narrow(left)
        if purpose == POLISH:
            return self.start_polish(left)
        return self.start_evolution(left)

    cdef int global_transform(self) noexcept nogil:
        """Magnitudes get the share of the global searches that their local ones have earned."""
        cdef double worth = self.worth[<int>MAGNITUDE]
        if not (self.magnitudes_matter() and self.problem.is_tiny(self.problem.best)):
            return LINEAR
        if draw_uniform(self.problem.rng) * (worth + self.worth[<int>START]) < worth:
            return MAGNITUDES
        return LINEAR

    cdef int local_transform(self) noexcept nogil:
        if self.problem.units_differ or self.problem.is_tiny(self.point):
            return RELATIVE if self.magnitudes is not None else LINEAR
        return LINEAR

    cdef double local_share(self, double left) noexcept nogil:
        if self.is_hurried(left):
            return (0.3 if not self.optima.count else 0.1) * LOCAL_BUDGET / left
        return max(0.03 if self.is_opening(left) else 0.5, LOCAL_BUDGET / left)

    cdef double sample_size(self, double left) noexcept nogil:
        cdef double dim = self.problem.dim
        return clip(0.02 * left * dim, 2.0, 30.0 + 8.0 * dim)

    cdef int start_looking(self, double left) noexcept nogil:
        """Nothing has a slope yet, so sample."""
        self.tiny |= self.sample.drawn > 2.0 * self.sample.room and self.problem.any_open
        if self.magnitudes is not None and (
            self.sample.drawn > (1.0 if self.tiny else 8.0) * (self.magnitudes.drawn + 32.0)
        ):
            self.magnitudes.ask_for(self.magnitudes.room)
            return self.launch(self.magnitudes, REFINE, 1.0)
        self.sample.ask_for(max(self.sample_size(left), self.sample.drawn, self.problem.width))
        return self.launch(self.sample, REFINE, 1.0)

    cdef int start_from_sample(self, Sample sample, int purpose, double left) noexcept nogil:
        """The sample grows with the starts that are taken from it."""
        cdef double wanted = self.sample_size(left) * (1.0 + 0.15 * self.turns[purpose])
        cdef int start = sample.choose()
        if self.optima.are_one():  # any other basin is narrow
            wanted = max(wanted, 0.15 * self.spent * self.problem.dim)
        if start >= 0 and sample.drawn + 1.0 > wanted:
            return self.start_local(self.sqp, sample, start, purpose, left)
        sample.ask_for(wanted - sample.drawn if start >= 0 else self.sample_size(left))
        return self.launch(sample, purpose, 1.0)

    cdef int start_local(
        self, Sqp sqp, Sample sample, int start, int purpose, double left
    ) noexcept nogil:
        cdef Score score = sample.take(start, self.point)
        sqp.transform.draw(RELATIVE if purpose == MAGNITUDE else LINEAR, self.point, 0.0)
        self.launch(sqp, purpose, self.local_share(left))
        sqp.radius = 0.0 if sqp.transform.warped or self.problem.constraints else COARSE_STEP
        sqp.start_from(self.point, score, True)
        return sqp.index

    cdef int start_refining(self, double left) noexcept nogil:
        """A best point that is on no record, such as x0, is a start like any other."""
        cdef Score best = self.problem.best_score[0]
        cdef bint is_new = self.optima.compare(self.problem.best, best, 0.0) == BETTER
        copy(self.point, self.problem.best, self.problem.dim)
        self.sample.claim(self.point)
        if self.magnitudes is not None:
            self.magnitudes.claim(self.point)
        self.sqp.transform.draw(self.local_transform(), self.point, 0.0)
        self.launch(self.sqp, START if is_new else REFINE, self.local_share(left))
        self.sqp.radius = 0.0
        self.sqp.start_from(self.point, best, True)
        return self.sqp.index

    cdef int start_hop(self, double left) noexcept nogil:
        cdef double radius = 0.5 * WIDE_RADIUS * portable_pow(0.1, draw_uniform(self.problem.rng))
        cdef const double* normals = draw_normals(self.problem.rng, self.problem.dim)
        cdef double* row = self.sqp.rows
        cdef int dim = self.problem.dim, d
        copy(self.point, self.problem.best, self.problem.dim)
        self.sqp.transform.draw(self.local_transform(), self.point, 0.0)
        self.sqp.transform.from_plain(row, self.point)
        for d in range(dim):
            row[d] += radius * self.sqp.box.width[d] * normals[d]
        if dim > 2 and draw_uniform(self.problem.rng) < 0.5:
            self.redraw_some(self.point)
        else:
            self.sqp.transform.to_plain(self.point, row)
        self.launch(self.sqp, HOP, self.local_share(left))
        self.sqp.radius = 0.0
        self.sqp.start_from(self.point, Score(INFINITY, INFINITY), False)
        return self.sqp.index

    cdef void redraw_some(self, double* point) noexcept nogil:
        """A few neighbours in the list, since those of one part of a model are listed together."""
        cdef int dim = self.problem.dim, first = draw_index(self.problem.rng, dim), k
        for k in range(first, first + 2 + draw_index(self.problem.rng, min(dim // 2, 3))):
            point[k % dim] = self.problem.anywhere(k % dim)
        self.problem.round(point)

    cdef void pick_anywhere(self, Search search, int transform) noexcept nogil:
        search.transform.draw(transform, NULL, 100.0)
        self.problem.ops.scatter(search.rows, 1, &search.transform.region, self.problem.rng)
        search.transform.to_plain(self.point, search.rows)

    cdef int start_cmaes(
        self, Cmaes cmaes, double radius, double size, int purpose, double share
    ) noexcept nogil:
        """From `point`. Generations are even, for mirrored pairs and for two workers."""
        cdef int transform = self.local_transform() if radius < 0.1 else self.global_transform()
        cmaes.transform.draw(transform, self.point, 100.0)
        self.launch(cmaes, purpose, share)
        size = clip(size, max(self.shape.usual, min(self.problem.width, 64.0)), cmaes.room)
        cmaes.start_from(self.point, radius, 2 * <int>(0.5 * size))
        return cmaes.index

    cdef int start_wide(self, double left) noexcept nogil:
        cdef double n = self.problem.dim, generations = 7.5 * (n + 10.0)  # that one needs at least
        cdef double turns = self.turns[<int>WIDE]
        cdef double share = OPENING_SHARE if self.is_opening(left) else 1.0
        cdef double size = min(
            self.shape.usual * portable_pow(GROWTH, turns) + 0.5, left * n / generations
        )
        if turns or self.problem.open_ended:
            self.pick_anywhere(self.cmaes, self.global_transform())
        else:
            copy(self.point, self.problem.best, self.problem.dim)
        if not turns:
            share = min(max(share, 0.5 * LOCAL_BUDGET / left), MOST_SHARE)
        if self.steered is not None and self.problem.width <= FEW and size < 1.5 * self.shape.usual:
            return self.start_cmaes(self.steered, WIDE_RADIUS, size, WIDE, share)
        return self.start_cmaes(self.cmaes, WIDE_RADIUS, size, WIDE, share)

    cdef int start_narrow(self, double left) noexcept nogil:
        """Half of them hop from the best point, and half start anywhere."""
        cdef double shrink = portable_pow(0.1, draw_uniform(self.problem.rng))
        if draw_uniform(self.problem.rng) < 0.5:
            copy(self.point, self.problem.best, self.problem.dim)
            shrink *= 0.5
        else:
            self.pick_anywhere(self.cmaes, self.global_transform())
            shrink *= shrink
        return self.start_cmaes(
            self.cmaes, WIDE_RADIUS * shrink, 0.0, NARROW,
            max(0.1, 0.3 * LOCAL_BUDGET / left),
        )

    cdef int start_polish(self, double left) noexcept nogil:
        copy(self.point, self.problem.best, self.problem.dim)
        return self.start_cmaes(
            self.cmaes, POLISH_RADIUS, 0.0, POLISH,
            max(0.03 if self.is_opening(left) else 0.5, 0.3 * LOCAL_BUDGET / left),
        )

    cdef int start_mutation(self, double left) noexcept nogil:
        cdef double patience = clip(0.06 * left, 7.0, 25.0)
        if self.problem.open_ended:
            patience = min(0.06 * left, max(40.0, 0.15 * self.spent))
        self.mutation.transform.draw(
            LINEAR if self.global_transform() == LINEAR else WHERE_TINY, self.problem.best, 100.0
        )
        self.launch(self.mutation, MUTATE, 0.4)
        self.mutation.start_from_best(patience, self.sqp is not None and left > LOCAL_BUDGET)
        return self.mutation.index

    cdef int start_evolution(self, double left) noexcept nogil:
        """Its size and its generations both grow as the square root of its budget."""
        cdef double n = self.problem.dim
        cdef double budget = min(EVOLUTION_SHARE * left, 1000.0 * self.evolution.room / n)
        if self.problem.open_ended and not self.turns[<int>EVOLVE]:  # most problems need no more
            budget = min(budget, EVOLUTION_BUDGET)
        self.evolution.transform.draw(self.global_transform(), NULL, 100.0)
        self.launch(self.evolution, EVOLVE, budget / left)
        # Where mutation has helped, single variables have local minima of their own.
        self.evolution.start_with(
            <int>min(max(40.0, EVOLUTION_SIZE * n * sqrt(budget)), self.evolution.room),
            self.worth[<int>MUTATE] > 1.0,
        )
        return self.evolution.index
