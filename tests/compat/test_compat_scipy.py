"""The SciPy drop-ins. Tests that take `de` run on SciPy's own function too."""

import ctypes
import inspect
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable
from scipy import optimize as scipy
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen
from scipy.sparse import csr_array

import fastglpso
from fastglpso.compat import differential_evolution, scipy_method

BOX = [(-2, 2)] * 2
OLD_SCIPY = "rng" not in inspect.signature(scipy.differential_evolution).parameters
SHORT = {"seed": 1, "polish": False, "maxiter": 5, "tol": 0, "atol": -1}  # it never converges


@pytest.fixture(
    params=[scipy.differential_evolution, differential_evolution], ids=["scipy", "ours"]
)
def de(request):
    if OLD_SCIPY and request.param is not differential_evolution:
        pytest.skip("this SciPy lacks conventions that the drop-in follows")
    return request.param


def bowl(x, centre=0.5):
    return 1 + np.sum((x - centre) ** 2, axis=0)


def dish(x):
    """Unlike a quadratic, its minimum is only approached, so a tolerance matters."""
    return 1 + np.sum((x - 0.5) ** 4)


def recording(seen, fun=bowl):
    return lambda x: seen.append(x.copy()) or fun(x)


def test_signature_is_scipys():
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    theirs = described(scipy.differential_evolution)
    if OLD_SCIPY:
        pytest.skip("this SciPy is older than 1.15")
    assert described(differential_evolution)[: len(theirs)] == theirs


def test_default_call(de):
    result = de(rosen, [(0, 2)] * 2, seed=1)
    assert type(result) is scipy.OptimizeResult
    assert result.success
    assert result.message == "Optimization terminated successfully."
    assert_allclose(result.x, 1, atol=1e-5)
    assert result.population.shape == (30, 2)
    assert result.population_energies[0] == result.fun == rosen(result.x)
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


@pytest.mark.parametrize("constraints", [(), LinearConstraint([[1, 1]], ub=0)])
def test_result_has_scipys_fields(constraints):
    ours = differential_evolution(bowl, BOX, constraints=constraints, **SHORT)
    theirs = scipy.differential_evolution(bowl, BOX, constraints=constraints, **SHORT)
    assert set(theirs) <= set(ours)
    assert all(np.shape(ours[name]) == np.shape(theirs[name]) for name in theirs)


@pytest.mark.parametrize(
    ("bounds", "keywords", "size"),
    [
        ([(0, 1), (2, 2), (0, 1)], {"popsize": 7}, 14),
        (Bounds([0], [1]), {"popsize": 2}, 5),
        ([(0, 1)] * 3, {"popsize": 7, "init": "sobol"}, 32),
        ([(0, 1)] * 3, {"popsize": 7, "init": "halton"}, 21),
        ([(0, 1)] * 3, {"popsize": 7, "init": "random"}, 21),
    ],
)
@pytest.mark.parametrize("maxiter", [0, 4])
def test_popsize_and_maxiter_set_the_budget(de, bounds, keywords, size, maxiter):
    seen = []
    result = de(recording(seen), bounds, **keywords, **SHORT | {"maxiter": maxiter})
    assert len(result.population) == size
    assert (result.nit, result.nfev, len(seen)) == (maxiter, *[size * (maxiter + 1)] * 2)
    assert not result.success
    assert result.message == "Maximum number of iterations has been exceeded."


def test_the_default_init_is_a_latin_hypercube(de):
    seen = []
    de(recording(seen), [(0, 30)] * 2, **SHORT)
    for column in np.transpose(seen[:30]):
        assert sorted(column.astype(int)) == list(range(30))


def test_an_init_array_is_clipped_and_x0_replaces_its_first_row(de):
    seen, init = [], np.linspace(-3, 3, 12).reshape(6, 2)
    de(recording(seen), BOX, init=init, x0=[0.25, 0.5], **SHORT)
    assert_allclose(seen[:6], [[0.25, 0.5], *init[1:].clip(-2, 2)])
    assert init[0, 0] == -3


@pytest.mark.parametrize(
    "keywords",
    [{"init": "grid"}, {"init": np.zeros((4, 2))}, {"init": np.zeros((9, 3))}, {"x0": [0, 3]}],
)
def test_bad_starts(de, keywords):
    with pytest.raises(ValueError, match=r"init|x0|population"):
        de(bowl, BOX, **keywords)


