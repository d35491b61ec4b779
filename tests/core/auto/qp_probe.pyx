"""The solver of quadratic programs on its own, for the tests."""

from fastglpso._core.arena cimport Arena
from fastglpso._core.auto.local.hessian cimport Hessian
from fastglpso._core.auto.local.qp cimport Qp
from fastglpso._core.feasibility.conditions cimport Conditions

import numpy as np


def solve(factor, const double[::1] gradient, rows, low, high):
    """Minimize g'd + |R d|^2 / 2 with low <= (d, rows d) <= high, for an upper triangular R.

    Returns the step, the multipliers, and whether the limits could be met.
    """
    cdef Py_ssize_t n = gradient.shape[0], m = len(rows), k
    cdef Arena arena = Arena()
    cdef Hessian hessian = Hessian()
    cdef Conditions conditions = Conditions.__new__(Conditions)
    cdef Qp qp = Qp()
    cdef double[::1] step = np.zeros(n)
    conditions.measured = m
    hessian.attach(arena, "probe", n)
    qp.attach(arena, "probe", hessian, conditions, n)
    for k in range(n):
        hessian.diagonal[k] = factor[:, k] @ factor[:, k]
    for k in range(n * n * hessian.dense):
        hessian.factor[k] = factor[k // n, k % n]
    for k in range(m * n):
        qp.jacobian[k] = rows[k // n, k % n]
    for k in range(n + m):
        qp.low[k], qp.high[k] = low[k], high[k]
    qp.measure_rows()
    met = qp.solve(&step[0], &gradient[0])
    return np.asarray(step), np.array([qp.multipliers[k] for k in range(n + m)]), met
