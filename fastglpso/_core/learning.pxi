# Comprehensive learning (Liang et al. 2006). Compiled once per instruction set, through
# operators.pxi.

cdef void choose_teachers(
    int32_t* teachers, int learner, int candidates, double probability, Score[::1] scores,
    double slack, const Box* box, Stream rng,
) noexcept nogil:
    """Per variable: with `probability` the better of two random candidates, else the learner."""
    cdef const int32_t* u = draw_halves(rng, box.stride)
    cdef double threshold = probability * 4294967296.0
    cdef bint alone = True
    cdef int d, first, second
    for d in range(box.dim):
        teachers[d] = learner
        if <unsigned int>u[d] < threshold:
            first = draw_index(rng, candidates)
            second = draw_index(rng, candidates)
            teachers[d] = first + (second - first) * better(scores[second], scores[first], slack)
            alone &= teachers[d] == learner
    if alone:
        first = draw_index(rng, candidates - 1)
        teachers[draw_index(rng, box.dim)] = first + (first >= learner)


cdef void learn(double* exemplar, Rows best, const int32_t* teachers) noexcept nogil:
    """e_d = p_(teacher of d), d."""
    cdef Py_ssize_t d
    for d in range(best.shape[1]):
        exemplar[d] = best[teachers[d], d]
