# The body of operators_baseline, operators_avx2 and operators_avx512.

from cpython.pycapsule cimport PyCapsule_New
from libc.float cimport DBL_MIN
from libc.math cimport ceil
from libc.stdint cimport INT32_MAX, INT32_MIN, int32_t, uint64_t

from fastglpso._core.box cimport PADDING, Box, round_up
from fastglpso._core.elementary cimport portable_log
from fastglpso._core.kernels.lanes cimport (
    ABREAST, WIDTH, any_bit, as_bits, as_vec, bits, differs, gather, if_differ, if_less, is_less,
    load, load_bits, splat, store, store_bits, vabs, vec, vmax, vmin, vsqrt, widen,
)
from fastglpso._core.kernels.operators cimport (
    Difference, Flight, Inside, Lessons, Operators, Rows, Span,
)
from fastglpso._core.ranking cimport merge_runs, rank
from fastglpso._core.score cimport Score, better
from fastglpso._core.stream cimport (
    LANES, Stream, below, draw_halves, draw_index, draw_normals, draw_uniform,
)

include "random.pxi"
include "motion.pxi"
include "breeding.pxi"
include "learning.pxi"
include "adaptive.pxi"
include "sorting.pxi"

cdef Operators table
table.refill_words = refill_words
table.refill_normals = refill_normals
table.scatter = scatter
table.pack = pack
table.move = move
table.move_or_search = move_or_search
table.move_freely = move_freely
table.return_to_box = return_to_box
table.interlace = interlace
table.cross_neighbours = cross_neighbours
table.cross_or_copy = cross_or_copy
table.mutate = mutate
table.select = select_better
table.tournament = tournament
table.choose_teachers = choose_teachers
table.learn = learn
table.accumulate = accumulate
table.correlate = correlate
table.add_outer = add_outer
table.sum_squares = sum_squares
table.displace = displace
table.differential_step = differential_step
table.count_changes = count_changes
table.rank = rank_batch
capsule = PyCapsule_New(&table, b"fastglpso operators", NULL)
