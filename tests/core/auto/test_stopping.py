"""When the default call ends, and the reason that it gives."""

import re
from itertools import combinations

import numpy as np
import pytest
from common import BOX, SEED, Recorder, bowl, seeds

from fastglpso import optimize


def agreeing(result):
    return int(re.search(r"(\d+) of \d+ independent starts", result.message)[1])


def test_one_basin_ends_the_run_soon():
    runs = [optimize(bowl, BOX, seed=seed) for seed in seeds(20)]
    assert all(run.success and run.fun < 1e-12 and agreeing(run) >= 3 for run in runs)
    assert sum(run.nfev < 600 for run in runs) >= 16


def test_many_basins_keep_it_going():
    def pitted(x):
        return bowl(x) + 10 * np.sum(1 - np.cos(6 * (x - optimum)))

    easy = optimize(bowl, BOX, seed=SEED)
    optimum = easy.x
    hard = [optimize(pitted, BOX, seed=seed) for seed in seeds(10)]
    assert sum(result.fun < 1e-9 and result.nfev > 4 * easy.nfev for result in hard) >= 8


def test_starts_that_agree_on_a_kink_are_checked_before_the_run_ends():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(40, 2)) + rng.normal(size=(40, 1))
    y = design @ rng.uniform(-3, 3, 2) + rng.laplace(size=40)

    def deviations(x):
        return np.abs(design @ x - y).sum()

    # The best line passes through two of the points.
    pairs = map(list, combinations(range(40), 2))
    least = min(deviations(np.linalg.solve(design[pair], y[pair])) for pair in pairs)
    found = [optimize(deviations, [(-10, 10)] * 2, seed=seed).fun for seed in seeds(100)]
    assert np.sum(np.array(found) > least * (1 + 1e-6)) <= 7


def test_equal_optima_in_another_order_agree():
    for seed in seeds(10):
        result = optimize(
            lambda x: (x.sum() - 3) ** 2 + (x @ x - 5) ** 2 + 1, [(0.2, 4)] * 2, seed=seed
        )
        assert np.sort(result.x) == pytest.approx([1, 2], abs=1e-5)
        assert agreeing(result) >= 3 and result.nfev < 1000


@pytest.mark.parametrize("outside", [1e10, np.inf, np.nan, 7.0])
def test_equal_values_outside_a_small_region_are_no_evidence(outside):
    def fun(x):
        gap = np.sum((x - [2.2, -1.3, 0.6]) ** 2)
        return gap if gap < 1 else outside

    assert sum(optimize(fun, [(-5, 5)] * 3, seed=seed).fun < 1e-10 for seed in seeds(10)) >= 9


def test_a_flat_function_ends_the_run():
    result = optimize(lambda x: 3.0, BOX[:2], seed=SEED)
    assert "flat" in result.message and result.nfev < 10_000


def test_minus_infinity_ends_the_run():
    result = optimize(lambda x: -np.inf if x[0] > 1 else bowl(x), BOX, seed=SEED)
    assert result.fun == -np.inf and "-inf" in result.message and result.nfev < 200


def test_starts_that_end_far_apart_in_magnitude_do_not_agree():
    """Each frequency of the data is a barrier that the resonance has to cross."""
    frequencies = np.logspace(2, 7, 40)

    def impedance(resistance, inductance, capacitance):
        coil = resistance + 1j * frequencies * inductance
        return 1 / (1 / coil + 1j * frequencies * capacitance)

    measured = impedance(30, 2e-3, 4e-8)
    box = [(1e-2, 1e6), (1e-8, 1), (1e-12, 0.1)]
    results = [
        optimize(lambda x: np.sum(np.abs(impedance(*x) / measured - 1) ** 2), box, seed=seed)
        for seed in seeds(10)
    ]
    assert sum(result.fun < 1e-10 for result in results) >= 9


def test_a_budget_that_outlasts_the_answer_goes_into_covering_the_box():
    for seed in seeds(10):
        fun = Recorder(lambda x: np.sum((x - 0.3) ** 2))
        optimize(fun, [(0, 1)] * 2, maxfev=400, seed=seed)
        assert np.histogram(np.array(fun.points)[:, 0], 8, (0, 1))[0].all()


def test_a_small_budget_looks_elsewhere_before_it_polishes():
    def reaches_the_far_side(seed):
        fun = Recorder(lambda x: np.sum((x - 0.2) ** 2))
        optimize(fun, [(0, 1)] * 2, maxfev=200, seed=seed)
        return np.array(fun.points)[:, 0].max() > 0.9

    assert sum(map(reaches_the_far_side, seeds(100))) >= 80
