"""The solver of SQP's quadratic programs, against SciPy's non-negative least squares."""

import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from common import SEED
from scipy.optimize import nnls

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def solve(run, tmp_path_factory):
    """The solver has no Python interface, so qp_probe.pyx gives it one."""
    pytest.importorskip("Cython")
    folder = tmp_path_factory.mktemp("qp")
    shutil.copy(HERE / "qp_probe.pyx", folder)
    run("cythonize -3 -i qp_probe.pyx", folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("qp_probe").solve


def reference(factor, gradient, rows, low, high):
    """As a problem of least distance (Lawson and Hanson 1974)."""
    inverse = np.linalg.inv(factor)
    free = -inverse @ inverse.T @ gradient
    every = np.vstack([np.eye(len(gradient)), rows])
    normals, limits = np.vstack([every, -every]), np.concatenate([low, -high])
    used = np.isfinite(limits) & normals.any(axis=1)
    system = np.column_stack([normals[used] @ inverse, limits[used] - normals[used] @ free])
    system /= np.linalg.norm(system, axis=1, keepdims=True)
    system[:, -1] -= 1e-11  # rounding would make dependent equalities contradict each other
    last = np.eye(system.shape[1])[-1]
    residual = system.T @ nnls(system.T, last, maxiter=10_000)[0] - last
    return free - inverse @ residual[:-1] / residual[-1]


def program(kind, rng):
    n, m = rng.integers(1, 12), rng.integers(2, 25)
    root = rng.normal(size=(n + 3, n))
    factor, rows = np.linalg.cholesky(root.T @ root).T, rng.normal(size=(m, n))
    inside, (below, above) = rng.normal(size=n), rng.exponential(size=(2, n + m))
    above[n:][rng.random(m) < 0.5] = np.inf
    if kind == "one vertex":  # far more limits meet there than there are variables
        below[:] = 0
    if kind == "repeated":
        rows = rows[rng.integers(0, 2, m)] * rng.choice([-1, 1, 2], (m, 1))
        below[n:] = 0
    if kind == "dependent equalities":
        rows[: m // 2] = rng.integers(-2, 3, (m // 2, 2)) @ rows[-2:]
        below[n : n + m // 2] = above[n : n + m // 2] = 0
    if kind == "fixed variables":
        below[: n // 2] = above[: n // 2] = 0
    values = np.concatenate([inside, rows @ inside])
    return factor, 3 * rng.normal(size=n), rows, values - below, values + above


@pytest.mark.parametrize(
    "kind", ["random", "one vertex", "repeated", "dependent equalities", "fixed variables"]
)
def test_it_agrees_with_least_squares(solve, kind):
    rng = np.random.default_rng(SEED)
    for _ in range(200):
        factor, gradient, rows, *_ = given = program(kind, rng)
        step, multipliers, met = solve(*given)
        assert met
        assert step == pytest.approx(reference(*given), abs=1e-6)
        forces = multipliers @ np.vstack([np.eye(len(step)), rows])
        assert forces == pytest.approx(gradient + factor.T @ factor @ step, abs=1e-6)


def test_the_units_of_a_row_do_not_matter(solve):
    rng = np.random.default_rng(SEED + 1)
    for _ in range(200):
        factor, gradient, rows, low, high = given = program("random", rng)
        units = 10.0 ** rng.integers(-9, 10, len(rows))
        every = np.concatenate([np.ones(len(gradient)), units])
        step, _, met = solve(factor, gradient, units[:, None] * rows, every * low, every * high)
        assert met and step == pytest.approx(solve(*given)[0], abs=1e-9)


def test_limits_that_contradict_each_other_end_in_a_compromise(solve):
    rows, low, high = np.array([[1.0, 0], [1, 0]]), [-9, -9, 3, -np.inf], [9, 9, np.inf, 1]
    step, _, met = solve(np.eye(2), np.array([0.0, -1]), rows, low, high)
    assert not met and 1.1 < step[0] < 2.9 and step[1] == pytest.approx(1)


def test_a_program_too_large_for_the_active_set(solve):
    rng, n, m = np.random.default_rng(SEED + 2), 250, 20
    low = np.concatenate([np.full(n, -1.0), rng.normal(size=m)])
    high = np.concatenate([np.ones(n), np.full(m, np.inf)])
    given = np.eye(n), rng.normal(size=n), rng.normal(size=(m, n)), low, high
    step, _, met = solve(*given)
    assert met and step == pytest.approx(reference(*given), abs=1e-6)
