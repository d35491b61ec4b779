"""Compiled constraints that give several numbers per point."""

import ctypes
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from common import BOX, assert_same
from scipy.optimize import NonlinearConstraint

from fastglpso import optimize
from fastglpso._core.feasibility.constraints import CompiledMeasure
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.measures import make_measure
from fastglpso._problem.space import Space
from fastglpso.benchmarks import classical

numba = pytest.importorskip("numba")
FUN = classical("rosenbrock", dim=4)


def pair(x, shift=1.0):
    return np.array([x[0] * x[1] - shift, x[2] + x[3]])


@pytest.fixture(scope="module")
def in_c():
    numbers = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.intc, numba.intc, numbers, numbers, numba.types.voidptr))
    def batch(m, n, x, out, data):
        for i in range(m):
            out[2 * i] = x[i * n] * x[i * n + 1] - 1.0
            out[2 * i + 1] = x[i * n + 2] + x[i * n + 3]
        return 0

    return batch


@pytest.fixture(scope="module")
def forms(in_c):
    as_tuple = numba.njit(lambda x, shift: (x[0] * x[1] - shift, x[2] + x[3]))
    return [
        NonlinearConstraint(in_c, [0, 0], np.inf),
        NonlinearConstraint(numba.njit(pair), 0, np.inf),
        {"type": "ineq", "fun": as_tuple, "args": (1.0,)},
    ]


def test_they_give_the_bits_of_a_python_function(method, forms):
    settings = {"method": method, "seed": 0, "maxfev": 500}
    expected = optimize(FUN, BOX, constraints=NonlinearConstraint(pair, 0, np.inf), **settings)
    for form in forms:
        assert_same(expected, optimize(FUN, BOX, constraints=form, **settings))


def test_they_are_not_called_through_python(forms):
    for item in Constraints(forms, 4, False).nonlinear:
        assert isinstance(make_measure(item, Space(BOX), False, np.ones(4)), CompiledMeasure)


@contextmanager
def no_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(10.0)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(os.name != "posix", reason="needs usleep")
def test_a_compiled_run_needs_no_gil(forms):
    """While this thread sleeps with the GIL held, another one's run must go on."""
    calls = np.zeros(1)

    @numba.njit
    def counted(x, calls):
        calls[0] += 1
        return x[:2]

    limits = [*forms, {"type": "ineq", "fun": counted, "args": (calls,)}]
    optimize(FUN, BOX, constraints=limits, maxfev=1)  # compiles
    sleep_with_gil, progressed = ctypes.PyDLL(None).usleep, False
    with ThreadPoolExecutor() as pool, no_switching():
        run = pool.submit(optimize, FUN, BOX, constraints=limits, maxtime=0.5)
        while not (progressed or run.done()):
            before = calls[0]
            sleep_with_gil(10_000)
            progressed = calls[0] > before + 100
            time.sleep(0.001)
    assert progressed and run.result().success


@pytest.mark.parametrize(("count", "word"), [(1, "more"), (3, "fewer")])
def test_limits_that_do_not_match_a_c_function(in_c, count, word):
    with pytest.raises(ValueError, match=f"gave {word} values per point"):
        optimize(FUN, BOX, constraints=NonlinearConstraint(in_c, [0] * count, np.inf))


def test_a_jitted_function_whose_length_changes():
    limit = NonlinearConstraint(numba.njit(lambda x: x[: 1 + (x[0] > 1)]), 0, np.inf)
    with pytest.raises(ValueError, match="as many values at every point"):
        optimize(FUN, BOX, constraints=limit, method="pso", seed=0)
