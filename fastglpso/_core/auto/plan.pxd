# A plan owns searches and decides which of them start. One, the lead, is always under way.

from cpython.object cimport PyObject

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.asynchronous cimport AsynchronousCmaes
from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.auto.noise.repeatability cimport Repeatability
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.auto.problem cimport Problem
from fastglpso._core.auto.search cimport Search
from fastglpso._core.score cimport Score

cdef enum:
    MOST_SEARCHES = 64


cdef struct Shape:  # of a run, known before it starts
    int room        # the largest request
    int sample      # the largest of the sample
    int usual       # CMA-ES's smallest generation
    int width       # the most points under way at once that are planned for, or 0
    double budget   # evaluations per variable; infinite if that is not known
    bint traced     # whether its turns are logged


cdef struct Turn:  # in the log
    int search, purpose, facts, ending
    double spent
    Score found


cdef class Plan:
    cdef Problem problem
    cdef Optima optima
    cdef Shape shape
    cdef str without               # parts that are off, in an ablation
    cdef list owned
    cdef PyObject* searches[MOST_SEARCHES]
    cdef int count
    cdef public int lead
    cdef Sample sample             # of the region; also where points from elsewhere are kept
    cdef Repeatability echo        # a plan sets its `suspected` where values seem to be random
    cdef AsynchronousCmaes standby  # takes the workers that the searches leave idle; or None
    cdef double* point             # scratch: a row

    cdef int[MOST_SEARCHES] facts  # under which each search's turn began
    cdef Turn* log                 # NULL unless traced
    cdef int logged

    # A subclass extends this to `enlist` its searches.
    cdef int attach(self, Optima optima, Arena arena, Shape shape, str without) except -1
    cdef object enlist(self, Search search, Arena arena, str name, int room)
    cdef int enlist_standby(self, Arena arena) except -1
    cdef void begin(self) noexcept nogil  # as Method's
    # Begin the turn of one of them, and return its index.
    cdef int launch(self, Search search, int purpose, double share) noexcept nogil
    cdef bint lead_is_active(self) noexcept nogil
    cdef void log_turn(self, Search search) noexcept nogil

    # Start a search and return its index. `left` is the budget in evaluations per variable.
    cdef int start_lead(self, double left) noexcept nogil
    # The same, for workers that the others leave idle. -1 if none should start.
    cdef int start_spare(self, double left) noexcept nogil
    # A plain point that no search waits for.
    cdef void fill(self, double* point) noexcept nogil
    # Such a point has its score; or x0, or one from elsewhere.
    cdef void adopt(self, const double* point, Score score, const double* measured) noexcept nogil
    # The last word on a point before it goes out. It may change the point; True if it did.
    cdef bint vet(self, double* point) noexcept nogil
    cdef bint vets(self) noexcept nogil  # whether it ever does
    cdef bint exhausted(self) noexcept nogil  # whether every point there is has gone out

    cdef bint may_overrun(self, Search search) noexcept nogil
    cdef void review(self, Search search) noexcept nogil  # one that has ended
    cdef bint convinced(self) noexcept nogil              # that the best point is the optimum
    cdef bint finished(self) noexcept nogil               # whatever the budget
    cdef bint has_no_minimum(self) noexcept nogil
