"""IPOP-CMA-ES (Auger and Hansen 2005) without a wait between generations."""

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_log, portable_pow
from fastglpso._core.auto.transform cimport LINEAR
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.linear_algebra cimport clip
from fastglpso._core.score cimport Score

cdef double RADIUS = 0.2  # of a start, as a share of the region


@cython.final
cdef class AsynchronousCmaes(SteadyCmaes):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        SteadyCmaes.attach(self, optima, arena, name, room)
        return arena.keep(name, self, {"starts": None})

    cdef bint is_ready(self, Sample sample) noexcept nogil:
        cdef double usual = 4.0 + 3.0 * portable_log(self.box.dim), size
        if self.active:
            return True
        if not self.problem.varied or sample.drawn < 2 * self.box.dim:
            return False
        self.transform.draw(LINEAR, NULL, 100.0)
        self.ops.scatter(self.rows, 1, &self.transform.region, self.rng)
        self.transform.to_plain(self.pair, self.rows)
        size = max(self.problem.width, usual) * portable_pow(2.0, min(self.starts, 10.0))
        self.begin(0, 1.0)
        self.start_from(
            self.pair if self.starts else self.problem.best, RADIUS,
            2 * <int>(0.5 * clip(size, 4.0, self.room)),
        )
        self.starts += 1.0
        return True

    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil:
        SteadyCmaes.end_generation(self, rows, scores)
        self.active = not self.ending
