"""The starting points of turns, but for those that a sample offers.

Basin hopping (Wales and Doye 1997) steps at random from one minimum and descends to the next. It
accepts a worse one by the rule of Metropolis, so it can leave a funnel that the best one is not in.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastglpso._core.auto.policy.table cimport Fact, Origin
from fastglpso._core.auto.transform cimport LINEAR, MAGNITUDES, RELATIVE
from fastglpso._core.elementary cimport portable_exp
from fastglpso._core.linear_algebra cimport clip, copy, is_finite
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_normals, draw_uniform

cdef double REACH = 100.0  # times its scale: how far magnitudes are tried where there is no bound
cdef double ROOM = 1.4, MOST_MARGIN = 0.35  # radii between a start inside and the region's ends
cdef int FEW = 20          # variables
cdef double MEMORY = 0.9   # of the usual change, from one hop to the next
cdef int MOST_IN_PARTS = 100  # variables; finding the parts takes their square


cdef int twin(Problem problem, int d, int part) noexcept nogil:
    """The variable that has d's role in this part, or -1."""
    cdef int k
    for k in range(problem.dim):
        if problem.near[k] == problem.near[d] and problem.far[k] == problem.far[d]:
            if part == 0:
                return k
            part -= 1
    return -1


cdef int count_parts(Problem problem) noexcept nogil:
    cdef int parts = 0, roles = 0, d
    for d in range(problem.dim if problem.dim <= MOST_IN_PARTS and not problem.any_open else 0):
        while twin(problem, d, parts) >= 0:
            parts += 1
    for d in range(problem.dim if parts > 1 else 0):
        roles += twin(problem, d, parts - 1) == d
    return parts if roles > 1 and not problem.constraints else 0


# A step grows when it falls back, and else shrinks, so that about one in five falls back.
cdef double LONGER = 1.15, SHORTER = 0.965, LONGEST_HOP = 0.5
cdef double SAME_MINIMUM = 1e-5  # of the value; a descent that cannot win ends early


