"""Scoring a batch with a compiled objective, a Python function or a function of whole arrays."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy

from fastglpso._core.box cimport PADDING
from fastglpso._core.clock cimport now

import numpy as np

from fastglpso._core.kernels import cpu

cnp.import_array()

cdef extern from *:
    """
    /* Whether nobody else can see this array, and it is still a plain vector of n doubles. */
    static inline int is_reusable(PyObject *object, npy_intp n) {
        PyArrayObject *array = (PyArrayObject *)object;
        PyObject **weak = (PyObject **)((char *)object + PyArray_Type.tp_weaklistoffset);
        return Py_REFCNT(object) == 1 && PyArray_Type.tp_weaklistoffset > 0 && *weak == NULL
            && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == n
            && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISCARRAY(array);
    }
    """
    bint is_reusable(PyObject* array, cnp.npy_intp n)

cdef uint64_t UNSCORED = 0x7FF8C0DE5C03ED00ULL  # a NaN that no arithmetic produces
cdef double STEP_SECONDS = 1e-3
cdef enum:
    LONGEST_STEP = 64
    SCRATCH_NUMBERS = 512  # a compiled objective gets this many at a time, to stay in the L1 cache
    PROBATION = 500        # rows in which a signature that says const in error gives itself away


cdef void mark_unscored(double* values, int count) noexcept nogil:
    cdef uint64_t mark = UNSCORED
    cdef int i
    for i in range(count):
        (<uint64_t*>values)[i] = mark


cdef int count_scored(const double* values, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if (<const uint64_t*>values)[i] == UNSCORED:
            return i
    return count


cdef inline void pack(double* target, Batch batch) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(batch.count):
        memcpy(target + i * batch.dim, batch.rows + i * batch.stride, batch.dim * sizeof(double))


cdef object to_array(Batch batch):
    cdef cnp.npy_intp[2] shape = [batch.count, batch.dim]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    pack(<double*>cnp.PyArray_DATA(array), batch)
    return array


cdef class Scorer:
    cdef int score(self, Batch batch, double* values, double deadline) except -1 nogil:
        """Returns how many rows it scored, at least one."""
        cdef int done = 0, count
        cdef double before
        while done < batch.count:
            count = batch.count - done
            if not self.whole_batches:
                count = min(count, max(self.step, 1))
            before = self.time
            self.evaluate(part(batch, done, count), values + done)
            self.time = now()
            done += count
            self.step = <int>min(
                STEP_SECONDS * count / max(self.time - before, 1e-9), 8.0 * count + 8.0,
                LONGEST_STEP,
            )
            if self.time >= deadline:
                break
        return done

    cdef int evaluate(self, Batch batch, double* values) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class RowReader(Objective):
    cdef int read_rows(self, Batch batch, double* values) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class RowFunction:
    cdef int fill(self, int n, const double* x, double* row, bint wanted) except -1 nogil:
        with gil:
            raise NotImplementedError

    def _row_at(self, const double[::1] x not None, Py_ssize_t width):
        cdef double[::1] row = np.full(width, np.nan)
        with nogil:
            self.fill(<int>x.shape[0], &x[0], &row[0], True)
        return np.asarray(row)


cdef class CompiledScorer(Scorer):
    """Calls an Objective on a packed copy of the rows, unless it is known to leave them alone."""

    def __init__(self, Objective objective not None, int dim, int capacity):
        self.objective = objective
        self.whole_batches = getattr(objective, "_whole_batches", False)
        rows = capacity if self.whole_batches else max(SCRATCH_NUMBERS // dim, 16)
        self.room = min(rows, capacity)
        self.scratch = np.empty(self.room * <Py_ssize_t>dim + PADDING)
        self.ops = <Operators*>PyCapsule_GetPointer(cpu.operators(), b"fastglpso operators")
        reads_only = isinstance(objective, RowReader) and (<RowReader>objective).reads_only
        self.probation = PROBATION if reads_only else -1

    cdef int evaluate(self, Batch batch, double* values) except -1 nogil:
        if self.probation > 0:
            return self.evaluate_watched(batch, values)
        return self.evaluate_in(&self.scratch[0], batch, values)

    cdef int evaluate_watched(self, Batch batch, double* values) except -1 nogil:
        cdef int i
        for i in range(batch.count):
            self.evaluate_in(&self.scratch[0], part(batch, i, 1), values + i)
            if memcmp(&self.scratch[0], part(batch, i, 1).rows, batch.dim * sizeof(double)):
                self.probation = -1
        if self.probation > 0:
            self.probation = max(self.probation - batch.count, 0)
        return 0

    cdef int evaluate_in(self, double* scratch, Batch batch, double* values) except -1 nogil:
        cdef int done = 0
        cdef Batch some
        if self.probation == 0:
            return (<RowReader>self.objective).read_rows(batch, values)
        while done < batch.count:
            some = part(batch, done, min(self.room, batch.count - done))
            if some.stride % PADDING:  # decoded points have no padding for a vector to read
                pack(scratch, some)
            else:
                self.ops.pack(scratch, some.rows, some.stride, some.dim, some.count)
            self.objective.evaluate_batch(some.count, some.dim, scratch, values + done)
            done += some.count
        return 0


cdef class PointScorer(Scorer):
    """Calls fun(x, *args) on each row. `as_value` reads whatever is not a float."""

    cdef object fun, as_value
    cdef tuple args
    cdef cnp.ndarray point

    def __init__(self, fun, tuple args not None, as_value):
        self.fun, self.args, self.as_value = fun, args, as_value
        self.needs_gil = True

    cdef int evaluate(self, Batch batch, double* values) except -1 nogil:
        with gil:
            return self.call_each(batch, values)

    cdef int call_each(self, Batch batch, double* values) except -1:
        cdef cnp.npy_intp dim = batch.dim
        cdef int i
        for i in range(batch.count):
            if self.point is None or not is_reusable(<PyObject*>self.point, dim):
                self.point = cnp.PyArray_EMPTY(1, &dim, cnp.NPY_DOUBLE, 0)
            pack(<double*>cnp.PyArray_DATA(self.point), part(batch, i, 1))
            value = self.fun(self.point, *self.args) if self.args else self.fun(self.point)
            values[i] = PyFloat_AS_DOUBLE(value) if PyFloat_Check(value) else self.as_value(value)
            value = None  # it may be a view of the point
        return 0


cdef class ArrayScorer(Scorer):
    """Calls a function that takes a fresh (S, D) array and returns S floats."""

    cdef object score_rows

    def __init__(self, score_rows):
        self.score_rows = score_rows
        self.needs_gil = self.whole_batches = True

    cdef int evaluate(self, Batch batch, double* values) except -1 nogil:
        with gil:
            return self.call(batch, values)

    cdef int call(self, Batch batch, double* values) except -1:
        cdef cnp.ndarray result = cnp.PyArray_FROMANY(
            self.score_rows(to_array(batch)), cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_CARRAY_RO
        )
        if cnp.PyArray_DIM(result, 0) != batch.count:
            raise ValueError(f"expected {batch.count} values; got {len(result)}")
        memcpy(values, cnp.PyArray_DATA(result), batch.count * sizeof(double))
        return 0
