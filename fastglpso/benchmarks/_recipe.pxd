# A benchmark function as the kernels read it: a blend of components, each a sum of terms.

cdef enum Formula:
    ACKLEY
    GRIEWANK
    GRIEWANK_OF_ROSENBROCK
    HAPPY_CAT
    HGBAT
    KATSUURA
    NONCONTINUOUS_RASTRIGIN
    PENALIZED_1
    PENALIZED_2
    QUARTIC
    RASTRIGIN
    ROSENBROCK
    SCAFFER
    SCHWEFEL_1_2
    SCHWEFEL_2_21
    SCHWEFEL_2_22
    SCHWEFEL_2_26
    STEP
    WEIERSTRASS
    WEIGHTED_SQUARES

cdef enum:
    MOST_TERMS = 5
    MOST_COMPONENTS = 5
    BAND_ROWS = 4

cdef struct Term:  # formula(scale * the next `size` variables of z)
    Formula formula
    int size
    double scale
    const double* weights  # one per variable, for the formulas that take them

cdef struct Band:  # rows of a sparse matrix that are nonzero in the same columns
    int rows[BAND_ROWS]  # the last may repeat
    int width
    const int* columns
    const double* entries  # column by column

cdef struct Component:  # height * (the sum of its terms at z = M scale (x - centre))
    const double* centre
    double scale
    int band_count  # 0 where M is the identity
    Band* bands
    int term_count
    Term terms[MOST_TERMS]
    double height
    double sigma  # how far from its centre it counts in a blend

cdef struct Recipe:
    int dim
    double bias
    int component_count
    Component components[MOST_COMPONENTS]

# Scores m rows. Returns -1 when out of memory.
ctypedef int (*Kernel)(const Recipe* recipe, int m, const double* x, double* out) noexcept nogil
