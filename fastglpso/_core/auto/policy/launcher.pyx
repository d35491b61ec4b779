"""How each family of search is built and started."""

from libc.math cimport INFINITY, sqrt

from fastglpso._core.auto.least_squares.restarts cimport Restarts
from fastglpso._core.auto.local.sqp cimport Sqp
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.plan cimport Shape
from fastglpso._core.auto.policy.table cimport (
    BAYESIAN, CMAES, COORDINATES, EVOLUTION, LOCAL, SAMPLING, Fact, Origin,
)
from fastglpso._core.auto.transform cimport LINEAR, MAGNITUDES, OFFSETS, RELATIVE, WHERE_TINY
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.stream cimport draw_uniform

from fastglpso._core.auto.cmaes.catcma import CatCma
from fastglpso._core.auto.local.constrained_sqp import ConstrainedSqp
from fastglpso._core.auto.local.trust_region import TrustRegion

# Budgets are in evaluations per variable.
cdef double REACH = 100.0            # as in origins.pyx
cdef double SAMPLE_SHARE = 0.02      # of the budget, for the sample before the first start
cdef double LINE_SHARE = 0.5         # the same for one variable, where so few points see every dip
cdef double SAMPLE_GROWTH = 0.15     # of the sample with each start, and of all that is spent
cdef double GRADIENT_SAMPLE = 10     # points before the first start, where `jac` is given
cdef double SCALES_SAMPLE = 8        # points from which to learn the constraints' scales
cdef double GROWTH = 3.0             # of CMA-ES's generation, from one large turn to the next
cdef double LOCAL_RADIUS = 0.1       # below which it works in the coordinates of a local search
# Its first large turn gets at least this budget, but leaves a share for finishing its work.
cdef double FIRST_ALLOWANCE = 500.0, MOST_SHARE = 0.75
cdef double PAUSE_BUDGET = 1000.0    # from which coordinate search pauses for a local search
cdef double FIRST_EVOLUTION = 1000.0  # its budget where the run may stop; most need no more
cdef double EVOLUTION_SIZE = 0.3     # per variable, times the square root of its budget
cdef double MODEL_OPENING = 200.0    # evaluations that a Gaussian process gets of a cheap budget


