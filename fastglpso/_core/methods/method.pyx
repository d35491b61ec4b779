"""What all methods share: the box, the random stream and the relaxation of equalities."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.float cimport DBL_MAX
from libc.string cimport memcpy

from fastglpso._core.box cimport PADDING, round_up
from fastglpso._core.elementary cimport portable_exp, portable_log
from fastglpso._core.stream cimport make_stream

from fastglpso._core.kernels import cpu

# The slack shrinks geometrically by this factor over this share of a search, then vanishes.
cdef double SLACK_SHRINKAGE = 1e-7
cdef double SLACK_SPAN = 0.7


cdef Ramp ramp(object pair):
    return Ramp(pair[0], pair[1])


cdef class Method:
    def __init__(
        self, Arena arena not None, const double[::1] low not None, const double[::1] high not None,
        double[:, ::1] starts, seed, bint has_equalities,
    ):
        cdef int dim = <int>low.shape[0], stride = round_up(dim, PADDING), d
        self.bounds = arena.matrix(None, 3, stride)
        for d in range(dim):
            self.bounds[0, d] = low[d]
            self.bounds[1, d] = high[d]
            self.bounds[2, d] = high[d] - low[d]
        self.box = Box(dim, stride, &self.bounds[0, 0], &self.bounds[1, 0], &self.bounds[2, 0])
        self.starts = starts
        self.ops = <Operators*>PyCapsule_GetPointer(cpu.operators(), b"fastglpso operators")
        self.rng = make_stream(arena, seed, stride, self.ops.refill_words, self.ops.refill_normals)
        self.has_equalities = has_equalities
        arena.keep("method", self, {"slack": None, "first_slack": None})

    cdef int prepare(self, Arena arena, int size, dict options, const Progress* plan) except -1:
        raise NotImplementedError

    cdef void begin(self) noexcept nogil:
        pass

    cdef int propose(self, const Progress* progress) noexcept nogil:
        return 0

    cdef const double* batch(self) noexcept nogil:
        return NULL

    cdef bint accept(self, const Score* scores, int count) noexcept nogil:
        return True

    cdef bint converged(self) noexcept nogil:
        return False

    cdef int population(self, const double** rows, const Score** scores) noexcept nogil:
        return 0

    cdef bint finished(self) noexcept nogil:
        return False

    cdef bint failed(self) noexcept nogil:
        return False

    def findings(self):
        """What the search saw, by name. `_api/messages.py` puts it into words."""
        return {}

    def optima_found(self):
        """As `Optima.listing`."""
        return []

    def take_turns(self):
        """For the log."""
        return []

    def estimate(self):
        """On a noisy objective, (row, mean value, its standard error). Otherwise None."""
        return None

    cdef int64_t issue(self, const Progress* progress, double* row) noexcept nogil:
        return NO_POINT

    cdef bint receive(
        self, int64_t ticket, const double* row, Score score, const double* measured
    ) noexcept nogil:
        return False

    cdef bint follows_constraints(self) noexcept nogil:
        return False

    cdef const double* first_row(self) noexcept nogil:
        return NULL

    cdef int constrain(self, Arena arena, Conditions conditions) except -1:
        return 0

    cdef double* wanted_jacobian(self, const double** row) noexcept nogil:
        return NULL

    cdef void took_jacobian(self) noexcept nogil:
        pass

    cdef double* outputs_at(self, int place) noexcept nogil:
        return NULL

    cdef double* outputs_for(self, int64_t ticket) noexcept nogil:
        return NULL

    cdef int expect_residuals(self, Arena arena, int count) except -1:
        return 0

    cdef void place_starts(self, double* rows) noexcept nogil:
        """Put x0 at the head of the first batch."""
        cdef Py_ssize_t i
        if self.starts is not None:
            for i in range(self.starts.shape[0]):
                memcpy(
                    rows + i * self.box.stride, &self.starts[i, 0], self.box.dim * sizeof(double)
                )

    cdef void open_slack(self, const Score* scores, int count) noexcept nogil:
        """Start from the typical violation of random points (after Takahama and Sakai 2006).

        Equalities leave no room to move, so a strict feasibility-first order stalls on them.
        """
        cdef double total = 0.0
        cdef int counted = 0, i
        if not self.has_equalities:
            return
        for i in range(count):
            if 0.0 < scores[i].violation < DBL_MAX:
                total += portable_log(scores[i].violation)
                counted += 1
        self.first_slack = 0.5 * portable_exp(total / counted) if counted else 0.0
        self.slack = self.first_slack

    cdef void tighten_slack(self, double t) noexcept nogil:
        if t >= SLACK_SPAN:
            self.slack = 0.0
        elif self.slack > 0.0:
            self.slack = min(
                self.slack,
                self.first_slack * portable_exp(t / SLACK_SPAN * portable_log(SLACK_SHRINKAGE)),
            )
