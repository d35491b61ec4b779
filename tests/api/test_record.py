"""`record`: every evaluation is kept, and none is paid for twice."""

import re

import numpy as np
import pytest
from common import METHODS, in_new_process

from fastglpso import Choice, Integer, Optimizer, Real, optimize

SPACE = {"a": (-2, 3), "b": Real(0.1, 10, log=True)}
GOAL = {"minimize": "cost", "specs": {"sum": (3, None)}}


def design(p):
    return {"cost": (p["a"] - 1) ** 2 + (p["b"] - 1) ** 2, "sum": p["a"] + p["b"], "grade": "A"}


class Counted:
    def __init__(self, fun=design):
        self.fun, self.points = fun, []

    def __call__(self, p):
        self.points.append(tuple(p.values()))
        return self.fun(p)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.csv"


def run(fun, record, space=SPACE, **keywords):
    return optimize(fun, space, record=record, **GOAL | {"maxfev": 40, "seed": 0} | keywords)


@pytest.mark.parametrize("method", ["auto", "glpsoif"])
def test_the_columns_are_the_calls_and_the_search_is_unchanged(method, path):
    pandas = pytest.importorskip("pandas")
    result = run(fun := Counted(), path, method=method)
    table = pandas.DataFrame(result.evaluations)
    assert list(table) == ["a", "b", "seconds", "cost", "sum", "grade", "failure"]
    assert list(zip(table.a, table.b, strict=True)) == fun.points
    assert (table["sum"] == table.a + table.b).all()
    saved = pandas.read_csv(path, keep_default_na=False)
    pandas.testing.assert_frame_equal(saved, table, check_dtype=False, rtol=1e-14)
    plain = run(design, False, method=method)
    assert (plain.params, plain.nfev, plain.evaluations) == (result.params, len(table), None)


@pytest.mark.parametrize("keywords", [{}, {"vectorized": True}, {"asynchronous": True}])
def test_a_plain_number_keeps_its_sign(keywords):
    result = optimize(
        lambda x: 5 - x[0] ** 2, [(1, 2)] * 2, maximize=True, record=True, maxfev=30, **keywords
    )
    columns = result.evaluations
    assert list(columns) == ["x0", "x1", "seconds", "fun", "failure"]
    np.testing.assert_allclose(columns["fun"], 5 - columns["x0"] ** 2)
    assert (columns["fun"].max(), len(columns["fun"])) == (result.fun, result.nfev)


@pytest.mark.parametrize("method", METHODS)
def test_known_rows_are_free_and_the_best_of_them_counts(method, path):
    first = run(old := Counted(), path, maxfev=60)
    second = run(new := Counted(), path, method=method, maxfev=5)
    repeated, *fresh = new.points
    assert repeated == tuple(first.x)
    assert len(fresh) == second.nfev <= 5
    assert not set(fresh) & set(old.points)
    assert second.success and second.fun <= first.fun
    assert second.outputs == design(second.params)
    assert len(second.evaluations["a"]) == first.nfev + second.nfev
    assert len(path.read_text().splitlines()) == 1 + first.nfev + second.nfev


def test_other_bounds_specs_and_objective(path):
    first = run(design, path)
    space = SPACE | {"a": (0, 2)}
    second = run(design, path, space, minimize=None, maximize="sum", specs={"cost": (None, 2)})
    assert second.fun == pytest.approx(4, rel=1e-3)
    outside = np.sum(np.abs(first.evaluations["a"] - 1) > 1)
    assert f"{outside} lie outside the bounds" in second.message
    assert len(path.read_text().splitlines()) == 1 + first.nfev + second.nfev


def test_rows_without_a_needed_output_are_not_known(path):
    first = run(design, path)
    second = run(lambda p: design(p) | {"b2": p["b"]}, path, specs={"b2": (2, None)})
    assert f"{first.nfev} lack an output" in second.message
    assert second.fun == pytest.approx(1, rel=1e-2)


def test_constraint_functions_choose_among_the_rows(path):
    first = run(design, path, method="pso", maxfev=200)
    limit = {"type": "ineq", "fun": lambda p: p["b"] - 5}
    second = run(design, path, method="pso", swarm_size=4, constraints=limit, maxfev=1)
    rows = first.evaluations
    assert second.fun <= rows["cost"][(rows["b"] >= 5) & (rows["sum"] >= 3)].min()


