"""Points that go out one at a time and come back in any order."""

import numpy as np
import pytest
from common import BOX, METHODS, Recorder, assert_same, bowl
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastglpso import Choice, Optimizer, Real

ASYNCHRONOUS = ["auto", "glpso", "glpsoi", "glpsoif"]


@pytest.fixture(params=ASYNCHRONOUS)
def method(request):
    return request.param


def work(optimizer, fun, workers, out=()):
    """Keep `workers` points out, and tell a random one each time."""
    out, rng = list(out), np.random.default_rng(0)
    while out or not optimizer.done:
        while len(out) < workers and (trial := optimizer.ask_one()):
            out.append(trial)
        trial = out.pop(rng.integers(len(out)))
        optimizer.tell_one(trial, fun(trial.x))
    return optimizer.result


@pytest.mark.parametrize("workers", [1, 7, 64])
def test_any_number_may_be_out(method, workers):
    size = None if method == "auto" else 20
    fun = Recorder(bowl)
    optimizer = Optimizer(
        BOX, method=method, swarm_size=size, asynchronous=True, seed=0, maxfev=6003, history=True
    )
    result = work(optimizer, fun, workers)
    fun.check(result, BOX)
    assert result.nfev == 6003 and result.success
    assert result.fun < (1e-20 if method == "auto" else 1e-3)  # in batches, glpsoif gets 4e-5
    assert result.history.nfev[-1] == 6003 and len(result.history) == result.nit + 1


def test_the_budget_counts_points_under_way(method):
    optimizer = Optimizer(BOX, method=method, asynchronous=True, seed=0, maxfev=333)
    out = list(iter(optimizer.ask_one, None))
    assert len({trial.x.tobytes() for trial in out}) == len(out) == 333 and optimizer.done
    assert work(optimizer, bowl, 0, out).nfev == 333


@pytest.mark.parametrize(
    ("rule", "status"), [({"maxiter": 3}, 3), ({"target": 0.1}, 1), ({"maxtime": 0.01}, 4)]
)
def test_values_that_come_after_the_end_count(method, rule, status):
    fun = Recorder(bowl)
    result = work(Optimizer(BOX, method=method, asynchronous=True, seed=0, **rule), fun, 200)
    fun.check(result, BOX)
    assert result.status == status and result.nit <= rule.get("maxiter", np.inf)


def test_failed_points_are_counted(method):
    fun = Recorder(lambda x: np.nan if x[0] > 2 else bowl(x))
    result = work(Optimizer(BOX, method=method, asynchronous=True, seed=0, maxfev=900), fun, 5)
    fun.check(result, BOX)
    assert result.nfail == np.isnan(fun.values).sum() > 0


def test_constraints(method):
    limits = [
        LinearConstraint(np.ones(4), 1, 1),
        NonlinearConstraint(lambda x: x[0] ** 3, 0, np.inf, keep_feasible=True),
    ]
    fun = Recorder(bowl)
    settings = {"constraints": limits, "seed": 0, "maxfev": 4000}
    result = work(Optimizer(BOX, method=method, asynchronous=True, **settings), fun, 9)
    assert np.min(fun.points, axis=0)[0] >= 0 and result.nfev == len(fun.points)
    assert result.success and result.fun == pytest.approx(4 / 3, abs=0.05)


def test_points_under_way_outlive_a_save(method, tmp_path):
    optimizer = Optimizer(BOX, method=method, asynchronous=True, seed=0, maxfev=300)
    out = [optimizer.ask_one() for _ in range(70)]
    for trial in out[:60]:
        optimizer.tell_one(trial, bowl(trial.x))
    optimizer.save(tmp_path / "run")
    loaded = Optimizer.load(tmp_path / "run")
    for each in optimizer, loaded:
        each.tell_one(out[60], bowl(out[60].x))
    again = [loaded.ask_one() for _ in out[61:]]
    assert again == out[61:] and np.array_equal([t.x for t in again], [t.x for t in out[61:]])
    assert_same(work(loaded, bowl, 9, again), work(optimizer, bowl, 9, again))


def test_a_point_from_elsewhere(method):
    optimizer = Optimizer(BOX, method=method, asynchronous=True, seed=0, maxfev=200)
    first = optimizer.ask_one()
    optimizer._tell_foreign([0, 0.5, 1, 1.5], 0.0)
    result = work(optimizer, bowl, 3, [first])
    assert result.nfev == 200 and result.fun == 0 == result.population_energies.min()


def test_names(method):
    space = {"rate": Real(1e-3, 1, log=True), "kind": Choice(["a", None])}
    optimizer = Optimizer(space, method=method, asynchronous=True, seed=0, maxfev=100)
    while trial := optimizer.ask_one():
        optimizer.tell_one(trial, trial.params["rate"] + (trial.params["kind"] == "a"))
    assert optimizer.result.params == {"rate": optimizer.result.fun, "kind": None}


def test_misuse_leaves_the_state_whole(method):
    optimizer = Optimizer(BOX, method=method, asynchronous=True, seed=0, maxfev=2)
    trial = optimizer.ask_one()
    with pytest.raises(ValueError, match="one real number"):
        optimizer.tell_one(trial, None)
    with pytest.raises(TypeError, match=r"what ask_one\(\) returned"):
        optimizer.tell_one(trial.x, 1.0)
    with pytest.raises(RuntimeError, match=r"call ask_one\(\)"):
        optimizer.ask()
    point, trial.x[:] = trial.x.copy(), 0
    optimizer.tell_one(trial, 1.0)
    with pytest.raises(ValueError, match="told before"):
        optimizer.tell_one(trial, 0.0)
    assert optimizer.result.fun == 1 and np.array_equal(optimizer.result.x, point)
    with pytest.raises(RuntimeError, match="asynchronous=True"):
        Optimizer(BOX, method=method).ask_one()


@pytest.mark.parametrize("name", sorted({*METHODS} - {"auto", *ASYNCHRONOUS}))
def test_the_other_methods_refuse(name):
    with pytest.raises(ValueError, match=f"asynchronous=True needs .*glpsoi.*got {name}"):
        Optimizer(BOX, method=name, asynchronous=True)


def test_values_that_come_after_a_target_add_no_generations_past_maxiter():
    optimizer = Optimizer([(-5, 5)], seed=0, maxiter=2, target=1e9, asynchronous=True)
    for trial in filter(None, [optimizer.ask_one() for _ in range(100)]):
        optimizer.tell_one(trial, trial.x[0] ** 2)
    assert optimizer.result.nit <= 2
