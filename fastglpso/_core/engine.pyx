"""The main loop: propose, score, accept, and the one place that decides when to stop."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy, memset

from fastglpso._core.clock cimport now
from fastglpso._core.feasibility.constraints cimport Findings
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.score cimport Score
from fastglpso._core.scoring.scorer cimport count_scored, mark_unscored, part, to_array

import numpy as np

# A maxtime given beside another budget steers only once this share of it is gone, so a generous
# one leaves a seed's result as it is.
cdef double CLOCK_GRACE = 0.05

cdef enum:
    REFUSALS = 10  # use up maxfev like one evaluation, so that a run ends where all are refused


def follows_constraints(type machine not None):
    return (<Method?>machine.__new__(machine)).follows_constraints()


@cython.final
cdef class Engine:
    """Call `constrain` once before anything is proposed."""

    def __init__(
        self, Arena arena not None, Method method not None, int size, dict options,
        Decoder decoder, Budget budget, bint history, Layout layout=None,
    ):
        self.layout, self.best_row = layout, None
        self.arena, self.method, self.decoder, self.budget = arena, method, decoder, budget
        cdef Progress plan = Progress(0.0, 0.0, budget.maxfev, budget.maxiter, False)
        plan.until_converged = budget.until_converged
        method.prepare(arena, size, options, &plan)
        self.dim = method.box.dim if decoder is None else decoder.dim
        self.ledger = Ledger(arena, self.dim, method.capacity, history)
        self.values = arena.numbers(None, method.capacity)
        if decoder is not None:
            self.points = arena.numbers(None, <Py_ssize_t>method.capacity * self.dim)
        if layout is not None and not layout.has_residuals:
            self.best_row = arena.vector("ledger.row", 1 + layout.specs)
            self.best_row[:] = NAN
        self.started = now()

    def first_point(self):
        """The point that a method that follows constraints will propose first."""
        return self.point_of(self.method.first_row())

    def constrain(self, Constraint constraints, Conditions conditions, fill_jacobian, specs=None):
        """The `specs` are the last of the `conditions`, and no part of the chain."""
        cdef Py_ssize_t capacity = self.method.capacity
        cdef double[::1] tolerance
        self.constraints, self.conditions = constraints, conditions
        self.fill_jacobian, self.specs = fill_jacobian, specs
        if constraints is not None or specs is not None:
            self.has_guards = constraints is not None and constraints.has_guards
            self.violations = <Violation*>self.arena.numbers(
                None, capacity * (sizeof(Violation) // sizeof(double))
            )
        if conditions is not None:
            conditions.values = self.arena.matrix(
                "conditions.values", capacity, max(conditions.measured, 1)
            )
            tolerance = self.arena.vector("conditions.tolerance", conditions.tolerance.shape[0])
            tolerance[:] = conditions.tolerance
            conditions.tolerance = tolerance
            if constraints is not None:
                constraints.share_tolerance(tolerance)
            if specs is not None:
                self.specs.share_tolerance(tolerance[tolerance.shape[0] - self.layout.specs:])
        self.method.constrain(self.arena, conditions)

    def expect_residuals(self, int count):
        """Their number is known only once the objective has been called."""
        self.best_row = self.arena.vector("ledger.row", 1 + self.layout.specs + count)
        self.best_row[:] = NAN
        self.method.expect_residuals(self.arena, count)
        self.layout.residuals = count

    # When to stop

    cdef double spent(self) noexcept nogil:
        return self.ledger.nfev + self.ledger.refused // REFUSALS

    cdef int stop_reason(self, double time) noexcept nogil:
        cdef bint between_batches = self.ledger.proposed == 0
        cdef bint used_up = self.spent() >= self.budget.maxfev
        if self.ledger.is_empty():
            return RUNNING
        # How much of a batch is scored at once depends on the path, so these wait for its end.
        if between_batches or used_up:
            if self.ledger.feasible and self.ledger.fun <= self.budget.target:
                return TARGET
        if between_batches and self.method.finished():
            return CONVERGED
        if used_up:
            return MAXFEV
        if between_batches and self.ledger.generation_over:
            if self.ledger.nit >= self.budget.maxiter:
                return MAXITER
            if self.budget.until_converged and self.method.converged():
                return CONVERGED
        return MAXTIME if time - self.started >= self.budget.maxtime else RUNNING

    cdef Progress progress(self, double time) noexcept nogil:
        cdef Budget* budget = &self.budget
        cdef double nfev = self.spent(), nit = self.ledger.nit
        cdef double t = max(nfev / budget.maxfev, nit / max(budget.maxiter, 1.0))
        cdef double left = budget.maxfev - nfev
        cdef double spent = (time - self.started) / budget.maxtime
        cdef double grace = CLOCK_GRACE if min(budget.maxfev, budget.maxiter) < INFINITY else 0.0
        if spent > grace and nfev > 0:
            t = max(t, (spent - grace) / (1.0 - grace))
            left = min(left, max(nfev * (1.0 - spent) / spent, 1.0))
        return Progress(min(t, 1.0), nfev, left, budget.maxiter - nit, budget.until_converged)

    # From rows to points and their constraints

    cdef Batch rows(self, const double* rows, int count) noexcept nogil:
        return Batch(rows, self.method.box.stride, self.method.box.dim, count)

    cdef object point_of(self, const double* row):
        cdef double[::1] point
        if self.decoder is None:
            return to_array(self.rows(row, 1))[0]
        point = array = np.empty(self.dim)
        self.decoder.decode(self.rows(row, 1), &point[0])
        return array

    cdef int measure(self, Batch batch, Violation* violations, double* values) except -1 nogil:
        """`values` is NULL, or has rows like those of `conditions.values`."""
        cdef Py_ssize_t stride = self.conditions.values.shape[1] if values else 0
        memset(violations, 0, batch.count * sizeof(Violation))
        if self.constraints is None or batch.count <= 0:
            return 0
        return self.constraints.measure_all(batch, Findings(violations, values, stride))

    cdef int give_jacobians(self) except -1 nogil:
        cdef const double* row = NULL
        cdef double* matrix
        while self.fill_jacobian is not None:
            matrix = self.method.wanted_jacobian(&row)
            if matrix == NULL:
                break
            with gil:
                self.fill_jacobian(
                    self.point_of(row),
                    np.asarray(<double[:self.conditions.measured, :self.method.box.stride]>matrix),
                )
            self.method.took_jacobian()
        return 0

    # One batch

    cdef Batch pending(self) noexcept nogil:
        """All points of the pending batch."""
        if self.decoder is None:
            return self.rows(self.method.batch(), self.ledger.proposed)
        return Batch(self.points, self.dim, self.dim, self.ledger.proposed)

    cdef int prepare_batch(self, double time) except -1 nogil:
        """Make sure that there is a pending batch, with its points and their violations."""
        cdef Progress progress
        cdef int first = self.ledger.scored, count
        if self.ledger.proposed == 0:
            progress = self.progress(time)
            self.ledger.proposed = self.method.propose(&progress)
            self.prepared = False
        if self.prepared:
            return 0
        self.give_jacobians()
        if self.decoder is not None:
            self.decoder.decode(self.rows(self.method.batch(), self.ledger.proposed), self.points)
        if self.violations:
            count = self.ledger.proposed - first
            if not (self.has_guards or self.ledger.ahead):
                count = <int>max(min(<double>count, self.budget.maxfev - self.spent()), 0.0)
            self.measure(
                part(self.pending(), first, count), self.violations + first,
                NULL if self.conditions is None else &self.conditions.values[first, 0],
            )
        self.prepared = True
        return 0

    cdef int offer(self, double time) except -1 nogil:
        """Set `offered` to the pending points that need a value and fit the budget; count them."""
        cdef double count
        self.prepare_batch(time)
        if self.has_guards or self.ledger.ahead:
            return self.pick()
        self.first = self.ledger.scored
        count = min(<double>(self.ledger.proposed - self.first), self.budget.maxfev - self.spent())
        self.offered = part(self.pending(), self.first, <int>max(count, 0.0))
        return self.offered.count

    cdef int pick(self) except -1 nogil:
        """Offer a copy without the points that have scores, and enter those that are refused."""
        cdef Batch batch = self.pending()
        cdef const double* point
        cdef int count = 0, place
        if self.picked == NULL:
            with gil:
                self.places = self.arena.indices(None, self.method.capacity, 0)
                self.picked = self.arena.numbers(None, <Py_ssize_t>self.method.capacity * self.dim)
        for place in range(self.ledger.scored, batch.count):
            point = batch.rows + place * batch.stride
            if self.spent() + count >= self.budget.maxfev:
                break
            if self.ledger.has_score(place):
                continue
            if self.has_guards and self.violations[place].refused:
                if self.layout is not None:
                    self.take_row(
                        NULL, 0, self.violations + place, self.measured_at(place),
                        self.method.outputs_at(place),
                    )
                self.ledger.record_at(place, point, INFINITY, &self.violations[place])
            else:
                memcpy(self.picked + <Py_ssize_t>count * self.dim, point, self.dim * sizeof(double))
                self.places[count] = place
                count += 1
        self.first, self.offered = -1, Batch(self.picked, self.dim, self.dim, count)
        self.accept_if_whole()
        return count

    cdef void record(self, int count) noexcept nogil:
        """Enter the first `count` of `values`, but for those that were reported."""
        cdef int i
        if self.first != self.ledger.scored or self.ledger.ahead:
            for i in range(count):
                self.record_one(i, self.values[i])
        elif count and self.offered.count:
            self.ledger.record(
                part(self.offered, 0, count), self.values,
                self.violations + self.first if self.violations else NULL,
            )
            self.accept_if_whole()
        self.offered.count = 0

    cdef void record_one(self, int index, double value) noexcept nogil:
        self.record_row(index, &value, 1)

    cdef int place_of(self, int index) noexcept nogil:
        """In the pending batch, of an offered point. -1 if it has its score."""
        cdef int place
        if not 0 <= index < self.offered.count:
            return -1
        place = self.places[index] if self.first < 0 else self.first + index
        return -1 if self.ledger.has_score(place) else place

    cdef double* measured_at(self, int place) noexcept nogil:
        return NULL if self.conditions is None else &self.conditions.values[place, 0]

    cdef bint record_row(self, int index, const double* row, Py_ssize_t length) noexcept nogil:
        """A short row lacks its last parts. Returns whether this is the best point now."""
        cdef int place = self.place_of(index)
        cdef Violation* violation
        cdef double value = row[0]
        if place < 0:
            return False
        violation = self.violations + place if self.violations else NULL
        if self.layout is not None:
            value = self.take_row(
                row, length, violation, self.measured_at(place), self.method.outputs_at(place)
            )
        self.ledger.record_at(place, part(self.offered, index, 1).rows, value, violation)
        self.keep_if_best(row, length)
        self.accept_if_whole()
        return self.ledger.won

    cdef double take_row(
        self, const double* row, Py_ssize_t length, Violation* violation, double* measured,
        double* wanted,
    ) noexcept nogil:
        """Add its specs to `violation` and `measured`, fill `wanted`, and return its value."""
        cdef int specs = self.layout.specs, m = self.layout.residuals, k
        cdef double output
        if measured:
            measured += self.conditions.measured - specs
        for k in range(specs):
            output = row[1 + k] if 1 + k < length else NAN
            if violation.refused:  # only what kept it from the objective counts against it
                output = clip(0.0, self.specs.lower[k], self.specs.upper[k])
            self.specs.add(Findings(violation, measured, 0), 0, k, output)
        if wanted != NULL and (m > 0 or not self.layout.has_residuals):
            self.layout.extract(
                wanted, row, length, self.dim,
                NULL if self.decoder is None else &self.decoder.free[0], self.method.box.dim,
            )
        if m and length >= 1 + specs + m:
            return self.layout.total_loss(row + 1 + specs)
        return row[0] if length else INFINITY

    cdef void keep_if_best(self, const double* row, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t k
        if self.layout is not None and self.ledger.won and self.best_row is not None:
            for k in range(self.best_row.shape[0]):
                self.best_row[k] = row[k] if k < length else NAN
            self.best_row[0] = self.ledger.fun

    cdef int check_row(self, Py_ssize_t length, bint whole) except -1:
        """Learn the number of residuals from the first row that has any."""
        cdef Py_ssize_t rest
        if self.layout is None or not self.layout.has_residuals:
            return 0
        rest = length - 1 - self.layout.specs
        if whole and self.layout.has_derivatives:
            rest //= 1 + self.dim
        if rest > 0 and not self.layout.residuals:
            self.expect_residuals(rest)
        if rest > 0 and rest != self.layout.residuals:
            raise ValueError(
                f"the function must return as many residuals at every point; got "
                f"{self.layout.residuals}, then {rest}"
            )
        return 0

    cdef void accept_if_whole(self) noexcept nogil:
        """A batch that the budget cuts is never accepted."""
        if self.ledger.scored == self.ledger.proposed:
            self.ledger.generation_over = self.method.accept(
                &self.ledger.scores[0], self.ledger.proposed
            )
            self.ledger.scored = self.ledger.proposed = self.offered.count = 0

    # Driving it

    cdef int loop(self, Scorer scorer, double seconds, bint pause) except -1 nogil:
        cdef double time = now(), end = time + seconds
        cdef double deadline = min(end + scorer.patience, self.started + self.budget.maxtime)
        scorer.time = time
        while self.stop_reason(time) == RUNNING and not self.ledger.history_is_full():
            if self.offer(time):
                mark_unscored(self.values, self.offered.count)
                self.record(scorer.score(self.offered, self.values, deadline))
            else:
                scorer.time = now()
            time = scorer.time
            if time >= end or (pause and self.ledger.generation_over):
                break
        return 0

    def run(self, Scorer scorer not None, double seconds, bint pause):
        """Run for about `seconds` or, with `pause`, to the end of a generation at most."""
        cdef int i
        self.make_room()
        self.offered.count = 0
        try:
            # Keeping the GIL for Python code avoids a wait for it at every batch.
            if scorer.needs_gil or (self.constraints is not None and self.constraints.needs_gil):
                self.loop(scorer, seconds, pause)
            else:
                with nogil:
                    self.loop(scorer, seconds, pause)
        except BaseException:  # keep what was computed before the error
            for i in range(0 if scorer.whole_batches else self.offered.count):
                if count_scored(self.values + i, 1):
                    self.record_one(i, self.values[i])
            raise

    cdef int row_loop(self, RowFunction function, double seconds, bint pause) except -1 nogil:
        cdef double time = now(), end = min(time + seconds, self.started + self.budget.maxtime)
        cdef Py_ssize_t width = self.layout.width(self.dim)
        cdef bint wanted
        cdef int i
        while self.stop_reason(time) == RUNNING and not self.ledger.history_is_full():
            for i in range(self.offer(time)):
                wanted = self.reads_derivatives(i)
                function.fill(self.dim, part(self.offered, i, 1).rows, self.row, wanted)
                self.record_row(i, self.row, width)
                time = now()
                if time >= end:
                    break
            if not self.offered.count and self.has_guards:
                time = now()
            if time >= end or (pause and self.ledger.generation_over):
                break
        return 0

    def run_rows(self, RowFunction function not None, double seconds, bint pause):
        """As `run`, for a compiled function that gives rows."""
        self.check_row(1 + self.layout.specs + function.residuals, False)
        if self.row == NULL:
            self.row = self.arena.numbers(None, self.layout.width(self.dim))
        self.make_room()
        with nogil:
            self.row_loop(function, seconds, pause)

    cdef bint reads_derivatives(self, int index) noexcept nogil:
        """Whether a search would read them, at one point of the last `ask`."""
        cdef int place = self.place_of(index)
        return self.layout.has_derivatives and place >= 0 and self.method.outputs_at(place) != NULL

    def wants_derivatives(self, int index):
        return self.reads_derivatives(index)

    def report(self, int index, const double[::1] row not None, bint whole=True):
        """Enter the row of one point of the last `ask`, while the others may still be at work.

        Unless it is `whole`, it has no derivatives. Returns whether that is the best point now.
        """
        self.check_row(row.shape[0], whole)
        return self.record_row(index, &row[0], row.shape[0])

    def report_value(self, int index, double value):
        return self.record_row(index, &value, 1)

    def skip_refused(self):
        """Go on until the run ends or there is a point for `ask`."""
        while self.has_guards and self.stop_reason(now()) == RUNNING:
            self.make_room()
            if self.offer(now()):
                break
            PyErr_CheckSignals()

    def ask(self):
        self.make_room()
        self.offer(now())
        return to_array(self.offered)

    def tell(self, const double[::1] values not None):
        self.make_room()
        cdef int count = self.offer(now())
        if values.shape[0] != count:
            raise ValueError(f"values must hold {count} numbers; got {values.shape[0]}")
        if count:
            memcpy(self.values, &values[0], count * sizeof(double))
        self.record(count)

    cdef int make_room(self) except -1:
        if self.ledger.history_is_full():
            self.ledger.set_history(self.ledger.get_history())
        return 0

    # Reading and restoring it

    @property
    def status(self):
        return self.stop_reason(now())

    @property
    def fraction_done(self):
        return self.progress(now()).t

    @property
    def capacity(self):
        return self.method.capacity

    @property
    def pending_count(self):
        """How many values `tell` takes now."""
        self.make_room()
        return self.offer(now()) if self.ledger.proposed else 0

    @property
    def elapsed(self):
        return now() - self.started

    def restore(self, dict state, double elapsed, Budget budget):
        """Go on from a saved state, under a budget that may differ from the first one."""
        self.arena.restore(state)
        if self.ledger.scored >= max(self.ledger.proposed, 1):
            raise ValueError("more points are scored than were proposed")
        early = np.flatnonzero(state["ledger.early"])
        if len(early) != self.ledger.ahead or not np.all(
            (self.ledger.scored < early) & (early < self.ledger.proposed)
        ):
            raise ValueError("it has scores of points that were not proposed")
        self.started, self.budget, self.prepared = now() - elapsed, budget, False

    def row_at_best(self):
        """[value | outputs with specs | residuals], or None."""
        return None if self.best_row is None else np.array(self.best_row)

    def set_maxfev(self, double maxfev):
        self.budget.maxfev = maxfev

    def violation_at(self, const double[::1] point not None):
        """(maxcv, whether the point is feasible)"""
        cdef Violation violation
        if point.shape[0] != self.dim:
            raise ValueError(f"point must hold {self.dim} numbers; got {point.shape[0]}")
        self.measure(Batch(&point[0], self.dim, self.dim, 1), &violation, NULL)
        return violation.largest, violation.total == 0

    def maxcv_at(self, point):
        return self.violation_at(point)[0]

    def estimate(self):
        """On a noisy objective, (point, mean value, its standard error). Otherwise None."""
        cdef const double[::1] row
        found = self.method.estimate()
        if found is None:
            return None
        row = np.ascontiguousarray(found[0], float)
        return self.point_of(&row[0]), found[1], found[2]

    def optima_found(self):
        """As `Optima.listing`, with the user's points."""
        cdef const double[::1] row
        found = []
        for row, *rest in self.method.optima_found():
            found.append((self.point_of(&row[0]), *rest))
        return found

    def population(self):
        """The method's points and their values: infinite where NaN."""
        cdef const double* rows = NULL
        cdef const Score* scores = NULL
        cdef int count = self.method.population(&rows, &scores), i
        cdef double[:, ::1] points
        cdef double[::1] values
        if count == 0:  # the first batch is not complete
            rows, scores, count = self.method.batch(), &self.ledger.scores[0], self.ledger.scored
        values = energies = np.empty(count)
        for i in range(count):
            values[i] = scores[i].value
        if self.decoder is None:
            return to_array(self.rows(rows, count)), energies
        points = decoded = np.empty((count, self.dim))
        if count:
            self.decoder.decode(self.rows(rows, count), &points[0, 0])
        return decoded, energies