@cython.final
cdef class Origins:
    cdef int attach(self, Status status, Arena arena, MixedSpace mixed) except -1:
        cdef Py_ssize_t stride = status.problem.stride
        self.problem, self.status, self.mixed = status.problem, status, mixed
        self.point = arena.numbers("origins.points", 3 * stride)
        self.mean, self.walker = self.point + stride, self.point + 2 * stride
        self.walker_score = arena.bare_scores("origins.walker_score", 1)
        return arena.keep("origins", self, dict.fromkeys(("usual_change", "stretch", "record")))

    cdef int global_kind(self) noexcept nogil:
        """Magnitudes get the share of the global searches that their local ones have earned."""
        cdef double worth = 0.0, total = 0.0
        cdef int k
        if not (self.status.facts & Fact.DECADES and self.problem.is_tiny(self.problem.best)):
            return LINEAR
        for k in range(self.status.count):
            if self.status.rows[k].origin == Origin.MAGNITUDE_SAMPLE:
                worth = self.status.clocks[k].worth
            elif self.status.rows[k].due == 0.0:  # the even starts
                total = self.status.clocks[k].worth
        return MAGNITUDES if draw_uniform(self.problem.rng) * (worth + total) < worth else LINEAR

    cdef int local_kind(self, const double* point) noexcept nogil:
        cdef bint is_tiny = self.problem.is_tiny(point)
        if self.problem.constraints and self.problem.guessed and not self.status.totals.begun:
            is_tiny = self.problem.spans_decades()  # linear equalities may have moved x0 off zero
        if self.problem.has_derivatives and self.problem.dim > FEW:  # some are tiny by chance
            is_tiny = False
        return RELATIVE if self.problem.units_differ or is_tiny else LINEAR

    cdef Score place(self, Search search, int origin, double radius) noexcept nogil:
        copy(self.point, self.problem.best, self.problem.dim)
        if origin == Origin.BEST:
            return self.problem.best_score[0]
        if origin == Origin.MEAN:
            copy(self.point, self.mean, self.problem.dim)
        elif origin == Origin.WALKER:
            self.hop(search, radius)
        elif origin == Origin.NEAR_BEST:
            if self.problem.dim > 2 and draw_uniform(self.problem.rng) < 0.5:
                self.redraw_some()
            else:
                self.step_from(search, self.problem.best, radius)
        elif origin == Origin.REDRAWN_PART:
            self.redraw_part(search)
        elif origin == Origin.SWAPPED_PARTS:
            self.swap_parts()
        elif origin == Origin.NEIGHBOUR:
            if not self.mixed.find_new_hop(self.point):
                search.transform.draw(self.local_kind(self.problem.best), self.problem.best, 0.0)
                self.mixed.shake_reals(self.point, search.transform)
        elif origin == Origin.INSIDE:
            self.draw_inside(search, radius)
        else:
            search.transform.draw(self.global_kind(), NULL, REACH)
            self.problem.ops.scatter(search.rows, 1, &search.transform.region, self.problem.rng)
            search.transform.to_plain(self.point, search.rows)
            if self.mixed is not None:
                self.mixed.moves.repair.mend(self.point, NULL)
        return Score(INFINITY, INFINITY)

    cdef double size_of_point(self) noexcept nogil:
        cdef double size = 0.0
        cdef int d
        for d in range(self.problem.dim):
            size = max(size, fabs(self.point[d]) / (self.problem.far[d] - self.problem.near[d]))
        return size

    cdef void draw_inside(self, Search search, double radius) noexcept nogil:
        cdef double margin = min(ROOM * radius, MOST_MARGIN), share
        cdef int d
        search.transform.draw(LINEAR, NULL, REACH)
        for d in range(self.problem.dim):
            share = margin + (1.0 - 2.0 * margin) * draw_uniform(self.problem.rng)
            search.rows[d] = search.transform.region.low[d] + share * search.box.width[d]
        search.transform.to_plain(self.point, search.rows)

    cdef void step_from(self, Search search, const double* point, double radius) noexcept nogil:
        cdef const double* normals = draw_normals(self.problem.rng, self.problem.dim)
        cdef int d
        search.transform.draw(self.local_kind(point), point, 0.0)
        search.transform.from_plain(search.rows, point)
        for d in range(self.problem.dim):
            search.rows[d] += radius * search.box.width[d] * normals[d]
        search.transform.to_plain(self.point, search.rows)

    cdef void hop(self, Search search, double radius) noexcept nogil:
        """From the walker's minimum, or from a new best one that another search has found."""
        cdef Score best = self.problem.best_score[0]
        cdef double share
        cdef int d
        if best.value != self.record or not self.walker_score.violation < INFINITY:
            copy(self.walker, self.problem.best, self.problem.dim)
            self.walker_score[0], self.record = best, best.value
        self.stretch = self.stretch or 1.0
        radius = min(radius * self.stretch, LONGEST_HOP)
        search.transform.draw(self.local_kind(self.walker), self.walker, 0.0)
        search.transform.from_plain(search.rows, self.walker)
        for d in range(self.problem.dim):
            share = 2.0 * draw_uniform(self.problem.rng) - 1.0
            search.rows[d] += share * radius * search.box.width[d]
        search.transform.to_plain(self.point, search.rows)

    cdef void redraw_some(self) noexcept nogil:
        """A few neighbours in the list, since those of one part of a model are listed together."""
        cdef int dim = self.problem.dim, first = draw_index(self.problem.rng, dim), k
        for k in range(first, first + 2 + draw_index(self.problem.rng, min(dim // 2, 3))):
            self.point[k % dim] = self.problem.anywhere(k % dim)
        self.problem.round(self.point)

    cdef void redraw_part(self, Search search) noexcept nogil:
        cdef int part = draw_index(self.problem.rng, count_parts(self.problem)), d
        search.transform.draw(self.global_kind(), NULL, REACH)
        self.problem.ops.scatter(search.rows, 1, &search.transform.region, self.problem.rng)
        search.transform.to_plain(self.point, search.rows)
        for d in range(self.problem.dim):
            if twin(self.problem, d, part) != d or twin(self.problem, d, 1) < 0:
                self.point[d] = self.problem.best[d]

    cdef void swap_parts(self) noexcept nogil:
        """Parts that are nearly alike fit nearly as well in each other's place."""
        cdef int parts = count_parts(self.problem), first = draw_index(self.problem.rng, parts)
        cdef int second = (first + 1 + draw_index(self.problem.rng, parts - 1)) % parts, other, d
        for d in range(self.problem.dim):
            other = twin(self.problem, d, second)
            if other >= 0 and twin(self.problem, d, first) == d:
                self.point[d], self.point[other] = self.point[other], self.point[d]

    cdef void offer_to_walker(self, const double* point, Score score) noexcept nogil:
        cdef double rise = score.value - self.walker_score.value, temperature
        cdef bint moves = not better(self.walker_score[0], score, 0.0)
        cdef bint is_back = fabs(rise) <= SAME_MINIMUM * max(self.usual_change, fabs(score.value))
        self.stretch = clip(self.stretch * (LONGER if is_back else SHORTER), 0.1, 10.0)
        if is_finite(rise) and not is_back and score.violation == self.walker_score.violation:
            self.usual_change = self.usual_change or fabs(rise)
            self.usual_change += (1.0 - MEMORY) * (fabs(rise) - self.usual_change)
            temperature = self.status.rules.temperature * self.usual_change
            moves |= draw_uniform(self.problem.rng) < portable_exp(-rise / temperature)
        if moves:
            copy(self.walker, point, self.problem.dim)
            self.walker_score[0] = score
