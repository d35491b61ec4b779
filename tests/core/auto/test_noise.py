"""Random objectives, with `noisy=True` and without."""

import itertools
import multiprocessing

import numpy as np
import pytest
from common import BOX, SEED, Recorder, assert_same, bowl, ridges, seeds
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastglpso import Choice, Integer, Optimizer, Real, optimize

NOISES = {
    "even": lambda value, rng: value + rng.normal(),
    "growing": lambda value, rng: value * (1 + 0.5 * rng.normal()),
    "counts": lambda value, rng: float(rng.poisson(value + 2)) - 2,
}


def blurred(fun, seed, noise="even"):
    rng = np.random.default_rng(seed)
    return lambda x: NOISES[noise](fun(x), rng)


def in_batches(fun, **settings):
    return optimize(fun, BOX, **settings)


def out_of_order(fun, **settings):
    optimizer, under_way = Optimizer(BOX, asynchronous=True, **settings), []
    rng = np.random.default_rng(0)
    while True:
        while len(under_way) < 12 and (trial := optimizer.ask_one()) is not None:
            under_way.append(trial)
        if not under_way:
            return optimizer.result
        trial = under_way.pop(rng.integers(len(under_way)))
        optimizer.tell_one(trial, fun(trial.x))


@pytest.mark.parametrize(
    ("drive", "noise", "settings"),
    [
        *((in_batches, noise, {"maxfev": 300}) for noise in NOISES),
        (in_batches, "even", {"maxfev": 330, "swarm_size": 50}),
        (in_batches, "even", {"maxiter": 40}),
        (out_of_order, "even", {"maxfev": 300}),
    ],
)
def test_fun_is_unbiased_and_its_error_is_honest(drive, noise, settings):
    """The luckiest of 300 values lies some ten such errors too low."""
    runs = [drive(blurred(bowl, s, noise), noisy=True, seed=s, **settings) for s in seeds(60)]
    scores = [(run.fun - bowl(run.x)) / run.fun_error for run in runs]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.5


@pytest.mark.parametrize("drive", [in_batches, out_of_order])
@pytest.mark.parametrize(("noise", "error"), [("even", 0.03), ("growing", 1e-8), ("counts", 0.15)])
def test_the_optimum_is_found_far_below_the_noise(drive, noise, error):
    runs = [drive(blurred(bowl, s, noise), noisy=True, maxfev=6000, seed=s) for s in seeds(3)]
    assert np.median([bowl(run.x) for run in runs]) < error


@pytest.mark.parametrize("noise", NOISES)
def test_without_a_budget_it_stops_by_itself(noise):
    result = optimize(blurred(bowl, SEED, noise), BOX, noisy=True, seed=SEED)
    assert result.status == 0 and result.success
    assert result.nfev < 20_000 and bowl(result.x) < 0.3


def test_exact_values_are_minimized_and_have_no_error():
    result = optimize(bowl, BOX, noisy=True, seed=SEED)
    assert result.fun == bowl(result.x) < 1e-12 and result.fun_error == 0


@pytest.mark.parametrize("drive", [in_batches, out_of_order])
def test_a_lucky_value_does_not_meet_the_target(drive):
    missed = drive(blurred(bowl, SEED), noisy=True, target=-1, maxfev=2000, seed=SEED)
    assert missed.status == 2 and missed.nfev == 2000
    met = drive(blurred(bowl, SEED), noisy=True, target=2, maxfev=20_000, seed=SEED)
    assert met.status == 1 and met.nfev < 2000
    assert met.fun <= 2 and bowl(met.x) < 2


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (NonlinearConstraint(lambda x: x @ x, 0, 1), (3.5**0.5 - 1) ** 2),
        (LinearConstraint(np.ones(4), 5, np.inf), 1.0),
        (LinearConstraint(np.ones(4), 5, 5), 1.0),
        (NonlinearConstraint(lambda x: x @ x, 1, 1), (3.5**0.5 - 1) ** 2),
    ],
)
def test_constraints_hold_at_the_estimate(constraint, least):
    settings = {"constraints": constraint, "noisy": True, "maxfev": 6000}
    runs = [optimize(blurred(bowl, seed), BOX, seed=seed, **settings) for seed in seeds(5)]
    assert all(run.success and run.maxcv < 1e-4 for run in runs)
    assert sum(bowl(run.x) < least + 0.5 for run in runs) >= 3
    assert sum(abs(run.fun - bowl(run.x)) < 4 * run.fun_error for run in runs) >= 4


