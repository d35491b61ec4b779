# The plan for real variables and exact values.

from fastglpso._core.auto.launcher cimport Launcher
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


cdef class Portfolio(Launcher):
    cdef Score* refined            # the best score that SQP has had its turn at
    cdef public bint rough         # whether it stalled there
    cdef public bint swept         # whether mutation has had its turn at the best optimum
    cdef public double hops        # from the best optimum, that found no better one
    cdef public double wides_paid  # wide turns that came to an end in a new best optimum
    cdef public double gained_at   # `spent` when the best optimum was found

    # Steps
    cdef void set_clocks(self) noexcept nogil
    cdef void set_clock(self, int purpose, double due, double worth) noexcept nogil
    cdef int next_in_opening(self) noexcept nogil
    cdef bint is_unrefined(self) noexcept nogil
    cdef bint is_time_to_polish(self, double left) noexcept nogil
    cdef bint is_time_to_evolve(self, double left) noexcept nogil
    cdef bint is_open_to(self, int purpose) noexcept nogil
    cdef int most_due(self) noexcept nogil
    cdef bint is_final(self, Search search) noexcept nogil
    cdef bint is_flat(self) noexcept nogil
    cdef bint owes_magnitudes(self) noexcept nogil
    cdef bint owes_hops(self) noexcept nogil
    cdef bint starts_agree(self) noexcept nogil
    cdef double enough_evidence(self) noexcept nogil
    cdef bint has_stood_its_ground(self) noexcept nogil