@pytest.mark.parametrize("keywords", [{"popsize": 10**12}, {"popsize": -1}, {"maxiter": 2.5}])
def test_bad_sizes_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        differential_evolution(bowl, BOX, **keywords)


@pytest.mark.parametrize("name", ["tol", "atol"])
def test_a_looser_tolerance_stops_sooner(de, name):
    loose, tight = (
        [de(dish, BOX, seed=seed, polish=False, **{"tol": 0, name: value}) for seed in range(15)]
        for value in (0.1, 1e-10)
    )
    assert all(result.success for result in loose + tight)
    assert sum(result.nfev for result in loose) < sum(result.nfev for result in tight)
    assert all(result.fun - 1 < 1e-8 for result in tight)


def test_polish(de):
    seen, cut_short = [], SHORT | {"maxiter": 1}
    rough = de(rosen, BOX, **cut_short)
    polished = de(recording(seen, rosen), BOX, **cut_short | {"polish": True})
    assert polished.fun < 1e-8 < rough.fun
    assert "jac" in polished
    assert polished.nfev == len(seen) > rough.nfev


def test_a_converged_run_needs_no_further_polish():
    rough, polished = (differential_evolution(rosen, BOX, seed=1, polish=p) for p in (False, True))
    assert polished.nfev == rough.nfev
    assert rough.fun < 1e-14


def test_a_polish_that_breaks_a_constraint_or_a_bound_is_dropped():
    for x in [0.5, 0.5], [-3, -3]:
        offer = scipy.OptimizeResult(x=np.array(x, float), fun=-1.0, success=True)
        result = differential_evolution(
            bowl,
            BOX,
            constraints=LinearConstraint([[1, 1]], ub=0),
            **SHORT | {"polish": lambda *_, offer=offer, **__: offer},
        )
        assert result.fun == bowl(result.x)
        assert result.maxcv == 0


def test_an_error_in_polishing_keeps_the_search():
    with pytest.raises(ValueError, match="polish must return") as caught:
        differential_evolution(bowl, BOX, **SHORT | {"polish": lambda *_, **__: None})
    assert caught.value.result.nfev == 180


def test_disp(de, capsys):
    de(bowl, BOX, disp=True, **SHORT | {"polish": True})
    *steps, last = capsys.readouterr().out.splitlines()
    assert [line.split(": f(x)= ")[0] for line in steps] == [
        f"differential_evolution step {n}" for n in range(1, 6)
    ]
    assert last == "Polishing solution with 'L-BFGS-B'"


def test_old_callback_form(de):
    seen = []
    de(bowl, BOX, callback=lambda xk, convergence: seen.append((xk, convergence)), seed=1)
    assert seen[0][0].shape == (2,)
    assert seen[0][1] < 1 <= max(convergence for _, convergence in seen)


@pytest.mark.parametrize("raises", [False, True])
def test_new_callback_form_can_stop_the_run(de, raises):
    def callback(intermediate_result):
        assert type(intermediate_result) is scipy.OptimizeResult
        assert intermediate_result.fun == bowl(intermediate_result.x)
        assert intermediate_result.convergence == 0
        if raises and intermediate_result.nit == 3:
            raise StopIteration
        return intermediate_result.nit == 3

    result = de(bowl, BOX, callback=callback, **SHORT | {"polish": True})
    assert (result.nit, result.success) == (3, False)
    assert result.message == "callback function requested stop early"
    assert result.fun == pytest.approx(1)  # It is still polished.


@pytest.mark.parametrize(
    "make", [int, np.random.RandomState, np.random.default_rng, np.random.seed]
)
def test_every_kind_of_seed_repeats(de, make):
    runs = (de(rosen, BOX, **SHORT | {"seed": make(n)}) for n in (3, 3, 4))
    first, same, other = (run.population.tolist() for run in runs)
    assert first == same != other


def test_des_own_arguments_have_no_effect():
    tuned = differential_evolution(
        bowl,
        BOX,
        (0.5,),
        "rand2exp",
        5,
        15,
        0,
        1.5,
        0.1,
        1,
        None,
        False,
        False,
        "latinhypercube",
        -1,
        "deferred",
    )
    assert_array_equal(tuned.population, differential_evolution(bowl, BOX, **SHORT).population)


