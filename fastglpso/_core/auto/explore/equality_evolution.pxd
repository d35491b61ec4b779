# Differential evolution where there are equalities.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.local.differences cimport Differences
from fastglpso._core.auto.explore.evolution cimport Evolution
from fastglpso._core.auto.local.merit cimport Merit
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.score cimport Score


@cython.final
cdef class EqualityEvolution(Evolution):
    cdef Differences differences  # at one trial, the anchor
    cdef Merit merit
    cdef Qp qp
    cdef public int stage
    cdef public double reach      # from the anchor, within which its Jacobian has served

    # The generation, while its trials are repaired
    cdef public int held
    cdef double* trials
    cdef Score* trial_scores
    cdef double* trial_values     # of the constraint functions
    cdef int32_t* broken          # the trials that are to take the next step
    cdef public int broken_count
    cdef double* move             # scratch: a step, and then as many zeros

    # Steps
    cdef bint is_tight(self, int j) noexcept nogil
    cdef bint misses_equality(self, Py_ssize_t i) noexcept nogil
    cdef void hold(self, Py_ssize_t i, Py_ssize_t source) noexcept nogil
    cdef void choose_anchor(self) noexcept nogil
    cdef void step_towards_limits(self, double* row, Py_ssize_t i) noexcept nogil
    cdef void judge_steps(self) noexcept nogil
    cdef void release(self) noexcept nogil
