"""Measuring how far points violate linear, compiled and Python constraints."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy

from fastglpso._core.scoring.scorer cimport count_scored, mark_unscored, part, to_array
from fastglpso.objective cimport Objective

import numpy as np

cdef enum:
    CALL_NUMBERS = 4096  # a compiled function gets and gives about this many in one call
    MOST_ROWS = 64
    SPARE = 1 << 16      # room after its results, in case it writes more than its limits say


cdef class Constraint:
    def __init__(self, limits, int label, Constraint following):
        self.lower, self.upper, self.tolerance = limits.lower, limits.upper, limits.tolerance
        self.guarded = limits.guarded.astype(np.int32)
        self.label, self.following, self.has_guards = label, following, limits.guarded.any()
        if following is not None:
            self.needs_gil |= following.needs_gil
            self.has_guards |= following.has_guards

    cdef int share_tolerance(self, const double[::1] tolerance) except -1:
        """From now on read it from there: one number per component of the whole chain."""
        self.tolerance = tolerance[:self.lower.shape[0]]
        if self.following is None:
            return 0
        return self.following.share_tolerance(tolerance[self.lower.shape[0]:])

    cdef int measure_all(self, Batch batch, Findings findings) except -1 nogil:
        """Add this constraint and those that follow to violations that start as zeros."""
        self.measure(batch, findings)
        if self.following is None:
            return 0
        if findings.values and self.label:
            findings.values += self.lower.shape[0]
        return self.following.measure_all(batch, findings)

    cdef int measure(self, Batch batch, Findings findings) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void add(self, Findings findings, int row, int component, double value) noexcept nogil:
        cdef Violation* violation = &findings.violations[row]
        cdef int k = component if self.lower.shape[0] > 1 else 0
        cdef double lower = self.lower[k], upper = self.upper[k], excess = INFINITY
        if findings.values and self.label:
            findings.values[row * findings.stride + component] = value
        if lower <= value <= upper:
            return
        if value == value:
            excess = lower - value if value < lower else value - upper
        violation.largest = max(violation.largest, excess)
        excess -= self.tolerance[k]
        if excess <= 0.0:
            return
        violation.total = min(violation.total + excess, DBL_MAX)
        violation.refused |= self.guarded[component if self.guarded.shape[0] > 1 else 0]
        if excess > violation.worst:
            violation.worst, violation.culprit, violation.component = excess, self.label, component


cdef class LinearConstraint(Constraint):
    """Summed in a fixed order, without BLAS, so that the bits are the same everywhere."""

    cdef const double[::1] weights        # the matrix, as compressed sparse rows
    cdef const Py_ssize_t[::1] columns
    cdef const Py_ssize_t[::1] row_starts

    def __init__(self, linear, limits, following):
        self.weights, self.columns, self.row_starts = linear[:3]
        Constraint.__init__(self, limits, 0, following)

    cdef int measure(self, Batch batch, Findings findings) except -1 nogil:
        cdef Py_ssize_t k
        cdef int i, row
        cdef double total
        for i in range(batch.count):
            for row in range(self.row_starts.shape[0] - 1):
                total = 0.0
                for k in range(self.row_starts[row], self.row_starts[row + 1]):
                    total += self.weights[k] * batch.rows[i * batch.stride + self.columns[k]]
                self.add(findings, i, row, total)
        return 0


@cython.final
cdef class CompiledMeasure:
    """`width` numbers per point from a compiled function.

    It writes them one point after another to `evaluate_batch`'s `out`; or, given `results`, it
    takes one point at a time and leaves them there.
    """

    cdef str name
    cdef Objective objective
    cdef int width, room  # room: points in one call
    cdef double[::1] points, out, results

    def __init__(self, str name, Objective objective not None, int dim, int width, results=None):
        self.name, self.objective, self.width = name, objective, width
        self.room = max(1, min(CALL_NUMBERS // max(dim, width), MOST_ROWS))
        self.points = np.empty(self.room * <Py_ssize_t>dim)
        self.results = self.out = np.empty(self.room * width + SPARE)
        if results is not None:
            self.results, self.room = results, 1

    cdef int call(self, Batch batch) except -1 nogil:
        """Fill `results` for at most `room` points."""
        cdef int wanted = batch.count * (self.width if &self.out[0] == &self.results[0] else 1), i
        for i in range(batch.count):
            memcpy(
                &self.points[i * batch.dim], batch.rows + i * batch.stride,
                batch.dim * sizeof(double),
            )
        mark_unscored(&self.out[0], wanted + 1)
        self.objective.evaluate_batch(batch.count, batch.dim, &self.points[0], &self.out[0])
        if count_scored(&self.out[wanted], 1):
            return self.refuse(True)
        if wanted > batch.count and count_scored(&self.out[0], wanted) < wanted:
            return self.refuse(False)
        return 0

    cdef int refuse(self, bint more) except -1 nogil:
        with gil:
            amount = "more" if more else "fewer"
            raise ValueError(
                f"{self.name}: lb and ub have {self.width} numbers each, but the compiled function "
                f"gave {amount} values per point. For C values, give C limits and the signature "
                "int (int m, int n, const double *x, double *out, void *data), and write C values "
                "for each of the m points"
            )

    def __call__(self, const double[:, ::1] rows not None):
        cdef int dim = <int>rows.shape[1]
        values = np.empty((rows.shape[0], self.width))
        for i in range(rows.shape[0]):
            self.call(Batch(&rows[i, 0], dim, dim, 1))
            values[i] = self.results[:self.width]
        return values


cdef class CompiledConstraint(Constraint):
    cdef CompiledMeasure function

    def __init__(self, function, limits, label, following):
        self.function = function
        Constraint.__init__(self, limits, label, following)

    cdef int measure(self, Batch batch, Findings findings) except -1 nogil:
        cdef int done = 0, width = self.function.width, count, i, k
        while done < batch.count:
            count = min(batch.count - done, self.function.room)
            self.function.call(part(batch, done, count))
            for i in range(count):
                for k in range(width):
                    self.add(findings, done + i, k, self.function.results[i * width + k])
            done += count
        return 0


cdef class PythonConstraint(Constraint):
    """`function` takes a fresh (S, D) array and returns an (S, C) one."""

    cdef object function

    def __init__(self, function, limits, label, following):
        self.function = function
        self.needs_gil = True
        Constraint.__init__(self, limits, label, following)

    cdef int measure(self, Batch batch, Findings findings) except -1 nogil:
        with gil:
            return self.add_values(self.function(to_array(batch)), batch.count, findings)

    cdef int add_values(self, const double[:, :] values, int count, Findings findings) except -1:
        cdef int i, component
        for i in range(count):
            for component in range(values.shape[1]):
                self.add(findings, i, component, values[i, component])
        return 0
