"""How `auto` follows constraints."""

import itertools

import numpy as np
import pytest
from common import SEED, assert_same, seeds
from designs import tension_spring, welded_beam
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastglpso import optimize

BEST = np.array([1.3, -0.4, 0.9, -1.7, 0.2, 2.1])
BOX = [(-5, 5)] * 6
NORMALS = np.random.default_rng(0).normal(size=(3, 6))
OTHERS = "SQP,trust region,coordinate search,"
ONLY_CMAES = {"_without": OTHERS + "differential evolution"}
ONLY_EVOLUTION = {"_without": OTHERS + "CMA-ES"}


def curved(x):
    return NORMALS @ (x - BEST) + 0.1 * np.sum((x - BEST) ** 2)


def kinked(x):
    """Least at BEST, with 0, where `curved` is at most 0. All three components are active."""
    return np.abs(x - BEST).sum() - 3 * curved(x).sum()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_cmaes_follows_active_constraints(unit):
    def bowl(x):
        return np.sum((x - BEST) ** 2) - curved(x).sum()

    limit = NonlinearConstraint(lambda x: curved(x) * [unit, 1, 1 / unit], -np.inf, 0)
    settings = {"constraints": limit, "maxfev": 3000, "target": 1e-4, "options": ONLY_CMAES}
    runs = [optimize(bowl, BOX, seed=seed, **settings) for seed in seeds(5)]
    assert sum(run.success and run.fun < 1e-4 for run in runs) >= 4


@pytest.mark.parametrize("lower", [-np.inf, 0])
def test_kinks_on_active_constraints(lower):
    limit = NonlinearConstraint(curved, lower, 0)
    runs = [optimize(kinked, BOX, constraints=limit, maxfev=4000, seed=seed) for seed in seeds(5)]
    assert sum(run.success and run.x == pytest.approx(BEST, abs=1e-5) for run in runs) >= 4


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_inequalities_do_not_matter(unit, keep_feasible):
    _, problem = welded_beam()
    limits = problem.pop("constraints").fun

    def run(units):
        limit = NonlinearConstraint(lambda x: units * limits(x), -np.inf, 0)
        limit.keep_feasible = keep_feasible
        return optimize(**problem, constraints=limit, seed=SEED)

    plain, scaled = run(1), run(unit ** np.array([1, -1, 1, 0, 0, 1, -1]))
    assert scaled.success and scaled.fun == pytest.approx(plain.fun, rel=1e-9)
    assert scaled.nfev < 2 * plain.nfev


@pytest.mark.parametrize("design", [welded_beam, tension_spring])
def test_six_figures_hardly_slow_a_design(design):
    least, problem = design()
    fun, limits = problem["fun"], problem["constraints"].fun

    def solved(seed):
        printed = NonlinearConstraint(
            lambda x: [float(f"{v + 1:g}") for v in limits(x)], -np.inf, 1
        )
        settings = {"constraints": printed, "maxfev": 400, "options": {"_without": "trust region"}}
        result = optimize(lambda x: float(f"{fun(x):g}"), problem["bounds"], seed=seed, **settings)
        return result.success and result.fun < 1.001 * least

    assert sum(map(solved, seeds(10))) >= 8


@pytest.mark.parametrize(
    "halves",
    [
        [LinearConstraint([1, 1, 1], lb=0.7), LinearConstraint([3, 3, 3], ub=3 * 0.7)],
        [
            {"type": "ineq", "fun": lambda x: x @ x - 0.49 / 3},
            {"type": "ineq", "fun": lambda x: 0.49 / 3 - x @ x},
        ],
    ],
    ids=["linear", "curved"],
)
def test_two_inequalities_that_make_an_equality(halves):
    def solved(seed):
        result = optimize(
            lambda x: np.sum((x - 1) ** 2), BOX[:3], constraints=halves, maxfev=500, seed=seed
        )
        return result.success and result.x == pytest.approx([0.7 / 3] * 3, abs=2e-3)

    assert sum(map(solved, seeds(10))) >= 9


@pytest.mark.parametrize("no", [0.0, -1.0])
def test_a_constraint_that_says_only_yes_or_no(no):
    allowed = NonlinearConstraint(lambda x: 1.0 if x @ x <= 4 else no, 0.5, np.inf)
    least = -2 * np.sqrt(14)
    settings = {"constraints": allowed, "target": 0.9999 * least}
    runs = [optimize(lambda x: x @ [1, 2, 3], BOX[:3], seed=seed, **settings) for seed in seeds(5)]
    assert sum(run.success and run.fun <= 0.9999 * least for run in runs) >= 4


def test_too_many_components_are_refused():
    many = {"type": "ineq", "fun": lambda x: np.ones(1_000_001)}
    with pytest.raises(ValueError, match="at most 1,000,000 values in all; got 1,000,001"):
        optimize(np.sum, BOX, constraints=many)


def test_the_default_call_gives_up_on_contradictions():
    limits = [LinearConstraint([1, 1], lb=2), NonlinearConstraint(lambda x: x @ x, 0, 1)]
    result = optimize(np.sum, BOX[:2], constraints=limits, seed=SEED)
    assert not result.success and "most violated is" in result.message
    assert result.nfev < 10_000


@pytest.mark.parametrize("options", [ONLY_CMAES, ONLY_EVOLUTION])
@pytest.mark.parametrize("calls", [333, 1000, 1717])
def test_an_interrupted_run_resumes_to_the_same_bits(options, calls, tmp_path):
    limit = NonlinearConstraint(curved, [0, -np.inf, -1], 0)
    settings = {"constraints": limit, "maxfev": 9000, "seed": SEED, "options": options}
    counter = itertools.count()

    def fun(x):
        if next(counter) == calls:
            raise RuntimeError("interrupted")
        return kinked(x)

    with pytest.raises(RuntimeError, match="interrupted"):
        optimize(fun, BOX, checkpoint=tmp_path / "run", **settings)
    resumed = optimize(fun, BOX, checkpoint=tmp_path / "run", **settings)
    assert_same(optimize(kinked, BOX, **settings), resumed)
