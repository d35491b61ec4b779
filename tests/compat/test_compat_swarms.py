"""The pyswarm and pyswarms drop-ins. Tests that take a fixture run on the original too."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastglpso import compat

LOWER, UPPER = [-2, -1, 0], [2, 3, 4]
CLERC = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}


@pytest.fixture
def pyswarm():
    return pytest.importorskip("pyswarm", "1.1", reason="pyswarm 1.1 is not installed")


@pytest.fixture
def pyswarms(tmp_path, monkeypatch):
    # Left to itself, it takes over logging and writes report.log into the working folder.
    (tmp_path / "logging.yaml").write_text("version: 1\ndisable_existing_loggers: false\n")
    monkeypatch.setenv("LOG_CFG", str(tmp_path / "logging.yaml"))
    return pytest.importorskip("pyswarms.single", reason="pyswarms is not installed")


@pytest.fixture(params=["pyswarm", "ours"])
def pso(request):
    return (compat if request.param == "ours" else request.getfixturevalue("pyswarm")).pso


@pytest.fixture(params=["pyswarms", "ours"])
def swarm(request):
    library = compat if request.param == "ours" else request.getfixturevalue("pyswarms")
    np.random.seed(1)
    return lambda **keywords: library.GlobalBestPSO(12, 3, CLERC, (LOWER, UPPER), **keywords)


def bowl(x, centre=0.5, floor=0.0):
    return floor + np.sum((x - centre) ** 2, axis=-1)


def described(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


def test_pso_has_pyswarms_signature(pyswarm):
    assert described(compat.pso)[:-2] == described(pyswarm.pso)  # and `processes` and `method`


def test_pso_result_has_pyswarms_keys(pyswarm):
    ours, theirs = (
        library.pso(bowl, LOWER, UPPER, maxiter=3, particle_output=True)
        for library in (compat, pyswarm)
    )
    assert ours.keys() == theirs.keys()
    assert all(np.shape(ours[name]) == np.shape(getattr(theirs, name)) for name in theirs)


def test_pso_result_is_also_the_old_tuple():
    result = compat.pso(bowl, LOWER, UPPER, seed=1)
    x, f = pickle.loads(pickle.dumps(result))
    assert_array_equal(x, result.x)
    assert f == result.fun == result["fun"] == result[1] == dict(result)["fun"] == bowl(x)
    assert f < 1e-7
    assert not hasattr(result, "particles")
    *_, particles, values = compat.pso(bowl, LOWER, UPPER, swarmsize=9, particle_output=True)
    assert_array_equal(bowl(particles), values)


@pytest.mark.parametrize("form", ["ieqcons", "f_ieqcons"])
def test_pso_constraints_get_the_arguments_and_guard_func(pso, form):
    def func(x, centre, *, floor):
        assert x[0] >= 1.5
        return bowl(x, centre, floor)

    def first(x, centre, *, floor):
        return x[0] - centre - 0.5

    constraints = {
        "ieqcons": [first, lambda x, centre, floor: floor],
        "f_ieqcons": lambda *args, floor: [first(*args, floor=floor), floor],
    }
    keywords = {form: constraints[form], "args": (1,), "kwargs": {"floor": 7}}
    result = pso(func, LOWER, UPPER, seed=1, **keywords)
    assert result.success
    assert_allclose(result.x, [1.5, 1, 1], atol=0.05)
    assert result.fun == pytest.approx(7.25, abs=1e-3)


@pytest.mark.parametrize("maxiter", [0, 100])
def test_pso_particles_are_good_feasible_points(maxiter):
    def ball(x):
        return 1 - bowl(x, 1.5)

    x, f, particles, values = compat.pso(
        bowl, LOWER, UPPER, [ball], maxiter=maxiter, particle_output=True, seed=1
    )
    assert particles.shape == (100, 3)
    assert np.all(ball(particles) >= 0)
    assert_array_equal(values, bowl(particles))
    assert_array_equal((*particles[0], values[0]), (*x, f))
    assert maxiter == 0 or np.median(values) < 1.01 * f


def test_pso_without_a_feasible_point(pso, capsys):
    result = pso(bowl, LOWER, UPPER, [lambda x: -1], maxiter=3)
    assert (result.success, result.fun) == (False, np.inf)
    assert "feasible" in capsys.readouterr().out


def test_pso_budget_bounds_init_and_intvar(pso):
    seen, init = [], np.arange(15.0).reshape(5, 3) - 4
    result = pso(
        lambda x: seen.append(x.copy()) or bowl(x),
        bounds=list(zip(LOWER, UPPER, strict=True)),
        swarmsize=5,
        maxiter=4,
        init=init,
        intvar=[1],
        seed=1,
    )
    assert (result.nit, result.nfev, len(seen)) == (4, 25, 25)
    assert_array_equal(seen[:5], init.clip(LOWER, UPPER))
    assert all(x[1] == round(x[1]) for x in seen)


@pytest.mark.parametrize("rule", [{"minfunc": 0.1}, {"minstep": 0.1}, {"patience": 1}])
def test_pso_stopping_rules(pso, rule):
    never = {"minfunc": -1, "minstep": -1, "swarmsize": 20, "maxiter": 200, "seed": 1}
    early = pso(bowl, LOWER, UPPER, **never | rule)
    assert early.success
    assert early.nit < pso(bowl, LOWER, UPPER, **never).nit == 200


def test_pso_debug_and_processes(capsys):
    keywords = {"ieqcons": [lambda x: x[0]], "maxiter": 3, "swarmsize": 9, "seed": 1}
    one = compat.pso(bowl, LOWER, UPPER, debug=True, **keywords)
    assert f"Best after iteration 3: {one.x} {one.fun}" in capsys.readouterr().out
    assert compat.pso(bowl, LOWER, UPPER, processes=2, **keywords).fun == one.fun


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"ub": None}, "lb"),
        ({"ub": [1, 2]}, "length"),
        ({"ub": [-3, 3, 4]}, "bound"),
        ({"init": np.zeros((3, 3))}, "init"),
        ({"intvar": [3]}, "intvar"),
    ],
)
def test_pso_bad_input(pso, keywords, name):
    with pytest.raises(ValueError, match=name):
        pso(bowl, **{"lb": LOWER, "ub": UPPER} | keywords)


@pytest.mark.parametrize("kind", ["GlobalBestPSO", "LocalBestPSO"])
@pytest.mark.parametrize("name", ["__init__", "optimize", "reset"])
def test_the_swarms_have_pyswarms_signatures(pyswarms, kind, name):
    ours, theirs = (getattr(getattr(library, kind), name) for library in (compat, pyswarms))
    assert [each for each in described(ours) if each[0] != "method"] == described(theirs)


def test_local_best_takes_what_global_best_does():
    keywords = {"init_pos": np.linspace(LOWER, UPPER, 12), "ftol": 1e-9, "ftol_iter": 9}
    histories = []
    for kind in compat.LocalBestPSO, compat.GlobalBestPSO:
        np.random.seed(1)
        optimizer = kind(12, 3, CLERC | {"k": 2, "p": 2}, (LOWER, UPPER), **keywords)
        assert optimizer.optimize(bowl, 100, verbose=False)[0] < 1e-10
        histories.append(optimizer.pos_history)
    assert_array_equal(*histories)
    assert len(histories[0]) < 100


def test_global_best_run_and_histories(swarm):
    batches, optimizer = [], swarm()

    def objective(x, centre):
        batches.append(x.copy())
        return bowl(x, centre)

    cost, position = optimizer.optimize(objective, 120, verbose=False, centre=1.5)
    assert_allclose(position, 1.5, atol=0.05)
    assert cost == bowl(position, 1.5) == optimizer.swarm.best_cost
    assert np.shape(batches) == (120, 12, 3)
    assert_array_equal(optimizer.pos_history, batches)
    row_bests = np.minimum.accumulate(bowl(np.array(batches), 1.5))
    assert optimizer.cost_history == list(row_bests.min(axis=1)) == optimizer.mean_neighbor_history
    assert_allclose(optimizer.mean_pbest_history, row_bests.mean(axis=1))
    assert_array_equal(bowl(optimizer.swarm.pbest_pos, 1.5), row_bests[-1])


def test_global_best_goes_on_until_reset(swarm):
    optimizer = swarm()
    first, _ = optimizer.optimize(bowl, 2, verbose=False)
    second, _ = optimizer.optimize(bowl, 38, verbose=False)
    assert second < first
    assert len(optimizer.cost_history) == 40
    optimizer.reset()
    assert (optimizer.cost_history, optimizer.swarm.best_cost) == ([], np.inf)


@pytest.mark.parametrize("swarm", ["ours"], indirect=True)
def test_global_best_is_never_a_nan(swarm):
    cost, position = swarm().optimize(lambda x: np.where(x[:, 0] < 1, np.nan, bowl(x)), 30, None, 0)
    assert position[0] >= 1
    assert cost == bowl(position)


def test_global_best_follows_numpys_global_seed(swarm):
    def path(seed):
        np.random.seed(seed)
        optimizer = swarm()
        optimizer.optimize(bowl, 5, verbose=False)
        return np.array(optimizer.pos_history).tolist()

    assert path(3) == path(3) != path(4)


def test_global_best_init_pos_and_ftol(swarm):
    start = np.linspace(LOWER, UPPER, 12)
    optimizer = swarm(init_pos=start, ftol=1e-3, ftol_iter=4)
    optimizer.optimize(lambda x: np.ones(len(x)), 100, verbose=False)
    assert_array_equal(optimizer.pos_history[0], start)
    assert len(optimizer.cost_history) == 5
    with pytest.raises(ValueError, match="bounds"):
        swarm(init_pos=start + 1)


@pytest.mark.parametrize("swarm", ["ours"], indirect=True)
def test_global_best_processes_and_bar(swarm, capsys):
    alone = swarm().optimize(bowl, 5, verbose=False)
    assert capsys.readouterr() == ("", "")
    np.random.seed(1)
    assert swarm().optimize(lambda x: bowl(x), 5, n_processes=2)[0] == alone[0]
    assert f"best_cost={alone[0]:.3g}" in capsys.readouterr().err


def ours(size=12, bounds=(LOWER, UPPER), **keywords):
    np.random.seed(1)
    return compat.GlobalBestPSO(size, 3, CLERC, bounds, **keywords)


def valley(x):
    return np.sum(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2, axis=1)


@pytest.mark.parametrize("chunk", [1, 20])
def test_short_calls_search_as_one_long_call_does(chunk):
    whole = ours()
    whole.optimize(valley, 100, verbose=False)
    parts = ours()
    for _ in range(100 // chunk):
        parts.optimize(valley, chunk, verbose=False)
    assert_array_equal(parts.pos_history, whole.pos_history)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_tiny_swarm_goes_on_for_as_long_as_it_is_called(size):
    optimizer = ours(size)
    for _ in range(900 // size):
        cost, _ = optimizer.optimize(valley, 1, verbose=False)
    assert np.shape(optimizer.pos_history) == (900 // size, size, 3)
    assert cost < 1e-8


def test_an_error_in_the_objective_costs_only_that_iteration():
    whole = ours()
    whole.optimize(valley, 9, verbose=False)
    broken = ours()
    broken.optimize(valley, 4, verbose=False)
    with pytest.raises(ZeroDivisionError):
        broken.optimize(lambda x: 1 / 0, 5, verbose=False)
    broken.optimize(valley, 5, verbose=False)
    assert_array_equal(broken.pos_history, whole.pos_history)


def test_a_swarm_goes_on_after_pickling_and_in_new_bounds():
    optimizer = ours()
    first, _ = optimizer.optimize(valley, 3, verbose=False)
    assert pickle.loads(pickle.dumps(optimizer)).optimize(valley, 30, verbose=False)[0] < first
    optimizer.bounds = ([1] * 3, [2] * 3)
    optimizer.optimize(valley, 5, verbose=False)
    assert np.min(optimizer.pos_history[3:]) >= 1


@pytest.mark.parametrize("bounds", [None, ([0] * 3, [np.inf] * 3)])
def test_global_best_takes_missing_bounds(bounds):
    _, position = ours(bounds=bounds).optimize(bowl, 100, verbose=False, centre=250)
    assert_allclose(position, 250)


def test_without_bounds_the_swarm_starts_between_zero_and_center():
    optimizer = ours(bounds=None, center=[1, 100, -5])
    optimizer.optimize(bowl, 1, verbose=False)
    shares = optimizer.pos_history[0] / [1, 100, -5]
    assert np.all((shares >= 0) & (shares <= 1)) and np.all(shares.max(axis=0) > 0.5)
    with pytest.raises(ValueError, match="center must be"):
        ours(bounds=None, center=[1, 2]).optimize(bowl, 1)


@pytest.mark.parametrize("bounds", [[(0, 1)] * 3, ([0, 0], [1, 1])])
def test_global_best_needs_lower_and_upper_bounds(bounds):
    with pytest.raises(ValueError, match=r"bounds must be None or \(lower, upper\)"):
        ours(bounds=bounds)


def test_the_swarm_is_in_place_before_the_first_iteration(swarm):
    optimizer = swarm()
    start = optimizer.swarm.position.copy()
    optimizer.optimize(bowl, 2, verbose=False)
    assert_array_equal(optimizer.pos_history[0], start)
    assert optimizer.swarm.options == CLERC


def test_ftol_does_not_end_the_search_at_its_first_idle_iteration():
    costs = []
    for seed in range(20):
        np.random.seed(seed)
        optimizer = compat.GlobalBestPSO(20, 5, CLERC, ([-5] * 5, [5] * 5), ftol=1e-6)
        costs.append(optimizer.optimize(valley, 300, verbose=False)[0])
        assert len(optimizer.cost_history) < 300
    assert np.median(costs) < 200  # the best of the first swarm is about 8,000


@pytest.mark.parametrize("kind", ["GlobalBestPSO", "LocalBestPSO", "pso"])
def test_the_coefficients_count_only_with_method_pso(kind):
    def cost(method, w=0.6, c1=1.5, c2=1.5):
        if kind == "pso":
            keywords = {"omega": w, "phip": c1, "phig": c2, "maxiter": 30, "seed": 1}
            return compat.pso(bowl, LOWER, UPPER, swarmsize=12, method=method, **keywords).fun
        np.random.seed(1)
        options = {"w": w, "c1": c1, "c2": c2, "k": 2, "p": 2}
        optimizer = getattr(compat, kind)(12, 3, options, (LOWER, UPPER), method=method)
        return optimizer.optimize(bowl, 30, verbose=False)[0]

    changes = [{}, {"w": 0.3}, {"c1": 0.5}, {"c2": 0.5}]
    assert len({cost("auto", **change) for change in changes}) == 1
    assert len({cost("pso", **change) for change in changes}) == 4
    assert cost("pso") < 1e-3 < cost("pso", w=0, c1=0, c2=0)
    with pytest.raises(ValueError, match='method must be "auto" or "pso"'):
        cost("glpso")
