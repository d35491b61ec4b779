"""`auto` on integers and choices."""

import itertools
import math

import numpy as np
import pytest
from common import SEED, Recorder, assert_same, seeds
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastglpso import Choice, Integer, Optimizer, Real, optimize

SMALL = [Integer(-2, 3), Choice(range(5)), Integer(1, 4, log=True)]  # 120 points
DISCRETE = [Integer(-9, 9)] * 4 + [Choice(range(6))] * 3
MIXED = [Real(-9, 9), Real(0.01, 9, log=True), *DISCRETE[2:]]


def bumpy(x):
    """Takes a point or one per column, with the same bits."""
    return sum(abs(x[d] - 1.3) + (7 * x[d] + 3 * x[d - 1]) % 5 for d in range(len(x)))


def distinct(points):
    return len(set(map(tuple, points)))


def drain(optimizer, fun, width):
    """Keep `width` points out, and tell them in a random order."""
    rng, out, points = np.random.default_rng(0), [], []
    while True:
        while len(out) < width and (trial := optimizer.ask_one()) is not None:
            out.append(trial)
            points.append(trial.x)
        if not out:
            return points
        trial = out.pop(rng.integers(len(out)))
        optimizer.tell_one(trial, fun(trial.x))


@pytest.mark.parametrize("keywords", [{}, {"swarm_size": 7}, {"x0": [[0, 1, 2]] * 3}])
def test_a_small_space_is_used_up_once(keywords):
    fun = Recorder(bumpy)
    result = optimize(fun, SMALL, maxfev=1000, seed=SEED, **keywords)
    assert distinct(fun.points) == result.nfev == 120
    assert result.success and "used up" in result.message


@pytest.mark.parametrize("value", [1.0, math.nan])
def test_a_space_is_used_up_whatever_the_values(value):
    assert optimize(lambda x: value, SMALL, seed=SEED).nfev == 120


@pytest.mark.parametrize("width", [1, 9, 200])
def test_a_small_space_is_used_up_with_many_points_out(width):
    optimizer = Optimizer(SMALL, asynchronous=True, maxfev=1000, seed=SEED)
    points = drain(optimizer, bumpy, width)
    assert distinct(points) == len(points) == optimizer.result.nfev == 120
    assert optimizer.result.success


@pytest.mark.parametrize("space", [DISCRETE[:3], DISCRETE, [Integer(0, 1)] * 40])
@pytest.mark.parametrize("size", [None, 50])
def test_no_point_comes_twice(space, size):
    fun = Recorder(bumpy)
    optimize(fun, space, maxfev=6000, swarm_size=size, seed=SEED)
    assert distinct(fun.points) == len(fun.points) == 6000


@pytest.mark.parametrize("variable", [Integer(0, None), Integer(), Integer(-(10**17), 10**17)])
def test_no_point_comes_twice_on_a_line_that_is_too_long_to_count(variable):
    fun = Recorder(lambda x: (x[0] - 3) ** 2)
    optimize(fun, [variable], maxfev=4000, seed=SEED)
    assert distinct(fun.points) == 4000


@pytest.mark.parametrize("count", [431, 432, 1100])
@pytest.mark.parametrize("other", [Integer(0, 1), Choice(range(3)), Real(-5, 5)])
def test_hundreds_of_variables_fit_their_buffers(count, other, tmp_path):
    """A checkpoint refuses a request that is larger than its search's buffer."""
    optimizer = Optimizer([Integer(-9, 9)] + [other] * (count - 1), maxfev=4000, seed=SEED)
    for _ in range(3):
        optimizer.tell(np.sum(optimizer.ask() ** 2, axis=1))
    points = optimizer.ask()
    optimizer.save(tmp_path / "run")
    assert np.array_equal(Optimizer.load(tmp_path / "run").ask(), points)


def test_a_long_run_needs_no_more_memory(tmp_path):
    """It goes past the point where the oldest visits are forgotten."""
    keywords = {"vectorized": True, "swarm_size": 500, "checkpoint": tmp_path / "run", "seed": 0}
    assert optimize(bumpy, DISCRETE, maxfev=450_000, **keywords).nfev == 450_000
    assert keywords["checkpoint"].stat().st_size < 3e6


@pytest.mark.parametrize("budget", [400, 30_000])
def test_a_choice_has_no_order(budget):
    """The values beside the right one are tried no more often than the others."""
    tried = []

    def fun(x):
        tried.extend(abs(x[1:].ravel() - 10))
        return (x[0] - 0.3) ** 2 + (x[1:] != 10).sum(axis=0)

    for seed in seeds(3):
        optimize(fun, [(0, 1)] + [Choice(range(21))] * 4, vectorized=True, maxfev=budget, seed=seed)
    gaps = np.array(tried)
    assert np.mean(gaps == 0) > 0.3
    assert 0.2 < np.mean(gaps[gaps > 0] <= 3) < 0.4


@pytest.mark.parametrize("seed", seeds(3))
def test_the_reals_are_finished_and_the_integers_follow_them(seed):
    def fun(x):
        valley = 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2
        return valley + (x[2] - 17 * x[0]) ** 2 / 50 + (x[3] + 4) ** 2 + (x[4] != 2)

    space = [(-2, 3), (-2, 3), Integer(-50, 50), Integer(-20, 20), Choice(range(4))]
    result = optimize(fun, space, maxfev=2000, seed=seed)
    assert result.fun < 1e-10


@pytest.mark.parametrize("space", [DISCRETE, MIXED])
def test_the_default_call_stops_by_itself(space):
    result = optimize(lambda x: np.sum((x - 2) ** 2), space, seed=SEED)
    assert result.fun < 1e-10 and result.nfev < 3000


