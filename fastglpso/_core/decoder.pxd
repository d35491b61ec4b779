# Maps the rows that a method searches to the points that the user's functions see.

from fastglpso._core.feasibility.projection cimport Projection
from fastglpso._core.scoring.scorer cimport Batch


cdef class Decoder:
    cdef int dim                        # of the user's points
    cdef const Py_ssize_t[::1] free     # the variables that are searched; the rest equal `low`
    cdef const double[::1] low
    cdef const double[::1] high
    cdef const double[::1] scale        # per searched variable, a power of two
    cdef const unsigned char[::1] integral
    cdef Projection projection          # None without linear equalities
    # For each searched variable, its row in the two tables, or -1. None if none is logarithmic.
    cdef const Py_ssize_t[::1] log_row
    cdef const double[:, ::1] exact     # the ends and the starts, rising
    cdef const double[:, ::1] logs      # their logarithms

    cdef double unlog(self, Py_ssize_t row, double searched) noexcept nogil
    # Writes batch.count packed points.
    cdef void decode(self, Batch batch, double* points) noexcept nogil
    # Searched variable k, from its value in a point.
    cdef double encode(self, Py_ssize_t k, double x) noexcept nogil
