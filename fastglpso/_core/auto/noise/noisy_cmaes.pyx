"""CMA-ES for random values, with generations that adapt to the noise (Nishida and Akimoto 2018).

Noise that shrinks with the value needs only larger generations. Noise that does not would leave a
converging search with no signal at all. Once the signal has faded, the search therefore stays wide
enough to feel the slopes, and its answer is the average of its means (Polyak and Juditsky 1992).
"""

cimport cython
from libc.math cimport INFINITY, NAN, ceil, fabs, floor, sqrt

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.search cimport CUT
from fastglpso._core.elementary cimport portable_exp, portable_log, portable_pow
from fastglpso._core.linear_algebra cimport clip, copy, is_finite

cdef double PATH_TRUST = 0.3      # times the usual rate of learning from the mean's path
cdef double WIDEST = 0.2          # share of the region; beyond it, a search only feels the bounds
cdef double FADING = 30.0         # evaluations per variable without a fall in the noise
cdef double SMALL_BUDGET = 300.0  # per variable; patience grows from here
cdef double LEAST_GENERATIONS = 60.0  # that the budget must hold
cdef double FADED_GROWTH = 0.025  # a faded generation costs this share of the evaluations so far
cdef double REPEATS_POWER = 0.3   # the part of a generation's growth that goes into repeats
cdef int REPEATED = 8             # one point in so many is evaluated twice, to measure the noise
cdef double LEAST_PAIRS = 10.0    # of those, before the measure counts
cdef double CLEAR = 0.9           # a reliability at which a lack of progress is not the noise's
cdef double CHOICE_RATE = 0.03, MOST_CHOICE_RATE = 0.33  # of learning; the first per mu_eff
cdef double GUESSED_CHOICE = 0.1  # the probability that x0's value starts ahead by
cdef double OUTSIDE = 0.42        # infeasible share to aim for; below a half the mean is feasible
cdef double FIRST_PENALTY = 2.0, LEAST_PENALTY = 0.05, MOST_PENALTY = 20.0


cdef inline bint is_usable(Score score) noexcept nogil:
    return is_finite(score.value) and is_finite(score.violation)


