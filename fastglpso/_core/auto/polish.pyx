"""The plan behind `polish=True`: one local search, from the best point that it was told of."""

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.search cimport Search
from fastglpso._core.linear_algebra cimport is_finite
from fastglpso._core.score cimport Score


cdef class Polish(Portfolio):
    cdef int enlist_spares(self, Arena arena) except -1:
        return 0

    cdef bint has_work(self) noexcept nogil:
        return self.sqp is not None and (
            self.sqp.active or (is_finite(self.problem.best_score[0].value) and self.is_unrefined())
        )

    cdef bint waits(self) noexcept nogil:
        return self.sqp.active and 0 < self.sqp.wanted <= self.sqp.issued

    cdef int start_lead(self, double left) noexcept nogil:
        return self.start_refining(left)

    cdef int start_spare(self, double left) noexcept nogil:
        return -1

    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil:
        pass

    cdef bint may_overrun(self, Search search) noexcept nogil:
        return True

    cdef void review(self, Search search) noexcept nogil:
        self.refined[0] = search.found_score[0]
