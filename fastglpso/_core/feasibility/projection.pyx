"""Meeting linear equalities exactly, instead of searching for them.

Each variable moves in proportion to its room before the wall that it moves towards. For weights
that sum to more than one, that is x / sum(x). The nearest point would instead put most variables on
a wall, where the search sees no slope.
"""

cimport cython
from libc.math cimport fabs

import numpy as np

cdef enum:
    ROUNDS = 20  # one equality needs one; what is left after these is a violation like any other


@cython.final
cdef class Projection:
    def __init__(self, matrix, targets, slack, low, high, reach):
        self.matrix, self.targets, self.slack = matrix, targets, slack
        self.low, self.high, self.reach = low, high, reach
        self.residual, self.multipliers = np.zeros((2, len(targets)))
        self.metric, self.direction = np.zeros((2, len(low)))
        self.gram = np.zeros((len(targets), len(targets)))

    cdef void project(self, double* x) noexcept nogil:
        cdef Py_ssize_t d, _
        cdef double room
        for _ in range(ROUNDS):
            if self.measure(x):
                return
            self.solve(&self.reach[0])  # only to learn which way each variable goes
            for d in range(self.low.shape[0]):
                room = self.high[d] - x[d] if self.direction[d] > 0.0 else x[d] - self.low[d]
                self.metric[d] = min(room, self.reach[d])
            self.solve(&self.metric[0])
            for d in range(self.low.shape[0]):
                if self.direction[d] == self.direction[d]:
                    x[d] = min(max(x[d] + self.direction[d], self.low[d]), self.high[d])

    cdef bint measure(self, const double* x) noexcept nogil:
        """Set the residual b - A x, and return whether it is negligible."""
        cdef bint met = True
        cdef Py_ssize_t row, d
        cdef double residual
        for row in range(self.targets.shape[0]):
            residual = self.targets[row]
            for d in range(self.low.shape[0]):
                residual -= self.matrix[row, d] * x[d]
            self.residual[row] = residual
            met &= fabs(residual) <= self.slack[row]
        return met

    cdef void solve(self, const double* metric) noexcept nogil:
        """direction = M A' (A M A')^-1 residual, for the diagonal M. Redundant rows drop out."""
        cdef Py_ssize_t count = self.targets.shape[0], dim = self.low.shape[0], i, j, k, d
        cdef double total, whole = 0.0
        for i in range(count):  # L D L', with 1 / D on the diagonal, and the forward substitution
            self.multipliers[i] = self.residual[i]
            for j in range(i + 1):
                total = 0.0
                for d in range(dim):
                    total += self.matrix[i, d] * metric[d] * self.matrix[j, d]
                whole = total
                for k in range(j):
                    total -= self.gram[i, k] * self.gram[k, k] * self.gram[j, k]
                if j < i:
                    self.gram[i, j] = total
                    self.multipliers[i] -= total * self.gram[j, j] * self.multipliers[j]
                else:
                    self.gram[i, i] = 1.0 / total if total > 1e-13 * whole else 0.0
        for i in range(count - 1, -1, -1):
            for j in range(i + 1, count):
                self.multipliers[i] -= self.gram[j, i] * self.multipliers[j]
            self.multipliers[i] *= self.gram[i, i]
        for d in range(dim):
            total = 0.0
            for i in range(count):
                total += self.matrix[i, d] * self.multipliers[i]
            self.direction[d] = metric[d] * total
