"""`auto`: fills each batch from the searches that are under way, and takes the scores back to them.

A batch is usually one request of the lead search. Where more points are wanted, or one at a time,
each gets a ticket that names its search, request and row.
"""

from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int64_t

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.elite cimport Elite
from fastglpso._core.auto.noise.noisy cimport Noisy
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.plan cimport Plan, Shape
from fastglpso._core.auto.policy.origins cimport count_parts
from fastglpso._core.auto.policy.portfolio cimport Portfolio
from fastglpso._core.auto.problem cimport CHOICE, Problem
from fastglpso._core.auto.search cimport CUT, Search
from fastglpso._core.elementary cimport portable_log
from fastglpso._core.feasibility.conditions cimport Conditions
from fastglpso._core.linear_algebra cimport clear, clip, copy
from fastglpso._core.methods.method cimport FOREIGN, NO_POINT, Method, Progress
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport Score

import numpy as np

from fastglpso._core.auto.policy.rows import Traits, make_table

cdef enum:
    TICKETED = -1        # a batch's source, where it is not one search
    ASYNCHRONOUS = 64    # the width that is planned for when any number of points may be out
    IN_STEP = 8          # points in a batch where local searches run side by side
    UNCLAIMED = 1        # the ticket of a point of ours that no search waits for

cdef double NARROWING = 0.05  # how much of the width is forgotten with each point that goes out


