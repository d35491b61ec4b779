# The searches of the plan for real variables and exact values.


from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.cmaes.cmaes cimport Cmaes
from fastglpso._core.auto.explore.evolution cimport Evolution
from fastglpso._core.auto.explore.coordinate_search cimport CoordinateSearch
from fastglpso._core.auto.plan cimport Plan
from fastglpso._core.auto.explore.sample cimport Sample
from fastglpso._core.auto.search cimport Search
from fastglpso._core.auto.local.sqp cimport Sqp
from fastglpso._core.score cimport Score

cdef enum:  # the purposes of a turn; checkpoints store these numbers
    START       # SQP from a point of the sample
    MAGNITUDE   # the same, over orders of magnitude
    WIDE        # CMA-ES over the whole region, each time with larger generations
    MUTATE
    HOP         # SQP from near the best point
    NARROW      # CMA-ES with small generations and a small radius
    POLISH      # CMA-ES from a best point where SQP stalled
    EVOLVE
    REFINE      # SQP from a best point that another search found
    PURPOSES


cdef class Launcher(Plan):
    cdef Sample magnitudes        # None where no variable has any
    cdef Sqp sqp                  # None without real variables
    cdef Cmaes cmaes
    cdef Cmaes steered            # lq-CMA-ES; None where evaluations are many
    cdef CoordinateSearch mutation
    cdef Evolution evolution
    cdef int first_spare          # SQP up to `last_spare_sqp`, then CMA-ES
    cdef int last_spare_sqp

    # Per purpose
    cdef double* due              # the one that is due first starts next
    cdef double* worth            # divides its cost, which is added to `due`
    cdef double* turns
    cdef bint allowed[PURPOSES]

    cdef public bint tiny         # whether magnitudes have seemed to matter
    cdef public double spent      # evaluations per variable, of the turns that have ended

    # Steps
    cdef Sqp make_sqp(self)
    cdef Cmaes make_cmaes(self)
    cdef Evolution make_evolution(self)
    cdef int enlist_spares(self, Arena arena) except -1
    cdef bint magnitudes_matter(self) noexcept nogil
    cdef bint is_sqp(self, Search search) noexcept nogil
    cdef bint suits_evolution(self, double budget) noexcept nogil
    cdef bint evolution_fits(self, double left) noexcept nogil
    cdef bint is_opening(self, double left) noexcept nogil  # before differential evolution's turn
    cdef bint is_hurried(self, double left) noexcept nogil
    cdef int start_for(self, int purpose, double left) noexcept nogil
    cdef int global_transform(self) noexcept nogil
    cdef int local_transform(self) noexcept nogil
    cdef double local_share(self, double left) noexcept nogil
    cdef double sample_size(self, double left) noexcept nogil
    cdef int start_looking(self, double left) noexcept nogil
    cdef int start_from_sample(self, Sample sample, int purpose, double left) noexcept nogil
    cdef int start_local(
        self, Sqp sqp, Sample sample, int start, int purpose, double left
    ) noexcept nogil
    cdef int start_refining(self, double left) noexcept nogil
    cdef int start_hop(self, double left) noexcept nogil
    cdef void redraw_some(self, double* point) noexcept nogil
    cdef void pick_anywhere(self, Search search, int transform) noexcept nogil
    cdef int start_cmaes(
        self, Cmaes cmaes, double radius, double size, int purpose, double share
    ) noexcept nogil
    cdef int start_wide(self, double left) noexcept nogil
    cdef int start_narrow(self, double left) noexcept nogil
    cdef int start_polish(self, double left) noexcept nogil
    cdef int start_mutation(self, double left) noexcept nogil
    cdef int start_evolution(self, double left) noexcept nogil
