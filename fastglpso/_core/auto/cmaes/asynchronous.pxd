# Restarts of a CMA-ES that takes every worker that the other searches leave idle.

cimport cython

from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.auto.cmaes.steady_state cimport SteadyCmaes


@cython.final
cdef class AsynchronousCmaes(SteadyCmaes):
    cdef public double starts

    # Start anew if need be. False while there is nowhere to start from.
    cdef bint is_ready(self, Sample sample) noexcept nogil
