"""Particle swarm optimization with inertia: Eqs. 1-2."""

from fastglpso._core.arena cimport Arena
from fastglpso._core.methods.method cimport Progress, Ramp, ramp
from fastglpso._core.methods.swarm cimport Swarm, limited
from fastglpso._core.kernels.operators cimport Flight, Span
from fastglpso._core.stream cimport Stream


cdef class Pso(Swarm):
    cdef Ramp c1, c2

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        self.c1, self.c2 = ramp(options["c1"]), ramp(options["c2"])
        return Swarm.prepare(self, arena, size, options, plan)

    cdef void make_rows(self, double t, Span span, Stream rng) noexcept nogil:
        cdef Flight flight = limited(self.social_flight(t, self.c1, self.c2), span)
        self.ops.move(self.position, self.velocity, self.best, &flight, &self.box, rng)