def test_integers():
    seen, bounds = [], [(0.8, 3.7), (-2, 2)]
    result = differential_evolution(recording(seen), bounds, integrality=[True, False], seed=1)
    assert {x[0] for x in seen} == {1, 2, 3}
    assert_allclose(result.x, [1, 0.5], atol=1e-6)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1]], lb=2),
        LinearConstraint(csr_array([[1.0, 1.0]]), lb=2),
        NonlinearConstraint(lambda x: [x[0] + x[1]], 2, np.inf),
        NonlinearConstraint(lambda x: np.array([x[0], x[0] + x[1]]), [-5, 2], np.inf),
        [Bounds([1, -2], [2, 2]), Bounds([-2, 1], [2, 2])],
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_func_never_sees_an_infeasible_point(de, constraint, vectorized):
    def func(x):
        assert np.all(x[0] + x[1] >= 2)
        return bowl(x)

    keywords = {"vectorized": vectorized, "updating": "deferred", "tol": 1e-3, "maxiter": 200}
    result = de(func, BOX, constraints=constraint, seed=1, polish=False, **keywords)
    assert result.success
    assert result.maxcv == result.constr_violation == 0
    assert result.fun == pytest.approx(1.5, abs=0.01)


def test_a_constraint_is_evaluated_once_per_point():
    seen = []
    constraint = NonlinearConstraint(recording(seen, np.sum), 0, np.inf)
    result = differential_evolution(bowl, BOX, constraints=constraint, **SHORT)
    assert result.nfev < 180  # func is not called at all of the points
    assert len(seen) <= 180 + 2  # and once to learn its size, and once for the result


def test_the_callers_constraints_are_left_as_they_were():
    constraint = LinearConstraint([[1, 1]], lb=2)
    differential_evolution(bowl, BOX, constraints=constraint, **SHORT)
    assert not constraint.keep_feasible.any()


@pytest.mark.parametrize("seed", range(5))
def test_a_feasible_region_too_small_to_sample(seed):
    """Colville's heat exchangers: about one point in 100,000 is feasible."""

    def transfer(x):
        return [
            x[0] * x[5] - 833.33252 * x[3] - 100 * x[0] + 83333.333,
            x[1] * (x[6] - x[3]) - 1250 * (x[4] - x[3]),
            x[2] * (x[7] - x[4]) + 2500 * x[4] - 1250000,
        ]

    temperatures = [[0, 0, 0, 1, 0, 1, 0, 0], [0, 0, 0, -1, 1, 0, 1, 0], [0, 0, 0, 0, -1, 0, 0, 1]]
    constraints = [
        LinearConstraint(temperatures, ub=[400, 400, 100]),
        NonlinearConstraint(transfer, 0, np.inf),
    ]
    bounds = [(100, 1e4), (1e3, 1e4), (1e3, 1e4)] + [(10, 1e3)] * 5
    result = differential_evolution(
        lambda x: x[:3].sum(), bounds, constraints=constraints, popsize=3, seed=seed
    )
    assert result.success
    assert result.fun == pytest.approx(7049.248021, rel=1e-6)


@pytest.mark.filterwarnings("ignore:delta_grad")
def test_equality_constraint():
    constraint = NonlinearConstraint(lambda x: x[0] + x[1], 2, 2)
    result = differential_evolution(bowl, BOX, constraints=constraint, seed=1)
    assert result.success
    assert result.maxcv < 1e-4
    assert_allclose(result.x, 1, atol=1e-2)


def test_no_feasible_point(de):
    result = de(bowl, BOX, constraints=LinearConstraint([[1, 1]], lb=5), **SHORT)
    assert not result.success
    assert result.maxcv == pytest.approx(5 - result.x.sum())
    assert "maxcv" in result.message.lower()


@pytest.mark.parametrize(
    "path", [{"workers": 2}, {"workers": map}, {"vectorized": True}], ids=lambda path: str(path)
)
def test_every_path_gives_the_same_result(path):
    keywords = SHORT | {"constraints": NonlinearConstraint(lambda x: x[0] + x[1], 0, 3)}
    path = path | {"updating": "deferred"}
    one, other = (
        differential_evolution(
            lambda x, a: (x[0] - a) ** 2 + x[1] ** 2, BOX, [0.3], **keywords, **k
        )
        for k in ({}, path)
    )
    assert_array_equal(one.population, other.population)


