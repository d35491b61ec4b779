# How good a point is, and the one comparison by which every method orders points.

from libc.math cimport INFINITY


cdef struct Score:
    double violation  # 0 where feasible
    double value


cdef inline Score make_score(double violation, double value) noexcept nogil:
    """NaN becomes the worst score of all, so that no comparison meets it."""
    cdef Score score
    score.violation = violation if value == value else INFINITY
    score.value = value if value == value else INFINITY
    return score


cdef inline double relaxed(Score score, double slack) noexcept nogil:
    """Violations up to `slack` count alike."""
    return score.violation if score.violation > slack else slack


cdef inline bint better(Score a, Score b, double slack) noexcept nogil:
    """Strictly less violation, or as little and a strictly lower value."""
    cdef double first = relaxed(a, slack), second = relaxed(b, slack)
    return (first < second) | ((first == second) & (a.value < b.value))
