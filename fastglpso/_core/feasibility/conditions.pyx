"""The constraints as plain numbers."""

import numpy as np


cdef class Conditions:
    def __init__(self, linear, limits, has_jacobian, Projection projection):
        self.weights, self.columns, self.row_starts = linear[:3]
        self.linear = <int>self.row_starts.shape[0] - 1
        self.measured = len(limits.lower) - self.linear
        self.lower, self.upper, self.tolerance = limits.lower, limits.upper, limits.tolerance
        self.guarded = limits.guarded.astype(np.int32)
        self.has_jacobian = has_jacobian.astype(np.int32)
        self.projection = projection

    def add_specs(self, limits):
        """Limits on outputs of the objective's own call. They count among the measured ones."""
        none = np.zeros(len(limits.lower), np.int32)
        self.measured += len(none)
        self.lower = np.append(self.lower, limits.lower)
        self.upper = np.append(self.upper, limits.upper)
        self.tolerance = np.append(self.tolerance, limits.tolerance)
        self.guarded = np.append(self.guarded, none)
        self.has_jacobian = np.append(self.has_jacobian, none)