def test_integers_choices_and_logarithms():
    def loss(p):
        return (np.log10(p["rate"]) + 3) ** 2 + 0.5 * (p["n"] - 7) ** 2 + (p["kind"] != "b")

    space = {"rate": Real(1e-6, 1, log=True), "n": Integer(1, 20), "kind": Choice(["a", "b", "c"])}
    settings = {"noisy": True, "maxfev": 3000}
    found = [optimize(blurred(loss, s), space, seed=s, **settings).params for s in seeds(5)]
    assert sum((p["n"], p["kind"]) == (7, "b") and 5e-4 < p["rate"] < 2e-3 for p in found) >= 4


def test_points_that_fail_at_random_cost_only_their_evaluations():
    fun, rng = blurred(bowl, SEED), np.random.default_rng(1)
    result = optimize(
        lambda x: np.nan if rng.random() < 0.1 else fun(x), BOX, noisy=True, maxfev=4000, seed=SEED
    )
    assert result.nfail > 300 and bowl(result.x) < 0.1
    assert abs(result.fun - bowl(result.x)) < 4 * result.fun_error


@pytest.mark.parametrize("maxfev", [4, 40, 400])
@pytest.mark.parametrize("bounds", [[(3, 5)], [(-5, -3), Integer(2, 9)]])
def test_the_estimate_stays_in_the_bounds_where_no_point_has_a_value(maxfev, bounds):
    low, high = ([3], [5]) if len(bounds) == 1 else ([-5, 2], [-3, 9])
    for seed in seeds(5):
        fun = Recorder(lambda x: np.nan)
        optimize(fun, bounds, noisy=True, maxfev=maxfev, seed=seed)
        assert np.array_equal(np.clip(fun.points, low, high), fun.points)


@pytest.mark.parametrize("maxfev", [1, 2, 5, 30])
def test_a_tiny_budget_gives_an_estimate_or_says_that_it_cannot(maxfev):
    result = optimize(blurred(bowl, SEED), BOX, noisy=True, maxfev=maxfev, seed=SEED)
    assert result.nfev == maxfev and np.isfinite(result.fun)
    assert (result.fun_error is None) == ("lucky" in result.message)


@pytest.mark.parametrize("stop", [30, 700, 1490])
def test_an_interrupted_run_resumes_to_the_same_bits(stop, tmp_path):
    noise = np.random.default_rng(0).normal(size=1500)

    def solve(first, last, **settings):
        calls = itertools.count(first)

        def fun(x):
            if (call := next(calls)) == last:
                raise KeyboardInterrupt
            return bowl(x) + noise[call]

        return optimize(fun, BOX, noisy=True, maxfev=1500, seed=SEED, **settings)

    with pytest.raises(KeyboardInterrupt):
        solve(0, stop, checkpoint=tmp_path / "run")
    assert_same(solve(stop, None, checkpoint=tmp_path / "run"), solve(0, None))


def test_the_progress_bar_shows_the_estimate(capsys):
    result = optimize(blurred(bowl, SEED), BOX, noisy=True, maxfev=300, seed=SEED, progress=True)
    assert f"estimate={result.fun:.6g}" in capsys.readouterr().err


def shaken_bowl(x):
    return bowl(x) + 0.05 * np.random.default_rng().normal()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_worker_processes(asynchronous):
    before = set(multiprocessing.active_children())
    result = optimize(
        shaken_bowl, BOX, noisy=True, maxfev=400, workers=2, asynchronous=asynchronous, timeout=60
    )
    assert bowl(result.x) < 0.1 and abs(result.fun - bowl(result.x)) < 0.15
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("drive", [in_batches, out_of_order])
@pytest.mark.parametrize("noise", ["even", "growing"])
def test_noise_that_was_not_declared_is_pointed_out(drive, noise):
    runs = [drive(blurred(bowl, seed, noise), maxfev=1000, seed=seed) for seed in seeds(5)]
    assert sum("looks noisy" in run.message for run in runs) >= 4


@pytest.mark.parametrize(
    "fun",
    [
        bowl,
        ridges,
        lambda x: round(bowl(x), 3),
        lambda x: float(np.float32(bowl(x) + 1)),
        lambda x: bowl(x) + np.sin(1e9 * x.sum()),
    ],
)
def test_roughness_is_not_called_noise(fun):
    recorder = Recorder(fun)
    result = optimize(recorder, BOX, maxfev=3000, seed=SEED)
    recorder.check(result, BOX)
    assert "noisy" not in result.message
