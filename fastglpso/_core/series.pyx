"""Many runs on one engine, which is rewound between them instead of being built again.

Building an engine takes longer than a small run, and needs the GIL. But all that a run changes is
in the arena's named blocks and in the C fields of the core's objects, and no reference between
those objects changes once they are built. So a copy of that memory, taken before the first run, is
a new engine. Each run then gets its seed, its start and its data.
"""

cimport cython
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int64_t, uint64_t, uintptr_t
from libc.string cimport memcmp, memcpy, memset

from fastglpso._core.auto.least_squares.levenberg_marquardt cimport LevenbergMarquardt
from fastglpso._core.auto.optima cimport Optima
from fastglpso._core.clock cimport now
from fastglpso._core.engine cimport RUNNING, Engine
from fastglpso._core.scoring.scorer cimport RowFunction, Scorer
from fastglpso._core.stream cimport LANES, Stream, draw_word

import gc
import sys
from importlib.machinery import ExtensionFileLoader

import numpy as np

cdef double SHORT_RUN = 50e-6  # seconds
cdef double SAME_FIT = 1e-6    # the share by which a descent's sum may lie above the best one
cdef double SAME_PLACE = 1e-3  # of each variable's range

_NO_STATE = (".arena", ".table", "._cyutility")  # modules whose objects no run changes


cdef struct Region:
    char* place
    const char* image  # NULL for zeros
    Py_ssize_t size


cdef class Series:
    """Before run i, row i of `items` is copied to `slot`, where the objective finds its data.

    `function` is a Scorer, or a RowFunction whose number of residuals is known.
    """

    cdef Engine engine
    cdef Scorer scorer
    cdef RowFunction function
    cdef const uint64_t[::1] seeds
    cdef const double[:, ::1] starts  # a row for each run, or None
    cdef const unsigned char[:, ::1] items
    cdef char* slot
    cdef bint writes_back            # whether what the objective writes to `slot` goes to `items`
    cdef list parts                  # every object of the core that the engine reaches
    cdef list memory                 # holds the regions and their images
    cdef Region* regions
    cdef Py_ssize_t region_count
    cdef Py_ssize_t current          # the run that has begun and not ended, or -1
    cdef bint was_short              # whether the last one took less than SHORT_RUN

    def __init__(
        self, Engine engine not None, function, seeds, starts, items, uintptr_t slot,
        bint writes_back,
    ):
        self.engine, self.seeds, self.starts, self.current = engine, seeds, starts, -1
        self.items, self.slot, self.writes_back = items, <char*>slot, writes_back
        if isinstance(function, Scorer):
            self.scorer = function
        else:
            self.function = function
            engine.check_row(1 + self.function.residuals, False)
            engine.row = engine.arena.numbers(None, engine.layout.width(engine.dim))
        if starts is not None:
            engine.method.starts = np.array(starts[:1])
        self.parts = _core_objects(engine)
        self.take_image()

    cdef int take_image(self) except -1:
        cdef Py_ssize_t header = sizeof(PyObject), size, k
        cdef bytes image
        spans = [(id(part) + header, type(part).__basicsize__ - header) for part in self.parts]
        for block in self.engine.arena.blocks.values():
            array = np.frombuffer(block, np.uint8)
            spans.append((array.ctypes.data, array.size))
        self.region_count = len(spans)
        self.memory = [bytearray(len(spans) * sizeof(Region))]
        self.regions = <Region*><char*>self.memory[0]
        for k, (place, size) in enumerate(spans):
            self.regions[k] = Region(<char*><uintptr_t>place, NULL, size)
            image = self.regions[k].place[:size]
            if image.count(0) < size:
                self.memory.append(image)
                self.regions[k].image = image
        return 0

    cdef void begin(self, Py_ssize_t i) noexcept nogil:
        cdef Region region
        cdef Py_ssize_t k
        for k in range(self.region_count):
            region = self.regions[k]
            if region.image:
                memcpy(region.place, region.image, region.size)
            else:
                memset(region.place, 0, region.size)
        reseed(self.engine.method.rng, self.seeds[i])
        if self.starts is not None:
            memcpy(&self.engine.method.starts[0, 0], &self.starts[i, 0], 8 * self.starts.shape[1])
        if self.slot:
            memcpy(self.slot, &self.items[i, 0], self.items.shape[1])
        self.engine.method.begin()
        self.engine.started, self.current = now(), i

    cdef int advance(self, Py_ssize_t i, double seconds) except -2 nogil:
        """Begin run i or go on with it, for about `seconds`. Returns its status."""
        cdef int status
        if self.current != i:
            self.begin(i)
        if self.scorer is not None:
            self.engine.loop(self.scorer, seconds, False)
        else:
            self.engine.row_loop(self.function, seconds, False)
        status = self.engine.stop_reason(now())
        if status != RUNNING:
            self.current = -1
            if self.writes_back and memcmp(self.slot, &self.items[i, 0], self.items.shape[1]):
                memcpy(<char*>&self.items[i, 0], self.slot, self.items.shape[1])
        return status

    def run(self, Py_ssize_t i, double seconds):
        """Runs that are over before another thread could take the GIL and return it, keep it."""
        cdef double start = now()
        cdef int status
        if self.was_short:
            status = self.advance(i, SHORT_RUN)
        else:
            with nogil:
                status = self.advance(i, seconds)
                self.was_short = now() - start < SHORT_RUN
        self.was_short &= status != RUNNING
        return status