@cython.final
cdef class NoisyCmaes(AsynchronousCmaes):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        AsynchronousCmaes.attach(self, optima, arena, name, room)
        cdef Py_ssize_t stride = self.box.stride
        self.rank_change, self.categorical = RankChange(), Categorical()
        self.rank_change.attach(arena, name, room)
        self.categorical.attach(self.problem, arena, name)
        self.readings = <Readings*>arena.numbers(
            name + ".readings", room * (sizeof(Readings) // sizeof(double))
        )
        self.centre = arena.numbers(name + ".points", (room + 2) * stride)
        self.proven, self.member_points = self.centre + stride, self.centre + 2 * stride
        self.penalized = arena.bare_scores(None, room)
        return arena.keep(name, self, {"least_size": room} | dict.fromkeys((
            "quota", "spared", "budget", "patience", "repeats", "copies", "cost", "paused_at",
            "fell_to", "fell_at", "wanted_reliability", "faded_at", "penalty", "over",
        )))

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        AsynchronousCmaes.start_from(self, point, radius, size)
        self.rank_change.reset()
        self.categorical.start(point, 1.0 - GUESSED_CHOICE * self.problem.guessed)
        copy(self.centre, self.mean, self.box.dim)
        copy(self.proven, point, self.box.dim)
        self.problem.round(self.proven)
        self.least_size, self.over, self.fell_to = self.size, False, INFINITY
        self.copies = self.cost = self.fell_at = self.faded_at = 0.0
        self.patience = clip(0.5 * portable_log(self.budget / (SMALL_BUDGET * self.box.dim)), 0, 1)
        self.wanted_reliability = 0.35 + 0.15 * self.patience
        self.penalty, self.tuned_for = FIRST_PENALTY, 0
        self.size_generation()

    cdef void resume(self, double quota, double spared, double budget) noexcept nogil:
        self.quota, self.spared, self.budget, self.paused_at = quota, spared, budget, self.cost

    cdef void answer(self, double* point) noexcept nogil:
        self.transform.to_plain(point, self.centre)
        self.categorical.likeliest(point)
        if self.repairs:
            self.problem.conditions.projection.project(point)

    # Points go out. Its rows are plain points.

    cdef int propose(self) noexcept nogil:
        """A request waits for its slowest point, so with many under way it holds only one."""
        cdef double missing = self.copies
        cdef int count = 1, i
        if self.problem.width <= 1.0:
            for i in range(self.size - self.gathered - (self.copies > 0.0)):
                missing += self.repeats_at((self.newest + 1 + i) % self.room)
            count = <int>clip(min(missing, self.problem.left - self.spared), 1.0, self.room)
        for i in range(count):
            self.draw(self.row(i))
        return count

    cdef void realize(self, double* point, double* row) noexcept nogil:
        copy(point, row, self.box.dim)

    cdef void to_point(self, double* point, const double* row) noexcept nogil:
        self.transform.to_plain(point, row)
        self.categorical.draw(point)
        if self.repairs:
            self.problem.conditions.projection.project(point)

    cdef double repeats_at(self, int slot) noexcept nogil:
        """With many workers, repeats also keep the ring from turning before values are back."""
        cdef double repeats = max(self.repeats, ceil(4.0 * self.problem.width / self.room))
        return max(repeats, 2.0 if slot % REPEATED == 0 else 1.0)

    cdef void draw(self, double* point) noexcept nogil:
        if self.copies > 0.0:
            self.awaited[self.newest] += 1.0
            copy(point, self.point_at(self.newest), self.box.dim)
        else:
            AsynchronousCmaes.draw(self, point)
            self.copies = self.repeats_at(self.newest)
            self.readings[self.newest] = Readings(self.copies, 0.0, 0.0, NAN, NAN, 0.0, 0.0)
        self.copies -= 1.0

    # Values come back

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.wanted):
            self.offer(self.row(i), self.scores[i])
        if self.problem.left - self.wanted < self.spared + 1.0:
            self.ending = CUT

    cdef void take(self, int slot, Score score) noexcept nogil:
        cdef Readings* readings = self.readings + slot
        cdef Py_ssize_t stride = self.box.stride
        self.cost += 1.0
        self.read(readings, score)
        if readings.count + readings.failures < readings.wanted or self.over:
            return
        if readings.failures <= readings.count:
            score = Score(readings.violation, readings.mean)
        elif is_finite(score.value):
            score = Score(INFINITY, INFINITY)
        if readings.violation == 0.0:
            self.rank_change.add(readings.first, readings.second)
        copy(self.member_points + self.gathered * stride, self.point_at(slot), self.box.dim)
        AsynchronousCmaes.take(self, slot, score)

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
            value = clip(value, self.rank_change.low, self.rank_change.high)
        readings.mean += (value - readings.mean) / readings.count
        readings.violation += (score.violation - readings.violation) / readings.count

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        cdef double epsilon = self.epsilon_level(2.0 * self.cost / self.budget)
        cdef int discrete = self.box.dim - self.problem.reals
        cdef bint was_faded = self.faded_at > 0.0
        self.rank_change.end_generation()
        if was_faded and self.problem.constraints and not self.slack_at(0.0):  # no equalities
            self.adapt(rows, self.penalize(scores), self.size, 0.0)
        else:
            self.adapt(rows, scores, self.size, epsilon)
        self.generations += 1.0
        self.learn_points(scores)
        self.look_for_end(scores, epsilon > 0.0 or self.rank_change.reliability() < CLEAR)
        self.over = self.ending != 0 and self.ending != CUT
        if self.surrogate is not None and not (self.over or self.faded_at):
            self.surrogate.run(self, self.members, self.member_scores, self.size)
        self.follow_noise()
        if discrete:  # wider than without noise, since one visit to a neighbour tells little
            self.keep_margin(0.2 + 0.15 / sqrt(discrete))
        self.average_means()
        self.size_generation()
        if self.cost - self.paused_at >= self.quota or (self.faded_at and not was_faded):
            self.ending = self.ending or CUT

    cdef const Score* penalize(self, const Score* scores) noexcept nogil:
        """Add the violations to the values, with a weight that adapts to the infeasible share.

        If those points ranked last, they would outweigh a faint signal and hold the mean far
        inside the constraint (after Hadj-Alouane and Bean 1997).
        """
        cdef double usable = 0.0, outside = 0.0, total = 0.0, violation = 0.0, deviation = 0.0
        cdef double weight, growth
        cdef int i
        for i in range(self.size):
            if is_usable(scores[i]):
                usable, outside = usable + 1.0, outside + (scores[i].violation > 0.0)
                total, violation = total + scores[i].value, violation + scores[i].violation
        if not 0.0 < outside < usable:
            self.penalty = max(self.penalty, FIRST_PENALTY * (outside > 0.0))
            return scores
        for i in range(self.size):
            if is_usable(scores[i]):
                deviation += fabs(scores[i].value - total / usable) / usable
        weight = self.penalty * deviation * outside / violation
        for i in range(self.size):
            self.penalized[i] = scores[i]
            if is_usable(scores[i]) and is_finite(weight):
                self.penalized[i] = Score(0.0, scores[i].value + weight * scores[i].violation)
        growth = portable_exp(outside / usable - OUTSIDE)
        self.penalty = clip(self.penalty * growth, LEAST_PENALTY, MOST_PENALTY)
        return self.penalized

    cdef void tune(self, int count) noexcept nogil:
        """Under noise the mean's path is mostly chance, and would deform the distribution."""
        AsynchronousCmaes.tune(self, count)
        self.shape_rates.rank_one *= PATH_TRUST
        self.scale_rates.rank_one *= PATH_TRUST * (1.0 - 0.5 * self.patience)
        self.scale_rates.rank_mu *= 1.0 - 0.5 * self.patience

    cdef void learn_points(self, const Score* scores) noexcept nogil:
        cdef Py_ssize_t k, i
        self.categorical.learn(
            self, self.member_points, self.size, min(CHOICE_RATE * self.mu_eff, MOST_CHOICE_RATE)
        )
        for k in range(self.size):
            i = self.order[k]
            if scores[i].violation == 0.0 and scores[i].value < INFINITY:
                copy(self.proven, self.member_points + i * self.box.stride, self.box.dim)
                return

    cdef void follow_noise(self) noexcept nogil:
        """Widen the search if it has lost the signal to noise that will not fall."""
        cdef double level = self.rank_change.level(), lack, growth
        cdef int d
        if self.rank_change.pairs < LEAST_PAIRS:
            return
        if level < self.fell_to - 1.0:
            self.fell_to, self.fell_at, self.faded_at = level, self.cost, 0.0
        elif level > self.fell_to + 1.0:  # widening only adds to the noise
            self.fell_to, self.wanted_reliability = level, 0.5 * self.wanted_reliability
        lack = self.wanted_reliability - self.rank_change.reliability()
        if lack > 0.0 and not self.faded_at and (
            self.cost - self.fell_at > FADING * (self.box.dim + 2.0)
        ):
            self.faded_at = self.cost
        if self.faded_at and lack > 0.0:
            growth = portable_exp(lack * min(1.0, self.mu_eff / (self.box.dim + 5.0)))
            for d in range(self.box.dim):
                self.scale[d] = min(
                    self.scale[d] * growth, max(WIDEST * self.box.width[d], self.scale[d])
                )

    cdef void average_means(self) noexcept nogil:
        """The weights grow as the square of the time since the signal faded."""
        cdef double effort = self.size * self.repeats, rate = 1.0
        cdef int d
        if self.faded_at and not self.over:
            rate = min(3.0 * effort / (self.cost - self.faded_at + effort), 1.0)
        for d in range(self.box.dim):
            self.centre[d] += rate * (self.mean[d] - self.centre[d])

    cdef void size_generation(self) noexcept nogil:
        """The less reliable the ranks, the more evaluations: as more points, and as repeats."""
        cdef double least = self.least_size
        cdef double effort = least / max(self.rank_change.reliability(), 0.1)
        if self.faded_at:
            effort = max(effort, FADED_GROWTH * self.cost)
        effort = max(min(effort, self.budget / LEAST_GENERATIONS), least, self.problem.width)
        self.repeats = floor(portable_pow(effort / least, REPEATS_POWER))
        self.repeats = max(self.repeats, ceil(effort / self.room))
        self.size = 2 * <int>clip(0.5 * effort / self.repeats + 0.5, 2.0, self.room // 2)
