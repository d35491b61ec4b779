# A normal distribution that learns its shape: x = mean + scale (A z), with correlation A A'.

from libc.stdint cimport int32_t

from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


cdef struct Rates:
    double rank_one  # c_1
    double rank_mu   # c_mu
    double path      # c_c
    double negative  # the sum of the negative weights


cdef class Gaussian(Search):
    cdef bint correlated              # False at high dimension: only the scales are learnt
    cdef double* mean
    cdef double* scale                # each variable's standard deviation; it includes sigma
    cdef double[:, ::1] correlation   # its upper triangle
    cdef double[:, ::1] factor        # row k is column k of A
    cdef double* step_path            # p_sigma: recent moves of the mean, whitened
    cdef double* shape_path           # p_c: the same, not whitened
    cdef public double path_variance  # of step_path under random selection; rises to 1
    cdef public double least_pivot    # of A: near 1 if variables are independent, 0 if singular
    cdef public double change         # of the correlation since A was computed

    # The generation that is out
    cdef double[:, ::1] normals       # z, one per pair of rows
    cdef double[:, ::1] steps         # A z
    cdef int32_t* stopped             # whether each row met a bound

    # Constants for `tuned_for` points, and scratch
    cdef int tuned_for
    cdef double* weights              # by rank
    cdef double mu_eff, path_mu_eff
    cdef double step_rate, damping    # c_sigma, d_sigma
    cdef Rates shape_rates, scale_rates
    cdef int32_t* order               # the rows, best first
    cdef double* pulls                # each step's weight on the mean,
    cdef double* gains                # its positive weight on the covariance,
    cdef double* losses               # and its negative one
    cdef double* coefficients
    cdef double* shift
    cdef double* white
    cdef double* work

    cdef void centre_on(self, const double* mean, double radius) noexcept nogil
    cdef double radius(self) noexcept nogil
    cdef void sample(self, double* rows, int count) noexcept nogil
    cdef void adapt(
        self, const double* rows, const Score* scores, int count, double slack
    ) noexcept nogil
    # From a row to its step A z, and from that to z.
    cdef void step_to(self, double* step, const double* row) noexcept nogil
    cdef void whiten(self, double* step) noexcept nogil

    # Steps
    cdef void forget_shape(self) noexcept nogil
    cdef void tune(self, int count) noexcept nogil
    cdef Rates rates(self, double unknowns, int count, double mu_eff_minus) noexcept nogil
    cdef int weigh_steps(self, const double* rows, int count) noexcept nogil
    cdef void move_mean(self, int used, int pairs) noexcept nogil
    cdef double follow_paths(self) noexcept nogil
    cdef double mix_weights(self, int used, Rates rates) noexcept nogil
    cdef void learn_scales(self, int used, double growth) noexcept nogil
    cdef void decompose(self) noexcept nogil
