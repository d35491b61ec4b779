"""`auto`: which search takes the next turn, with what size and what share of the budget.

A run opens with a sample, a descent from its best point, mutation of the result and a larger
descent. Then the flock gets most of the budget, and restarts get the rest.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_log, portable_pow
from fastglpso._core.methods.auto.descent cimport Descent
from fastglpso._core.methods.auto.flock cimport Flock
from fastglpso._core.methods.auto.mutation cimport Mutation
from fastglpso._core.methods.auto.turn cimport BEST, FOUND, Turn
from fastglpso._core.methods.method cimport Method, Progress
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport draw_uniform

cdef enum:  # the kinds of turn; checkpoints store these numbers
    SAMPLE
    WIDE      # a descent over the whole box, each with larger batches than the last
    NARROW    # a descent with small batches and a small radius
    POLISH    # a descent from the best point, to finish what another search left
    MUTATION
    FLOCK

# Radii are shares of the box's width, and budgets are evaluations per variable.
cdef double WIDE_RADIUS = 0.2
cdef double POLISH_RADIUS = 0.003
cdef double GROWTH = 3.0            # of the batch, from one wide descent to the next
cdef double NARROW_SHARE = 0.4      # narrow descents get this much of what wide ones spent
cdef double OPENING_SHARE = 0.1    # of the budget, for each descent before the flock
cdef double DESCENT_BUDGET = 1000   # about what a descent needs on a hard, smooth problem
cdef double FLOCK_SHARE = 0.75
cdef double FLOCK_BUDGET = 1000     # the least that it is worth starting with
cdef double FLOCK_SIZE = 0.3
cdef double PRE = 2
cdef double DEBUG = 0

# Evidence that the best point is the optimum. The same value elsewhere may only be a plateau.
cdef int SAME_OPTIMUM = 3, SAME_VALUE = 1, CONVINCED = 6


def _tune(d):
    global WIDE_RADIUS, POLISH_RADIUS, GROWTH, NARROW_SHARE, OPENING_SHARE, FLOCK_SHARE, FLOCK_SIZE, PRE, DEBUG
    WIDE_RADIUS, POLISH_RADIUS, GROWTH, NARROW_SHARE = d.get("r", .2), d.get("pr", .003), d.get("grow", 3), d.get("narrow", .4)
    OPENING_SHARE, FLOCK_SHARE, FLOCK_SIZE, PRE, DEBUG = d.get("open", .1), d.get("fshare", .75), d.get("fsize", .3), d.get("pre", 2), d.get("debug", 0)


cdef class Auto(Method):
    cdef Turn turn
    cdef Descent descent
    cdef Mutation mutation
    cdef Flock flock

    cdef double[:, ::1] batches      # two that alternate, so the last one stays readable
    cdef Score[::1] last_scores
    cdef public int side, count, last_count
    cdef public int kind
    cdef public bint finished        # whether the search ended its turn itself
    cdef public bint open_ended      # whether the run ends on convergence
    cdef public bint mutation_due, polish_due
    cdef public bint varied          # whether any two points have differed in score
    cdef public int wides, flocks, evidence
    cdef public double wide_spent, narrow_spent

    cdef int fixed_size              # the caller's swarm_size, or 0
    cdef int least_size
    cdef bint uses_descent, uses_mutation, uses_flock, uses_restarts  # off only in an ablation

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        cdef int dim = self.box.dim, starts = 0 if self.starts is None else self.starts.shape[0]
        cdef double usual = max(8.0, 4.0 + 3.0 * portable_log(dim))
        # Where generations are scarcer than evaluations, each should hold more.
        if plan.generations_left < INFINITY:
            usual = min(4.0 * usual, max(usual, plan.evaluations_left / (plan.generations_left + 1)))
        self.fixed_size, self.least_size = size, size or 2 * <int>(0.5 * usual)
        # Independent of the budget, so that a longer run needs no more memory.
        self.capacity = size or max(min(30 * dim, (1 << 18) // self.box.stride), 128, starts)
        if not size and self.box.stride > 1 << 12:
            self.capacity = max(min(128, 2 * self.least_size), self.least_size, starts)
        self.count = self.least_size
        if plan.evaluations_left < INFINITY:
            self.count = self.batch_size(plan.evaluations_left / 500.0)
        self.count = max(self.count, starts)

        self.turn, self.descent, self.mutation, self.flock = Turn(), Descent(), Mutation(), Flock()
        self.turn.attach(arena, self.box)
        self.turn.tol, self.turn.atol = options["tol"], options["atol"]
        self.descent.attach(self, self.turn, arena)
        self.mutation.attach(self, self.turn, arena)
        self.flock.attach(self, self.turn, arena)
        self.batches = arena.matrix("auto.batches", 2 * self.capacity, self.box.stride)
        self.last_scores = arena.scores("auto.last_scores", self.capacity)
        arena.keep("auto", self, {
            "side": 1, "count": (4, self.capacity), "last_count": self.capacity, "kind": FLOCK,
            "finished": None, "open_ended": None, "mutation_due": None, "polish_due": None,
            "varied": None, "wides": None, "flocks": None, "evidence": None, "wide_spent": None,
            "narrow_spent": None,
        })
        without = options.get("_without", "").split(",")
        self.uses_descent, self.uses_flock = "descent" not in without, "flock" not in without
        self.uses_mutation = self.mutation_due = "mutation" not in without
        self.uses_restarts = "restarts" not in without
        self.descent.correlated &= "correlation" not in without
        return 0

    cdef int batch_size(self, double wanted) noexcept nogil:
        """An even size, for mirrored pairs and for two workers, within the limits."""
        return max(self.least_size, 2 * <int>(0.5 * min(wanted, self.capacity)))

    cdef double* rows(self, int side) noexcept nogil:
        return &self.batches[side * self.capacity, 0]

    cdef const double* batch(self) noexcept nogil:
        return self.rows(self.side)

    cdef int propose(self, const Progress* progress) noexcept nogil:
        cdef double* rows = self.rows(self.side)
        self.open_ended = progress.until_converged
        if self.finished or (progress.t >= self.turn.end and not self.may_overrun()):
            self.review()
            self.begin_turn(progress)
        self.turn.t = min(max((progress.t - self.turn.start) / (self.turn.end - self.turn.start), 0), 1)
        if self.kind == SAMPLE:
            self.ops.scatter(rows, self.count, &self.box, self.rng)
            self.place_starts(rows)
        elif self.kind == MUTATION:
            self.mutation.propose(rows, self.count)
        elif self.kind == FLOCK:
            self.tighten_slack(self.turn.t)
            self.count = self.batch_size(self.flock.size + 1)
            self.flock.propose(rows, self.count)
        else:
            self.tighten_slack(max(self.turn.t, self.turn.age / (100.0 + 60.0 * self.box.dim)))
            self.descent.propose(rows, self.count)
        return self.count

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        cdef double* rows = self.rows(self.side)
        cdef bint progressed = self.turn.note(rows, scores, count)
        if self.kind == SAMPLE:
            self.open_slack(scores, count)
            self.finished = True
        elif self.kind == MUTATION:
            self.mutation.accept(rows, scores, count)
            self.finished = self.mutation.is_over()
        elif self.kind == FLOCK:
            self.flock.accept(rows, scores, count, self.slack)
            self.finished = self.slack == 0.0 and self.flock.is_over()
        else:
            self.descent.accept(rows, scores, count, self.slack)
            # With a budget to spend, the best optimum is refined to the last bit.
            self.finished = self.descent.is_over(
                scores, count, progressed or self.slack > 0.0,
                not self.open_ended and (self.kind == POLISH or self.turn.leads()),
            )
        if not self.varied:
            self.varied = not level(scores, count, 0.0, 0.0)
        # What the caller sees as the population: this batch, led by the best point.
        memcpy(&self.last_scores[0], scores, count * sizeof(Score))
        memcpy(rows, &self.turn.points[BEST, 0], self.box.stride * sizeof(double))
        self.last_scores[0] = self.turn.scores[BEST]
        self.last_count, self.side = count, 1 - self.side
        return True

    cdef bint may_overrun(self) noexcept nogil:
        """Once the flock has had its turn, a descent that holds the best point runs to its end."""
        return self.kind < MUTATION and self.flocks > 0 and self.turn.leads()

    cdef void review(self) noexcept nogil:
        """Draw the lessons of the turn that ended."""
        cdef bint leads = self.turn.leads(), same = self.turn.same_optimum()
        if DEBUG:
            with gil:
                print(["sample", "wide", "narrow", "polish", "mutation", "flock"][self.kind], self.count, int(self.turn.spent), self.turn.age, self.turn.scores[FOUND].value, self.descent.radius(), self.descent.least_pivot, self.descent.idle, self.evidence)
        self.wide_spent += self.turn.spent * (self.kind == WIDE and self.wides > 1)
        self.narrow_spent += self.turn.spent * (self.kind == NARROW)
        if leads and not (same or self.turn.same_value()):
            self.evidence = 0
            # Where mutation has helped once, it may help each new optimum too.
            if self.kind != MUTATION and self.kind != POLISH and self.mutation.helped:
                self.mutation_due = True
        elif self.kind == WIDE or self.kind == FLOCK:  # the others start near the best point
            self.evidence += SAME_OPTIMUM if same else SAME_VALUE * self.turn.same_value()
        if self.kind == MUTATION:
            self.polish_due |= self.mutation.helped
        elif leads:
            self.polish_due = not self.finished or (self.kind == FLOCK and not self.open_ended)

    cdef void begin_turn(self, const Progress* progress) noexcept nogil:
        """Choose the next search. `left` is the budget that is left, per variable."""
        cdef double left = min(
            progress.evaluations_left, progress.generations_left * self.least_size, 1e12
        ) / self.box.dim
        cdef bint flock_ahead = self.uses_flock and not self.flocks and (
            FLOCK_SHARE * left > FLOCK_BUDGET
        )
        cdef double share = OPENING_SHARE if flock_ahead else 1.0
        self.count, self.slack, self.finished = self.least_size, self.first_slack, False
        if self.uses_descent and self.polish_due and (self.kind == MUTATION or not flock_ahead):
            share = self.start_polish(left)
        elif self.mutation_due and (self.kind != SAMPLE or not self.uses_descent):
            self.kind, self.mutation_due, self.slack, share = MUTATION, False, 0.0, 0.4
            self.mutation.start()
        elif not self.uses_descent or (flock_ahead and self.wides >= PRE) or (
            self.uses_flock and self.flocks and self.wides >= 2 + 3 * self.flocks
            and FLOCK_SHARE * left > FLOCK_BUDGET * self.flocks
        ):
            share = self.start_flock(left)
        elif self.flocks and not self.uses_restarts:
            share = self.start_flock(left)
        elif self.flocks and self.narrow_spent < NARROW_SHARE * self.wide_spent and (
            self.evidence < SAME_OPTIMUM or not self.open_ended
        ):
            share = self.start_narrow(left)
        else:
            share = max(share, DESCENT_BUDGET / left) if self.kind == SAMPLE else share
            self.start_wide(left)
        self.turn.begin(progress.t, share)

    cdef double* anywhere(self) noexcept nogil:
        self.ops.scatter(self.rows(self.side), 1, &self.box, self.rng)
        return self.rows(self.side)

    cdef void start_wide(self, double left) noexcept nogil:
        cdef double n = self.box.dim, generations = 7.5 * (n + 10.0)  # that one needs at least
        self.count = self.batch_size(min(
            self.least_size * portable_pow(GROWTH, self.wides) + 0.5, left * n / generations
        ))
        self.descent.begin(
            &self.turn.points[BEST, 0] if self.kind == SAMPLE else self.anywhere(), WIDE_RADIUS
        )
        self.kind, self.wides = WIDE, min(self.wides + 1, 1 << 30)

    cdef double start_narrow(self, double left) noexcept nogil:
        """Half of them hop from the best point, and half start anywhere."""
        cdef double shrink = portable_pow(0.1, draw_uniform(self.rng))
        if draw_uniform(self.rng) < 0.5:
            self.descent.begin(&self.turn.points[BEST, 0], 0.5 * WIDE_RADIUS * shrink)
        else:
            self.descent.begin(self.anywhere(), WIDE_RADIUS * shrink * shrink)
        self.kind = NARROW
        return max(OPENING_SHARE, 0.3 * DESCENT_BUDGET / left)

    cdef double start_polish(self, double left) noexcept nogil:
        cdef double radius = POLISH_RADIUS, share = 0.03 if self.kind == MUTATION else 0.5
        if self.kind == FLOCK and self.turn.leads():
            radius = min(max(self.flock.radius(), 1e-12), radius)
        self.descent.begin(&self.turn.points[BEST, 0], radius)
        self.kind, self.polish_due, self.slack = POLISH, False, 0.0
        return max(share, 0.3 * DESCENT_BUDGET / left)

    cdef double start_flock(self, double left) noexcept nogil:
        """Its size and its generations both grow as the square root of its budget."""
        cdef double n = self.box.dim
        cdef double budget = FLOCK_SHARE * left if self.uses_descent else left
        budget = min(budget, 1000.0 * self.capacity / n)
        if self.open_ended and not self.flocks:  # most problems need no more
            budget = min(budget, FLOCK_BUDGET)
        self.flock.start(self.batch_size(max(40.0, FLOCK_SIZE * n * sqrt(budget))))
        self.kind, self.flocks = FLOCK, min(self.flocks + 1, 1 << 28)
        return budget / left

    cdef bint converged(self) noexcept nogil:
        return (
            self.evidence >= CONVINCED and self.kind != FLOCK and self.varied
            and self.turn.scores[BEST].violation == 0.0
            and (self.flocks > 0 or self.wides > 3)
        )

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        rows[0], scores[0] = self.rows(1 - self.side), &self.last_scores[0]
        return self.last_count
