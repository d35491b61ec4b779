# The genetic operators. Compiled once per instruction set, through operators.pxi.

cdef inline vec blend(vec a, vec b, const int32_t* u) noexcept nogil:
    """U a + (1 - U) b, in a form that rounding cannot carry past a or b."""
    return b + scaled_unit(u, 1.0) * (a - b)


cdef void interlace(int32_t[::1] ring, int32_t[::1] scratch) noexcept nogil:
    """Eqs. 6-7: riffle the two halves of the ring. The first takes an odd particle."""
    cdef Py_ssize_t size = ring.shape[0], place
    for place in range(size):
        scratch[place] = ring[place]
    for place in range(size):
        ring[place] = scratch[(place >> 1) + (place & 1) * ((size + 1) >> 1)]


cdef void cross_neighbours(
    Rows offspring, Rows best, int32_t[::1] ring, Span span, Stream rng
) noexcept nogil:
    """Eqs. 8-10: o = U p_left + (1 - U) p_right."""
    cdef Py_ssize_t size = ring.shape[0], stride = best.shape[1], place, d
    cdef const double* left
    cdef const double* right
    cdef const int32_t* u
    cdef double* child
    for place in range(size):
        u = draw_halves(rng, <int>stride)
        if not span.first <= ring[place] < span.last:
            continue
        child = &offspring[ring[place], 0]
        left = &best[ring[place - 1 if place else size - 1], 0]
        right = &best[ring[place + 1 if place + 1 < size else 0], 0]
        for d from 0 <= d < stride by WIDTH:
            store(child + d, blend(load(left + d), load(right + d), u + d))


cdef void cross_or_copy(
    Rows offspring, Rows best, double[::1] standing, const double* leader, Span span, Stream rng
) noexcept nogil:
    """Eq. 3. Per variable, with a random k: a blend if p_i is better than p_k, else p_k.

    The blend is of p_i and the leader or, with no leader, of p_(i-1) and p_(i+1).
    """
    cdef size_t size = best.shape[0], stride = best.shape[1], i, d, lane
    cdef size_t[WIDTH] rivals, cells
    cdef const double* ranks = &standing[0]
    cdef const double* column
    cdef vec own
    cdef const double* first
    cdef const double* second
    cdef const int32_t* u
    cdef double* child
    for i in range(size):
        u, own = draw_halves(rng, 2 * <int>stride), splat(ranks[i])
        if not span.first <= <int>i < span.last:
            continue
        child = &offspring[i, 0]
        first = &best[i if leader else (i - 1 if i else size - 1), 0]
        second = leader if leader else &best[i + 1 if i + 1 < size else 0, 0]
        for d from 0 <= d < stride by WIDTH:
            store(child + d, blend(load(first + d), load(second + d), u + d))
        u, column = u + stride, &best[0, 0]
        for d from 0 <= d < stride by WIDTH:
            for lane in range(WIDTH):
                rivals[lane] = (<uint64_t><unsigned int>u[lane] * size) >> 32  # as `below`
                cells[lane] = rivals[lane] * stride + lane
            store(child, if_less(own, gather(ranks, rivals), load(child), gather(column, cells)))
            u, column, child = u + WIDTH, column + WIDTH, child + WIDTH


cdef void mutate(Rows offspring, double rate, Span span, const Box* box, Stream rng) noexcept nogil:
    """Eq. 4: redraw each variable with probability `rate`, jumping from one to the next."""
    if 1.0 - rate >= 1.0:
        return
    cdef double scale = -0.5 / portable_log(1.0 - rate) if rate < 1.0 else 0.0
    cdef double jump, value
    cdef unsigned int cell = 0, cells = offspring.shape[0] * box.dim, dim = box.dim
    cdef const double* normals
    while True:
        # Half the squared length of two normal numbers is exponential; its floor is geometric.
        normals = draw_normals(rng, 2)
        jump = scale * (normals[0] * normals[0] + normals[1] * normals[1])
        if not jump < cells - cell:
            return
        cell += <unsigned int>jump
        value = anywhere(box, cell % dim, rng)
        if span.first <= <int>(cell // dim) < span.last:
            offspring[cell // dim, cell % dim] = value
        cell += 1


cdef void select_better(
    Rows kept, Score[::1] kept_scores, int32_t[::1] failures, Rows trials, const Score* scores,
    const int32_t* owners, Span span, double slack,
) noexcept nogil:
    """Keep each trial that is strictly better than its owner's row, and count failures in a row.

    With no `owners`, trial i belongs to row i.
    """
    cdef int32_t[64] winners
    cdef int start, found, trial, owner, k
    cdef bint won
    # Winners are listed first and copied after: a branch per trial would be unpredictable.
    for start in range(span.first, span.last, 64):
        found = 0
        for trial in range(start, min(start + 64, span.last)):
            owner = owners[trial] if owners else trial
            won = better(scores[trial], kept_scores[owner], slack)
            failures[owner] = min(failures[owner] + 1, INT32_MAX - 1) * (not won)
            winners[found] = trial
            found += won
        for k in range(found):
            trial = winners[k]
            owner = owners[trial] if owners else trial
            kept_scores[owner] = scores[trial]
            copy_row(&kept[owner, 0], &trials[trial, 0], kept.shape[1])


cdef void tournament(
    Rows exemplars, Score[::1] scores, int32_t[::1] failures, int patience, int entrants,
    double slack, Stream rng,
) noexcept nogil:
    """Replace each exemplar that failed more than `patience` times by the best of some others."""
    cdef int size = <int>exemplars.shape[0], i, winner, rival, _
    cdef bint values_decide = True
    cdef double least
    for i in range(size):
        values_decide &= scores[i].violation <= slack
    for i in range(size):
        if failures[i] <= patience:
            continue
        winner = draw_index(rng, size)
        least = scores[winner].value
        for _ in range(entrants - 1):
            rival = draw_index(rng, size)
            if values_decide:  # then no round waits for the one before to name its winner
                winner += (rival - winner) * (scores[rival].value < least)
                least = min(least, scores[rival].value)
            else:
                winner += (rival - winner) * better(scores[rival], scores[winner], slack)
        scores[i] = scores[winner]
        copy_row(&exemplars[i, 0], &exemplars[winner, 0], exemplars.shape[1])
        failures[i] = 0
