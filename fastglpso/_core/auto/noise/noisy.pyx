"""The plan for `noisy=True`.

CMA-ES runs until its signal fades. While that is cheap, new starts challenge it; then the champion
gets the rest. Now and then, and at the end, its answer is evaluated afresh. Those values choose
nothing, so their mean is unbiased.
"""

cimport cython
from libc.math cimport INFINITY, floor

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.plan cimport Shape
from fastglpso._core.auto.search cimport Search
from fastglpso._core.auto.transform cimport LINEAR
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.score cimport Score

cdef double RADIUS = 0.2         # of a start, as a share of the region
cdef double GROWTH = 1.5         # of a generation, from one start to the next
cdef double LAST_SHARE = 0.04    # of the evaluations, for the last audit
cdef double AUDIT_SHARE = 0.02   # and for the others
cdef double AUDIT_SPACING = 0.3  # of the evaluations so far
cdef double LEAST_BUDGET = 300   # per variable, of a run that stops by itself
cdef double SURE = 3.0           # standard errors by which an audit must beat the target
cdef int MOST_MEMBERS = 256


@cython.final
cdef class Noisy(Plan):
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        Plan.attach(self, optima, arena, shape, without)
        cdef int room = min(shape.room, MOST_MEMBERS)
        self.one = self.enlist(NoisyCmaes(shape.budget, without), arena, "one", room)
        self.other = self.enlist(NoisyCmaes(shape.budget, without), arena, "other", room)
        self.race = self.enlist(Replication(), arena, "race", room)
        self.audit = self.enlist(Replication(), arena, "audit", room)
        self.race.compares, self.earlier = True, Moments()
        self.earlier.attach(self.problem, arena, "earlier")
        return arena.keep("plan", self, {"stage": RACING} | dict.fromkeys((
            "swapped", "closing", "starts", "differing", "spent", "audited_at", "deadline",
            "reached_at",
        )))

    cdef inline void* champion(self) noexcept nogil:
        return <void*>self.other if self.swapped else <void*>self.one

    cdef inline void* challenger(self) noexcept nogil:
        return <void*>self.one if self.swapped else <void*>self.other

    cdef inline void* runner(self) noexcept nogil:
        return self.champion() if self.stage <= LEADING else self.challenger()

    # The budget, in evaluations

    cdef double left(self) noexcept nogil:
        if self.deadline and self.problem.open_ended:
            return min(self.problem.left, self.deadline - self.spent)
        return self.problem.left

    cdef double reserve(self) noexcept nogil:
        """For the last audit."""
        cdef double budget = self.reached_at or self.spent + self.left()
        return floor(max(LAST_SHARE * budget, clip(0.1 * budget, 2.0, 20.0)))

    cdef double audit_due(self) noexcept nogil:
        return self.audited_at + max(AUDIT_SPACING * self.audited_at, 100.0)

    # The policy

    cdef int start_lead(self, double left) noexcept nogil:
        self.problem.widen()
        if self.is_audited() and not self.finished():  # the target was not met after all
            self.reached_at = 0.0
        if self.reached_at:
            self.close()
            return self.start_audit(max(self.reached_at + self.reserve() - self.spent, 1.0))
        if self.stage == SAMPLING and self.needs_sample():
            self.sample.ask_for(min(max(self.shape.usual, self.spent), 0.2 * self.left()))
            return self.launch(self.sample, 0, 1.0)
        if self.stage == SAMPLING:
            self.start_run(<NoisyCmaes>self.champion())
            self.stage = LEADING
        if self.stage == CHALLENGING and self.is_challenge_over():
            return self.start_race()
        if self.stage == LEADING and self.has_settled(<NoisyCmaes>self.champion()):
            self.challenge_or_refine()
        if self.stage == LEADING and self.is_time_to_close():
            self.close()
            return self.start_audit(max(self.left(), 1.0))
        self.closing = False
        if self.spent >= self.audit_due() and self.left() > 4.0 * self.reserve():
            self.open_audit()
            return self.start_audit(max(floor(AUDIT_SHARE * AUDIT_SPACING * self.spent), 4.0))
        return self.resume(<NoisyCmaes>self.runner())

    cdef bint needs_sample(self) noexcept nogil:
        """Until there is a point to start from, and a slope."""
        if self.problem.best_score[0].value == INFINITY and not self.problem.constraints:
            return self.left() > self.reserve() or not self.spent
        if self.problem.guessed:
            return False
        return not self.spent or (not self.problem.varied and self.spent < 0.3 * self.left())

    cdef bint has_settled(self, NoisyCmaes run) noexcept nogil:
        return run.over or run.faded_at > 0.0

    cdef bint is_challenge_over(self) noexcept nogil:
        return self.has_settled(<NoisyCmaes>self.challenger()) or (
            self.left() < 2.0 * self.reserve() + 1.0
        )

    cdef bint is_time_to_close(self) noexcept nogil:
        return self.left() < self.reserve() + 1.0 or (<NoisyCmaes>self.champion()).over

    cdef void challenge_or_refine(self) noexcept nogil:
        cdef bint over = (<NoisyCmaes>self.champion()).over
        cdef bint agreed = self.starts >= 3.0 + 3.0 * self.differing
        cdef double next_cost = GROWTH * self.spent / self.starts
        cdef bint fits = self.spent + next_cost < 0.3 * (self.spent + self.left())
        if self.left() < 3.0 * self.reserve() + 1.0:
            return
        if (fits and not agreed) or (over and not self.problem.open_ended):
            self.start_run(<NoisyCmaes>self.challenger())
            self.stage = CHALLENGING
        elif self.problem.open_ended and (over or not self.deadline):
            self.deadline = max(2.0 * self.spent, LEAST_BUDGET * self.problem.dim)
            if over:
                self.deadline = self.spent + 20.0

    cdef void review(self, Search search) noexcept nogil:
        self.spent += search.spent
        if search is self.audit and not self.closing and self.is_below_target(self.audit.first):
            self.reached_at = self.spent
        if search is self.race:
            self.swapped ^= self.race.second_is_better()
            self.differing += self.race.is_decided() and self.problem.distance(
                self.race.first.point, self.race.second.point
            ) > 0.05
            self.stage = LEADING

    # Each of these starts a search

    cdef void start_run(self, NoisyCmaes run) noexcept nogil:
        """The first from the best point so far, and the others anywhere."""
        cdef double budget = self.left(), usual = self.shape.usual
        cdef double size = usual * portable_pow(GROWTH, min(self.starts, 20.0))
        run.transform.draw(LINEAR, NULL, 100.0)
        if self.starts:
            self.problem.ops.scatter(run.rows, 1, &run.transform.region, self.problem.rng)
            run.transform.to_plain(self.point, run.rows)
        else:
            copy(self.point, self.problem.best, self.problem.dim)
        size = max(min(size, budget / (7.5 * (self.problem.dim + 10.0))), usual)
        run.budget = budget
        run.start_from(self.point, RADIUS, 2 * <int>(0.5 * min(size, run.room)))
        self.starts += 1.0

    cdef int resume(self, NoisyCmaes run) noexcept nogil:
        cdef double spared = self.reserve() * (1.0 if self.stage == LEADING else 2.0)
        cdef double quota = self.audit_due() - self.spent
        run.resume(
            quota if quota > 0.0 else INFINITY, spared + self.problem.left - self.left(),
            self.spent + self.left(),
        )
        return self.launch(run, 0, 1.0)

    cdef void enter(self, Moments tally, NoisyCmaes run) noexcept nogil:
        run.answer(self.point)
        tally.start(self.point, run.proven)

    cdef int start_race(self) noexcept nogil:
        self.enter(self.race.first, <NoisyCmaes>self.champion())
        self.enter(self.race.second, <NoisyCmaes>self.challenger())
        self.race.quota = min(
            max(0.1 * (<NoisyCmaes>self.challenger()).cost, 16.0), self.left() - self.reserve()
        )
        self.race.wins, self.stage = 0.0, RACING
        return self.launch(self.race, 0, 1.0)

    cdef void open_audit(self) noexcept nogil:
        if self.audit.first.count >= 2.0 and not self.audit.first.violation:
            self.earlier.become(self.audit.first)
        self.enter(self.audit.first, <NoisyCmaes>self.champion())
        self.audited_at = self.spent

    cdef void close(self) noexcept nogil:
        if not self.closing:
            self.open_audit()
        self.closing = True

    cdef int start_audit(self, double quota) noexcept nogil:
        self.audit.quota = quota
        return self.launch(self.audit, 0, 1.0)

    # With many points under way, most belong to no request

    cdef void fill(self, double* point) noexcept nogil:
        if self.stage == LEADING and self.left() < self.reserve() + 1.0:
            self.close()
        if self.closing:
            copy(point, self.audit.first.point, self.problem.dim)
        elif self.stage == SAMPLING or (<NoisyCmaes>self.runner()).over:
            Plan.fill(self, point)
        else:
            (<NoisyCmaes>self.runner()).draw(point)

    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil:
        self.spent += 1.0
        if not (self.one.offer(point, score) or self.other.offer(point, score)) and self.closing:
            self.audit.first.offer(point, score)

    # What it has found

    cdef bint is_below_target(self, Moments tally) noexcept nogil:
        return not tally.violation and tally.mean + SURE * tally.error() <= self.target

    cdef bint finished(self) noexcept nogil:
        """The values that met the target were chosen for it, so the answer is audited again."""
        return Plan.finished(self) or (self.is_audited() and self.audit.first.mean <= self.target)

    cdef bint is_audited(self) noexcept nogil:
        return self.closing and 0.0 < self.reached_at <= self.spent - self.reserve()

    cdef bint convinced(self) noexcept nogil:
        return self.closing and 0.0 < self.deadline <= self.spent

    def estimate(self):
        cdef Moments tally = self.audit.first
        if self.earlier.count and (tally.count < 2.0 or tally.violation):
            tally = self.earlier
        if not tally.count or Plan.finished(self):
            return None
        return [tally.point[d] for d in range(self.problem.stride)], tally.mean, tally.error()

    def findings(self):
        cdef bint is_over = (<NoisyCmaes>self.champion()).over
        return Plan.findings(self) | {
            "noise_limited": self.problem.open_ended and self.convinced() and not is_over
        }
