"""The best points of a run and of its current turn."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from fastglpso._core.ranking cimport best_of, distance
from fastglpso._core.score cimport better

# Two searches found the same optimum if their points are SAME_POINT apart, or if they are NEARBY
# and their values agree: a smooth minimum fixes only half the digits of its position.
cdef double SAME_POINT = 1e-8
cdef double NEARBY = 1e-4
cdef double SAME_VALUE = 1e-9


@cython.final
cdef class Turn:
    cdef int attach(self, Arena arena, Box box) except -1:
        self.box, self.end = box, INFINITY
        self.points = arena.matrix("turn.points", 3, box.stride)
        self.scores = arena.scores("turn.scores", 3)
        arena.keep(
            "turn", self, dict.fromkeys(("start", "end", "t", "improved_at", "spent", "age"))
        )
        return 0

    cdef void begin(self, double now, double share) noexcept nogil:
        """`share` is of the budget that is left."""
        self.start, self.end = now, now + max(min(share, 1.0) * (1.0 - now), 1e-15)
        self.t = self.improved_at = self.spent = self.age = 0.0
        self.scores[RIVAL] = self.scores[BEST]
        memcpy(&self.points[RIVAL, 0], &self.points[BEST, 0], self.box.stride * sizeof(double))
        self.scores[FOUND] = Score(INFINITY, INFINITY)

    cdef void set_time(self, double now) noexcept nogil:
        cdef double t = (now - self.start) / (self.end - self.start)
        self.t = min(t, 1.0) if t > 0.0 else 0.0  # never NaN, since sizes follow from it

    cdef bint note(self, const double* rows, const Score* scores, int count) noexcept nogil:
        cdef Py_ssize_t top = best_of(scores, count, 0.0), stride = self.box.stride, k
        self.spent += count
        self.age += 1
        if better(self.scores[FOUND], scores[top], 0.0):
            return False
        cdef bint improved = better(scores[top], self.scores[FOUND], 0.0)
        for k in range(FOUND + 1):
            if not better(self.scores[k], scores[top], 0.0):
                self.scores[k] = scores[top]
                memcpy(&self.points[k, 0], rows + top * stride, stride * sizeof(double))
        if improved:
            self.improved_at = self.t
        return improved

    cdef bint leads(self) noexcept nogil:
        return better(self.scores[FOUND], self.scores[RIVAL], 0.0)

    cdef double shift(self) noexcept nogil:
        return distance(&self.points[FOUND, 0], &self.points[RIVAL, 0], &self.box)

    cdef bint same_value(self) noexcept nogil:
        cdef Score found = self.scores[FOUND], rival = self.scores[RIVAL]
        return found.violation == rival.violation and fabs(found.value - rival.value) <= (
            self.atol + max(SAME_VALUE, 3.0 * self.tol) * min(fabs(rival.value), fabs(found.value))
        )

    cdef bint same_optimum(self) noexcept nogil:
        if self.same_value():
            return self.shift() < max(NEARBY, sqrt(self.tol))
        return self.shift() < SAME_POINT

    cdef bint retraces(self, double radius) noexcept nogil:
        return radius < NEARBY and not self.leads() and self.same_optimum()
