"""A penalty that adapts to the share of infeasible points (after Hadj-Alouane and Bean 1997).

If those ranked last, they would outweigh a faint signal and hold the mean far inside.
"""

cimport cython
from libc.math cimport fabs

from fastglpso._core.elementary cimport portable_exp
from fastglpso._core.linear_algebra cimport clip, is_finite

cdef double OUTSIDE = 0.42  # the share of a generation; the mean is feasible below a half


cdef inline bint is_whole(Score score) noexcept nogil:
    return is_finite(score.value) and is_finite(score.violation)


@cython.final
cdef class Penalty:
    cdef int attach(self, Arena arena, str name, int room) except -1:
        self.scores = arena.bare_scores(None, room)
        return arena.keep(name + ".penalty", self, {"weight": None})

    cdef void reset(self) noexcept nogil:
        self.weight = 2.0

    cdef const Score* apply(self, const Score* scores, int count) noexcept nogil:
        cdef double whole = 0.0, outside = 0.0, mean = 0.0, violation = 0.0, deviation = 0.0, price
        cdef int i
        for i in range(count):
            if is_whole(scores[i]):
                whole, outside = whole + 1.0, outside + (scores[i].violation > 0.0)
                mean, violation = mean + scores[i].value, violation + scores[i].violation
        if not 0.0 < outside < whole:
            self.weight = max(self.weight, 2.0 * (outside > 0.0))
            return scores
        for i in range(count):
            if is_whole(scores[i]):
                deviation += fabs(scores[i].value - mean / whole) / whole
        price = self.weight * deviation * outside / violation
        for i in range(count):
            self.scores[i] = scores[i]
            if is_whole(scores[i]) and is_finite(price):
                self.scores[i] = Score(0.0, scores[i].value + price * scores[i].violation)
        self.weight = clip(self.weight * portable_exp(outside / whole - OUTSIDE), 0.05, 20.0)
        return self.scores
