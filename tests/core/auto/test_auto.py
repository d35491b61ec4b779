"""What `auto` promises beyond the other methods."""

import subprocess
import sys

import numpy as np
import pytest
from common import SEED, Recorder, ridges, seeds

from fastglpso import Optimizer, benchmarks, optimize

DIM = 5
BOUNDS = np.array([(-3.0, 5.0)] * DIM)


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def batches(fun, bounds, **settings):
    optimizer, asked = Optimizer(bounds, seed=SEED, **settings), []
    while not optimizer.done:
        asked.append(optimizer.ask())
        optimizer.tell(fun(asked[-1].T))
    return asked


@pytest.mark.parametrize("fun", [rosenbrock, ridges])
@pytest.mark.parametrize("budget", [{}, {"maxfev": 600}, {"maxfev": 30_000}])
def test_units_do_not_change_a_single_step(fun, budget):
    """Powers of two scale exactly, so the whole path must be the same."""
    units = 2.0 ** np.array([-40, -3, 0, 7, 50])
    plain = batches(fun, BOUNDS, **budget)
    scaled = batches(
        lambda x: 2.0**-71 * fun(x / units[:, None]), BOUNDS * units[:, None], **budget
    )
    assert np.array_equal(np.vstack(plain), np.vstack(scaled) / units)


@pytest.mark.parametrize(
    ("without", "count"), [("SQP,trust region,magnitudes", 30), ("magnitudes", 3)]
)
def test_the_origin_changes_only_the_rounding(without, count):
    """From its second gradient on, SQP suits its differences to the rounding of x."""
    settings = {"maxfev": 30_000, "options": {"_without": without}}
    plain = batches(ridges, BOUNDS, **settings)[:count]
    moved = batches(lambda x: ridges(x - 100.0), BOUNDS + 100.0, **settings)[:count]
    np.testing.assert_allclose(np.vstack(plain), np.vstack(moved) - 100.0, atol=1e-9)


@pytest.mark.parametrize(("shift", "offset"), [(0, 0), (1000, 0), (-3.3, 1000)])
@pytest.mark.parametrize("name", ["rastrigin", "rosenbrock"])
def test_it_solves_wherever_the_origins_are(name, shift, offset):
    problem = benchmarks.classical(name, DIM)
    fun, bounds = lambda x: problem(x - shift) + offset, np.add(problem.bounds, shift)
    runs = [optimize(fun, bounds, seed=seed, vectorized="rows") for seed in seeds(10)]
    assert sum(run.fun - offset < 1e-8 for run in runs) >= 9


@pytest.mark.parametrize("dim", [2, 5, 10])
def test_the_default_call_solves_rosenbrock_and_stops(dim):
    runs = [optimize(rosenbrock, [(-5, 10)] * dim, seed=s, vectorized=True) for s in seeds(10)]
    assert sum(run.fun < 1e-8 and run.status == 0 for run in runs) >= 9


def test_it_follows_a_narrow_bent_valley():
    def ravine(x):
        return 1e9 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def solved(**options):
        settings = {"vectorized": True, "options": options, "maxfev": 8000}
        return sum(
            optimize(ravine, [(-9, 9), (0, 81)], seed=s, **settings).fun < 1e-8 for s in seeds(10)
        )

    assert solved() >= 8
    assert solved(_without="SQP,trust region") <= 4


def test_it_learns_a_rotated_shape_that_is_not_smooth():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    scales = np.logspace(0, 3, 8)

    def cusp(x):
        return np.linalg.norm((x - 1.5) @ rotation * scales, axis=1) ** 0.5

    settings = {"maxfev": 10_000, "vectorized": "rows"}
    runs = [optimize(cusp, [(-5, 5)] * 8, seed=seed, **settings) for seed in seeds(6)]
    assert sum(np.abs(run.x - 1.5).max() < 1e-6 for run in runs) >= 4


def test_an_optimum_on_the_bounds_is_met_exactly():
    fun = Recorder(lambda x: (x[0] - 1) ** 2 + x[1] - x[2])
    result = optimize(fun, BOUNDS[:3], seed=SEED, maxfev=400)
    fun.check(result, BOUNDS[:3])
    assert result.x.tolist() == [pytest.approx(1, abs=1e-5), -3, 5]


@pytest.mark.parametrize("power", [2, 0.5])
@pytest.mark.parametrize("budget", [{}, {"maxfev": 10_000}])
def test_a_start_in_a_hidden_well_is_refined(power, budget):
    def well(x):
        return np.minimum(1 + (x * x).sum(axis=0), (np.abs(100 * (x - 4)) ** power).sum(axis=0) - 5)

    result = optimize(well, BOUNDS, x0=[4.003] * DIM, seed=SEED, vectorized=True, **budget)
    assert np.abs(result.x - 4).max() < 1e-6


def test_it_restarts_while_budget_remains():
    points = np.vstack(batches(rosenbrock, BOUNDS[:2], maxfev=50_000))
    assert rosenbrock(points[:10_000].T).min() < 1e-20
    assert np.ptp(points[45_000:], axis=0).min() > 4


@pytest.mark.parametrize("size", [4, 7, 64])
def test_swarm_size_fixes_every_batch(size):
    asked = batches(rosenbrock, BOUNDS, swarm_size=size, maxiter=2500)
    assert {len(batch) for batch in asked} == {size}
    assert rosenbrock(np.vstack(asked).T).min() < 1e-8


def test_a_batch_may_be_one_point():
    assert min(map(len, batches(ridges, BOUNDS[:1], maxfev=20_000)[:-1])) == 1


@pytest.mark.parametrize("budget", [{"maxiter": 1500}, {"maxtime": 0.5}])
def test_a_budget_in_generations_or_seconds_is_planned_too(budget):
    problem = benchmarks.classical("rastrigin", 10, shift=1.3)
    assert optimize(problem, problem.bounds, seed=SEED, **budget).fun < 1e-8


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ten_thousand_variables_fit_in_a_gibibyte(tmp_path):
    code = """
import re, fastglpso
problem = fastglpso.benchmarks.classical("sphere", 10_000, shift=3.0)
result = fastglpso.optimize(problem, problem.bounds, seed=0, maxfev=3000, history=True)
assert result.fun < result.history.fun[0]
print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) < 2**20