@cython.final
cdef class Fits(Series):
    """Writes each fit to a row of some arrays, with no Python between two fits."""

    cdef double[:, ::1] x
    cdef double[:, ::1] errors  # of the free variables, for residuals of unit variance
    cdef double[::1] fun
    cdef int64_t[::1] nfev
    cdef int8_t[::1] status
    cdef int8_t[::1] success
    cdef int8_t[::1] is_whole   # whether the row needs nothing more from Python
    cdef Optima optima
    cdef list descents
    cdef PyObject** descent_items
    cdef Py_ssize_t descent_count

    def write_to(self, x, errors, fun, nfev, status, success, is_whole):
        self.x, self.errors, self.fun, self.nfev, self.status = x, errors, fun, nfev, status
        self.success, self.is_whole = success.view(np.int8), is_whole.view(np.int8)
        self.optima, = [part for part in self.parts if isinstance(part, Optima)]
        self.descents = [part for part in self.parts if isinstance(part, LevenbergMarquardt)]
        self.descent_items = PySequence_Fast_ITEMS(self.descents)
        self.descent_count = len(self.descents)

    def fit(self, const int64_t[::1] rows not None, double seconds):
        """Work through these rows for about `seconds`. Returns how many are done."""
        cdef double time = now(), end = time + seconds
        cdef Py_ssize_t done = 0
        cdef int status
        with nogil:
            while done < rows.shape[0] and time < end:
                status = self.advance(rows[done], end - time)
                if status != RUNNING:
                    self.write(rows[done], status)
                    done += 1
                time = now()
        return done

    cdef void write(self, Py_ssize_t i, int status) noexcept nogil:
        cdef double fun = self.engine.ledger.fun
        memcpy(&self.x[i, 0], &self.engine.ledger.x[0], self.engine.dim * sizeof(double))
        self.fun[i], self.nfev[i], self.status[i] = fun, self.engine.ledger.nfev, status
        self.success[i] = fun < INFINITY and not self.engine.method.failed()
        self.is_whole[i] = not fun < INFINITY or (
            self.write_errors(&self.errors[i, 0], fun) and not self.may_be_mirrored(fun)
        )

    cdef bint may_be_mirrored(self, double fun) noexcept nogil:
        """Whether other points fit as well, and the best is not where the descent from x0 ended."""
        cdef int k, twins = 0
        if self.engine.method.starts is None:
            return False
        for k in range(self.optima.listed):
            if self.optima.problem.distance(
                self.optima.places + k * self.optima.problem.stride, self.optima.problem.best
            ) >= SAME_PLACE:
                twins += self.optima.ends[k].score.value <= fun * (1.0 + SAME_FIT)
            elif k == 0:
                return False
        return twins > 0

    cdef bint write_errors(self, double* errors, double fun) noexcept nogil:
        """False if no descent has ended at the best point."""
        cdef double found
        cdef Py_ssize_t k
        for k in range(self.descent_count):
            found = (<LevenbergMarquardt>self.descent_items[k]).standard_errors(errors)
            if found <= fun * (1.0 + SAME_FIT):
                return True
        return False


cdef void reseed(Stream rng, uint64_t seed) noexcept nogil:
    """As `make_stream` does."""
    cdef int i
    rng.counter = seed
    rng.counter = draw_word(rng)
    for i in range(4 * LANES):
        rng.lanes[i] = draw_word(rng)


def _core_objects(Engine engine):
    """The engine, and all objects of the core's classes that it reaches and a run may change."""
    found, waiting = {}, [engine]
    while waiting:
        each = waiting.pop()
        if type(each) in (list, tuple):
            waiting += each
        elif _is_state(each) and id(each) not in found:
            found[id(each)] = each
            waiting += gc.get_referents(each)
    return list(found.values())


def _is_state(each):
    """Only compiled classes count: the interpreter looks after the memory of its own."""
    module = type(each).__module__
    if not module.startswith("fastglpso._core.") or module.endswith(_NO_STATE):
        return False
    return isinstance(sys.modules[module].__loader__, ExtensionFileLoader)
