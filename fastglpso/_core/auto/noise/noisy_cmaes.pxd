cimport cython

from fastglpso._core.auto.cmaes.asynchronous cimport AsynchronousCmaes
from fastglpso._core.auto.cmaes.categorical cimport Categorical
from fastglpso._core.auto.noise.rank_change cimport RankChange
from fastglpso._core.score cimport Score


cdef struct Readings:  # the evaluations of one draw
    double wanted, count, failures
    double first, second, mean
    double violation


@cython.final
cdef class NoisyCmaes(AsynchronousCmaes):
    cdef RankChange rank_change
    cdef Categorical categorical
    cdef Readings* readings     # by slot
    cdef double* member_points
    cdef Score* penalized       # scratch
    cdef double* centre         # the average of the means since the signal faded
    cdef double* proven         # a plain point that did well and broke no constraint

    # Set for each turn. All are evaluations.
    cdef public double quota    # the turn ends with the generation that reaches it,
    cdef public double spared   # or when only so many are left
    cdef public double budget   # of the whole run

    cdef public double patience  # from 0 to 1 with the budget: it learns slower and stays wider
    cdef public int least_size
    cdef public double repeats  # of each point
    cdef public double copies   # of the newest that have yet to go out
    cdef public double cost     # evaluations since the start
    cdef public double paused_at  # `cost` when this turn began
    cdef public double fell_to  # the noise's level when it last fell,
    cdef public double fell_at  # and `cost` then
    cdef public double wanted_reliability
    cdef public double faded_at  # `cost` when the signal faded for good; 0 before
    cdef public double penalty  # of a typical violation, in typical deviations of the values
    cdef public bint over       # whether it has converged or stalled

    cdef void resume(self, double quota, double spared, double budget) noexcept nogil
    # Its estimate of the optimum, as a plain point.
    cdef void answer(self, double* point) noexcept nogil

    # Steps
    cdef double repeats_at(self, int slot) noexcept nogil
    cdef void read(self, Readings* readings, Score score) noexcept nogil
    cdef const Score* penalize(self, const Score* scores) noexcept nogil
    cdef void learn_points(self, const Score* scores) noexcept nogil
    cdef void follow_noise(self) noexcept nogil
    cdef void average_means(self) noexcept nogil
    cdef void size_generation(self) noexcept nogil
