# Threads that each do a fixed part of a task, so that a part's rows stay in one core's cache.

cimport cython
from cpython.pythread cimport PyThread_type_lock

from fastglpso._core.kernels.operators cimport Span

ctypedef void (*Task)(void* context, int part) noexcept nogil


cdef struct Desk:
    # Where the caller leaves a task for one helper.
    long state
    Task task
    void* context
    PyThread_type_lock wake_helper
    PyThread_type_lock wake_caller
    char[128] padding  # no two desks share a cache line


@cython.final
cdef class Team:
    cdef readonly int size  # threads, with the caller
    cdef bint active        # whether sharing pays at the moment
    cdef bint was_late      # set whenever the caller has done a helper's part
    cdef Desk* desks
    cdef list helpers

    # Call task(context, part) once for each part below `size`. The caller takes the last one.
    cdef void run(self, Task task, void* context) noexcept nogil


cdef inline Span span_of(int part, int parts, int count) noexcept nogil:
    return Span(<long long>count * part // parts, <long long>count * (part + 1) // parts)
