"""Bayesian optimization near the best points, for integers and choices with a small budget.

A Gaussian process predicts each candidate's value and its error. The next point is the one with
the lowest confidence bound, prediction - kappa error (Cox and John 1992), found by a local search
on the model. The model holds a fixed number of points, which bounds its time. It drops the worst,
so it closes in as a trust region would. It wins within the first few hundred evaluations.
"""

cimport cython
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport CHOICE
from fastglpso._core.auto.search cimport STALLED
from fastglpso._core.elementary cimport portable_log
from fastglpso._core.linear_algebra cimport copy, is_finite
from fastglpso._core.score cimport better
from fastglpso._core.stream cimport draw_index, draw_uniform

cdef int PLACES = 96
cdef int FIRST = 10            # points before the model is fitted
cdef int CANDIDATES = 200      # that are compared on the model for each point
cdef int ORIGINS = 10          # the best points, which they start from
cdef double MOST_KAPPA = 3.5   # each point draws its kappa up to this,
cdef double WILD = 0.15        # and this share of them up to three times as much
cdef double LEAST_GAIN = 0.02  # of the spread of the values, or of the violation
cdef double SAME = 1e-9        # relative; a round trip through the transform changes less
cdef double MOST_RISE = 1e6    # in spreads; a higher value counts as this
cdef double UNDER_WAY = -1.0   # as a violation, it marks a point that has no value yet


