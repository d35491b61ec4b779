# CMA-ES that evaluates only as much of each generation as it takes for a model to rank the rest.

cimport cython
from libc.stdint cimport int32_t

from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.cmaes.surrogate cimport Surrogate
from fastglpso._core.score cimport Score


@cython.final
cdef class LqCmaes(Cmaes):
    cdef Surrogate model
    cdef double* members         # the generation
    cdef Score* member_scores    # evaluated or predicted
    cdef int32_t* queue          # the members in the order of their evaluation
    cdef public int evaluated    # of them; 0 between generations
    cdef Score* guesses          # scratch

    # Steps
    cdef inline double* member(self, int place) noexcept nogil
    cdef void inject(self) noexcept nogil
    cdef void sort_queue(self) noexcept nogil
    cdef bint none_failed(self) noexcept nogil
