"""A named method whose best point is finished by `auto`'s local search.

The swarm runs as it would alone until it has converged or the budget is nearly spent. From then on
the local search takes each new best point, and the swarm gets the evaluations that are left over.
Rows here are plain values, as for `auto`.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.policy.portfolio cimport Portfolio
from fastglpso._core.decoder cimport Decoder
from fastglpso._core.feasibility.conditions cimport Conditions
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.methods.method cimport FOREIGN, Method, Progress
from fastglpso._core.methods.swarm cimport Swarm
from fastglpso._core.ranking cimport best_of
from fastglpso._core.score cimport Score
from fastglpso._core.scoring.scorer cimport Batch

from fastglpso._core.auto.scheduler import Auto

# Kept for the local search: enough for so many steps, within these shares of the budget.
cdef double STEPS = 200, LEAST_SHARE = 0.1, MOST_SHARE = 0.4
cdef double TOLERANCE = 1e-13


cdef class Polished(Method):
    cdef Swarm swarm
    cdef Decoder decoder          # None where the swarm's rows are plain
    cdef Conditions conditions    # None without constraints
    cdef readonly Method local    # `auto`, with a plan of one row:
    cdef Portfolio plan
    cdef public bint polishing    # whether the pending batch is the local search's
    cdef public double out        # points from `issue` that are not back
    cdef double* rows             # the swarm's batch
    cdef double* members          # its population
    cdef double* point            # scratch: one of the user's points

    def __init__(self, Arena arena not None, low, high, seed, Swarm swarm not None, decoder):
        Method.__init__(self, arena.under("polished."), low, high, None, seed, False)
        self.swarm, self.decoder = swarm, decoder
        self.local = Auto(arena.under("local."), low, high, None, seed, False)

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.swarm.prepare(arena, size, options, plan)
        self.local.prepare(arena.under("local."), 0, options | {
            "tol": TOLERANCE, "atol": 0.0, "_polish": True, "_generation": size,
        }, plan)
        self.capacity = max(size, self.local.capacity)
        self.rows = arena.numbers("polished.rows", size * <Py_ssize_t>self.box.stride)
        self.members = arena.numbers(None, size * <Py_ssize_t>self.box.stride)
        self.point = arena.numbers(None, 0 if self.decoder is None else self.decoder.dim)
        return arena.keep("polished", self, {"polishing": None, "out": None})

    cdef bint follows_constraints(self) noexcept nogil:
        return True

    cdef const double* first_row(self) noexcept nogil:
        if self.swarm.starts is None:
            return self.local.first_row()
        self.to_plain(self.members, &self.swarm.starts[0, 0], 1)
        return self.members

    cdef int constrain(self, Arena arena, Conditions conditions) except -1:
        self.conditions = conditions
        self.local.constrain(arena.under("local."), conditions)
        self.plan = self.local.plan
        return 0

    cdef bint is_local_turn(self, const Progress* progress) noexcept nogil:
        cdef double size = self.swarm.size
        cdef double left = min(progress.evaluations_left, progress.generations_left * size)
        cdef double budget = progress.evaluations + left
        # While a step waits for its differences and its trial, other workers serve the swarm.
        cdef double step = self.box.dim + 2.0 * self.out
        cdef double reserve = clip(STEPS * step, LEAST_SHARE * budget, MOST_SHARE * budget)
        return self.swarm.started and self.plan.has_work() and (
            self.plan.lead_is_active() or left < reserve + size
            or (progress.until_converged and self.swarm.converged())
        )

    cdef void to_plain(self, double* plain, const double* rows, int count) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, i, d
        for i in range(count):
            if self.decoder is None:
                memcpy(plain + i * stride, rows + i * stride, self.box.dim * sizeof(double))
            else:
                self.decoder.decode(Batch(rows + i * stride, stride, self.box.dim, 1), self.point)
                for d in range(self.box.dim):
                    plain[i * stride + d] = self.point[self.decoder.free[d]]
            if self.conditions is not None and self.conditions.projection is not None:
                self.conditions.projection.project(plain + i * stride)

    # Batches

    cdef int propose(self, const Progress* progress) noexcept nogil:
        self.polishing = self.is_local_turn(progress)
        if self.polishing:
            return self.local.propose(progress)
        cdef int count = self.swarm.propose(progress)
        self.to_plain(self.rows, self.swarm.batch(), count)
        return count

    cdef const double* batch(self) noexcept nogil:
        return self.local.batch() if self.polishing else self.rows

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        cdef Py_ssize_t best, i
        if self.polishing:
            return self.local.accept(scores, count) or not self.plan.has_work()
        count = min(count, self.swarm.size)  # more only from a damaged file
        best = best_of(scores, count, 0.0)
        for i in range(count):
            if i == best or not self.swarm.started:  # the first batch shows the constraints' scales
                self.local.receive(
                    FOREIGN, self.rows + i * self.box.stride, scores[i],
                    NULL if self.conditions is None else &self.conditions.values[i, 0],
                )
        return self.swarm.accept(scores, count)

    # One point at a time. The local search's tickets are odd

    cdef int64_t issue(self, const Progress* progress, double* row) noexcept nogil:
        cdef bint is_local = self.is_local_turn(progress) and not self.plan.waits()
        self.out += 1.0
        if is_local:
            return 2 * self.local.issue(progress, row) + 1
        cdef int64_t ticket = self.swarm.issue(progress, self.rows)
        self.to_plain(row, self.rows, 1)
        return 2 * ticket

    cdef bint receive(
        self, int64_t ticket, const double* row, Score score, const double* measured
    ) noexcept nogil:
        cdef const double* low = self.swarm.box.low
        cdef const double* high = self.swarm.box.high
        cdef int d
        self.out = max(self.out - (ticket != FOREIGN), 0.0)
        if ticket & 1:
            return self.local.receive(ticket >> 1, row, score, measured)
        self.local.receive(FOREIGN, row, score, measured)
        for d in range(self.box.dim):
            self.rows[d] = row[d] if self.decoder is None else self.decoder.encode(d, row[d])
            self.rows[d] = clip(self.rows[d], low[d], high[d])
        return self.swarm.receive(ticket >> 1, self.rows, score, measured)

    cdef double* wanted_jacobian(self, const double** row) noexcept nogil:
        return self.local.wanted_jacobian(row)

    cdef void took_jacobian(self) noexcept nogil:
        self.local.took_jacobian()

    cdef double* outputs_at(self, int place) noexcept nogil:
        return self.local.outputs_at(place) if self.polishing else NULL

    cdef double* outputs_for(self, int64_t ticket) noexcept nogil:
        return self.local.outputs_for(ticket >> 1) if ticket & 1 else NULL

    cdef int expect_residuals(self, Arena arena, int count) except -1:
        return self.local.expect_residuals(arena.under("local."), count)

    # What it has found

    def findings(self):
        return {"wrong_derivatives": self.plan.problem.derivatives_wrong}

    def take_turns(self):
        return self.local.take_turns()

    cdef bint converged(self) noexcept nogil:
        return self.swarm.converged() and not self.plan.has_work()

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        cdef int count = self.swarm.population(rows, scores)
        self.to_plain(self.members, rows[0], count)
        rows[0] = self.members
        return count