def test_integers_need_no_bounds():
    result = optimize(
        lambda x: (x[0] - 12345) ** 2 + abs(x[1] + 70), x0=[1, 1], integrality=True, seed=SEED
    )
    assert result.x.tolist() == [12345, -70]


@pytest.mark.parametrize("seed", seeds(3))
def test_a_few_of_many_are_picked(seed):
    table = np.random.default_rng(seed).normal(size=(30, 24))
    fun = Recorder(lambda x: np.sum((table @ x - table[:, ::6].sum(axis=1)) ** 2))
    four = LinearConstraint(np.ones(24), 4, 4)
    result = optimize(fun, [Integer(0, 1)] * 24, constraints=four, maxfev=1500, seed=seed)
    assert np.flatnonzero(result.x).tolist() == [0, 6, 12, 18]
    assert set(np.sum(fun.points, axis=1)) == {4}


@pytest.mark.parametrize(
    "rows, lower, upper",
    [
        ([[1, 1, 1, 1]], 7, 7),
        ([[3, 5, -7, 11]], 20, 20),
        ([[0.1, 0.2, 0.3, 0.7]], -np.inf, 1.05),
        ([[1, 1, 0, 0], [0, 1, -1, 2]], [4, 1], [4, 6]),
    ],
)
def test_each_point_that_linear_constraints_allow_is_reached(rows, lower, upper):
    grid = np.array(list(itertools.product(range(6), repeat=4)))
    sums = grid @ np.transpose(rows)
    allowed = grid[((lower <= sums) & (sums <= upper)).all(axis=1)]
    fun, constraint = Recorder(bumpy), LinearConstraint(rows, lower, upper)
    result = optimize(fun, [Integer(0, 5)] * 4, constraints=constraint, maxfev=2000, seed=SEED)
    assert sorted(map(tuple, fun.points)) == sorted(map(tuple, allowed))
    assert result.success and "used up" in result.message


def test_an_equality_that_no_integers_meet_ends_the_run():
    odd = LinearConstraint([2, 4, 6], 7, 7)
    result = optimize(bumpy, [Integer(0, 5)] * 3, constraints=odd, seed=SEED)
    assert not result.success and result.nfev < 10


@pytest.mark.parametrize("seed", seeds(3))
def test_an_equality_may_join_integers_and_reals(seed):
    result = optimize(
        lambda x: np.sum((x - [3, 8, 0.5, 0.5]) ** 2),
        [Integer(0, 20)] * 2 + [(0, 1)] * 2,
        constraints=LinearConstraint([1, 2, 1, 1], 15.5, 15.5),
        maxfev=1000,
        seed=seed,
    )
    assert result.success and result.x == pytest.approx([3, 6, 0.25, 0.25], abs=1e-5)


@pytest.mark.parametrize("seed", seeds(3))
def test_a_curved_constraint_on_integers_and_reals(seed):
    ball = NonlinearConstraint(lambda x: x @ x, 0, 30)
    space = [Integer(-9, 9)] * 2 + [(-9, 9)]
    result = optimize(lambda x: x @ [-3, -4, -2], space, constraints=ball, maxfev=1000, seed=seed)
    assert result.success and result.fun == pytest.approx(-25 - 2 * 5**0.5)


def test_cmaes_follows_curved_constraints_with_integers_too():
    """The objective has a kink at the optimum, where all three constraints are active."""
    best, normals = np.array([3, -1.4, -5, 2.2]), np.random.default_rng(1).normal(size=(3, 4))

    def curved(x):
        return normals @ (x.T - best).T + 0.05 * np.sum((x.T - best) ** 2, axis=-1)

    def kinked(x):
        return np.abs((x.T - best) @ np.triu(np.ones(4))).sum(axis=-1) - 2 * curved(x).sum(axis=0)

    settings = {"constraints": NonlinearConstraint(curved, -np.inf, 0), "vectorized": True}
    space = [Integer(-10, 10), (-10, 10)] * 2
    runs = [optimize(kinked, space, maxfev=2400, seed=seed, **settings) for seed in seeds(10)]
    assert sum(run.success and run.fun < 1e-3 for run in runs) >= 7


@pytest.mark.parametrize("space", [DISCRETE, MIXED])
@pytest.mark.parametrize("budget, stride", [(300, 29), (12_000, 701)])
@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, 1, 1, 1, 0, 0, 0], 3, 8)])
def test_every_path_gives_the_same_bits(space, budget, stride, constraints, tmp_path):
    keywords = {"maxfev": budget, "constraints": constraints, "seed": 1}
    whole = optimize(bumpy, space, vectorized=True, **keywords)
    assert_same(whole, optimize(bumpy, space, **keywords))
    optimizer, told = Optimizer(space, **keywords), 0
    while not optimizer.done:
        points = optimizer.ask()
        if (told := told + len(points)) >= stride:
            optimizer.save(tmp_path / "run")
            optimizer, told = Optimizer.load(tmp_path / "run"), 0
            points = optimizer.ask()
        optimizer.tell(bumpy(points.T))
    assert_same(whole, optimizer.result)


@pytest.mark.parametrize("width", [4, 16])
def test_the_model_serves_many_points_at_once(width):
    optimizer = Optimizer(MIXED, asynchronous=True, maxfev=400, seed=SEED)
    points = drain(optimizer, lambda x: np.sum((x - 2) ** 2), width)
    assert optimizer.result.fun < 0.01
    assert distinct(points) > 390
