"""What auto's searches share."""

from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX

from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.linear_algebra cimport clip, copy
from fastglpso._core.score cimport better

# The slack shrinks geometrically over this share of a turn (after Takahama and Sakai 2006).
cdef double FIRST_SLACK = 0.3, SLACK_SHRINKAGE = 1e-7, SLACK_SPAN = 0.7


cdef class Search:
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        cdef Problem problem = optima.problem
        self.problem, self.optima, self.name, self.room = problem, optima, name, room
        self.transform = Transform()
        self.transform.attach(problem, arena, name)
        self.box, self.ops, self.rng = self.transform.box, problem.ops, problem.rng
        self.repairs = problem.conditions is not None and problem.conditions.projection is not None
        self.rows = arena.numbers(name + ".rows", (room + 1) * <Py_ssize_t>problem.stride)
        self.scores = arena.bare_scores(name + ".scores", room + 1)
        self.found, self.found_score = self.row(room), self.scores + room
        if problem.measured:
            self.measured = arena.numbers(name + ".measured", room * <Py_ssize_t>problem.measured)
        arena.keep(name, self, {
            "wanted": room, "issued": room, "received": room, "stamp": INT32_MAX, "active": None,
            "purpose": 31, "ending": CUT, "start": None, "end": None, "spent": None,
            "improved_at": None, "error": None, "flat": None,
        })
        return 0

    cdef int propose(self) noexcept nogil:
        return 1

    cdef void accept(self) noexcept nogil:
        self.ending = CONVERGED

    cdef void realize(self, double* point, double* row) noexcept nogil:
        self.transform.to_plain(point, row)
        if self.repairs:
            self.problem.conditions.projection.project(point)
            self.transform.from_plain(row, point)

    cdef double* wanted_jacobian(self, const double** point, bint taken) noexcept nogil:
        return NULL

    cdef double* outputs_for(self, int i) noexcept nogil:
        return NULL

    cdef int expect_residuals(self, Arena arena, int count) except -1:
        return 0

    cdef void begin(self, int purpose, double share) noexcept nogil:
        self.start = self.problem.t
        self.end = self.start + max(min(share, 1.0) * (1.0 - self.start), 1e-15)
        self.active, self.purpose, self.ending = True, purpose, UNDER_WAY
        self.wanted = self.issued = self.received = 0
        self.spent = self.improved_at = self.error = 0.0
        self.found_score[0], self.flat = Score(INFINITY, INFINITY), False

    cdef double age(self) noexcept nogil:
        return clip((self.problem.t - self.start) / (self.end - self.start), 0.0, 1.0)

    cdef bint leads(self) noexcept nogil:
        return better(self.found_score[0], self.optima.scores[0], 0.0)

    cdef double* row(self, Py_ssize_t i) noexcept nogil:
        return self.rows + i * self.box.stride

    cdef void note(self, const double* point, Score score) noexcept nogil:
        if better(score, self.found_score[0], 0.0):
            self.found_score[0], self.improved_at = score, self.age()
            copy(self.found, point, self.box.dim)

    cdef double slack_at(self, double age) noexcept nogil:
        cdef int j
        for j in range(self.problem.constraints if age < SLACK_SPAN else 0):
            if self.problem.conditions.tolerance[j]:
                return FIRST_SLACK * portable_pow(SLACK_SHRINKAGE, age / SLACK_SPAN)
        return 0.0


cdef class LocalSearch(Search):
    cdef int attach(self, Optima optima, Arena arena, str name, int room) except -1:
        Search.attach(self, optima, arena, name, room)
        return arena.keep(name, self, {"radius": None})

    cdef void start_from(self, const double* point, Score score, bint known) noexcept nogil:
        pass
