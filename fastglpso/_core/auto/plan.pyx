"""What every plan does: keep its searches, and know when nothing is left to find."""

from libc.math cimport INFINITY

from fastglpso._core.auto.transform cimport LINEAR


cdef class Plan:
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1:
        self.problem, self.optima, self.shape, self.without = optima.problem, optima, shape, without
        self.owned = []
        self.point = arena.numbers(None, self.problem.stride)
        self.sample = self.enlist(Sample(), arena, "sample", min(shape.room, 128))
        self.sample.kind = LINEAR
        self.sample.ask_for(1)
        self.echo = self.enlist(Repeatability(), arena, "echo", 1)
        self.echo.allowed = "echo" not in without
        return 0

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
        return best.violation == 0.0 and (best.value == -INFINITY or self.problem.runaway() >= 0)

    def explain(self):
        """As `Method.explain`."""
        cdef Score best = self.problem.best_score[0]
        if best.violation == 0.0 and best.value == -INFINITY and not self.problem.unbounded:
            return "The objective returned -inf, which nothing can beat.", False
        if Plan.finished(self):
            return (
                "The objective falls without limit where a variable has no bound, so it has no "
                "minimum. Check its sign, or give bounds.", True
            )
        return "", False

    def estimate(self):
        """As `Method.estimate`."""
        return None
