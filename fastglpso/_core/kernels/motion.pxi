# Velocities, positions and walls. Compiled once per instruction set, through operators.pxi.

cdef inline void copy_row(double* target, const double* source, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t block, lane
    for block from 0 <= block < stride by PADDING:
        for lane from 0 <= lane < PADDING by WIDTH:
            store(target + block + lane, load(source + block + lane))


cdef void pack(
    double* target, const double* rows, Py_ssize_t stride, int dim, int count
) noexcept nogil:
    """Copy rows without their padding. It may write PADDING numbers past the last one."""
    cdef Py_ssize_t i
    for i in range(count):
        copy_row(target + i * dim, rows + i * stride, dim)


cdef inline vec clamp(vec x, vec low, vec high) noexcept nogil:
    return vmin(vmax(x, low), high)


cdef inline double anywhere(const Box* box, Py_ssize_t d, Stream rng) noexcept nogil:
    """Variable d drawn afresh."""
    return min(box.low[d] + draw_uniform(rng) * box.width[d], box.high[d])


cdef void scatter(double* rows, int count, const Box* box, Stream rng) noexcept nogil:
    """Place `count` rows uniformly in the box."""
    cdef Py_ssize_t i, d
    for i in range(count):
        for d in range(box.dim):
            rows[i * box.stride + d] = anywhere(box, d, rng)


cdef inline vec limit_speed(vec v, vec limit) noexcept nogil:
    # Inertia alone would leave v stuck at a subnormal number, which is very slow on Intel.
    return as_vec(as_bits(clamp(v, -limit, limit)) & ~is_less(vabs(v), splat(DBL_MIN)))


cdef inline void land(double* x, double* v, vec to, vec speed, vec low, vec high) noexcept nogil:
    """The wall rule: stop at the wall, and turn back at half the speed."""
    cdef vec inside = clamp(to, low, high)
    store(x, inside)
    store(v, if_differ(to, inside, speed * -0.5, speed))


cdef enum:  # how a particle gets its new position
    WALLED
    FREE
    ABSOLUTE_STEP
    RELATIVE_STEP


cdef struct Step:
    # The flexible local search around a personal best
    const double* best
    const double* normals  # for an absolute step
    const double* plus     # for a relative one, the personal bests of two random particles
    const double* minus


# Of the way to the exemplar, and of the difference. Shorter steps let the swarm collapse early;
# 0.7 to 1 do about equally well on shifted and rotated classical functions.
cdef double RELATIVE_LENGTH = 0.8


cdef inline bint fly(
    double* x, double* v, const double* guide, Flight flight, Box box, Stream rng,
    bint social, int how, double* copy, const Step* step,
) noexcept nogil:
    """One particle. If FREE, it fills `copy` too and returns whether that lies in the box.

    Callers pass constant flags, so each gets a loop without branches.
    """
    cdef const int32_t* u = draw_halves(rng, 2 * box.stride if social else box.stride)
    cdef vec here, speed, to
    cdef bits outside = as_bits(splat(0.0))
    cdef double length = RELATIVE_LENGTH
    cdef Py_ssize_t d
    for d from 0 <= d < box.stride by WIDTH:
        here = load(x + d)
        speed = flight.w * load(v + d) + scaled_unit(u + d, flight.c1) * (load(guide + d) - here)
        if social:
            speed += scaled_unit(u + box.stride + d, flight.c2) * (load(flight.leader + d) - here)
        speed = limit_speed(speed, flight.speed_limit * load(box.width + d))
        if how == ABSOLUTE_STEP:
            to = load(step.best + d) * (1.0 + load(step.normals + d))
        elif how == RELATIVE_STEP:
            to = load(step.best + d)
            to += length * ((load(guide + d) - to) + (load(step.plus + d) - load(step.minus + d)))
        else:
            to = here + speed
        if how != FREE:
            land(x + d, v + d, to, speed, load(box.low + d), load(box.high + d))
        else:
            outside |= differs(to, clamp(to, load(box.low + d), load(box.high + d)))
            store(x + d, to)
            store(copy + d, to)
            store(v + d, speed)
    return not any_bit(outside)


cdef void move(
    Rows x, Rows v, Rows guide, const Flight* flight, const Box* box, Stream rng
) noexcept nogil:
    """Eqs. 1-2 with a leader, Eq. 5 without."""
    cdef Flight f = flight[0]
    cdef Box b = box[0]
    cdef Py_ssize_t i
    for i in range(f.skipped):
        draw_halves(rng, 2 * b.stride if f.leader else b.stride)
    if f.leader:
        for i in range(f.first, f.last):
            fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, True, WALLED, NULL, NULL)
    else:
        for i in range(f.first, f.last):
            fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, False, WALLED, NULL, NULL)


