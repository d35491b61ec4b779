"""The trust-region search, which opens budgets of up to 100 evaluations per variable."""

import zlib

import numpy as np
import pytest
from common import SEED, seeds
from designs import tension_spring

import fastglpso

optimize = pytest.importorskip("scipy.optimize")
BOX = [(-5, 5)] * 4
CENTRE = np.array([1.3, -2.1, 3.2, 0.7])
SHAPE = np.linalg.qr(np.random.default_rng(4).normal(size=(4, 4)))[0]


def bowl(x):
    return np.sum(((x - CENTRE) @ SHAPE * [1, 2, 3, 4]) ** 2)


def printed(value):
    return float(f"{value:g}")


def roughened(x, value):
    return value * (1 + 1e-4 * (zlib.crc32(x.tobytes()) / 2**31 - 1))


def descend(fun, bounds, seed, per_variable=100, **settings):
    """One trust-region search, and nothing else."""
    options = {"starts": 1, "_without": "SQP,CMA-ES"}
    maxfev = per_variable * len(bounds)
    return fastglpso.optimize(fun, bounds, maxfev=maxfev, seed=seed, options=options, **settings)


def most(outcomes):
    return sum(outcomes) >= 8


@pytest.mark.parametrize("report", [lambda x, v: v, lambda x, v: printed(v), roughened])
def test_ten_calls_a_variable_solve_a_bowl_however_it_is_reported(report):
    runs = [descend(lambda x: report(x, 10 + bowl(x)), BOX, seed, 10) for seed in seeds(10)]
    assert most(bowl(run.x) < 0.01 for run in runs)


def test_it_learns_a_narrow_rotated_valley():
    def valley(x):
        z = (x - CENTRE) @ SHAPE
        return 1 + np.sum(np.logspace(0, 6, 4) * (z**2 + 0.1 * z**4))

    assert most(descend(valley, BOX, seed).fun < 1 + 1e-8 for seed in seeds(10))


def test_it_ends_by_itself_at_the_precision_that_is_printed():
    runs = [descend(lambda x: printed(10 + bowl(x)), BOX, seed) for seed in seeds(10)]
    assert most(run.nfev < 80 and bowl(run.x) < 2e-4 for run in runs)


def test_it_ends_by_itself_on_rough_values():
    runs = [descend(lambda x: roughened(x, 10 + bowl(x)), BOX, seed) for seed in seeds(10)]
    assert most(run.nfev < 300 and bowl(run.x) < 3e-3 for run in runs)


def test_it_lands_exactly_on_bounds_and_never_passes_them():
    seen = []

    def fun(x):
        seen.append(x.copy())
        return np.sum((x - [3, -3, 0.4]) ** 2)

    result = descend(fun, [(0.1, 0.7)] * 3, SEED)
    assert list(result.x) == [0.7, 0.1, pytest.approx(0.4, abs=1e-5)]
    assert np.array_equal(seen, np.clip(seen, 0.1, 0.7))


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (optimize.NonlinearConstraint(lambda x: x @ x, 0, 4), -4),
        (optimize.NonlinearConstraint(lambda x: x @ x, 4, 4), -4),
        (optimize.LinearConstraint(np.tri(4), -np.arange(1, 5), np.inf), -4),
        (optimize.LinearConstraint([[1, 2, 2, 2]], 1, 1), -2),
    ],
)
def test_it_follows_each_kind_of_constraint(constraint, least):
    runs = [descend(np.sum, BOX, seed, constraints=constraint) for seed in seeds(10)]
    # An equality may be missed by a millionth of its value, which is worth 2e-6 here.
    assert most(run.success and run.fun == pytest.approx(least, abs=3e-6) for run in runs)


def test_a_badly_scaled_design_is_solved_at_six_figures():
    least, design = tension_spring()
    exact = design["constraints"]
    limits = optimize.NonlinearConstraint(
        lambda x: list(map(printed, exact.fun(x))), exact.lb, exact.ub
    )
    runs = [
        descend(lambda x: printed(design["fun"](x)), design["bounds"], seed, constraints=limits)
        for seed in seeds(10)
    ]
    assert most(run.success and run.fun < least * (1 + 2e-5) for run in runs)


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e10])
def test_it_steps_back_from_points_that_fail(failure):
    def fun(x):
        return failure if x[2] > 3.5 or x[1] < -2.5 else 1 + bowl(x)

    assert most(descend(fun, BOX, seed).fun < 1 + 1e-6 for seed in seeds(10))


def test_it_keeps_off_a_bound_on_which_the_objective_fails():
    def entropy(x):
        return np.sum(x * (np.log(x) + 3)) if x.all() else np.nan

    least = -3 * np.exp(-4)
    assert most(descend(entropy, [(0, 1)] * 3, seed).fun < least + 1e-8 for seed in seeds(10))


def test_specs_on_a_budget_keep_two_workers_busy():
    run = fastglpso.Optimizer(BOX, minimize="cost", specs={"size": (None, 4)}, maxfev=60, seed=SEED)
    sizes = []
    while not run.done:
        points = run.ask()
        sizes.append(len(points))
        run.tell([{"cost": bowl(x), "size": x @ x} for x in points])
    assert sum(sizes) >= 1.7 * sum((size + 1) // 2 for size in sizes)


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_the_units_of_the_objective_change_no_step(scale):
    def fun(x):
        return 1 + bowl(x) + np.cos(x[0])

    plain, scaled = descend(fun, BOX, SEED), descend(lambda x: scale * fun(x), BOX, SEED)
    assert np.array_equal(plain.x, scaled.x)
