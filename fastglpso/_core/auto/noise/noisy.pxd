# The plan for random values.

cimport cython

from fastglpso._core.auto.noise.moments cimport Moments
from fastglpso._core.auto.noise.noisy_cmaes cimport NoisyCmaes
from fastglpso._core.auto.noise.replication cimport Replication
from fastglpso._core.auto.plan cimport Plan

cdef enum:  # stages; checkpoints store these numbers
    SAMPLING
    LEADING      # the champion searches
    CHALLENGING  # a new start does
    RACING       # their answers are compared


@cython.final
cdef class Noisy(Plan):
    cdef NoisyCmaes one, other
    cdef public bint swapped       # whether `other` is the champion
    cdef Replication race
    cdef Replication audit         # of the champion's answer, for its value and for nothing else
    cdef Moments earlier             # the audit before

    cdef public int stage
    cdef public bint closing       # whether the audit is the last one
    cdef public double starts
    cdef public double differing   # races between different optima

    # Evaluations
    cdef public double spent
    cdef public double audited_at
    cdef public double deadline    # of a run that stops by itself; 0 until that is known
    cdef public double reached_at  # when an audit met the target; 0 before

    cdef double target             # NaN for none

    # Steps
    cdef bint is_below_target(self, Moments tally) noexcept nogil
    cdef bint is_audited(self) noexcept nogil  # anew, since the target was met
    cdef inline void* champion(self) noexcept nogil
    cdef inline void* challenger(self) noexcept nogil
    cdef inline void* runner(self) noexcept nogil
    cdef double left(self) noexcept nogil
    cdef double reserve(self) noexcept nogil
    cdef double audit_due(self) noexcept nogil
    cdef bint needs_sample(self) noexcept nogil
    cdef bint has_settled(self, NoisyCmaes run) noexcept nogil
    cdef bint is_challenge_over(self) noexcept nogil
    cdef bint is_time_to_close(self) noexcept nogil
    cdef void challenge_or_refine(self) noexcept nogil
    cdef void start_run(self, NoisyCmaes run) noexcept nogil
    cdef int resume(self, NoisyCmaes run) noexcept nogil
    cdef void enter(self, Moments tally, NoisyCmaes run) noexcept nogil
    cdef int start_race(self) noexcept nogil
    cdef void open_audit(self) noexcept nogil
    cdef void close(self) noexcept nogil
    cdef int start_audit(self, double quota) noexcept nogil