def test_failures_are_recorded_and_not_repeated(path):
    def fragile(p):
        if p["a"] < 0:
            raise ArithmeticError("no mesh")
        return design(p)

    keywords = {"on_error": "skip", "workers": map, "x0": {"a": -1, "b": 1}}
    first = run(fragile, path, **keywords)
    failed = first.evaluations["failure"] == "ArithmeticError: no mesh"
    assert failed.sum() == first.nfail == np.isnan(first.evaluations["cost"]).sum() > 0
    run(fun := Counted(fragile), path, **keywords)
    assert (-1, 1) not in fun.points


def test_an_error_that_ends_the_first_run_is_recorded_and_gets_another_try(path):
    with pytest.raises(ZeroDivisionError) as caught:
        run(lambda p: 1 / 0, path, x0={"a": 1.5, "b": 1.5})
    assert caught.value.result.evaluations["failure"][0].startswith("ZeroDivisionError")
    assert run(design, path, x0={"a": 1.5, "b": 1.5}, maxfev=1).fun == 0.5


@pytest.mark.parametrize("output", ["cost", "sum"])
def test_a_changed_function_is_refused(output, path):
    run(design, path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"has {output} = .* function or its data changed"):
        run(lambda p: design(p) | {output: 1.001 * design(p)[output]}, path)
    assert path.read_bytes() == content


def test_rounding_noise_and_own_measurements_are_no_change(path):
    run(design, path)
    rounded = re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.6g}", path.read_text())
    path.write_text(rounded + "2,2,,0.01,4\n")
    assert run(design, path, maxfev=1).params == {"a": 2, "b": 2}
    noise = np.random.default_rng(0)
    assert run(lambda p: design(p) | {"cost": noise.random()}, path, maxfev=1).success


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_a_run_ends_where_every_point_is_known(method, path):
    space = {"n": Integer(1, 3), "kind": Choice([min, max])}
    fun = Counted(lambda p: p["kind"](p["n"], 2))
    optimize(fun, space, record=path, maxfev=20)
    fun.points.clear()
    result = optimize(fun, space, record=path, method=method, maxfev=200)
    assert (result.params, len(fun.points)) == ({"n": 1, "kind": min}, 1)


def test_a_kill_loses_no_finished_row(path):
    code = (
        "import itertools, os\n"
        "count = itertools.count()\n"
        "fun = lambda x: os._exit(9) if next(count) == 25 else x @ x\n"
        f"fastglpso.optimize(fun, [(1, 2)] * 2, method='pso', record={str(path)!r})"
    )
    assert in_new_process(code).wait(60) == 9
    assert len(path.read_text().splitlines()) == 1 + 25


def test_with_a_checkpoint(path, tmp_path):
    first = run(design, path)
    keywords = {"method": "glpso", "checkpoint": tmp_path / "run"}
    run(design, path, maxfev=30, **keywords)
    resumed = run(fun := Counted(), path, maxfev=70, **keywords)
    assert (resumed.nfev, len(fun.points)) == (70, 1 + 40)
    assert len(resumed.evaluations["a"]) == first.nfev + 70


@pytest.mark.parametrize("asynchronous", [False, True])
def test_ask_and_tell(asynchronous, path):
    fun = Counted()
    for _ in range(2):
        optimizer = Optimizer(
            SPACE, method="glpso", record=path, maxfev=60, seed=0, asynchronous=asynchronous, **GOAL
        )
        while not optimizer.done:
            if not asynchronous:
                optimizer.tell([fun({"a": a, "b": b}) for a, b in optimizer.ask()])
            elif trial := optimizer.ask_one():
                optimizer.tell_one(trial, fun(trial.params))
    columns = optimizer.result.evaluations
    assert list(zip(columns["a"], columns["b"], strict=True)) == fun.points
    assert not set(fun.points[:60]) & set(fun.points[60:])
    assert len(fun.points) == 120


def test_bad_arguments(tmp_path):
    with pytest.raises(TypeError, match="record must be True, False or the path"):
        run(design, 3)
    with pytest.raises(FileNotFoundError, match=r"record .* cannot be opened"):
        run(pytest.fail, tmp_path / "missing" / "record.csv")
