# A swarm of fixed size: the state and the steps that the seven published methods share.

from cpython.object cimport PyObject
from libc.stdint cimport int32_t

from fastglpso._core.kernels.operators cimport Flight, Span
from fastglpso._core.methods.method cimport Method, Ramp
from fastglpso._core.score cimport Score
from fastglpso._core.scoring.team cimport Team
from fastglpso._core.stream cimport Stream


cdef class Swarm(Method):
    cdef int size
    cdef double[:, ::1] position     # x
    cdef double[:, ::1] velocity     # v
    cdef double[:, ::1] best         # p
    cdef Score[::1] best_scores
    cdef int32_t[::1] stalls         # evaluations in a row that did not improve p
    cdef public int leader           # g is best[leader]
    cdef public int idle             # generations in a row that did not improve g
    cdef public bint started         # whether the initial swarm has its scores

    cdef Ramp w
    cdef double speed_limit

    cdef Team team                   # None for one thread
    cdef tuple streams               # for each of its helpers
    cdef PyObject** helper_streams   # the same, without the GIL
    cdef double t                    # what the team's task at hand needs
    cdef const Score* scores

    # A method overrides these two, which run once the initial swarm is scored.
    cdef int advance(self, double t) noexcept nogil
    cdef bint absorb(self, const Score* scores, int count) noexcept nogil

    # Or else these two, which each thread of a team calls for its own particles.
    cdef void make_rows(self, double t, Span span, Stream rng) noexcept nogil
    cdef void keep_better(self, const Score* scores, Span span) noexcept nogil
    cdef void keep_all_better(self, const Score* scores) noexcept nogil

    cdef Flight flight(self, double t, Ramp c) noexcept nogil
    cdef Flight social_flight(self, double t, Ramp c1, Ramp c2) noexcept nogil
    cdef void update_bests(
        self, double[:, ::1] trials, const Score* scores, const int32_t* owners, int count
    ) noexcept nogil
    cdef void update_leader(self, Score before) noexcept nogil
    cdef void count_idle(self, bint improved) noexcept nogil


cdef inline Flight limited(Flight flight, Span span) noexcept nogil:
    """The part of a flight of the whole swarm that one thread makes."""
    flight.first, flight.last, flight.skipped = span.first, span.last, span.first
    return flight
