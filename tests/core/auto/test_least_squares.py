"""The searches behind `fit`: one descent, and the starts that residuals choose."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from common import SEED, seeds
from scipy.optimize import lsq_linear

from fastglpso import Integer, fit

LOCAL = {"starts": 1}
T = np.linspace(0, 10, 60)
NOISE = np.random.default_rng(0).normal(0, 0.02, T.size)


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


def decay_residuals(p):
    return decay(p) - decay([3, 0.7, 1]) - NOISE


def decay_jacobian(p):
    shape = np.exp(-p[1] * T)
    return np.column_stack([shape, -p[0] * T * shape, np.ones_like(T)])


@pytest.fixture(scope="module")
def best():
    return fit(decay_residuals, x0=[3, 0.7, 1], options=LOCAL)


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    return lambda name: importlib.import_module(f"bench.fits.{name}")


def test_one_descent_solves_nist_from_the_far_starts(bench):
    nist = bench("nist")
    if not nist.FOLDER.is_dir():
        pytest.skip("NIST's data files are not here; set NIST_DIR")
    for problem in map(nist.load, nist.NAMES):
        result = fit(problem.residuals, x0=problem.far_start, options=LOCAL, seed=SEED)
        assert problem.solved(result.fun), problem.name


@pytest.mark.parametrize("seed", seeds(10))
def test_bounds_hold_exactly_where_scipy_says(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(25, 12)) + 2 * rng.normal(size=(25, 1))
    data = rng.normal(0, 3, 25)
    expected = lsq_linear(matrix, data, (-0.3, 0.4), "bvls")
    result = fit(lambda p: matrix @ p - data, [(-0.3, 0.4)] * 12, x0=np.zeros(12), options=LOCAL)
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-10)
    assert np.array_equal(np.isin(result.x, (-0.3, 0.4)), expected.active_mask != 0)


def test_a_line_through_timestamps_keeps_its_digits():
    t = 1.7e9 + T
    result = fit(lambda p: p[0] * t + p[1] - 0.5 * T - NOISE, x0=[1, 1], options=LOCAL)
    assert result.x[0] == pytest.approx(0.5 + np.polyfit(T, NOISE, 1)[0], rel=1e-5)


def test_a_redundant_variable_does_no_harm(best):
    result = fit(lambda p: decay_residuals([p[0] * p[3], *p[1:3]]), x0=[1] * 4, options=LOCAL)
    assert result.fun == pytest.approx(best.fun, rel=1e-9)


def test_a_start_that_is_zero_but_for_rounding_moves():
    result = fit(lambda p: p[0] * T + p[1] - 0.1 * T - 0.2, x0=[0.1, 2e-17], options=LOCAL)
    assert result.x == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    "inexact",
    [
        lambda p: np.round(decay(p), 4),
        lambda p: decay(p.astype("float32")).astype("float32"),
        lambda p: decay(p) * (1 + 1e-4 * np.sin(1e9 * p.sum() * (1 + T))),
    ],
    ids=["rounded", "single precision", "rough"],
)
def test_differences_suit_an_inexact_model(best, inexact):
    data = decay([3, 0.7, 1]) + NOISE
    result = fit(lambda p: inexact(p) - data, x0=[1, 2, 0.5], options=LOCAL)
    assert np.all(abs(result.x - best.x) < 0.2 * best.stderr)


def test_it_steps_around_points_that_fail(best):
    def residuals(p):
        return decay_residuals(p) * (np.nan if p[1] > 2 or p[1] < 0.6 else 1)

    assert fit(residuals, x0=[1, 2, 0], options=LOCAL).fun == pytest.approx(best.fun, rel=1e-9)


def test_a_jacobian_saves_evaluations(best):
    with_jac = fit(decay_residuals, x0=[1, 2, 0], jac=decay_jacobian, options=LOCAL)
    assert with_jac.fun == pytest.approx(best.fun, rel=1e-9)
    assert with_jac.nfev < 0.7 * fit(decay_residuals, x0=[1, 2, 0], options=LOCAL).nfev


def test_a_wrong_jacobian_is_noticed_and_dropped(best):
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        result = fit(decay_residuals, x0=[1, 2, 1], jac=lambda p: abs(decay_jacobian(p)))
    assert result.fun == pytest.approx(best.fun, rel=1e-9)


def test_integers_are_searched_and_held():
    def residuals(p):
        assert p[1] == round(p[1])
        return p[0] * T ** p[1] * np.exp(-p[2] * T) - 2 * T**3 * np.exp(-1.1 * T) - NOISE

    result = fit(residuals, [(0, 10), Integer(0, 8), (0, 5)], seed=SEED)
    assert result.x == pytest.approx([2, 3, 1.1], rel=0.03)


def test_a_phase_steps_across_its_bounds():
    result = fit(
        lambda p: np.sin(p[0] * T + p[1]) - np.sin(T - 0.4),
        [(0.5, 2), (0, 2 * np.pi)],
        x0=[1, 0.3],
        options=LOCAL,
    )
    assert result.x == pytest.approx([1, 2 * np.pi - 0.4])


def test_a_clean_fit_stops_after_one_descent():
    result = fit(decay_residuals, x0=[1, 1, 1], seed=SEED)
    assert result.nfev < 100
    assert "nothing that a better fit could explain" in result.message


@pytest.mark.parametrize(
    "name",
    ["variable_star", "flare_on_julian_dates", "growth_by_year", "spot_in_metres"],
)
def test_a_poor_start_is_left_behind(bench, name):
    problems = bench("problems")
    problem = problems.load(getattr(problems, name))
    with np.errstate(all="ignore"):
        found = [fit(problem.residuals, problem.bounds, x0=problem.x0, seed=s) for s in seeds(4)]
    assert sum(problem.solved(result.fun) for result in found) >= 3


def test_scans_use_a_jacobian_too():
    def shapes(p):
        z = (T[:, None] - p[3:]) / 0.4
        return np.exp(-0.5 * z * z), z / 0.4

    def jacobian(p):
        shape, slope = shapes(p)
        return np.hstack([shape, p[:3] * shape * slope])

    truth = np.array([1, 2, 3, 1.5, 6, 8.5])
    data = shapes(truth)[0] @ truth[:3] + NOISE
    bounds, x0 = [(0, 10)] * 6, [1, 1, 1, 3.5, 3.7, 4]
    found = [
        fit(lambda p: shapes(p)[0] @ p[:3] - data, bounds, x0=x0, jac=jacobian, seed=seed).fun
        for seed in seeds(5)
    ]
    assert sum(value < NOISE @ NOISE for value in found) >= 4


def two_waves(p):
    return p[0] * np.sin(p[1] * T) + p[2] * np.sin(p[3] * T) - np.sin(2 * T) - np.sin(7 * T) - NOISE


@pytest.mark.parametrize("stop_at", [3, 40, 75, 100, 130])
def test_a_resumed_fit_has_the_same_bits(tmp_path, stop_at):
    call = {"bounds": [(0, 10)] * 4, "x0": [1, 4, 1, 5], "seed": 0}
    whole = fit(two_waves, **call)
    path = tmp_path / "fit.ckpt"
    fit(two_waves, **call, checkpoint=path, callback=lambda state: state.nfev >= stop_at)
    resumed = fit(two_waves, **call, checkpoint=path)
    assert whole.nfev > stop_at
    assert (resumed.x.tolist(), resumed.nfev) == (whole.x.tolist(), whole.nfev)
