"""What `auto` does with the user's gradient."""

import itertools
import warnings
import zlib

import numpy as np
import pytest
from common import SEED, assert_same, seeds
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der

from fastglpso import Integer, Real, optimize

ONE = {"starts": 1}
BOX, START = [(-2, 3)] * 6, [0.1, 1, 0.5, 0.3, -0.5, 0.2]


def descend(fun, jac, **settings):
    settings = {"x0": START, "seed": SEED, "options": ONE} | settings
    return optimize(fun, BOX, jac=jac, **settings)


def is_called_wrong(fun, jac, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        descend(fun, jac, **settings)
    return any("jac disagrees" in str(warning.message) for warning in caught)


def test_a_descent_takes_about_as_many_calls_as_scipy():
    theirs = minimize(rosen, START, jac=rosen_der, method="L-BFGS-B", tol=1e-15)
    ours = descend(rosen, rosen_der)
    assert ours.fun < theirs.fun + 1e-15 and ours.nfev < 2 * theirs.nfev


def test_log_scales_and_integers():
    def fun(x):
        gap = np.log(x[0] / 3e-5)
        return gap**2 + (x[1] - 4) ** 2 + (x[2] - 1) ** 2, [2 * gap / x[0], np.nan, 2 * (x[2] - 1)]

    space = [Real(1e-9, 1, log=True), Integer(0, 9), Real(-3, 5)]
    result = optimize(fun, space, jac=True, maxfev=300, seed=SEED)
    assert result.x == pytest.approx([3e-5, 4, 1], rel=1e-6)


WRONG = {
    "sign": lambda x: -rosen_der(x),
    "factor": lambda x: 0.5 * rosen_der(x),
    "order": lambda x: rosen_der(x)[::-1],
    "one entry": lambda x: rosen_der(x) * [1, 1, 1, 0, 1, 1],
    "small term": lambda x: rosen_der(x) + 0.5 * np.arange(6),
    "zeros": np.zeros_like,
}


@pytest.mark.parametrize("jac", WRONG.values(), ids=WRONG)
def test_a_wrong_gradient_is_reported_and_replaced(jac):
    assert sum(is_called_wrong(rosen, jac, seed=seed) for seed in seeds(10)) >= 9
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert sum(descend(rosen, jac, seed=seed).fun < 1e-10 for seed in seeds(10)) >= 9


def rough(x):
    return (1 + rosen(x)) * (1 + 1e-4 * zlib.crc32(x.tobytes()) / 2**32)


INEXACT = {
    "single precision": (
        lambda x: np.float32(1 + rosen(x)),
        lambda x: rosen_der(x).astype(np.float32),
    ),
    "six figures": (lambda x: float(f"{100 + rosen(x):g}"), rosen_der),
    "rough": (rough, rosen_der),
    "kinks": (lambda x: np.abs(x - 0.7).sum(), lambda x: np.sign(x - 0.7)),
}


@pytest.mark.parametrize(("fun", "jac"), INEXACT.values(), ids=INEXACT)
def test_a_right_gradient_of_an_inexact_function_is_kept(fun, jac):
    assert sum(is_called_wrong(fun, jac, seed=seed, maxfev=300) for seed in seeds(20)) <= 1


def test_differences_stand_in_where_the_gradient_is_nan():
    result = descend(rosen, lambda x: rosen_der(x) * (np.nan if x[0] < 0.7 else 1))
    assert result.fun < 1e-15 and result.nfev < descend(rosen, None).nfev


@pytest.mark.parametrize("with_jacobian", [False, True])
def test_constraints(with_jacobian):
    jacobian = (lambda x: 2 * x) if with_jacobian else "2-point"
    limits = [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 2, jacobian),
        LinearConstraint(np.ones(6), 2.5, 2.5),
    ]
    least = minimize(rosen, [0.4] * 6, method="SLSQP", constraints=limits, tol=1e-13).fun
    result = descend(rosen, rosen_der, x0=[0.4] * 6, constraints=limits)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)
    assert result.nfev < (60 if with_jacobian else 300)


def test_polish_uses_it():
    def polished(jac):
        settings = {"method": "pso", "polish": True, "maxfev": 1500, "seed": SEED}
        return optimize(
            lambda x: np.cosh(x) @ weights - weights.sum(), [(-3, 5)] * 100, jac=jac, **settings
        )

    weights = np.linspace(1, 3, 100)
    plain, ours = polished(None), polished(lambda x: weights * np.sinh(x))
    assert ours.fun < 1e-10 < plain.fun


@pytest.mark.parametrize("bounds", [None, (-0.7, 0.8)])
def test_thousands_of_variables_from_a_random_start(bounds):
    rng = np.random.default_rng(SEED)
    data, x0 = rng.normal(size=3000), rng.uniform(-0.5, 0.5, 3000)

    def fun(x):
        steps = np.diff(x)
        pull = np.diff(steps, prepend=0, append=0)
        return np.sum((x - data) ** 2) + 30 * steps @ steps, 2 * (x - data) - 60 * pull

    bounds = bounds and [bounds] * 3000
    theirs = minimize(fun, x0, jac=True, bounds=bounds, method="L-BFGS-B")
    ours = optimize(fun, bounds, x0=x0, jac=True, seed=SEED, options=ONE)
    assert ours.fun <= theirs.fun * (1 + 1e-8) and ours.nfev < 1.5 * theirs.nfev


def test_basin_hopping_finds_the_best_cluster_of_thirteen_atoms():
    def energy(x):
        apart = x.reshape(-1, 1, 3) - x.reshape(-1, 3)
        squared = np.maximum(np.sum(apart**2, axis=2), 1e-12) + np.diag([np.inf] * 13)
        sixth = 1 / (squared * squared * squared)
        forces = (24 * sixth * (1 - 2 * sixth) / squared)[..., None] * apart
        return 2 * np.sum(sixth * (sixth - 1)), forces.sum(axis=1).ravel()

    settings = {"jac": True, "maxfev": 4000, "target": -44.3267}
    runs = [optimize(energy, [(-2, 2)] * 39, seed=seed, **settings) for seed in seeds(8)]
    assert sum(run.fun <= -44.3267 for run in runs) >= 6


@pytest.mark.parametrize("calls", [2, 37, 200])
@pytest.mark.parametrize("dim", [5, 30])
def test_an_interrupted_run_resumes_to_the_same_bits(dim, calls, tmp_path):
    settings = {"bounds": [(-2, 3)] * dim, "jac": rosen_der, "maxfev": 400, "seed": SEED}
    counter = itertools.count()

    def fun(x):
        if next(counter) == calls:
            raise RuntimeError("interrupted")
        return rosen(x)

    with pytest.raises(RuntimeError, match="interrupted"):
        optimize(fun, checkpoint=tmp_path / "run", **settings)
    resumed = optimize(fun, checkpoint=tmp_path / "run", **settings)
    assert_same(optimize(rosen, **settings), resumed)
