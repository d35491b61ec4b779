"""The local search, from a given start."""

import numpy as np
import pytest
from common import SEED, Recorder, seeds
from scipy.optimize import rosen

from fastglpso import optimize

ALONE = {"_without": "trust region"}  # which would open these small budgets


def test_it_starts_at_x0_at_once():
    fun = Recorder(rosen)
    result = optimize(fun, [(-1e3, 1e3)] * 5, x0=[0.9] * 5, maxfev=400, seed=SEED, options=ALONE)
    assert np.abs(np.array(fun.points[:11]) - 0.9).max() < 0.5
    assert result.fun < 1e-10


def test_values_printed_with_six_digits_still_have_a_slope():
    def printed(x):
        return float(f"{100 + rosen(x):.5e}")

    settings = {"x0": [-1, 1, -1, 1], "maxfev": 1500, "options": ALONE}
    runs = [optimize(printed, [(-2, 3)] * 4, seed=seed, **settings) for seed in seeds(5)]
    assert sum(run.fun <= 100.002 for run in runs) >= 4


def test_a_failed_point_beside_the_optimum_does_not_stop_it():
    def cliff(x):
        return np.sum((x - [1, 2]) ** 2) if x[0] <= 1 else np.nan

    assert optimize(cliff, [(-4, 7)] * 2, x0=[-3, 5], maxfev=200, seed=SEED).fun < 1e-10


@pytest.mark.parametrize("dim", [150, 400])
def test_many_coupled_variables_with_active_bounds(dim):
    best = np.linspace(-2, 2, dim)

    def chain(rows):
        gaps = rows - np.clip(best, -1, 1)
        pull = (best - np.clip(best, -1, 1)) * gaps
        return (gaps**2 - pull).sum(axis=1) + 30 * (np.diff(gaps) ** 2).sum(axis=1)

    result = optimize(
        chain, [(-1, 1)] * dim, x0=np.full(dim, 0.3), maxfev=200 * dim, seed=SEED, vectorized="rows"
    )
    assert result.x == pytest.approx(np.clip(best, -1, 1), abs=1e-5)


def test_it_finds_the_lowest_point_of_a_valley_whose_floor_is_nearly_level():
    """The parameters of a shifted power law trade off against each other."""
    times = np.linspace(7, 12, 60)
    errors = 1e-3 * np.cos(np.arange(60.0) ** 2)

    def squares(x):
        return np.sum((x[0] * (x[1] + times) ** -x[2] - 2000 * (40 + times) ** -1.1 - errors) ** 2)

    values = [
        optimize(squares, [(100, 9000), (1, 300), (0.2, 4)], seed=seed).fun for seed in seeds(10)
    ]
    assert np.sum(np.array(values) < min(values) * (1 + 1e-6)) >= 9
    assert min(values) < squares([2000, 40, 1.1])


@pytest.mark.parametrize(("low", "start"), [(-np.pi, -2.7), (0.0, 6.0)])
def test_a_phase_that_meets_one_bound_goes_on_from_the_other(low, start):
    t = np.linspace(0, 6, 40)
    phase = 2.6 if low else 0.7

    def misfit(x):
        return np.sum((x[0] * np.sin(2 * t + x[1]) - 2 * np.sin(2 * t + phase)) ** 2)

    bounds = [(0.5, 5), (low, low + 2 * np.pi)]
    settings = {"x0": [1, start], "maxfev": 45, "options": ALONE}
    runs = [optimize(misfit, bounds, seed=seed, **settings) for seed in seeds(10)]
    assert sum(run.x == pytest.approx([2, phase], abs=1e-6) for run in runs) >= 9


def test_six_figures_cost_no_accuracy_in_a_narrow_valley():
    def solved(seed):
        rng = np.random.default_rng(seed)
        shape = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.geomspace(1, 300, 5)
        centre = rng.uniform(-3, 3, 5)

        def printed(x):
            return float(f"{10 + np.sum(((x - centre) @ shape) ** 2):g}")

        options = {"starts": 1, "_without": "trust region,CMA-ES"}
        return optimize(printed, [(-5, 5)] * 5, seed=seed, options=options).fun <= 10.0005

    assert sum(map(solved, seeds(20))) >= 17


@pytest.mark.parametrize(
    ("origin", "span", "degree"), [(1.6e9, 200, 1), (1e4, 100, 2), (1950, 70, 3)]
)
def test_polynomials_on_data_far_from_the_origin(origin, span, degree):
    def solved(seed):
        rng = np.random.default_rng(seed)
        shares = np.linspace(0, 1, 50)
        t = origin + span * shares
        y = np.polyval(3 * rng.normal(size=degree + 1), shares) + rng.normal(0, 0.05, 50)
        least = np.sum((np.polynomial.Polynomial.fit(t, y, degree)(t) - y) ** 2)

        def squares(p):
            return np.sum((np.polyval(p, t) - y) ** 2)

        settings = {"x0": np.ones(degree + 1), "maxfev": 2000, "target": 1.001 * least}
        with np.errstate(all="ignore"):
            return optimize(squares, seed=seed, **settings).fun <= 1.001 * least

    assert sum(map(solved, seeds(10))) >= 7


@pytest.mark.parametrize("height", [1e-6, 1e-15])
def test_amplitudes_that_were_guessed_far_too_large(height):
    x = np.linspace(400, 480, 80)

    def model(height, centre, width, floor):
        return floor + height / (1 + ((x - centre) / width) ** 2)

    def solved(seed):
        truth = [2 * height, 437, 4, 0.3 * height]
        y = model(*truth) + np.random.default_rng(seed).normal(0, 0.05 * height, 80)

        def squares(p):
            return np.sum((model(*p) - y) ** 2)

        with np.errstate(all="ignore"):
            result = optimize(squares, x0=[1, 440, 5, 1], seed=seed, options={"starts": 1})
        return result.fun <= squares(truth)

    assert sum(map(solved, seeds(10))) >= 8


def test_it_ends_on_a_floor_as_flat_as_a_quartic():
    def evaluations(seed):
        x0 = np.random.default_rng(seed).uniform(-2, 2, 2)
        fun, options = (lambda x: 1 + np.sum((x - 0.5) ** 4)), {"starts": 1}
        return optimize(fun, [(-2, 2)] * 2, x0=x0, options=options, maxfev=3000).nfev

    assert max(map(evaluations, seeds(20))) < 600