cdef class Auto(Method):
    cdef Problem problem
    cdef Optima optima
    cdef readonly Plan plan
    cdef Elite elite
    cdef Shape shape
    cdef str without
    cdef dict options
    cdef bint noisy, in_step

    cdef int fixed_size              # the caller's swarm_size, or 0
    cdef int generation              # points that make one
    cdef bint whole_generations      # whether a batch must not reach into the next
    cdef public double counted       # points of this generation so far
    cdef public double batches       # proposed in all
    cdef public int starts_used
    cdef public double out           # points from `issue` that are not back
    cdef public bint settled         # whether an earlier `auto` had converged, until the next batch
    cdef public double left          # the budget, in evaluations per variable

    cdef public bint has_old_estimate
    cdef double* old_estimate        # an earlier `auto`'s, of a noisy optimum: row, mean, error

    # The pending batch
    cdef public int source           # the search whose rows it is, or TICKETED
    cdef public int first            # the first of those rows
    cdef public bint in_place        # whether they needed no copy to `points`
    cdef public bint inherited       # whether it is from a checkpoint of an earlier `auto`
    cdef double* points
    cdef int64_t* tickets
    cdef double* spare_row           # the first point; later scratch

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        cdef int dim = self.box.dim, starts = 0 if self.starts is None else self.starts.shape[0]
        cdef double usual = max(8.0, 4.0 + 3.0 * portable_log(dim))
        cdef int generation = options.get("_generation") or 0
        self.fixed_size, self.whole_generations = size, generation > 0
        self.without, self.noisy = options.get("_without", ""), options.get("_noisy", False)
        self.options = options | {"_open_ended": plan.until_converged}
        self.shape.traced = options.get("_traced", False)
        self.shape.usual = 2 * <int>(0.5 * usual)
        # Where generations are scarcer than evaluations, each should hold more.
        if plan.generations_left < INFINITY:
            usual = clip(plan.evaluations_left / (plan.generations_left + 1), usual, 4 * usual)
        self.generation = size or generation or 2 * <int>(0.5 * usual)
        self.shape.width = ASYNCHRONOUS if options.get("_asynchronous") else size
        self.shape.budget = min(plan.evaluations_left, plan.generations_left * self.generation)
        self.shape.budget /= dim
        # Independent of the budget, so that a longer run needs no more memory.
        self.shape.room = max(min(30 * dim, (1 << 18) // self.box.stride), 128)
        if self.box.stride > 1 << 12:
            self.shape.room = max(min(128, 4 * <int>(0.5 * usual)), 2 * <int>(0.5 * usual))
        if options.get("_polish"):  # one local search needs neither a sample nor large batches
            self.shape.room = min(self.shape.room, max(2 * dim + 1, 8))
        elif starts and options.get("starts") == 1 and options.get("_residuals"):
            # Nor does one descent from x0, and fit_many clears these rows for every fit.
            self.shape.room = min(self.shape.room, max(2 * dim + 1, 2 * self.shape.usual))
        self.shape.sample = 1 if options.get("_polish") else min(self.shape.room, 128)
        self.capacity = size or max(self.shape.room, starts)

        self.problem, self.optima, self.elite = Problem(), Optima(), Elite()
        self.problem.attach(self, arena, options)
        self.problem.width = 0 if options.get("_asynchronous") else size
        self.optima.attach(self.problem, arena)
        self.elite.attach(
            arena, self.box.stride, self.generation, max(self.capacity, self.generation)
        )
        self.points = arena.numbers(
            "auto.points", (self.capacity + 1) * <Py_ssize_t>self.box.stride
        )
        self.spare_row = self.row(self.capacity)
        self.tickets = <int64_t*>arena.numbers("auto.tickets", self.capacity)
        self.begin()
        return 0

    cdef void begin(self) noexcept nogil:
        cdef const double* x0 = NULL if self.starts is None else &self.starts[0, 0]
        cdef int d
        self.problem.begin(self.box, x0)
        for d in range(self.box.dim):
            self.spare_row[d] = x0[d] if x0 else self.problem.anywhere(d)
        self.problem.round(self.spare_row)
        if self.plan is not None:
            self.plan.begin()

    cdef bint follows_constraints(self) noexcept nogil:
        return True

    cdef const double* first_row(self) noexcept nogil:
        """x0, or else a random point that the first batch will hold."""
        return self.spare_row

    cdef int constrain(self, Arena arena, Conditions conditions) except -1:
        self.problem.constrain(arena, conditions)
        self.plan = Noisy() if self.noisy else Portfolio(make_table(self.traits()))
        self.plan.attach(self.optima, arena, self.shape, self.without)
        self.plan.begin()
        self.in_step = not self.noisy and (<Portfolio>self.plan).table.rules.in_step
        self.old_estimate = arena.numbers("auto.old_estimate", self.box.dim + 2)
        arena.keep("plan", self.plan, {"lead": self.plan.count - 1})
        arena.keep("auto", self, {
            "counted": None, "starts_used": self.start_count(), "first": self.shape.room,
            "source": (TICKETED, self.plan.count - 1), "in_place": None, "inherited": None,
            "settled": None, "out": None, "left": None, "batches": None, "has_old_estimate": None,
        })
        self.source = TICKETED
        return 0

    cdef object traits(self):
        cdef Problem problem = self.problem
        cdef bint magnitudes = False
        cdef int choices = 0, d
        for d in range(problem.dim):
            choices += problem.kinds[d] == CHOICE
            magnitudes |= problem.has_magnitudes(d) and not problem.logs[d]
        return Traits(
            variables=problem.dim,
            reals=problem.reals,
            choices=choices,
            constraints=problem.constraints,
            residuals=problem.has_residuals,
            derivatives=problem.has_derivatives,
            magnitudes=magnitudes,
            parts=count_parts(problem),
            open_guess=problem.any_open and self.starts is not None,
            budget=self.shape.budget,
            open_ended=self.options["_open_ended"],
            targeted=self.options.get("_targeted", False),
            width=self.shape.width,
            starts=self.options.get("starts") or INFINITY,
            polish=self.options.get("_polish", False),
            without=self.without,
        )

    cdef inline double* row(self, Py_ssize_t i) noexcept nogil:
        return self.points + i * self.box.stride

    cdef inline int start_count(self) noexcept nogil:
        return self.problem.measured > 0 if self.starts is None else self.starts.shape[0]

    cdef void place_start(self, double* point, int k) noexcept nogil:
        cdef int d
        for d in range(self.box.dim):
            point[d] = self.spare_row[d] if self.starts is None else self.starts[k, d]
        self.problem.round(point)
        if self.problem.conditions is not None and self.problem.conditions.projection is not None:
            self.problem.conditions.projection.project(point)

    # Handing points out

    cdef void read_clock(self, const Progress* progress) noexcept nogil:
        self.problem.t, self.problem.open_ended = progress.t, progress.until_converged
        self.problem.left = clip(
            min(progress.evaluations_left, progress.generations_left * self.generation), 1.0, 1e12
        )
        self.left = self.problem.left / self.box.dim

    cdef bint is_out_of_time(self, Search search) noexcept nogil:
        """A search in step with others is not charged for the time in which it had to wait."""
        cdef double budget = self.shape.budget * self.box.dim
        return self.problem.t >= search.end and search.spent > 0.0 and not (
            self.in_step and search.spent < (search.end - search.start) * budget < INFINITY
            and (<Portfolio>self.plan).is_local(search)
        )

    cdef int waiting_rows(self, Search search) noexcept nogil:
        """How many of its rows can go out now. Between requests, it makes the next or ends."""
        if search.active and not search.wanted:
            if self.is_out_of_time(search) and not self.plan.may_overrun(search):
                search.ending = CUT
                self.retire(search)
            else:
                search.wanted, search.issued, search.received = search.propose(), 0, 0
                search.stamp = search.stamp + 1 if search.stamp < INT32_MAX else 1
        return search.wanted - search.issued if search.active else 0

    cdef int lead_rows(self) noexcept nogil:
        cdef int count = self.waiting_rows(<Search>self.plan.searches[self.plan.lead])
        if (<Search>self.plan.searches[self.plan.lead]).active:
            return count
        if self.plan.echo.is_due():
            self.plan.lead = self.plan.launch(self.plan.echo, 0, 1.0)
        else:
            self.plan.lead = self.plan.start_lead(self.left)
        return self.waiting_rows(<Search>self.plan.searches[self.plan.lead])

    cdef int propose(self, const Progress* progress) noexcept nogil:
        cdef int count = self.fixed_size or self.start_count() - self.starts_used, i
        self.read_clock(progress)
        self.source, self.in_place, self.settled = TICKETED, False, False
        self.batches += 1.0
        if self.noisy:  # a batch that the budget cuts is never accepted, and would lose the audit
            count = <int>min(count, self.problem.left)
        if not count:
            count = self.lead_rows()
            if self.in_step and 0 < count < IN_STEP:
                return self.gather_rows()
            if count > 0:
                return self.take_rows(<Search>self.plan.searches[self.plan.lead], count)
        for i in range(max(count, 1)):
            self.tickets[i] = self.next_point(self.row(i))
            self.problem.left = max(self.problem.left - self.noisy, 1.0)  # for the last audit
            if self.plan.exhausted():
                return i + 1
        return max(count, 1)

    cdef int gather_rows(self) noexcept nogil:
        """The lead's few rows, and as many of other searches as fill the batch."""
        cdef int most = IN_STEP, count = 0, k = self.plan.lead
        if self.whole_generations:
            most = <int>clip(self.generation - self.counted, 1.0, most)
        while k >= 0:
            self.tickets[count] = self.ticket_for(<Search>self.plan.searches[k], self.row(count))
            count += 1
            if count == most:
                break
            if (<Search>self.plan.searches[k]).issued == (<Search>self.plan.searches[k]).wanted:
                k = self.search_with_rows()
        return count

    cdef int take_rows(self, Search search, int count) noexcept nogil:
        cdef int i
        if self.in_step and (<Portfolio>self.plan).is_local(search):
            count -= count % IN_STEP  # the rest goes with the rows of other searches
        if self.whole_generations:
            count = <int>clip(self.generation - self.counted, 1.0, count)
        self.source, self.first = search.index, search.issued
        self.in_place = self.problem.reals == self.box.dim and not (
            search.transform.warped or search.repairs or self.plan.vets()
        )
        for i in range(0 if self.in_place else count):
            self.realize(search, self.row(i), self.first + i)
            if self.plan.exhausted():
                count = i + 1
                break
        search.issued += count
        return count

    cdef void realize(self, Search search, double* point, int i) noexcept nogil:
        search.realize(point, search.row(i))
        if self.plan.vet(point):
            search.transform.from_plain(search.row(i), point)

    cdef const double* batch(self) noexcept nogil:
        if self.in_place and self.source != TICKETED:
            return (<Search>self.plan.searches[self.source]).row(self.first)
        return self.points

    cdef int64_t issue(self, const Progress* progress, double* row) noexcept nogil:
        if self.plan.exhausted():
            return NO_POINT
        self.read_clock(progress)
        clear(row, self.box.stride)
        self.out += 1.0
        self.problem.width = max(self.out, self.problem.width - NARROWING)
        return self.next_point(row) or UNCLAIMED

    cdef int64_t next_point(self, double* point) noexcept nogil:
        """x0 first, then the lead's rows, then those of the other searches, then a new search's."""
        cdef int k = -1
        if self.starts_used < self.start_count():
            self.place_start(point, self.starts_used)
            self.starts_used += 1
            self.plan.vet(point)
            return FOREIGN
        # The lead starts from x0, so it waits for that value.
        if not (self.starts_used and self.elite.count == 0):
            k = self.plan.lead if self.lead_rows() > 0 else self.search_with_rows()
        if k >= 0:
            return self.ticket_for(<Search>self.plan.searches[k], point)
        self.plan.fill(point)
        self.plan.vet(point)
        return FOREIGN

    cdef int search_with_rows(self) noexcept nogil:
        cdef int k
        if self.plan.echo.is_due():  # the lead's turn may last to the end
            self.plan.launch(self.plan.echo, 0, 1.0)
        for k in range(self.plan.count):
            if self.waiting_rows(<Search>self.plan.searches[k]) > 0:
                return k
        k = self.plan.start_spare(self.left)
        return k if k >= 0 and self.waiting_rows(<Search>self.plan.searches[k]) > 0 else -1

    cdef int64_t ticket_for(self, Search search, double* point) noexcept nogil:
        self.realize(search, point, search.issued)
        search.issued += 1
        return <int64_t>search.stamp << 31 | search.index << 24 | (search.issued - 1)

    cdef double* wanted_jacobian(self, const double** row) noexcept nogil:
        cdef double* matrix = NULL
        cdef int k
        for k in range(self.plan.count):
            matrix = matrix or (<Search>self.plan.searches[k]).wanted_jacobian(row, False)
        return matrix

    cdef void took_jacobian(self) noexcept nogil:
        cdef const double* row
        cdef int k
        for k in range(self.plan.count):
            if (<Search>self.plan.searches[k]).wanted_jacobian(&row, True):
                return

    # Taking scores back

    cdef int expect_residuals(self, Arena arena, int count) except -1:
        self.problem.residuals = count
        for search in self.plan.owned:
            (<Search>search).expect_residuals(arena, count)
        return 0

    cdef double* outputs_at(self, int place) noexcept nogil:
        if self.source == TICKETED:
            return self.outputs_for(self.tickets[place])
        if self.first + place >= (<Search>self.plan.searches[self.source]).wanted:
            return NULL  # only from a damaged file
        return (<Search>self.plan.searches[self.source]).outputs_for(self.first + place)

    cdef double* outputs_for(self, int64_t ticket) noexcept nogil:
        cdef int k = self.owner_of(ticket)
        return NULL if k < 0 else (<Search>self.plan.searches[k]).outputs_for(ticket & 0xFFFFFF)

    cdef int owner_of(self, int64_t ticket) noexcept nogil:
        """The search that waits for this ticket's point, or -1."""
        cdef int k = ticket >> 24 & 127
        if ticket <= UNCLAIMED or k >= self.plan.count:
            return -1
        if not (<Search>self.plan.searches[k]).active:
            return -1
        if ticket >> 31 != (<Search>self.plan.searches[k]).stamp:
            return -1
        return k if ticket & 0xFFFFFF < (<Search>self.plan.searches[k]).issued else -1

    cdef const double* measured_at(self, int i) noexcept nogil:
        return &self.problem.conditions.values[i, 0] if self.problem.measured else NULL

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        cdef const double* measured = NULL
        cdef int i
        for i in range(count if self.problem.precision.watching and not self.inherited else 0):
            self.problem.precision.observe(scores[i].value, self.measured_at(i))
        if self.source != TICKETED:
            self.accept_rows(<Search>self.plan.searches[self.source], scores, count)
        for i in range(count if self.source == TICKETED else 0):
            if not self.inherited:
                measured = self.measured_at(i)
            self.deliver(self.tickets[i], self.row(i), scores[i], measured)
        self.inherited = False
        return self.count_points(count)

    cdef bint receive(
        self, int64_t ticket, const double* row, Score score, const double* measured
    ) noexcept nogil:
        self.out = max(self.out - (ticket != FOREIGN), 0.0)
        if self.problem.precision.watching:
            self.problem.precision.observe(score.value, measured)
        self.deliver(ticket, row, score, measured)
        return self.count_points(1)

    cdef bint count_points(self, int count) noexcept nogil:
        """Whether they end a generation."""
        self.counted += count
        if self.counted < self.generation and not (
            self.finished() or (self.problem.open_ended and self.converged())
        ):
            return False
        self.counted = 0.0
        return True

    cdef void accept_rows(self, Search search, const Score* scores, int count) noexcept nogil:
        cdef const double* points = self.batch()
        cdef Score* kept = search.scores + self.first
        cdef Py_ssize_t stride = self.box.stride, m = self.problem.measured, best, i
        count = min(count, search.room - self.first)
        if count <= 0:  # only from a damaged file
            return
        copy(<double*>kept, <const double*>scores, 2 * count)
        if m:
            copy(search.measured + self.first * m, self.measured_at(0), count * m)
        for i in range(count if search is self.plan.sample else 0):
            self.problem.learn_spreads(points + i * stride, kept[i].value, self.measured_at(i))
        for i in range(count if self.problem.constraints else 0):
            kept[i] = self.problem.rescore(kept[i], points + i * stride, self.measured_at(i))
        best = best_of(kept, count, 0.0)
        # The drop-ins, which count whole generations, show their population as a result.
        if self.elite.count < self.elite.size or self.whole_generations or not self.problem.varied:
            for i in range(count):
                if i != best:
                    self.note(points + i * stride, kept[i])
        self.note(points + best * stride, kept[best])
        search.note(points + best * stride, kept[best])
        self.count_received(search, count)

    cdef void deliver(
        self, int64_t ticket, const double* point, Score score, const double* measured
    ) noexcept nogil:
        cdef int k = self.owner_of(ticket)
        if measured or not self.problem.measured:
            if ticket <= UNCLAIMED or k == self.plan.sample.index:
                self.problem.learn_spreads(point, score.value, measured)
            score = self.problem.rescore(score, point, measured)
        self.note(point, score)
        if k < 0:
            self.plan.adopt(point, score, measured)
        else:
            self.deliver_to(
                <Search>self.plan.searches[k], ticket & 0xFFFFFF, point, score, measured
            )

    cdef void deliver_to(
        self, Search search, Py_ssize_t i, const double* point, Score score, const double* measured
    ) noexcept nogil:
        cdef Py_ssize_t m = self.problem.measured
        search.scores[i] = score
        if m and measured:
            copy(search.measured + i * m, measured, m)
        search.note(point, score)
        self.count_received(search, 1)

    cdef void note(self, const double* point, Score score) noexcept nogil:
        self.problem.note(point, score)
        self.elite.offer(point, score)

    cdef void count_received(self, Search search, int count) noexcept nogil:
        search.spent += count
        search.received = min(search.received + count, search.room)
        if search.received < search.wanted or not search.wanted:
            return
        search.accept()
        search.wanted = search.issued = search.received = 0
        if search.ending:
            self.retire(search)

    cdef void retire(self, Search search) noexcept nogil:
        search.active = False
        self.plan.log_turn(search)
        if search is not self.plan.echo:
            self.plan.review(search)

    # What it has found

    cdef bint converged(self) noexcept nogil:
        return self.settled or (
            self.plan.convinced() and not (self.plan.echo.is_due() or self.plan.echo.active)
        )

    cdef bint finished(self) noexcept nogil:
        return self.plan.finished() or (self.plan.exhausted() and not self.out)

    cdef bint failed(self) noexcept nogil:
        return self.plan.has_no_minimum()

    def findings(self):
        return self.plan.findings() | {"batches": self.batches}

    def optima_found(self):
        return self.optima.listing()

    def take_turns(self):
        return self.plan.take_turns()

    def aim_at(self, double target):
        """A noisy run's target, which its estimate must meet and not a single value."""
        (<Noisy?>self.plan).target = target

    def estimate(self):
        found = self.plan.estimate()
        if found is None and self.has_old_estimate and not self.finished():
            old = copy_rows(self.old_estimate, 1, self.box.dim + 2)[0].tolist()
            return old[:self.box.dim], old[self.box.dim], old[self.box.dim + 1]
        return found

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        rows[0], scores[0] = self.elite.rows, self.elite.scores
        return self.elite.count

    def stable_state(self, int proposed):
        """All that a later `auto` needs to go on, in a form that never changes."""
        cdef const double* batch = self.batch()
        cdef Py_ssize_t stride = self.box.stride, dim = self.box.dim, count = self.elite.count
        cdef Score best = self.problem.best_score[0]
        estimate = self.estimate()
        return {
            "pending": copy_rows(batch, proposed, stride)[:, :dim],
            "best": np.append(copy_rows(self.problem.best, 1, dim), (best.violation, best.value)),
            "population": copy_rows(self.elite.rows, count, stride)[:, :dim],
            "scores": copy_rows(<double*>self.elite.scores, count, 2),
            "estimate": np.hstack([estimate[0][:dim], estimate[1:]]) if estimate else np.empty(0),
            "progress": np.array([self.converged(), self.starts_used, self.counted], float),
        }

    def inherit(self, dict stable, int out):
        """Go on from the `stable_state` of another `auto`, which has so many points `out`."""
        cdef Py_ssize_t dim = self.box.dim, i, d
        cdef const double[:, :] pending = stable["pending"].reshape(-1, dim)
        cdef const double[:, :] points = np.vstack([
            stable["best"][:dim], stable["population"].reshape(-1, dim)
        ])
        cdef const double[:, :] scores = np.vstack([
            stable["best"][dim:], stable["scores"].reshape(len(points) - 1, 2)
        ])
        cdef Score score
        if pending.shape[0] > self.capacity:
            raise ValueError(f"it holds more than {self.capacity} points in a batch")
        if points.shape[0] - 1 > max(self.capacity, self.generation):
            raise ValueError(f"its population has more than {self.capacity} points")
        self.elite.size = max(self.elite.size, points.shape[0] - 1)
        for i in range(points.shape[0]):
            for d in range(dim):
                self.row(0)[d] = points[i, d]
            score = Score(scores[i, 0], scores[i, 1])
            if score.violation < INFINITY:
                self.problem.note(self.row(0), score)
                self.plan.adopt(self.row(0), score, NULL)
                self.problem.guessed = True
            if i:
                self.elite.append(self.row(0), score)
        for i in range(pending.shape[0]):
            self.tickets[i] = FOREIGN
            for d in range(dim):
                self.row(i)[d] = pending[i, d]
        for d in range(dim + 2 if len(stable["estimate"]) else 0):
            self.old_estimate[d] = stable["estimate"][d]
        self.has_old_estimate = len(stable["estimate"]) > 0
        self.source, self.inherited, self.out = TICKETED, pending.shape[0] > 0, out
        self.settled, starts_used, self.counted = stable["progress"]
        self.starts_used = <int>min(starts_used, self.start_count())


cdef object copy_rows(const double* rows, Py_ssize_t count, Py_ssize_t width):
    return np.array(<double[:count, :width]><double*>rows) if count else np.empty((0, width))
