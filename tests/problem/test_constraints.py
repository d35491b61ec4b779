"""Constraints and integers."""

import tracemalloc

import numpy as np
import pytest
from common import BOX, Recorder, assert_same, bowl
from designs import DESIGNS, portfolio
from scipy import sparse, stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastglpso import Optimizer, optimize
from fastglpso.benchmarks import classical


@pytest.mark.parametrize("design", DESIGNS)
def test_the_default_call_solves_designs(design):
    best, problem = design()
    result = optimize(**problem, seed=0, vectorized=True)
    assert result.success and result.maxcv <= 1e-6
    assert result.fun == pytest.approx(best, rel=1e-6)


def test_the_result_is_the_best_feasible_point_seen(method):
    fun = Recorder(bowl)
    limit = {"type": "ineq", "fun": lambda x: x[0] - 1}
    result = optimize(fun, BOX, method=method, constraints=limit, seed=0, maxfev=3000)
    feasible = np.array(fun.points)[:, 0] >= 1
    assert not feasible.all()  # fun is called at infeasible points too
    assert result.fun == np.array(fun.values)[feasible].min() == bowl(result.x)
    assert result.success and result.maxcv == 0 and result.fun < 2


def test_every_form_gives_the_same_bits(method):
    settings = {"method": method, "seed": 0, "maxfev": 700}
    first, second = [1, 0, 0, 0], [0, 0, 0, -1]
    expected = optimize(
        bowl, BOX, constraints=LinearConstraint([first, second], [1, -1]), **settings
    )
    both = NonlinearConstraint(lambda x: np.array([x[0], x[3]]), [1, -np.inf], [np.inf, 1])
    forms = [
        LinearConstraint(sparse.csr_array([first, second]), [1, -1]),
        Bounds([1, -np.inf, -np.inf, -np.inf], [np.inf, np.inf, np.inf, 1]),
        [LinearConstraint(first, 1), {"type": "ineq", "fun": lambda x, a: a - x[3], "args": (1,)}],
        both,
    ]
    for form in forms:
        if method == "auto" and form is not forms[0]:  # it uses exact rows where it has them
            least, expected = expected.fun, optimize(bowl, BOX, constraints=form, **settings)
            assert expected.fun == pytest.approx(least, rel=1e-12)
        for vectorized in (False, True):
            result = optimize(bowl, BOX, constraints=form, vectorized=vectorized, **settings)
            assert_same(expected, result)
    by_rows = NonlinearConstraint(lambda x: x[:, [0, 3]], both.lb, both.ub)
    result = optimize(lambda x: bowl(x.T), BOX, constraints=by_rows, vectorized="rows", **settings)
    assert_same(expected, result)
    optimizer = Optimizer(BOX, constraints=both, **settings)
    while not optimizer.done:
        optimizer.tell(bowl(optimizer.ask().T))
    assert_same(expected, optimizer.result)


@pytest.mark.parametrize("low", [-np.inf, 2])
def test_a_compiled_constraint_gives_the_same_bits(method, low):
    fun, sphere = classical("rosenbrock", dim=4), classical("sphere", dim=4)
    settings = {"method": method, "seed": 0, "maxfev": 900}
    assert_same(
        optimize(fun, BOX, constraints=NonlinearConstraint(sphere, low, 2), workers=2, **settings),
        optimize(
            fun, BOX, constraints=NonlinearConstraint(lambda x: sphere(x), low, 2), **settings
        ),
    )


@pytest.mark.parametrize("as_function", [False, True])
def test_weights_sum_to_one(method, as_function):
    best, problem = portfolio(6)
    if as_function:
        problem["constraints"] = {"type": "eq", "fun": lambda w: w.sum(axis=0) - 1}
    result = optimize(**problem, method=method, seed=0, maxfev=10_000, vectorized=True)
    assert result.success and abs(result.x.sum() - 1) < 1e-11
    assert result.fun == pytest.approx(best, rel=1e-2)