def test_workers_override_vectorized(de):
    seen = []
    with pytest.warns(UserWarning, match="overrides"):
        de(recording(seen), BOX, workers=map, vectorized=True, updating="deferred", **SHORT)
    assert seen[0].shape == (2,)


def test_vectorized_counts_calls_and_overrides_immediate(de):
    seen = []
    with pytest.warns(UserWarning, match="differential_evolution: the 'vectorized'"):
        result = de(recording(seen), BOX, vectorized=True, **SHORT)
    assert result.nfev == len(seen) < 180 == sum(batch.shape[1] for batch in seen)


@pytest.mark.parametrize(
    ("keywords", "kind"),
    [
        ({"func": lambda x: x}, ValueError),
        ({"func": lambda x: x, "workers": 2}, ValueError),
        ({"func": lambda x: None}, TypeError),
        ({"func": np.sum, "vectorized": True}, ValueError),
        ({"constraints": NonlinearConstraint(lambda x: np.ones((2, 77)), 0, 1)}, ValueError),
        ({"constraints": NonlinearConstraint(lambda x: x, [0] * 3, 1)}, ValueError),
    ],
)
def test_a_bad_return_value_is_also_scipys_runtime_error(keywords, kind):
    if "constraints" in keywords:
        keywords = keywords | {"func": bowl, "vectorized": True}
    with pytest.raises(RuntimeError, match="return") as caught:
        differential_evolution(bounds=BOX, updating="deferred", **keywords)
    assert isinstance(caught.value, kind)


def test_an_error_in_func_arrives_as_it_was_raised():
    with pytest.raises(ValueError, match="could not convert") as caught:
        differential_evolution(lambda x: float("text"), BOX)
    assert type(caught.value) is ValueError


@pytest.mark.parametrize(
    ("keywords", "name"),
    [({"bounds": BOX, "strategy": "best"}, "strategy"), ({"bounds": [(0, np.inf)]}, "finite")],
)
def test_what_scipy_refuses_is_refused(de, keywords, name):
    with pytest.raises(ValueError, match=name):
        de(bowl, **keywords)


@pytest.mark.parametrize("bounds", [[(2, 2), (3, 3)], [(0, 1), (0, 1)]])
def test_a_space_smaller_than_the_population(bounds):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ours = differential_evolution(bowl, bounds, integrality=True, seed=1)
    theirs = scipy.differential_evolution(bowl, bounds, seed=1, maxiter=0, polish=False)
    assert ours.success
    assert ours.population.shape == theirs.population.shape
    assert_array_equal(bowl(ours.population.T), ours.population_energies)


@pytest.mark.parametrize("seed", range(5))
def test_the_default_tolerance_tells_optima_apart_that_differ_by_less(seed):
    """As a log-likelihood has, these wells lie on a large constant."""

    def wells(x):
        return 1e4 + np.sum((x**2 - 1) ** 2 + 0.3 * x)

    result = differential_evolution(wells, [(-2, 3)] * 3, seed=seed)
    assert result.success
    assert_allclose(result.x, -1.035579, atol=1e-4)


def test_each_intermediate_result_is_consistent(de):
    seen, reports = [], []

    def callback(intermediate_result):
        result = intermediate_result
        reports.append(result.nit)
        assert (result.message, result.success, result.nfev) == ("in progress", True, len(seen))
        assert result.fun == min(map(rosen, seen)) == result.population_energies[0]
        assert_array_equal(result.x, result.population[0])
        assert_array_equal(list(map(rosen, result.population)), result.population_energies)

    de(recording(seen, rosen), BOX, callback=callback, **SHORT)
    assert reports == [1, 2, 3, 4, 5]


def test_optimize_names_the_equivalent_of_des_arguments():
    ours = inspect.signature(fastglpso.optimize).parameters
    for name in inspect.signature(differential_evolution).parameters.keys() - ours.keys():
        with pytest.raises(TypeError, match=rf"'{name}': use "):
            fastglpso.optimize(bowl, BOX, **{name: 1})


def solve(fun=bowl, x0=(0, 0), bounds=BOX, options=None, **keywords):
    options = {"seed": 1, **(options or {})}
    return minimize(fun, x0, bounds=bounds, method=scipy_method, options=options, **keywords)


