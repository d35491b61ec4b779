# The plan for spaces with integers or choices, with or without real variables.

cimport cython

from fastglpso._core.auto.discrete.bayesian cimport Bayesian
from fastglpso._core.auto.discrete.iterated cimport Iterated
from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.portfolio cimport Portfolio
from fastglpso._core.auto.discrete.ring cimport Ring
from fastglpso._core.auto.search cimport Search
from fastglpso._core.auto.discrete.visited cimport Visited


@cython.final
cdef class Mixed(Portfolio):
    cdef Moves moves
    cdef Visited hopped       # the discrete values at which SQP has started; None without it
    cdef Bayesian bayesian    # None where there are too many variables
    cdef Iterated iterated
    cdef Ring ring            # None where choices are few
    cdef public bint dear     # whether evaluations are few enough for the model's time to pay

    # Steps
    cdef bint is_modelling(self) noexcept nogil
    cdef bint is_exploring(self) noexcept nogil
    cdef bint model_pays(self) noexcept nogil
    cdef bint has_come_back(self, Search search) noexcept nogil
    cdef int start_bayesian(self) noexcept nogil
    cdef int start_iterated(self, int purpose) noexcept nogil
    cdef int start_ring(self, double left) noexcept nogil
    cdef bint find_new_hop(self) noexcept nogil
    cdef void shake_reals(self) noexcept nogil