@pytest.mark.parametrize(("without", "share"), [("SQP", 0.95), ("", 0.9)])
def test_several_linear_equalities_with_a_redundant_one_and_an_integer(without, share):
    matrix, targets = np.array([[1, 1, 1, 1], [1, -2, 0, 0], [2, -1, 1, 1]]), [4, 0.5, 4.5]
    fun = Recorder(bowl)
    result = optimize(
        fun,
        BOX,
        constraints=LinearConstraint(matrix, targets, targets),
        integrality=[0, 0, 0, 1],
        seed=0,
        maxfev=5000,
        options={"_without": without},
    )
    met = np.abs(np.array(fun.points) @ matrix.T - targets).max(axis=1) < 1e-9
    assert met.mean() > share  # SQP's differences leave the planes
    # With x3 = 2: x0 = 2 x1 + 1/2 and x2 = 3/2 - 3 x1, least at x1 = 1/14.
    assert result.x == pytest.approx([9 / 14, 1 / 14, 18 / 14, 2], abs=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_the_units_of_an_equality_do_not_matter(unit, seed):
    sphere = {"type": "eq", "fun": lambda x: unit * (x @ x - 125.3)}
    result = optimize(np.sum, [(-20, 20)] * 5, constraints=sphere, seed=seed, maxfev=1000)
    assert result.success and result.fun == pytest.approx(-np.sqrt(5 * 125.3), rel=1e-5)


def test_a_wide_box_does_not_loosen_an_equality():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    result = optimize(np.sum, [(-1e7, 1e7)] * 2, constraints=circle, seed=0, maxfev=5000)
    assert result.success and result.maxcv <= 1e-6


def test_a_feasible_x0_is_not_moved():
    x0 = np.array([0.1, 0.2, 0.3, 0.4])
    result = optimize(
        lambda x: -float((x == x0).all()),
        BOX,
        x0=x0,
        constraints=LinearConstraint(np.ones(4), 1, 1),
        maxfev=100,
    )
    assert result.fun == -1


def test_no_feasible_point(method):
    limits = [LinearConstraint([1, 0, 0, 0], lb=2), {"type": "ineq", "fun": lambda x: 1 - x[0]}]
    result = optimize(bowl, BOX, method=method, constraints=limits, target=1e9, maxfev=4000, seed=0)
    assert not result.success and "No feasible point" in result.message
    assert result.maxcv == max(2 - result.x[0], result.x[0] - 1)
    assert result.maxcv == pytest.approx(0.5, abs=0.01) and result.nfev == 4000


def test_a_nan_constraint_is_violated(method):
    limit = {"type": "ineq", "fun": lambda x: np.nan if x[0] < 1 else 1.0}
    assert optimize(bowl, BOX, method=method, constraints=limit, maxfev=500, seed=0).x[0] >= 1


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (bowl, "constraints must be a LinearConstraint"),
        ([{"type": "less", "fun": bowl}], r"constraints\[0\].*'eq'"),
        ({"type": "eq", "fun": 3}, "fun must be callable"),
        ({"type": "eq", "fun": lambda x: None}, "must return real numbers; got None"),
        (LinearConstraint([1, 1], 0, 1), "each of the 4 variables"),
        (NonlinearConstraint(bowl, 2, 1), "lb <= ub"),
        (NonlinearConstraint(lambda x: x, [0, 0], 1), "returned 4 values.*have 2"),
        (NonlinearConstraint(lambda x: x, [0, 0], 0), "returned 4 values.*have 2"),
        (NonlinearConstraint(lambda x: x[x > 0], 0, 1), "as many values at every point"),
    ],
)
def test_bad_constraints(constraints, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimize(bowl, BOX, constraints=constraints, seed=0)


@pytest.mark.parametrize(("sign", "expected"), [(1, 1), (-1, 3)])
def test_integer_bounds_round_inwards(method, sign, expected):
    fun = Recorder(lambda x: sign * x[0])
    result = optimize(fun, [(0.2, 3.7)], integrality=[True], method=method, maxfev=300, seed=0)
    assert result.x[0] == expected
    assert set(np.ravel(fun.points)) == {1, 2, 3}


def test_bounds_without_an_integer():
    with pytest.raises(ValueError, match="variable 1 is an integer"):
        optimize(bowl, [(0, 1), (0.2, 0.8)], integrality=True)


def test_every_integer_is_equally_likely(method):
    points = Optimizer([(-2, 2)], integrality=True, method=method, swarm_size=5000, seed=0).ask()
    values, counts = np.unique(points, return_counts=True)
    assert values.tolist() == [-2, -1, 0, 1, 2] and not np.signbit(points[points == 0]).any()
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_binary_knapsack(method):
    weights, worth = np.random.default_rng(0).integers(1, 30, (2, 10))
    choices = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    best = (choices @ worth)[choices @ weights <= 50].max()
    result = optimize(
        lambda x: -worth @ x,
        [(0, 1)] * 10,
        integrality=True,
        constraints=LinearConstraint(weights, ub=50),
        method=method,
        vectorized=True,
        maxfev=10_000,
        seed=0,
    )
    assert -result.fun == best


def test_the_message_names_the_most_violated_constraint(method):
    limits = [
        LinearConstraint(np.eye(4), ub=9),
        LinearConstraint([[1, 0, 0, 0], [0, 1, 0, 0]], lb=[0, 6]),
        NonlinearConstraint(lambda x: [x[2], x[2], x[3]], [0, 0, 60], np.inf),
    ]
    for count, culprit in (2, "row 1 of constraints[1]"), (3, "component 2 of constraints[2]"):
        result = optimize(bowl, BOX, constraints=limits[:count], method=method, maxfev=900, seed=0)
        assert f"most violated is {culprit}." in result.message


def test_a_sparse_matrix_stays_sparse(tmp_path):
    rows, dim = 30_000, 2000
    matrix = sparse.coo_array((np.ones(rows), (np.arange(rows), np.arange(rows) % dim)))
    box, limits = [(-5, 5)] * dim, [LinearConstraint(matrix, ub=4), Bounds(-4, np.inf)]
    tracemalloc.start()
    optimize(
        np.sum,
        box,
        constraints=limits,
        method="pso",
        swarm_size=4,
        maxfev=8,
        checkpoint=tmp_path / "run",
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dim * dim * 8


def test_sparse_entries_may_repeat_and_come_in_any_order():
    entries = sparse.coo_matrix(([0.5, 0.3, 0.0, 0.5, 0.7], ([0, 0, 0, 0, 1], [3, 1, 2, 3, 0])))
    settings = {"method": "pso", "seed": 0, "maxfev": 300}
    assert_same(
        optimize(bowl, BOX, constraints=LinearConstraint(entries, 3), **settings),
        optimize(bowl, BOX, constraints=LinearConstraint(entries.toarray(), 3), **settings),
    )
    assert entries.nnz == 5
