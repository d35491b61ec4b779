# The table of operators. operators.pxi fills one per instruction set; a method calls through it
# once per batch. Equation numbers are Borowska's (2020).

from libc.stdint cimport int32_t

from fastglpso._core.box cimport Box
from fastglpso._core.score cimport Score
from fastglpso._core.stream cimport Refill, Stream

ctypedef double[:, ::1] Rows


cdef struct Span:
    # The rows first to last - 1. An operator that is given one draws the random numbers of all
    # rows, so threads that each have a span and a copy of the stream get the bits of one thread.
    int first
    int last


cdef struct Flight:
    # v = w v + c1 U (guide - x) + c2 U (leader - x), for particles first to last - 1
    int first
    int last
    double w
    double c1
    double c2
    const double* leader  # NULL: no such term
    double speed_limit    # as a share of the box's width
    int skipped           # particles whose random numbers come first: another thread moves them


cdef struct Inside:
    # Copies of the positions that lie in the box, and whose they are.
    double* rows
    int32_t* owners
    int count


cdef struct Lessons:
    # The few variables that a particle learns from others, and from whom.
    int32_t* variables
    int32_t* teachers


cdef struct Difference:
    const double* x
    const double* toward
    const double* plus
    const double* minus
    double length
    double share  # of the variables that change
    int forced    # one that changes in any case


cdef struct Operators:
    Refill refill_words
    Refill refill_normals

    void (*scatter)(double* rows, int count, const Box* box, Stream rng) noexcept nogil
    void (*pack)(
        double* target, const double* rows, Py_ssize_t stride, int dim, int count
    ) noexcept nogil
    void (*move)(
        Rows x, Rows v, Rows guide, const Flight* flight, const Box* box, Stream rng
    ) noexcept nogil
    void (*move_or_search)(
        Rows x, Rows v, Rows guide, Rows best, const Flight* flight, double share, bint relative,
        const Box* box, Stream rng,
    ) noexcept nogil
    void (*move_freely)(
        Rows x, Rows v, Rows guide, const Flight* flight, Inside* inside, const Box* box, Stream rng
    ) noexcept nogil
    void (*return_to_box)(Rows x, Rows v, const Box* box) noexcept nogil

    void (*interlace)(int32_t[::1] ring, int32_t[::1] scratch) noexcept nogil
    void (*cross_neighbours)(
        Rows offspring, Rows best, int32_t[::1] ring, Span span, Stream rng
    ) noexcept nogil
    void (*cross_or_copy)(
        Rows offspring, Rows best, double[::1] standing, const double* leader, Span span,
        Stream rng,
    ) noexcept nogil
    void (*mutate)(
        Rows offspring, double rate, Span span, const Box* box, Stream rng
    ) noexcept nogil
    void (*select)(
        Rows kept, Score[::1] kept_scores, int32_t[::1] failures, Rows trials, const Score* scores,
        const int32_t* owners, Span span, double slack,
    ) noexcept nogil
    void (*tournament)(
        Rows exemplars, Score[::1] scores, int32_t[::1] failures, int patience, int entrants,
        double slack, Stream rng,
    ) noexcept nogil

    int (*choose_teachers)(
        Lessons lessons, int learner, int candidates, double probability, const Score* scores,
        double slack, const Box* box, Stream rng,
    ) noexcept nogil
    void (*learn)(
        double* exemplar, const double* best, Py_ssize_t stride, int learner, Lessons lessons,
        int count,
    ) noexcept nogil

    void (*accumulate)(
        double* total, Py_ssize_t size, const double* weights, const double* rows,
        Py_ssize_t stride, int count,
    ) noexcept nogil
    void (*correlate)(
        double* steps, const double* normals, int count, const double* factor, const Box* box
    ) noexcept nogil
    void (*add_outer)(
        double* matrix, int rows, Py_ssize_t stride, double keep, const double* weights,
        const double* steps, int count,
    ) noexcept nogil
    void (*sum_squares)(double* total, const double* weights, Rows steps, int count) noexcept nogil
    bint (*displace)(
        double* x, const double* centre, const double* scale, const double* step, double sign,
        const Box* box,
    ) noexcept nogil
    void (*differential_step)(
        double* trial, const Difference* step, const Box* box, Stream rng
    ) noexcept nogil
    double (*count_changes)(const double* a, const double* b, const Box* box) noexcept nogil
    void (*rank)(int32_t* order, const Score* scores, int count, double slack) noexcept nogil
