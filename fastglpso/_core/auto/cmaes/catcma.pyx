"""CMA-ES for integers and choices, after CatCMA with margin (Hamano et al. 2025).

Integers are rounded from the normal distribution, and keep a least spread so that they cannot
freeze (Marty et al. 2024). Choices come from a categorical distribution. It wins where variables
of several kinds must change together, if it has hundreds of evaluations for each.
"""

cimport cython
from libc.math cimport rint

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.categorical cimport Categorical
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.discrete.moves cimport Moves
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport CHOICE, INTEGER, REAL
from fastglpso._core.auto.search cimport BEHIND, CONVERGED
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.ranking cimport level
from fastglpso._core.score cimport Score

cdef double MARGIN = 0.1         # an integer's least standard deviation
cdef double ROAMING = 0.3        # and the one below which it has settled on a value
cdef double SETTLED = 0.005      # the radius that stands for a search with only such variables
cdef double EVEN_RADIUS = 0.2    # a start this wide favours no value of a choice
cdef double CHOICE_RATE = 0.04, MOST_CHOICE_RATE = 0.3  # of learning; the first per mu_eff
cdef double LONGEST_MOVE = 4.0   # standard deviations that a moved row may count for
# Once the discrete variables have settled, a run ends sooner:
cdef int PATIENCE = 3            # after so many generations without progress, if none is real;
cdef double HOPELESS = 5.0       # or at this gap to the best optimum, over the values' spread


@cython.final
cdef class CatCma(Cmaes):
    cdef Moves moves
    cdef Categorical categorical
    cdef double* drawn  # the rows before they were rounded, repaired or moved to a new point

    def __init__(self, Moves moves):
        self.moves, self.categorical = moves, Categorical()

    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Cmaes.attach(self, optima, arena, name, room)
        self.drawn = arena.numbers(name + ".drawn", room * <Py_ssize_t>self.box.stride)
        return self.categorical.attach(self.problem, arena, name)

    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil:
        Cmaes.start_from(self, point, radius, size)
        self.categorical.start(point, min(radius / EVEN_RADIUS, 1.0))

    cdef int propose(self) noexcept nogil:
        cdef int i
        self.keep_margin(MARGIN)
        self.sample(self.rows, self.size)
        copy(self.drawn, self.rows, self.size * <Py_ssize_t>self.box.stride)
        for i in range(self.size if self.moves.choices else 0):
            self.categorical.draw(self.row(i))
        return self.size

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.moves.realize(self.transform, point, row)

    cdef void accept(self) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self.follow_move(i)
        self.end_generation(self.drawn, self.scores)
        self.categorical.learn(
            self, self.rows, self.size, min(CHOICE_RATE * self.mu_eff, MOST_CHOICE_RATE)
        )
        if not self.ending and self.categorical.is_settled():
            self.look_for_early_end()

    cdef void look_for_early_end(self) noexcept nogil:
        cdef Score median = self.scores[self.order[self.size // 2]]
        cdef Score found = self.found_score[0], rival = self.optima.scores[0]
        cdef int d
        for d in range(self.box.dim):
            if self.problem.kinds[d] == INTEGER and self.is_roaming(d):
                return
        if not self.problem.reals:
            if self.idle > PATIENCE:
                self.ending = CONVERGED
        elif median.violation == rival.violation == 0.0 and (
            HOPELESS * (median.value - found.value) < found.value - rival.value
        ):
            self.ending = BEHIND

    cdef inline bint is_roaming(self, int d) noexcept nogil:
        return self.scale[d] * self.transform.slope(d, self.found[d]) > ROAMING

    cdef void follow_move(self, int i) noexcept nogil:
        """Where row i was moved by more than rounding, learn from where it really was."""
        cdef const double* row = self.row(i)
        cdef double* drawn = self.drawn + i * <Py_ssize_t>self.box.stride
        cdef double longest
        cdef int d
        for d in range(self.box.dim):
            if self.problem.kinds[d] == CHOICE or row[d] == drawn[d]:
                continue
            if self.problem.kinds[d] == INTEGER and not self.transform.knees[d]:
                if rint(row[d]) == rint(drawn[d]):
                    continue
            longest = LONGEST_MOVE * self.scale[d]
            drawn[d] = self.mean[d] + clip(row[d] - self.mean[d], -longest, longest)
            self.stopped[i] = True

    cdef double radius(self) noexcept nogil:
        """Of the real variables, and of the integers that have not settled."""
        cdef double found = 0.0 if self.problem.reals else SETTLED
        cdef int d
        for d in range(self.box.dim):
            if self.problem.kinds[d] == REAL or self.is_roaming(d):
                found = max(found, self.scale[d] / self.box.width[d])
        return found

    cdef bint is_level(self, const Score* scores, double tol) noexcept nogil:
        """The margins always send some rows astray, so only the best third counts."""
        cdef Score[2] ends
        ends[0], ends[1] = scores[self.order[0]], scores[self.order[max(self.size // 3, 2)]]
        return level(ends, 2, tol, self.problem.atol)
