"""CMA-ES whose generations adapt to noise (after Nishida and Akimoto 2018).

Noise that shrinks with the value needs only larger generations. Noise that does not would leave a
converging search with no signal at all. So the search then stays wide enough to feel the slopes,
and its means are averaged (Polyak and Juditsky 1992).
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, ceil, floor, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_exp, portable_log, portable_pow
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CUT
from fastglpso._core.auto.problem cimport INTEGER, REAL
from fastglpso._core.linear_algebra cimport clip, copy, is_finite

cdef double PUSH = 0.3        # of the worse half on the mean, beside the better half's pull of 1
cdef double PATH_TRUST = 0.3  # times the usual rate of learning from the mean's path
cdef double WIDEST = 0.2      # share of the region; beyond it, a search only feels the bounds
cdef double FADING = 30.0     # evaluations per variable without a fall in the noise
cdef double LEAST_GENERATIONS = 60.0  # that the budget must hold


@cython.final
cdef class NoisyCmaes(SteadyCmaes):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        SteadyCmaes.attach(self, optima, arena, name, room)
        cdef Py_ssize_t stride = self.box.stride
        self.gauge, self.odds, self.penalty = RankChange(), Categorical(), Penalty()
        self.penalty.attach(arena, name, room)
        self.gauge.attach(arena, name, room)
        self.odds.attach(self.problem, arena, name)
        self.readings = <Readings*>arena.numbers(
            name + ".readings", room * (sizeof(Readings) // sizeof(double))
        )
        self.centre = arena.numbers(name + ".points", (room + 2) * stride)
        self.proven, self.member_points = self.centre + stride, self.centre + 2 * stride
        return arena.keep(name, self, {"least": room} | dict.fromkeys((
            "quota", "spared", "budget", "patience", "repeats", "copies", "cost", "paused_at",
            "fell_to", "fell_at", "wanted_reliability", "faded_at", "over",
        )))

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        SteadyCmaes.start_from(self, point, radius, size)
        self.gauge.reset()
        self.penalty.reset()
        self.odds.reset()
        if self.problem.guessed:
            self.odds.favour(point, 0.1)
            self.odds.settle()
        copy(self.centre, self.mean, self.box.dim)
        copy(self.proven, point, self.box.dim)
        self.least, self.over, self.fell_to = self.size, False, INFINITY
        self.copies = self.cost = self.fell_at = self.faded_at = 0.0
        self.patience = clip(0.5 * portable_log(self.budget / (300.0 * self.box.dim)), 0.0, 1.0)
        self.wanted_reliability, self.tuned_for = 0.35 + 0.15 * self.patience, 0
        self.size_generation()

    cdef void resume(self, double quota, double spared, double budget) noexcept nogil:
        self.quota, self.spared, self.budget, self.paused_at = quota, spared, budget, self.cost

    cdef void answer(self, double* point) noexcept nogil:
        self.transform.to_plain(point, self.centre)
        self.odds.likeliest(point)
        if self.repairs:
            self.problem.conditions.projection.project(point)

    # Points go out

    cdef void to_point(self, double* point, const double* row) noexcept nogil:
        self.transform.to_plain(point, row)
        self.odds.draw(point)
        if self.repairs:
            self.problem.conditions.projection.project(point)

    cdef double repeats_at(self, int slot) noexcept nogil:
        """The gauge needs a few repeated points even where averaging does not."""
        cdef double repeats = max(self.repeats, ceil(4.0 * self.problem.width / self.room))
        return max(repeats, 2.0 if slot % 8 == 0 else 1.0)

    cdef void draw(self, double* point) noexcept nogil:
        if self.copies > 0.0:
            self.awaited[self.newest] += 1.0
            copy(point, self.point_at(self.newest), self.box.dim)
        else:
            SteadyCmaes.draw(self, point)
            self.copies = self.repeats_at(self.newest)
            self.readings[self.newest] = Readings(self.copies, 0.0, 0.0, NAN, NAN, 0.0, 0.0)
        self.copies -= 1.0

    cdef int missing(self) noexcept nogil:
        cdef double count = self.copies
        cdef int k
        for k in range(self.size - self.gathered - (self.copies > 0.0)):
            count += self.repeats_at((self.newest + 1 + k) % self.room)
        return <int>clip(min(count, self.problem.left - self.spared), 1.0, self.room)

    # Values come back

    cdef void accept(self) noexcept nogil:
        SteadyCmaes.accept(self)
        if self.problem.left - self.wanted < self.spared + 1.0:
            self.ending = CUT

    cdef void take(self, int slot, Score score) noexcept nogil:
        cdef Readings* readings = self.readings + slot
        self.cost += 1.0
        self.read(readings, score)
        if readings.count + readings.failures < readings.wanted or self.over:
            return
        if readings.failures <= readings.count:
            score = Score(readings.violation, readings.mean)
        elif is_finite(score.value):
            score = Score(INFINITY, INFINITY)
        if readings.violation == 0.0:
            self.gauge.add(readings.first, readings.second)
        copy(
            self.member_points + self.gathered * self.box.stride, self.point_at(slot), self.box.dim
        )
        SteadyCmaes.take(self, slot, score)

    cdef void read(self, Readings* readings, Score score) noexcept nogil:
        cdef double value = score.value
        if not is_finite(value):
            readings.failures += 1.0
            return
        readings.count += 1.0
        if readings.count == 1.0:
            readings.first = value
        elif readings.count == 2.0:
            readings.second = value
        if self.repeats > 1.0:
            value = clip(value, self.gauge.low, self.gauge.high)
        readings.mean += (value - readings.mean) / readings.count
        readings.violation += (score.violation - readings.violation) / readings.count

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        cdef double slack = self.slack_at(max(
            2.0 * self.cost / self.budget, self.generations / (100.0 + 60.0 * self.box.dim)
        ))
        cdef double effort = self.size * self.repeats
        cdef bint was_faded = self.faded_at > 0.0
        self.gauge.end_generation()
        if self.rehearsal is not None:
            self.rehearsal.learn(self, rows, scores, self.size)
        if was_faded and self.problem.constraints and not self.slack_at(0.0):  # no equalities
            self.adapt(rows, self.penalty.apply(scores, self.size), self.size, 0.0)
        else:
            self.adapt(rows, scores, self.size, slack)
        self.generations += 1.0
        self.learn_points(scores)
        self.look_for_end(scores, slack > 0.0 or self.gauge.reliability() < 0.9)
        self.over = self.ending != 0 and self.ending != CUT
        if self.rehearsal is not None and not (self.over or self.faded_at):
            self.rehearsal.run(self, self.members, self.member_scores, self.size)
        self.follow_noise()
        self.keep_integers_moving()
        self.average_means(effort)
        self.size_generation()
        if self.cost - self.paused_at >= self.quota or (self.faded_at and not was_faded):
            self.ending = self.ending or CUT

    cdef void tune(self, int count) noexcept nogil:
        cdef double total = 0.0, squares = 0.0
        cdef int k
        SteadyCmaes.tune(self, count)
        for k in range(count):
            total += self.pull(k, count)
            squares += self.pull(k, count) * self.pull(k, count)
        self.path_mass = 1.0 / (squares - (total * total - squares) / (count - 1.0))
        self.shape_rates.rank_one *= PATH_TRUST
        self.scale_rates.rank_one *= PATH_TRUST * (1.0 - 0.5 * self.patience)
        self.scale_rates.rank_mu *= 1.0 - 0.5 * self.patience

    cdef double pull(self, int k, int count) noexcept nogil:
        """The worse half pushes: where noise grows with the value, its ranks tell the most."""
        return self.weights[k] if k < count // 2 else -PUSH * self.weights[count - 1 - k]

    cdef void move_mean(self, int used, int pairs) noexcept nogil:
        """A push against a bound moves nothing, and so must not lengthen the paths."""
        cdef int d
        copy(self.work, self.mean, self.box.dim)
        SteadyCmaes.move_mean(self, used, pairs)
        for d in range(self.box.dim):
            self.shift[d] = (self.mean[d] - self.work[d]) / max(self.scale[d], DBL_MIN)
        copy(self.white, self.shift, self.box.dim)
        self.whiten(self.white)

    cdef void learn_points(self, const Score* scores) noexcept nogil:
        cdef double rate = min(0.5, 0.03 * self.mass)
        cdef int k
        for k in range(self.size // 2 - 1, -1, -1):
            self.odds.favour(self.ranked_point(k), rate * self.weights[k])
        self.odds.settle()
        for k in range(self.size):
            if scores[self.order[k]].violation == 0.0 and scores[self.order[k]].value < INFINITY:
                copy(self.proven, self.ranked_point(k), self.box.dim)
                return

    cdef inline const double* ranked_point(self, int k) noexcept nogil:
        return self.member_points + self.order[k] * self.box.stride

    cdef void follow_noise(self) noexcept nogil:
        """Widen the search if it has lost the signal to noise that will not fall."""
        cdef double level = self.gauge.level(), lack, growth
        cdef int d
        if self.gauge.pairs < 10.0:
            return
        if level < self.fell_to - 1.0:
            self.fell_to, self.fell_at, self.faded_at = level, self.cost, 0.0
        elif level > self.fell_to + 1.0:  # widening only adds to the noise
            self.fell_to, self.wanted_reliability = level, 0.5 * self.wanted_reliability
        lack = self.wanted_reliability - self.gauge.reliability()
        if lack > 0.0 and not self.faded_at and (
            self.cost - self.fell_at > FADING * (self.box.dim + 2.0)
        ):
            self.faded_at = self.cost
        if self.faded_at and lack > 0.0:
            growth = portable_exp(lack * min(1.0, self.mass / (self.box.dim + 5.0)))
            for d in range(self.box.dim):
                self.scale[d] = min(
                    self.scale[d] * growth, max(WIDEST * self.box.width[d], self.scale[d])
                )

    cdef void keep_integers_moving(self) noexcept nogil:
        cdef double step
        cdef int d
        if self.problem.reals == self.box.dim:
            return
        self.transform.to_plain(self.work, self.mean)
        step = 0.2 + 0.15 / sqrt(self.box.dim - self.problem.reals)
        for d in range(self.box.dim):
            if self.problem.kinds[d] == INTEGER:
                self.scale[d] = max(self.scale[d], step / self.transform.slope(d, self.work[d]))
            elif self.problem.kinds[d] != REAL:  # `odds` draws it, so this is only kept in range
                self.scale[d] = 0.1

    cdef void average_means(self, double effort) noexcept nogil:
        cdef double rate = 1.0
        cdef int d
        if self.faded_at and not self.over:
            rate = min(3.0 * effort / (self.cost - self.faded_at + effort), 1.0)
        for d in range(self.box.dim):
            self.centre[d] += rate * (self.mean[d] - self.centre[d])

    cdef void size_generation(self) noexcept nogil:
        cdef double effort = self.least / max(self.gauge.reliability(), 0.1)
        if self.faded_at:
            effort = max(effort, self.cost / 40.0)
        effort = max(min(effort, self.budget / LEAST_GENERATIONS), self.least, self.problem.width)
        self.repeats = max(floor(portable_pow(effort / self.least, 0.3)), ceil(effort / self.room))
        self.size = 2 * <int>clip(0.5 * effort / self.repeats + 0.5, 2.0, self.room // 2)
