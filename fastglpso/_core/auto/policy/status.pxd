# All that the policy knows of a run. The two functions of decisions.pxd read nothing else.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.policy.table cimport Row, Rules, Table
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score


cdef struct Clock:  # of a row
    double due
    double worth
    double turns    # that have ended
    double checks   # those of them since the best optimum was found


cdef struct Totals:  # costs are in evaluations per variable
    double spent            # by the turns that have ended
    double gained_at        # `spent` when the best optimum was found
    double begun, ended     # independent starts
    double large_turns      # of CMA-ES over the whole region,
    double large_gains      # and those that came to an end in a new best optimum
    double evolution_turns
    double polish_turns
    Score refined           # the best score that a local search has had its turn at


@cython.final
cdef class Status:
    cdef Problem problem
    cdef Optima optima
    cdef Table table
    cdef const Row* rows
    cdef const Rules* rules
    cdef int count
    cdef double budget          # as it was planned
    cdef bint refines, evolves  # whether the table has a local search; differential evolution
    cdef int large              # the row of CMA-ES over the whole region, or -1

    cdef Clock* clocks
    cdef Totals* totals
    cdef public double left     # of the budget
    cdef public int facts
    cdef public int lasting     # those of them that a turn sets, and that hold until another

    cdef int attach(self, Optima optima, Arena arena, Table table, double budget) except -1
    cdef void begin(self) noexcept nogil
    cdef void observe(self) noexcept nogil  # decide the facts
    cdef void set(self, int fact, bint holds) noexcept nogil  # a lasting one
    cdef void charge(self, Search search, const Row* row) noexcept nogil  # its evaluations
    cdef void review(self, Search search, const Row* row) noexcept nogil  # a turn that has ended

    cdef bint is_unrefined(self) noexcept nogil
    cdef bint is_exploring(self) noexcept nogil
    cdef bint awaits_evolution(self) noexcept nogil
    cdef bint is_open(self, int k) noexcept nogil
    cdef bint is_owed(self, int k) noexcept nogil

    # Steps
    cdef int budget_facts(self) noexcept nogil
    cdef bint is_final(self, Search search) noexcept nogil
    cdef void question_roughness(self, Search search) noexcept nogil
    cdef void note_stall(self, Search search, const Row* row, int verdict) noexcept nogil
