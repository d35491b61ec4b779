# The record of the distinct optima that searches have ended in.

cimport cython

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.score cimport Score

cdef enum:  # how an end compares with the record
    WORSE
    SAME
    BETTER


cdef struct End:  # where searches have come to rest, for the result to list
    Score score
    double error
    double count  # of independent starts


@cython.final
cdef class Optima:
    cdef Problem problem
    cdef double* point            # the best one
    cdef Score* scores            # of each; the best comes first
    cdef double* errors           # how far each value may be from that of its optimum
    cdef double* hits             # how many independent starts have reached each
    cdef public int count
    cdef public double starts     # independent ones
    cdef public double distinct   # optima that they found, also those that the record has dropped
    cdef public double evidence   # that the best one is the optimum, in starts
    cdef public bint flat         # whether the best one lies on a plateau

    # The record above tells optima apart by their values, and this list by their places.
    cdef End* ends
    cdef double* places
    cdef int room
    cdef public int listed

    cdef int attach(self, Problem problem, Arena arena) except -1
    cdef int compare(self, const double* point, Score score, double error) noexcept nogil
    cdef int add(
        self, const double* point, Score score, double error, bint flat, bint independent,
        bint refines,
    ) noexcept nogil
    cdef void list_end(
        self, const double* point, Score score, double error, bint independent
    ) noexcept nogil
    # Of each: (row, value, count, whether that is the best value, whether it is the best point)
    cdef list listing(self)
    # Whether a search that has come to this point is only closing in on the best optimum.
    cdef bint retraces(self, const double* point, Score score) noexcept nogil

    # The same from further off, once two starts have shown that no lesser optima crowd around it.
    cdef bint closes_in(self, const double* point, Score score, double error) noexcept nogil
    cdef bint are_one(self) noexcept nogil  # whether all starts agree, and on no plateau
    # The chance that the next start ends in a new optimum (Good 1953).
    cdef double novelty(self) noexcept nogil
    # Whether the best one is far ahead, for how much the others differ among themselves.
    cdef bint stands_out(self) noexcept nogil

    # Steps
    cdef int find(self, Score score, double error) noexcept nogil
    cdef int open_place(self) noexcept nogil
