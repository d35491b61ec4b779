# The policy in compiled form. rows.py writes it, and says what each column means.

cimport cython

cpdef enum Fact:  # what may be true of a run between two turns; `Status.observe` decides
    FIRST = 1             # no independent start has begun
    GUESSED = 2           # the run began with a point to start from
    BLIND = 4             # no two points have differed
    UNSCALED = 8          # too few points are known to tell the constraints' scales
    UNREFINED = 16        # no local search has had the best point,
    UNRECORDED = 32       # and it beats every optimum on record
    INFEASIBLE_MEAN = 64  # CMA-ES has ended under constraints, and its mean is still to be tried
    PAUSED = 128          # coordinate search has made way for a local search
    ROUGH = 256           # the local search stalled at the best point,
    TIME_TO_POLISH = 512  # and now is the time to get past that
    INEXACT = 1024        # some output is rounded or rough
    OPENING = 2048        # differential evolution fits the budget and has not had its turn,
    HURRIED = 4096        # and that budget will be spent in full
    TIME_TO_EVOLVE = 8192
    AGREED = 16384        # the run may stop, and all starts have reached one optimum
    DECADES = 32768       # orders of magnitude have seemed to matter
    TINY_BEST = 65536     # a variable of the best optimum is tiny for its range
    SUSPECT = 131072      # the best optimum is on a bound or ignores a variable, as wrong fits do
    EXPENSIVE = 262144    # evaluations are few enough for a Gaussian process to pay,
    EXPLORING = 524288    # and too few to spend yet on the digits of an optimum
    CHEAP = 1048576       # they are known to be many
    SETTLED = 2097152     # a fit has stood for as long as its residuals call for,
    ONLY_NOISE = 4194304  # which is no time if they leave nothing to explain
    CLOSE_RIVALS = 8388608  # the best optimum is not far ahead, for how much the others differ

cpdef enum Origin:  # where a turn starts
    SAMPLE            # a promising point of the even sample
    MAGNITUDE_SAMPLE  # the same, of the sample over orders of magnitude
    OFFSET_SAMPLE     # the same, of the sample at every distance from x0
    PROJECTED_SAMPLE  # of a fit: the best of a sample, with the linear variables solved for
    SCAN              # of a fit: the best optimum, with one component put to better use
    BEST
    NEAR_BEST         # the best point after a random step, or with a few variables redrawn
    REDRAWN_PART      # the best point with one part of the model, such as a peak, drawn anew
    SWAPPED_PARTS     # or with two exchanged
    NEIGHBOUR         # the best point with other discrete values
    WALKER            # a random step from the minimum at which basin hopping stands
    MEAN              # of the last CMA-ES
    ANYWHERE
    INSIDE            # anywhere that leaves room for the first steps on all sides
    BEST_AT_FIRST     # then anywhere

cpdef enum Reason:  # to stop
    NONE
    FLAT
    CONFIRMED
    UNBEATEN
    EXPLAINED
    INFEASIBLE
    NO_STARTS_LEFT

cdef enum:  # families of search, which differ in how they are started
    SAMPLING
    LOCAL
    CMAES
    COORDINATES
    EVOLUTION
    BAYESIAN
    ITERATED

cdef enum:
    MOST_ROWS = 32


cdef struct Row:
    int family
    int pool, inexact_pool  # in `Table.pools`
    int clock               # the row whose clock it runs on
    int origin
    int needs, unless, urgent
    double due, worth, first_turns, checks
    double share, opening_share, allowance, hurried_allowance
    double radius, shrinkage
    bint independent, spare


cdef struct Rules:
    double most_starts, agreement, patience, least_wait, flat_budget
    double evolution_budget, longest_opening, lookahead
    double expensive_budget, cheap_budget, finishing, longest_wait
    double least_spent, long_patience, most_novelty, temperature
    bint in_step, standby, fits


@cython.final
cdef class Table:
    cdef Row[MOST_ROWS] rows
    cdef int count
    cdef Rules rules
    cdef readonly tuple names  # of the rows
    cdef tuple pools           # (the name of a search, how many of it may be under way at once)

    cdef bint has(self, int family) noexcept nogil
