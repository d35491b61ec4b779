from fastglpso._core.auto.cmaes.gaussian cimport Gaussian
from fastglpso._core.auto.cmaes.lagrangian cimport Lagrangian
from fastglpso._core.score cimport Score


cdef class Cmaes(Gaussian):
    cdef Lagrangian lagrangian  # ranks the points where there are constraints; or None
    cdef public int size        # lambda, the points in a generation
    cdef public double generations
    cdef public bint polishes   # whether it started at the best optimum, to improve on it
    cdef Score* records         # the best median, and `found_score` a generation ago
    # Generations in a row
    cdef public int idle        # without a better best or median
    cdef public int level       # whose values agree
    cdef public int behind      # whose spread is tiny beside the gap to the best optimum

    # From a plain point, in the transform as it is drawn. `radius` is a share of its width.
    cdef void start_from(self, const double* point, double radius, int size) noexcept nogil
    # Adapt to a whole generation, and set `ending` if the search is over.
    cdef void end_generation(self, const double* rows, const Score* scores) noexcept nogil
    # Keep each integer's standard deviation at least this large, so that it cannot freeze.
    cdef void keep_margin(self, double margin) noexcept nogil

    # Steps
    cdef double epsilon_level(self, double age) noexcept nogil
    cdef bint is_level(self, const Score* scores, double tol) noexcept nogil
    cdef void look_for_end(self, const Score* scores, bint progressed) noexcept nogil