cdef class Launcher(Plan):
    def __init__(self, Table table not None):
        self.table = table

    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        Plan.attach(self, optima, arena, shape, without)
        if self.problem.reals < self.problem.dim and self.table.has(SAMPLING):
            self.mixed = MixedSpace()
            self.mixed.attach(optima, arena)
        self.status, self.origins = Status(), Origins()
        self.status.attach(optima, arena, self.table, shape.budget)
        self.origins.attach(self.status, arena, self.mixed)
        self.magnitudes = self.enlist_sample(
            arena, "magnitudes", Origin.MAGNITUDE_SAMPLE, MAGNITUDES
        )
        self.offsets = self.enlist_sample(arena, "offsets", Origin.OFFSET_SAMPLE, OFFSETS)
        for pool, (name, lanes) in enumerate(self.table.pools):
            self.pools[pool] = self.count
            for lane in range(0 if name == "sample" else lanes):
                search = self.make_search(name)
                room = 1 if search is self.bayesian else shape.room
                if isinstance(search, Iterated) or (lane and isinstance(search, Cmaes)):
                    room = min(room, max(32, 4 * shape.usual))
                self.enlist(search, arena, f"{name} {lane}", room)
            self.pools[pool + 1] = self.count
        if self.table.rules.standby:
            self.enlist_standby(arena)
        return 0

    cdef Sample enlist_sample(self, Arena arena, str name, int origin, int kind):
        cdef Sample sample = None
        cdef int k
        for k in range(self.table.count):
            if self.table.rows[k].origin == origin and sample is None:
                sample = self.enlist(Sample(), arena, name, self.sample.room)
                sample.kind = kind
        return sample

    cdef Search make_search(self, str name):
        if name == "SQP":
            return ConstrainedSqp() if self.problem.constraints else Sqp()
        if name == "trust region":
            return TrustRegion()
        if name == "Levenberg-Marquardt":
            return Restarts()
        if name == "CMA-ES":
            return Cmaes() if self.mixed is None else CatCma(self.mixed.moves)
        if name == "coordinate search":
            return CoordinateSearch()
        if name == "differential evolution":
            return Evolution()
        if name == "Gaussian process":
            self.bayesian = Bayesian(self.mixed.moves, self.sample)
            return self.bayesian
        if name == "iterated local search":
            return Iterated(self.mixed.moves)
        raise ValueError(f"there is no search {name!r}")

    cdef int launch(self, Search search, int purpose, double share) noexcept nogil:
        self.facts[search.index] = self.status.facts
        return Plan.launch(self, search, purpose, share)

    cdef int idle_lane(self, int k, int kept) noexcept nogil:
        cdef const Row* row = self.table.rows + k
        cdef int pool = row.inexact_pool if self.status.facts & Fact.INEXACT else row.pool, lane
        for lane in range(self.pools[pool], self.pools[pool + 1]):
            kept -= not (<Search>self.searches[lane]).active
            if kept < 0:
                return lane
        return -1

    cdef void claim(self, const double* point) noexcept nogil:
        self.sample.claim(point)
        if self.magnitudes is not None:
            self.magnitudes.claim(point)

    cdef double share_for(self, int k) noexcept nogil:
        cdef const Row* row = self.table.rows + k
        cdef double share = row.share, t = self.problem.t
        if self.status.facts & Fact.HURRIED and row.hurried_allowance:
            return row.hurried_allowance / self.status.left
        if self.status.facts & Fact.OPENING and row.opening_share:
            share = row.opening_share
        share = max(share, row.allowance / self.status.left)
        if self.status.facts & Fact.EXPLORING:  # it must leave the rest to the local search
            share = min(share, (self.table.rules.finishing - t) / (1.0 - t) + 1e-9)
        return share

    cdef double draw_radius(self, const Row* row) noexcept nogil:
        if row.shrinkage == 1.0:
            return row.radius
        return row.radius * portable_pow(row.shrinkage, draw_uniform(self.problem.rng))

    cdef int start_row(self, int k, int lane) noexcept nogil:
        cdef const Row* row = self.table.rows + k
        cdef void* search = self.searches[max(lane, 0)]
        cdef Score score
        if row.family == SAMPLING:
            return self.start_sampling(k)
        if row.family == LOCAL and row.origin == Origin.SAMPLE:
            return self.start_from_sample(self.sample, k, <LocalSearch>search)
        if row.family == LOCAL and row.origin == Origin.MAGNITUDE_SAMPLE:
            return self.start_from_sample(self.magnitudes, k, <LocalSearch>search)
        if row.family == LOCAL and row.origin == Origin.OFFSET_SAMPLE:
            return self.start_from_sample(self.offsets, k, <LocalSearch>search)
        if row.origin == Origin.PROJECTED_SAMPLE and self.sample.choose() >= 0:  # a row of x0
            score = self.sample.take(self.sample.choose(), self.origins.point)
            self.start_local(<LocalSearch>search, k, LINEAR, score)
        elif row.origin in (Origin.PROJECTED_SAMPLE, Origin.SCAN):
            self.launch(<Search>search, k, self.share_for(k))
            (<Restarts>search).choose_start(row.origin == Origin.SCAN)
        elif row.family == LOCAL:
            score = self.origins.place(<Search>search, row.origin, self.draw_radius(row))
            self.start_local(
                <LocalSearch>search, k, self.origins.local_kind(self.origins.point), score
            )
        elif row.family == CMAES:
            self.start_cmaes(<Cmaes>search, k)
        elif row.family == COORDINATES:
            self.start_coordinates(<CoordinateSearch>search, k)
        elif row.family == EVOLUTION:
            self.start_evolution(<Evolution>search, k)
        elif row.family == BAYESIAN:
            self.start_bayesian(k)
        else:
            self.start_iterated(<Iterated>search, k)
        self.status.totals.begun += row.independent
        return lane

    # Samples

    cdef double sample_size(self) noexcept nogil:
        cdef double dim = self.problem.dim
        if self.problem.has_derivatives and not self.problem.has_residuals:  # descents are cheap
            return clip(SAMPLE_SHARE * self.status.left * dim, 2.0, GRADIENT_SAMPLE)
        if self.table.rules.most_starts == 1.0:
            return clip(SAMPLE_SHARE * self.status.left * dim, 2.0, 2.0 * dim)
        if dim == 1.0 and not self.status.totals.begun:
            return clip(LINE_SHARE * self.status.left, 2.0, 30.0 + 8.0 * dim)
        return clip(SAMPLE_SHARE * self.status.left * dim, 2.0, 30.0 + 8.0 * dim)

    cdef int grow_sample(self, Sample sample, int k, double size) noexcept nogil:
        if not sample.active:
            sample.ask_for(size)
            self.launch(sample, k, 1.0)
        return sample.index

    cdef int start_sampling(self, int k) noexcept nogil:
        """While nothing has a slope, the sample doubles. Magnitudes get more of it in time."""
        cdef double drawn = self.sample.drawn, ratio
        if self.status.facts & self.table.rows[k].urgent & Fact.UNSCALED:
            return self.grow_sample(self.sample, k, SCALES_SAMPLE)
        if drawn > 2.0 * self.sample.room and self.problem.any_open:
            self.status.set(Fact.DECADES, True)
        ratio = 1.0 if self.status.lasting & Fact.DECADES else 8.0
        if self.magnitudes is not None and drawn > ratio * (self.magnitudes.drawn + 32.0):
            return self.grow_sample(self.magnitudes, k, self.magnitudes.room)
        return self.grow_sample(self.sample, k, max(self.sample_size(), drawn, self.problem.width))

    cdef int start_from_sample(self, Sample sample, int k, LocalSearch search) noexcept nogil:
        """The sample grows with the starts that are taken from it."""
        cdef double turns = self.status.clocks[self.table.rows[k].clock].turns
        cdef double wanted = self.sample_size() * (1.0 + SAMPLE_GROWTH * turns)
        cdef int start = sample.choose(), kind = LINEAR
        if self.optima.are_one():  # any other basin is narrow
            wanted = max(wanted, SAMPLE_GROWTH * self.status.totals.spent * self.problem.dim)
        if start < 0:
            return self.grow_sample(sample, k, self.sample_size())
        if sample.drawn + 1.0 <= wanted:
            return self.grow_sample(sample, k, wanted - sample.drawn)
        if sample is not self.sample:
            kind = RELATIVE if sample is self.magnitudes else sample.kind
        self.start_local(search, k, kind, sample.take(start, self.origins.point))
        self.status.totals.begun += self.table.rows[k].independent
        return search.index

    # Each of these starts one family

    cdef void start_local(self, LocalSearch search, int k, int kind, Score score) noexcept nogil:
        """From `origins.point`. The radius of a hop is that of its step, and not the search's."""
        cdef const Row* row = self.table.rows + k
        if row.origin == Origin.BEST:
            self.claim(self.origins.point)
        if row.origin == Origin.MEAN:
            self.status.set(Fact.INFEASIBLE_MEAN, False)
        search.transform.draw(kind, self.origins.point, 0.0)
        self.launch(search, k, self.share_for(k))
        search.radius = row.radius if row.shrinkage == 1.0 else 0.0
        if search.radius and row.origin == Origin.BEST and not search.transform.warped:
            search.radius = min(search.radius, self.origins.size_of_point() or INFINITY)
        search.start_from(self.origins.point, score, score.violation < INFINITY)
        if self.table.rules.fits and row.independent and self.table.rules.most_starts > 1.0:
            (<Restarts>search).hurries = True

    cdef void start_cmaes(self, Cmaes cmaes, int k) noexcept nogil:
        cdef const Row* row = self.table.rows + k
        cdef double n = self.problem.dim, generations = 7.5 * (n + 10.0)  # that it needs at least
        cdef double turns = self.status.clocks[row.clock].turns, left = self.status.left
        cdef double radius = self.draw_radius(row), share = self.share_for(k), size = 0.0
        cdef int origin = row.origin, kind
        if origin == Origin.BEST_AT_FIRST:
            origin = Origin.ANYWHERE if turns or self.lead_is_active() else Origin.BEST
        if row.independent:
            size = min(self.shape.usual * portable_pow(GROWTH, turns) + 0.5, left * n / generations)
        if row.independent and not turns:
            share = min(max(share, FIRST_ALLOWANCE / left), MOST_SHARE)
        self.origins.place(cmaes, origin, 0.0)
        kind = self.origins.local_kind(self.origins.point)
        if radius >= LOCAL_RADIUS:
            kind = self.origins.global_kind()
        cmaes.transform.draw(kind, self.origins.point, REACH)
        self.launch(cmaes, k, share)
        # Generations are even, for mirrored pairs and for two workers.
        size = min(max(size, self.shape.usual, min(self.problem.width, 64.0)), cmaes.room)
        cmaes.start_from(self.origins.point, radius, 2 * <int>(0.5 * size))

    cdef void start_coordinates(self, CoordinateSearch search, int k) noexcept nogil:
        cdef double left = self.status.left, patience = clip(0.06 * left, 7.0, 25.0)
        cdef int kind = LINEAR if self.origins.global_kind() == LINEAR else WHERE_TINY
        if self.problem.open_ended:
            patience = min(0.06 * left, max(40.0, 0.15 * self.status.totals.spent))
        search.transform.draw(kind, self.problem.best, REACH)
        self.launch(search, k, self.share_for(k))
        search.start_from_best(patience, self.status.refines and left > PAUSE_BUDGET)

    cdef void start_evolution(self, Evolution evolution, int k) noexcept nogil:
        """Its size and its generations both grow as the square root of its budget."""
        cdef double n = self.problem.dim, left = self.status.left
        cdef double budget = min(self.table.rows[k].share * left, 1000.0 * evolution.room / n)
        cdef bint separable = False  # whether single variables have local minima of their own
        cdef int j
        if self.problem.open_ended and not self.status.totals.evolution_turns:
            budget = min(budget, FIRST_EVOLUTION)
        for j in range(self.table.count):
            if self.table.rows[j].origin == Origin.BEST and self.table.rows[j].first_turns:
                separable |= self.status.clocks[j].worth > 1.0
        evolution.transform.draw(self.origins.global_kind(), NULL, REACH)
        self.launch(evolution, k, budget / left)
        evolution.start_with(
            <int>min(max(40.0, EVOLUTION_SIZE * n * sqrt(budget)), evolution.room), separable
        )

    cdef void start_bayesian(self, int k) noexcept nogil:
        """Its first turn goes on from the points that are known."""
        cdef bint expensive = self.status.facts & Fact.EXPENSIVE
        cdef int i
        self.launch(self.bayesian, k, self.share_for(k))
        self.bayesian.transform.draw(LINEAR, NULL, REACH)
        if self.status.totals.begun:
            self.bayesian.start_afresh()
        elif self.problem.best_score[0].violation < INFINITY:
            self.bayesian.note(self.problem.best, self.problem.best_score[0])
        for i in range(0 if self.status.totals.begun or self.bayesian.count else self.sample.count):
            self.sample.transform.to_plain(self.point, self.sample.points + i * self.problem.stride)
            self.bayesian.learn(self.point, self.sample.point_scores[i])
        self.bayesian.go_on(
            20.0 + 2.0 * self.problem.dim,
            self.table.rules.expensive_budget if expensive else MODEL_OPENING,
        )

    cdef void start_iterated(self, Iterated search, int k) noexcept nogil:
        """It is given the patience to try each neighbour twice, and more with each turn."""
        cdef const Row* row = self.table.rows + k
        cdef bint expensive = self.status.facts & Fact.EXPENSIVE
        cdef bint has_best = self.problem.best_score[0].violation < INFINITY
        cdef double patience = 2.0 * (self.mixed.moves.neighbours + 5.0 * self.problem.reals)
        cdef Score score = self.origins.place(
            search, row.origin if has_best else Origin.ANYWHERE, 0.0
        )
        patience *= 1.0 + 0.5 * self.status.clocks[row.clock].turns
        patience *= 3.0 if self.mixed.moves.repair.binds else 1.0
        patience *= 1.0 if row.independent or expensive else 3.0
        search.transform.draw(self.origins.global_kind(), NULL, REACH)
        self.launch(search, k, self.share_for(k))
        search.size = <int>min(
            max(self.problem.width, (2 if expensive else 6) + self.problem.dim // 16), search.room
        )
        search.start_from(self.origins.point, score, patience)
