"""`auto`: which search takes the next turn, with what size and what share of the budget.

A run opens with a sample, a descent from its best point, mutation of the result and a larger
descent. Then the flock gets most of the budget, and restarts get the rest. Each new best point is
finished by the slope search and, where that cannot, by one more descent.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_log, portable_pow
from fastglpso._core.methods.auto.descent cimport Descent
from fastglpso._core.methods.auto.flock cimport Flock
from fastglpso._core.methods.auto.mutation cimport Mutation
from fastglpso._core.methods.auto.slope cimport Slope
from fastglpso._core.methods.auto.turn cimport BEST, Turn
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
    SLOPE

# Radii are shares of the box's width, and budgets are evaluations per variable.
cdef double WIDE_RADIUS = 0.2
cdef double POLISH_RADIUS = 0.003
cdef double GROWTH = 3.0            # of the batch, from one wide descent to the next
cdef double NARROW_SHARE = 0.4      # narrow descents get this much of what wide ones spent
cdef double OPENING_SHARE = 0.1     # of the budget, for each descent before the flock
cdef double FINISHING_SHARE = 0.03  # the same, for finishing what it found
cdef double DESCENT_BUDGET = 1000   # about what a descent needs on a hard, smooth problem
cdef double MOST_SHARE = 0.75       # that the flock or the first descent takes; the rest finishes
cdef double FLOCK_BUDGET = 1000     # the least that it is worth starting with
cdef double FLOCK_SIZE = 0.3        # per variable, times the square root of its budget

# Evidence that the best point is the optimum. The same value elsewhere may only be a plateau.
cdef int SAME_OPTIMUM = 3, SAME_VALUE = 1, CONVINCED = 6


cdef class Auto(Method):
    cdef Turn turn
    cdef Descent descent
    cdef Slope slope
    cdef Mutation mutation
    cdef Flock flock

    cdef double[:, ::1] batches      # two that alternate, so the last one stays readable
    cdef Score[::1] last_scores
    cdef public int side, count, last_count
    cdef public int kind
    cdef public bint finished        # whether the search ended its turn itself
    cdef public bint open_ended      # whether the run ends on convergence
    cdef public bint slope_due, mutation_due, polish_due
    cdef public bint resumable       # whether the last descent was cut short near the best point
    cdef public bint varied          # whether any two points have differed in score
    cdef public int wides, flocks, evidence
    cdef public double wide_spent, narrow_spent

    cdef int fixed_size              # the caller's swarm_size, or 0
    cdef int least_size
    cdef bint uses_slope             # its axes take D^2 numbers, as the descent's correlation does
    cdef bint uses_descent, uses_flock, uses_restarts  # off only in an ablation

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        cdef int dim = self.box.dim, starts = 0 if self.starts is None else self.starts.shape[0]
        cdef double usual = max(8.0, 4.0 + 3.0 * portable_log(dim))
        # Where generations are scarcer than evaluations, each should hold more.
        if plan.generations_left < INFINITY:
            usual = min(max(plan.evaluations_left / (plan.generations_left + 1), usual), 4 * usual)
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
        self.slope = Slope()
        if self.descent.correlated:
            self.slope.attach(self, self.turn, arena)
        self.batches = arena.matrix("auto.batches", 2 * self.capacity, self.box.stride)
        self.last_scores = arena.scores("auto.last_scores", self.capacity)
        arena.keep("auto", self, {
            "side": 1, "count": (4, self.capacity), "last_count": self.capacity,
            "kind": SLOPE if self.descent.correlated else FLOCK, "finished": None,
            "open_ended": None, "slope_due": None, "mutation_due": None, "polish_due": None,
            "resumable": None, "varied": None, "wides": 1 << 30, "flocks": 1 << 28,
            "evidence": CONVINCED, "wide_spent": None, "narrow_spent": None,
        })
        without = options.get("_without", "")
        self.uses_descent, self.uses_flock = "descent" not in without, "flock" not in without
        self.uses_slope = self.descent.correlated and "slope" not in without
        self.uses_restarts, self.mutation_due = "restarts" not in without, "mutation" not in without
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
        self.turn.set_time(progress.t)
        if self.kind == SAMPLE:
            self.ops.scatter(rows, self.count, &self.box, self.rng)
            self.place_starts(rows)
        elif self.kind == SLOPE:
            self.count = self.batch_size(self.slope.wanted())
            self.slope.propose(rows, self.count)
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
        elif self.kind == SLOPE:
            self.slope.accept(rows, scores, count)
            self.finished = self.slope.is_over()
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

    cdef bint is_descent(self) noexcept nogil:
        return WIDE <= self.kind <= POLISH

    cdef bint may_overrun(self) noexcept nogil:
        """Once the flock has had its turn, a descent that holds the best point runs to its end."""
        return self.is_descent() and self.flocks > 0 and self.turn.leads()

    cdef void review(self) noexcept nogil:
        """Draw the lessons of the turn that ended."""
        cdef bint leads = self.turn.leads(), same = self.turn.same_optimum()
        self.wide_spent += self.turn.spent * (self.kind == WIDE and self.wides > 1)
        self.narrow_spent += self.turn.spent * (self.kind == NARROW)
        if leads and not (same or self.turn.same_value()):
            self.evidence = 0
            # Where mutation has helped once, it may help each new optimum too.
            self.mutation_due |= self.mutation.helped and self.kind in (WIDE, NARROW, FLOCK)
        elif self.kind in (WIDE, FLOCK):  # the others start near the best point
            self.evidence += SAME_OPTIMUM if same else SAME_VALUE * self.turn.same_value()
            self.evidence = min(self.evidence, CONVINCED)

        if self.is_descent():
            self.resumable = leads and not self.finished
        elif leads:
            self.resumable &= self.turn.shift() <= self.descent.radius()
        if self.kind == SLOPE:
            self.slope_due = False
            self.polish_due |= not self.finished
        elif self.kind == MUTATION:
            self.slope_due |= self.mutation.helped
            self.polish_due |= self.mutation.helped
        elif self.kind == SAMPLE:  # its best may be an x0 that the first descent does not beat
            self.slope_due = self.polish_due = True
        elif leads:
            self.slope_due = not same
            self.polish_due = not self.finished or (self.kind == FLOCK and not self.open_ended)
        if self.kind == FLOCK:  # work that had to wait for it
            self.slope_due |= self.polish_due

    cdef void begin_turn(self, const Progress* progress) noexcept nogil:
        """Choose the next search. `left` is the budget that is left, per variable."""
        cdef double left = min(
            progress.evaluations_left, progress.generations_left * self.least_size, 1e12
        ) / self.box.dim
        cdef bint flock_fits = self.uses_flock and (
            MOST_SHARE * left > FLOCK_BUDGET * max(self.flocks, 1)
        )
        cdef bint opening = flock_fits and not self.flocks
        cdef double share
        self.count, self.slack, self.finished = self.least_size, self.first_slack, False
        if self.uses_descent and not self.wides:
            share = self.start_wide(left, opening)
        elif self.uses_slope and self.slope_due and self.turn.scores[BEST].violation == 0.0:
            share = self.start_slope(left, opening)
        elif self.uses_descent and self.polish_due and (
            not opening or (self.mutation.helped and self.wides == 1)
        ):
            share = self.start_polish(left, opening)
        elif self.mutation_due:
            self.kind, self.mutation_due, self.slack, share = MUTATION, False, 0.0, 0.4
            self.mutation.start()
        elif (flock_fits and self.wides >= 2 + 3 * self.flocks) or not self.uses_descent or (
            self.flocks and not self.uses_restarts
        ):
            share = self.start_flock(left)
        elif self.flocks and self.narrow_spent < NARROW_SHARE * self.wide_spent and (
            self.evidence < SAME_OPTIMUM or not self.open_ended
        ):
            share = self.start_narrow(left)
        else:
            share = self.start_wide(left, opening)
        self.turn.begin(progress.t, share)

    cdef double* anywhere(self) noexcept nogil:
        self.ops.scatter(self.rows(self.side), 1, &self.box, self.rng)
        return self.rows(self.side)

    # Each of these starts a search, and returns its share of the budget that is left.

    cdef double start_wide(self, double left, bint opening) noexcept nogil:
        cdef double n = self.box.dim, generations = 7.5 * (n + 10.0)  # that one needs at least
        cdef double share = OPENING_SHARE if opening else 1.0
        self.count = self.batch_size(min(
            self.least_size * portable_pow(GROWTH, self.wides) + 0.5, left * n / generations
        ))
        if self.wides:
            self.descent.begin(self.anywhere(), WIDE_RADIUS)
        else:
            self.descent.begin(&self.turn.points[BEST, 0], WIDE_RADIUS)
            share = min(max(share, DESCENT_BUDGET / left), MOST_SHARE)
        self.kind, self.wides = WIDE, min(self.wides + 1, 1 << 30)
        return share

    cdef double start_narrow(self, double left) noexcept nogil:
        """Half of them hop from the best point, and half start anywhere."""
        cdef double shrink = portable_pow(0.1, draw_uniform(self.rng))
        if draw_uniform(self.rng) < 0.5:
            self.descent.begin(&self.turn.points[BEST, 0], 0.5 * WIDE_RADIUS * shrink)
        else:
            self.descent.begin(self.anywhere(), WIDE_RADIUS * shrink * shrink)
        self.kind = NARROW
        return max(OPENING_SHARE, 0.3 * DESCENT_BUDGET / left)

    cdef double start_slope(self, double left, bint opening) noexcept nogil:
        self.slope.start()
        self.kind, self.slack = SLOPE, 0.0
        return max(FINISHING_SHARE if opening else 0.5, DESCENT_BUDGET / left)

    cdef double start_polish(self, double left, bint opening) noexcept nogil:
        cdef double radius = POLISH_RADIUS
        if self.flock.holds(&self.turn.points[BEST, 0]):
            radius = min(max(self.flock.radius(), 1e-12), radius)
        if not self.resumable:
            self.descent.begin(&self.turn.points[BEST, 0], radius)
        self.kind, self.polish_due, self.slack = POLISH, False, 0.0
        return max(FINISHING_SHARE if opening else 0.5, 0.3 * DESCENT_BUDGET / left)

    cdef double start_flock(self, double left) noexcept nogil:
        """Its size and its generations both grow as the square root of its budget."""
        cdef double n = self.box.dim
        cdef double budget = MOST_SHARE * left if self.uses_descent else left
        budget = min(budget, 1000.0 * self.capacity / n)
        if self.open_ended and not self.flocks:  # most problems need no more
            budget = min(budget, FLOCK_BUDGET)
        # Where mutation has helped, single variables have local minima of their own.
        self.flock.start(
            self.batch_size(max(40.0, FLOCK_SIZE * n * sqrt(budget))), self.mutation.helped
        )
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
