# Owns the searches of a table, and starts the turn of one row: where, how wide and for how long.

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.discrete.bayesian cimport Bayesian
from fastglpso._core.auto.discrete.iterated cimport Iterated
from fastglpso._core.auto.explore.coordinate_search cimport CoordinateSearch
from fastglpso._core.auto.explore.evolution cimport Evolution
from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.auto.plan cimport Plan
from fastglpso._core.auto.policy.mixed cimport MixedSpace
from fastglpso._core.auto.policy.origins cimport Origins
from fastglpso._core.auto.policy.status cimport Status
from fastglpso._core.auto.policy.table cimport MOST_ROWS, Row, Table
from fastglpso._core.auto.search cimport LocalSearch, Search
from fastglpso._core.score cimport Score


cdef class Launcher(Plan):
    cdef Table table
    cdef Status status
    cdef Origins origins
    cdef MixedSpace mixed          # None where all variables are real
    cdef Sample magnitudes         # these three are None unless a row uses them
    cdef Sample offsets
    cdef Bayesian bayesian
    cdef int[MOST_ROWS + 1] pools  # the index of each pool's first search, then that of the next

    # A search for row k that is not under way, if more than `kept` are not. Otherwise -1.
    cdef int idle_lane(self, int k, int kept) noexcept nogil
    # Start row k in that search, or the sample that it needs first. Returns the one that runs.
    cdef int start_row(self, int k, int lane) noexcept nogil
    cdef void claim(self, const double* point) noexcept nogil  # in every sample

    # Steps
    cdef Search make_search(self, str name)
    cdef Sample enlist_sample(self, Arena arena, str name, int origin, int kind)
    cdef double share_for(self, int k) noexcept nogil
    cdef double sample_size(self) noexcept nogil
    cdef int start_sampling(self, int k) noexcept nogil
    cdef int grow_sample(self, Sample sample, int k, double size) noexcept nogil
    cdef int start_from_sample(self, Sample sample, int k, LocalSearch search) noexcept nogil
    cdef void start_local(self, LocalSearch search, int k, int kind, Score score) noexcept nogil
    cdef double draw_radius(self, const Row* row) noexcept nogil
    cdef void start_cmaes(self, Cmaes cmaes, int k) noexcept nogil
    cdef void start_coordinates(self, CoordinateSearch search, int k) noexcept nogil
    cdef void start_evolution(self, Evolution evolution, int k) noexcept nogil
    cdef void start_bayesian(self, int k) noexcept nogil
    cdef void start_iterated(self, Iterated search, int k) noexcept nogil
