"""How `auto` follows constraints."""

import itertools

import numpy as np
import pytest
from common import assert_same
from designs import welded_beam
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastglpso import optimize

BEST = np.array([1.3, -0.4, 0.9, -1.7, 0.2, 2.1])
BOX = [(-5, 5)] * 6
NORMALS = np.random.default_rng(0).normal(size=(3, 6))
ONLY_CMAES = {"_without": "sqp,mutation,evolution"}
ONLY_EVOLUTION = {"_without": "sqp,mutation,cmaes"}


def curved(x):
    return NORMALS @ (x - BEST) + 0.1 * np.sum((x - BEST) ** 2)


def kinked(x):
    """Least at BEST, with 0, where `curved` is at most 0. All three components are active."""
    return np.abs(x - BEST).sum() - 3 * curved(x).sum()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_cmaes_follows_active_constraints(unit, seed):
    def bowl(x):
        return np.sum((x - BEST) ** 2) - curved(x).sum()

    limit = NonlinearConstraint(lambda x: curved(x) * [unit, 1, 1 / unit], -np.inf, 0)
    result = optimize(bowl, BOX, constraints=limit, maxfev=3000, seed=seed, options=ONLY_CMAES)
    assert result.success and result.fun < 1e-4


@pytest.mark.parametrize("lower", [-np.inf, 0])
@pytest.mark.parametrize("seed", range(3))
def test_kinks_on_active_constraints(lower, seed):
    limit = NonlinearConstraint(curved, lower, 0)
    result = optimize(kinked, BOX, constraints=limit, maxfev=4000, seed=seed)
    assert result.success and result.x == pytest.approx(BEST, abs=1e-5)


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_inequalities_do_not_matter(unit, keep_feasible):
    _, problem = welded_beam()
    limits = problem.pop("constraints").fun

    def run(units):
        limit = NonlinearConstraint(lambda x: units * limits(x), -np.inf, 0)
        limit.keep_feasible = keep_feasible
        return optimize(**problem, constraints=limit, seed=0)

    plain, scaled = run(1), run(unit ** np.array([1, -1, 1, 0, 0, 1, -1]))
    assert scaled.success and scaled.fun == pytest.approx(plain.fun, rel=1e-9)
    assert scaled.nfev < 2 * plain.nfev


def test_the_default_call_gives_up_on_contradictions():
    limits = [LinearConstraint([1, 1], lb=2), NonlinearConstraint(lambda x: x @ x, 0, 1)]
    result = optimize(np.sum, BOX[:2], constraints=limits, seed=0)
    assert not result.success and "most violated is" in result.message
    assert result.nfev < 10_000


@pytest.mark.parametrize("options", [ONLY_CMAES, ONLY_EVOLUTION])
@pytest.mark.parametrize("calls", [333, 1000, 1717])
def test_an_interrupted_run_resumes_to_the_same_bits(options, calls, tmp_path):
    limit = NonlinearConstraint(curved, [0, -np.inf, -1], 0)
    settings = {"constraints": limit, "maxfev": 9000, "seed": 0, "options": options}
    counter = itertools.count()

    def fun(x):
        if next(counter) == calls:
            raise RuntimeError("interrupted")
        return kinked(x)

    with pytest.raises(RuntimeError, match="interrupted"):
        optimize(fun, BOX, checkpoint=tmp_path / "run", **settings)
    resumed = optimize(fun, BOX, checkpoint=tmp_path / "run", **settings)
    assert_same(optimize(kinked, BOX, **settings), resumed)
