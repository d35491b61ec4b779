"""Measuring how far points violate linear, compiled and Python constraints."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY

from fastglpso._core.scorer cimport CompiledScorer, mark_unscored, part, to_array

import numpy as np


cdef class Constraint:
    def __init__(self, lower, upper, Constraint following):
        self.lower, self.upper, self.following = lower, upper, following
        self.has_equalities = np.any(lower == upper)
        if following is not None:
            self.needs_gil |= following.needs_gil
            self.has_equalities |= following.has_equalities

    cdef int add_violations(self, Batch batch, Violation* violations) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int add_all(self, Batch batch, Violation* violations) except -1 nogil:
        self.add_violations(batch, violations)
        return 0 if self.following is None else self.following.add_all(batch, violations)

    cdef void add(self, Violation* violation, double value, Py_ssize_t component) noexcept nogil:
        cdef Py_ssize_t k = component if self.lower.shape[0] > 1 else 0
        cdef double lower = self.lower[k], upper = self.upper[k], excess = INFINITY
        if lower <= value <= upper:
            return
        if value == value:
            excess = lower - value if value < lower else value - upper
        violation.largest = max(violation.largest, excess)
        if lower == upper:
            excess = max(excess - equality_tolerance(lower), 0.0)
        violation.total = min(violation.total + excess, DBL_MAX)


cdef class LinearConstraint(Constraint):
    """Summed in a fixed order, without BLAS, so that the bits are the same everywhere."""

    cdef const double[::1] weights        # the matrix, as compressed sparse rows
    cdef const Py_ssize_t[::1] columns
    cdef const Py_ssize_t[::1] row_starts

    def __init__(self, matrix, lower, upper, following):
        rows, columns = np.nonzero(matrix)
        self.weights = matrix[rows, columns]
        self.columns = columns.copy()
        self.row_starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        Constraint.__init__(self, lower, upper, following)

    cdef int add_violations(self, Batch batch, Violation* violations) except -1 nogil:
        cdef Py_ssize_t i, row, k
        cdef double total
        for i in range(batch.count):
            for row in range(self.row_starts.shape[0] - 1):
                total = 0.0
                for k in range(self.row_starts[row], self.row_starts[row + 1]):
                    total += self.weights[k] * batch.rows[i * batch.stride + self.columns[k]]
                self.add(&violations[i], total, row)
        return 0


cdef class CompiledConstraint(Constraint):
    """One number per point, from a compiled function."""

    cdef CompiledScorer scorer
    cdef double[::1] values

    def __init__(self, objective, int dim, lower, upper, following):
        self.values = np.empty(64)
        self.scorer = CompiledScorer(objective, dim, self.values.shape[0])
        Constraint.__init__(self, lower, upper, following)

    cdef int add_violations(self, Batch batch, Violation* violations) except -1 nogil:
        cdef int done = 0, count, i
        while done < batch.count:
            count = min(batch.count - done, <int>self.values.shape[0])
            mark_unscored(&self.values[0], count)
            self.scorer.evaluate(part(batch, done, count), &self.values[0])
            for i in range(count):
                self.add(&violations[done + i], self.values[i], 0)
            done += count
        return 0


cdef class PythonConstraint(Constraint):
    """`measure` takes a fresh (S, D) array and returns an (S, C) one."""

    cdef object measure

    def __init__(self, measure, lower, upper, following):
        self.measure = measure
        self.needs_gil = True
        Constraint.__init__(self, lower, upper, following)

    cdef int add_violations(self, Batch batch, Violation* violations) except -1 nogil:
        with gil:
            return self.add_values(self.measure(to_array(batch)), batch.count, violations)

    cdef int add_values(self, const double[:, :] values, int count, Violation* out) except -1:
        cdef Py_ssize_t i, component
        if values.shape[0] != count or self.lower.shape[0] not in (1, values.shape[1]):
            raise ValueError(
                f"constraints: a function returned {values.shape[1]} values per point, but its lb "
                f"and ub have {self.lower.shape[0]}"
            )
        for i in range(count):
            for component in range(values.shape[1]):
                self.add(&out[i], values[i, component], component)
        return 0
