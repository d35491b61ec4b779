"""What every plan does: keep its searches, and know when nothing is left to find."""

from libc.math cimport INFINITY

from fastglpso._core.auto.transform cimport LINEAR

cdef int LOGGED_TURNS = 1 << 15  # more than fit in a time slice of the engine


cdef class Plan:
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        self.problem, self.optima, self.shape, self.without = optima.problem, optima, shape, without
        self.owned = []
        self.point = arena.numbers(None, self.problem.stride)
        self.sample = self.enlist(Sample(), arena, "sample", shape.sample)
        self.sample.kind = LINEAR
        self.echo = self.enlist(Repeatability(), arena, "echo", 1)
        self.echo.allowed = "echo" not in without
        if shape.traced:
            self.log = <Turn*>arena.numbers(None, LOGGED_TURNS * sizeof(Turn) // sizeof(double))
        return 0

    cdef void begin(self) noexcept nogil:
        self.sample.ask_for(1)

    cdef object enlist(self, Search search, Arena arena, str name, int room):
        search.attach(self.optima, arena, name, room)
        search.index = self.count
        self.owned.append(search)
        self.searches[self.count] = <PyObject*>search
        self.count += 1
        return search

    cdef int enlist_standby(self, Arena arena) except -1:
        self.standby = AsynchronousCmaes(self.shape.budget, self.without)
        room = max(self.shape.room, min(self.shape.width, (1 << 20) // self.problem.stride))
        return self.standby.attach(self.optima, arena, "standby", room)

    cdef int launch(self, Search search, int purpose, double share) noexcept nogil:
        search.begin(purpose, share)
        return search.index

    cdef bint lead_is_active(self) noexcept nogil:
        return (<Search>self.searches[self.lead]).active

    cdef void log_turn(self, Search search) noexcept nogil:
        if self.log and self.logged < LOGGED_TURNS:
            self.log[self.logged] = Turn(
                search.index, search.purpose, self.facts[search.index], search.ending, search.spent,
                search.found_score[0],
            )
            self.logged += 1

    cdef int start_lead(self, double left) noexcept nogil:
        self.sample.ask_for(self.shape.usual)
        return self.launch(self.sample, 0, 1.0)

    cdef int start_spare(self, double left) noexcept nogil:
        return -1

    cdef void fill(self, double* point) noexcept nogil:
        if self.standby is not None and self.standby.is_ready(self.sample):
            self.standby.draw(point)
            return
        self.sample.next_row(self.point)
        self.sample.realize(point, self.point)

    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil:
        if self.standby is not None and self.standby.offer(point, score):
            return
        self.sample.transform.from_plain(self.point, point)
        self.sample.offer(self.point, score)

    cdef bint vet(self, double* point) noexcept nogil:
        return False

    cdef bint vets(self) noexcept nogil:
        return False

    cdef bint exhausted(self) noexcept nogil:
        return False

    cdef bint may_overrun(self, Search search) noexcept nogil:
        return False

    cdef void review(self, Search search) noexcept nogil:
        pass

    cdef bint convinced(self) noexcept nogil:
        return False

    cdef bint finished(self) noexcept nogil:
        cdef Score best = self.problem.best_score[0]
        return best.violation == 0.0 and (best.value == -INFINITY or self.problem.has_run_away())

    cdef bint has_no_minimum(self) noexcept nogil:
        return self.problem.unbounded and Plan.finished(self)

    def findings(self):
        """As `Method.findings`."""
        return {
            "no_minimum": self.has_no_minimum(),
            "minus_infinity": Plan.finished(self),
            "exhausted": self.exhausted(),
            "repeated": self.echo.differing_values(),
            "wrong_derivatives": self.problem.derivatives_wrong,
            "near_miss": self.problem.near_miss(),
        }

    def estimate(self):
        """As `Method.estimate`."""
        return None

    def describe_turn(self, int purpose, int facts):
        """(what a turn was for, why it was chosen)"""
        return "noise", "its turn"

    def take_turns(self):
        """The turns that have ended since the last call, as dicts."""
        cdef int count = self.logged if self.log else 0, k
        self.logged = 0
        return [self.describe(self.log[k]) for k in range(count)]

    def describe(self, turn):
        cdef Search search = self.owned[turn["search"]]
        what, why = "repeated point", "the values seem random"
        if search is not self.echo:
            what, why = self.describe_turn(turn["purpose"], turn["facts"])
        return turn | {"search": search.name.rstrip(" 0123456789"), "what": what, "why": why}