@pytest.mark.parametrize("bounds", [BOX, Bounds(-2, 2), Bounds([-2, -2], [2, 2])])
def test_minimize(bounds):
    result = solve(x0=[9, 0], args=(1.5,), bounds=bounds)  # x0 is clipped
    assert type(result) is scipy.OptimizeResult
    assert result.success
    assert_allclose(result.x, 1.5, atol=1e-4)


def test_minimize_passes_options_to_optimize():
    options = {"method": "glpsoi", "maxfev": 333, "swarm_size": 10}
    direct = fastglpso.optimize(bowl, BOX, x0=[0, 0], seed=1, **options)
    assert_array_equal(solve(options=options).x, direct.x)
    assert solve(options={"maxfun": 77}).nfev == 77
    with pytest.warns(scipy.OptimizeWarning, match="Unknown solver options: ftol"):
        solve(options={"ftol": 1, "maxfev": 10})


def test_minimize_tol_jac_and_disp(capsys):
    loose = solve(
        lambda x: (dish(x), 4 * (x - 0.5) ** 3), jac=True, tol=0.5, options={"disp": True}
    )
    assert loose.nfev < solve(dish, tol=1e-10).nfev
    assert f"nfev: {loose.nfev}" in capsys.readouterr().out


def test_minimize_constraints():
    result = solve(constraints={"type": "ineq", "fun": lambda x, s: x.sum() - s, "args": (2,)})
    assert_allclose(result.x, 1, atol=1e-3)


def test_minimize_callbacks():
    points = []
    result = solve(callback=lambda xk: points.append(xk) or True, options={"maxiter": 3})
    assert (np.shape(points), result.nit) == ((3, 2), 3)

    def stop(intermediate_result):
        assert intermediate_result.fun == bowl(intermediate_result.x)
        raise StopIteration

    ours = solve(callback=stop)
    assert (ours.success, ours.status, ours.nit) == (False, 99, 1)
    if not OLD_SCIPY:
        assert minimize(rosen, [0, 0], callback=lambda x: next(iter(()))).status == 99


@pytest.mark.parametrize(
    "bounds", [None, [(0, None), (None, None)], Bounds(0, np.inf), Bounds([0, -np.inf])]
)
def test_minimize_takes_missing_bounds(bounds):
    assert_allclose(solve(x0=[1, 1], args=(250,), bounds=bounds).x, 250, atol=1e-4)
    with pytest.raises(ValueError, match=r'finite bounds for pso.*method="auto"'):
        solve(bounds=bounds, options={"method": "pso"})


def test_a_compiled_objective_is_polished():
    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    def compiled(n, x):
        return (x[0] - 0.3) ** 2 + (x[1] + 0.7) ** 2

    result = differential_evolution(LowLevelCallable(compiled), BOX, maxiter=0, seed=1)
    assert_allclose(result.x, [0.3, -0.7], atol=1e-5)


def test_a_map_gets_points_and_gives_numbers(de):
    def mapper(func, points):
        assert np.shape(points)[1:] == (2,)
        return np.array([func(x) for x in points], dtype=float)

    keywords = SHORT | {"updating": "deferred"}
    assert de(bowl, BOX, workers=mapper, **keywords).fun == de(bowl, BOX, **keywords).fun
    with pytest.raises(RuntimeError, match="map-like callable must be"):
        de(bowl, BOX, workers=lambda func, points: 1.0, **keywords)


def test_a_map_can_pickle_a_lambda():
    def mapper(func, points):
        return map(pickle.loads(pickle.dumps(func)), points)

    assert differential_evolution(lambda x: bowl(x), BOX, workers=mapper, seed=1).fun < 1 + 1e-9


def test_one_pair_of_bounds_stands_for_every_variable():
    result = minimize(bowl, [1, 2, 3], bounds=[(1, 3)], method=scipy_method, options={"seed": 1})
    assert_allclose(result.x, [1, 1, 1])


@pytest.mark.parametrize("together", [False, True])
def test_minimize_passes_the_gradient_on(together):
    seen = []
    gradient = recording(seen, scipy.rosen_der)
    fun, jac = (lambda x: (rosen(x), gradient(x)), True) if together else (rosen, gradient)
    result = minimize(fun, [0, 0], jac=jac, method=scipy_method, options={"seed": 1})
    assert result.fun < 1e-10
    assert 0 < len(seen) <= result.nfev