@cython.final
cdef class Bayesian(Search):
    def __init__(self, Moves moves, Sample sample):
        self.moves, self.sample, self.model = moves, sample, Kriging()

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        self.model.attach(self.problem, arena, name, PLACES)
        self.points = arena.numbers(name + ".points", PLACES * self.box.dim)
        self.point_scores = arena.bare_scores(name + ".point_scores", PLACES + 1)
        self.record = self.point_scores + PLACES
        self.order = arena.indices(None, 2 * PLACES, 0)
        self.sorted = arena.bare_scores(None, PLACES)
        self.trial = arena.numbers(None, 3 * self.box.stride)
        self.shares = self.trial + 2 * self.box.stride
        arena.keep(name, self, {"count": PLACES})
        return arena.keep(name, self, dict.fromkeys(("idle", "patience", "allowance", "spread")))

    cdef void start_afresh(self) noexcept nogil:
        self.count, self.record[0] = 0, Score(INFINITY, INFINITY)
        self.model.forget()

    cdef void go_on(self, double patience, double allowance) noexcept nogil:
        self.idle, self.patience, self.allowance = 0.0, patience, allowance

    cdef inline double* place(self, int k) noexcept nogil:
        return self.points + k * self.box.dim

    # The search

    cdef int propose(self) noexcept nogil:
        cdef double* point = self.trial + self.box.stride
        self.suggest(point)
        self.transform.from_plain(self.rows, point)
        return 1

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.moves.realize(self.transform, point, row)

    cdef void accept(self) noexcept nogil:
        self.transform.to_plain(self.trial, self.rows)
        self.learn(self.trial, self.scores[0])
        if self.idle > self.patience or not self.allowance:
            self.ending = STALLED

    # The points

    cdef void learn(self, const double* point, Score score) noexcept nogil:
        cdef Score gain = Score(
            (1.0 - LEAST_GAIN) * self.record.violation, self.record.value - LEAST_GAIN * self.spread
        )
        self.store(self.waiting_for(point), point, score)
        self.note(point, score)
        self.idle, self.allowance = self.idle + 1.0, max(self.allowance - 1.0, 0.0)
        if better(score, gain, 0.0):
            self.record[0], self.idle = score, 0.0

    cdef int waiting_for(self, const double* point) noexcept nogil:
        """The nearest place that is under way, since a repair may have moved its point; or -1."""
        cdef double least = INFINITY, distance
        cdef int found = -1, k, d
        for k in range(self.count):
            if self.point_scores[k].violation == UNDER_WAY:
                distance = 0.0
                for d in range(self.box.dim):
                    distance += fabs(self.place(k)[d] - point[d]) > SAME * fabs(point[d])
                if distance < least:
                    least, found = distance, k
        return found

    cdef void store(self, int k, const double* point, Score score) noexcept nogil:
        cdef int known
        if k < 0 and self.count < PLACES:
            k, self.count = self.count, self.count + 1
        elif k < 0:
            known = self.sort()
            k = known - 1 if known > PLACES // 2 else known + draw_index(self.rng, PLACES - known)
            k = self.order[k]
        copy(self.place(k), point, self.box.dim)
        self.point_scores[k] = score

    cdef int sort(self) noexcept nogil:
        """Best first, and those under way last. Returns how many are not."""
        cdef int known = 0, k
        for k in range(self.count):
            self.sorted[k] = self.point_scores[k]
            if self.sorted[k].violation == UNDER_WAY:
                self.sorted[k] = Score(INFINITY, INFINITY)
            else:
                known += 1
                self.sorted[k].violation = min(self.sorted[k].violation, DBL_MAX)
        self.ops.rank(self.order, self.sorted, self.count, 0.0)
        return known

    # The model

    cdef void to_shares(self, double* shares, int step, const double* point) noexcept nogil:
        cdef int d
        for d in range(self.box.dim):
            shares[d * step] = point[d] if self.problem.kinds[d] == CHOICE else (
                self.transform.coordinate(d, point[d]) / self.box.width[d]
            )

    cdef bint fit(self) noexcept nogil:
        cdef int known = self.sort(), k
        if known < FIRST:
            return False
        for k in range(self.count):
            self.to_shares(self.model.columns + k, PLACES, self.place(self.order[k]))
        self.warp_values(known)
        if not self.model.fit(known, self.count):
            return False
        self.model.learn()
        return True

    cdef void warp_values(self, int known) noexcept nogil:
        """Large values are tamed by a logarithm. Points that failed follow, by their rank."""
        cdef double* values = self.model.values
        cdef double least = self.sorted[self.order[0]].value, top
        cdef int good = 0, k
        while good < known and self.sorted[self.order[good]].violation == 0.0 and (
            is_finite(self.sorted[self.order[good]].value - least)
        ):
            values[good] = self.sorted[self.order[good]].value - least
            good += 1
        self.spread = 0.0
        for k in range(good // 2, good):
            self.spread = self.spread or values[k]
        for k in range(good):
            values[k] = portable_log(1.0 + min(values[k] / max(self.spread, DBL_MIN), MOST_RISE))
        top = values[good - 1] if good else 0.0
        for k in range(good, known):
            if k == good or better(self.sorted[self.order[k - 1]], self.sorted[self.order[k]], 0.0):
                values[k] = top + (k + 1.0 - good) / known
            else:
                values[k] = values[k - 1]

    cdef void suggest(self, double* point) noexcept nogil:
        if not (self.fit() and self.descend(point)):
            self.sample.next_row(self.trial)
            self.moves.realize(self.sample.transform, point, self.trial)
        self.store(-1, point, Score(UNDER_WAY, 0.0))

    cdef bint descend(self, double* point) noexcept nogil:
        """From the best points. False if every neighbour has been visited."""
        cdef double kappa = MOST_KAPPA * draw_uniform(self.rng), least = INFINITY, bound
        cdef const double* origin
        cdef int rank, k
        if draw_uniform(self.rng) < WILD:
            kappa *= 3.0
        for k in range(CANDIDATES):
            origin = point
            if least == INFINITY or k < CANDIDATES // 5:
                rank = draw_index(self.rng, 1 + draw_index(self.rng, ORIGINS))
                origin = self.place(self.order[rank])
            if not self.vary(origin) or self.moves.visited.has(self.trial):
                continue
            self.to_shares(self.shares, 1, self.trial)
            bound = self.model.lower_bound(self.shares, kappa, least)
            if bound < least:
                least = bound
                copy(point, self.trial, self.box.dim)
        return least < INFINITY

    cdef bint vary(self, const double* origin) noexcept nogil:
        """Change a few variables of `trial`, each by a part of its length scale."""
        cdef double part = 0.5 / (1 << draw_index(self.rng, 5))
        cdef int d, _
        copy(self.trial, origin, self.box.dim)
        for _ in range(1 + draw_index(self.rng, 3)):
            d = draw_index(self.rng, self.box.dim)
            self.trial[d] = self.moves.step(
                self.transform, d, origin[d], part / sqrt(1.0 + self.model.weights[d])
            )
        if not self.moves.repair.mend(self.trial, origin):
            return False
        if self.repairs:
            self.problem.conditions.projection.project(self.trial)
        return True
