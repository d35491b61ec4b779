# Levenberg-Marquardt that first chooses its own start.

cimport cython

from fastglpso._core.auto.least_squares.levenberg_marquardt cimport LevenbergMarquardt

cdef enum:  # tasks
    DESCENDING
    SAMPLING
    SCAN
    GROUPING  # before a scan: finding out which variables make up each component


@cython.final
cdef class Restarts(LevenbergMarquardt):
    # Per variable
    cdef double* chosen            # the best start so far
    cdef double* redrawn           # the share of the scan that changes each
    cdef double* heights           # one more than the linear variable that scales its effect, or 0
    cdef double* tried             # 1 for those that this sweep has scanned
    cdef double* lengths           # `length_of` each at the best optimum

    cdef public int task
    cdef public bint hops          # whether this turn began at the best optimum
    cdef public double merit       # of `chosen`; less is better
    cdef public double draws       # that are left
    cdef public double probed_at   # the value of the optimum at which the components were found
    cdef public double doubt       # in the best optimum: a factor on the time to look for better
    cdef public double rival       # the best value at its last notable gain,
    cdef public double gained_at   # and the evaluations spent by then. Since then:
    cdef public double samples
    cdef public double sweeps      # over all components

    cdef void choose_start(self, bint scans) noexcept nogil  # by a scan, or a projected sample
    # After each turn, given the evaluations so far: whether the best fit has stood for long enough.
    cdef bint is_settled(self, double spent) noexcept nogil

    # Steps
    cdef void offer(self, const double* point, double merit) noexcept nogil
    cdef void end_choice(self) noexcept nogil
    cdef void begin_sample(self) noexcept nogil
    cdef void draw_point(self, double* point) noexcept nogil
    cdef double draw_decades(self) noexcept nogil
    cdef double draw_bounded(self, int d, double share, double decades) noexcept nogil
    cdef double draw_open(self, int d, double centre, double decades) noexcept nogil
    cdef void differentiate_scaled(self) noexcept nogil
    cdef void begin_scan(self) noexcept nogil
    cdef void mark_weakest(self, const double* errors) noexcept nogil
    cdef void draw_scan_point(self, double* point) noexcept nogil
    cdef double draw_for_scan(self, int d) noexcept nogil
    cdef bint may_flip(self) noexcept nogil
    cdef void judge_scanned(self, int i) noexcept nogil
    cdef double correlation(self, const double* v) noexcept nogil
    cdef double measure_doubt(self) noexcept nogil