cdef void move_freely(
    Rows x, Rows v, Rows guide, const Flight* flight, Inside* inside, const Box* box, Stream rng
) noexcept nogil:
    """The same without walls. The particles that end in the box are added to `inside`."""
    cdef Flight f = flight[0]
    cdef Box b = box[0]
    cdef Py_ssize_t count = inside.count, i
    cdef double* to
    for i in range(f.first, f.last):
        to, inside.owners[count] = inside.rows + count * b.stride, i
        if f.leader:
            count += fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, True, FREE, to, NULL)
        else:
            count += fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, False, FREE, to, NULL)
    inside.count = count


cdef void move_or_search(
    Rows x, Rows v, Rows guide, Rows best, const Flight* flight, double share, bint relative,
    const Box* box, Stream rng,
) noexcept nogil:
    """Move with probability `share`, else search around p. v is updated either way.

    The absolute step is Eq. 11, x = p (1 + N(0, 1)). The relative one is x = p + F (e - p) +
    F (p_a - p_b), like differential evolution's, and depends on neither the origin nor the units.
    """
    cdef Flight f = flight[0]
    cdef Box b = box[0]
    cdef Step step
    cdef Py_ssize_t i
    skip_moves_and_searches(f.skipped, share, relative, box, rng)
    for i in range(f.first, f.last):
        step.best = &best[i, 0]
        if draw_uniform(rng) < share:
            fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, False, WALLED, NULL, NULL)
        elif relative:
            step.plus = &best[draw_index(rng, best.shape[0]), 0]
            step.minus = &best[draw_index(rng, best.shape[0]), 0]
            fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, False, RELATIVE_STEP, NULL, &step)
        else:
            step.normals = draw_normals(rng, b.dim)
            fly(&x[i, 0], &v[i, 0], &guide[i, 0], f, b, rng, False, ABSOLUTE_STEP, NULL, &step)


cdef void skip_moves_and_searches(
    int count, double share, bint relative, const Box* box, Stream rng
) noexcept nogil:
    """Draw what `move_or_search` would for `count` particles.

    Normal numbers are costly, so only the last pool of them is made from its words.
    """
    cdef uint64_t* pool = <uint64_t*>&rng.normal_pool[0]
    cdef bint holds_words = False
    cdef int _
    for _ in range(count):
        if draw_uniform(rng) < share:
            pass
        elif relative:
            draw_uniform(rng)
            draw_uniform(rng)
        elif rng.normals_used + box.dim <= rng.pool_size:
            rng.normals_used += box.dim
        else:
            refill_words(&rng.lanes[0], pool, rng.pool_size)
            rng.normals_used, holds_words = box.dim, True
        draw_halves(rng, box.stride)
    if holds_words:
        words_to_normals(pool, rng.pool_size)


cdef void return_to_box(Rows x, Rows v, const Box* box) noexcept nogil:
    """Apply the wall rule to every particle."""
    cdef Py_ssize_t i, d
    for i in range(x.shape[0]):
        for d from 0 <= d < box.stride by WIDTH:
            land(
                &x[i, d], &v[i, d], load(&x[i, d]), load(&v[i, d]), load(box.low + d),
                load(box.high + d),
            )
