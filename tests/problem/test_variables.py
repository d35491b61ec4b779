"""Real, Integer, Choice, names and missing bounds, from what users type to what `fun` gets."""

import enum
import itertools
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from common import METHODS, Recorder, assert_same, bowl
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastglpso import Choice, Integer, Optimizer, Real, benchmarks, optimize, optimize_many
from fastglpso._problem import params
from fastglpso._problem.space import Space

KERNELS = ["flat", "cubic", None, 7]
SPACE = {
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 8),
    "kernel": Choice(KERNELS),
    "mix": (0, 1),
}
START = {"mix": 0.3, "kernel": 7, "layers": 2, "rate": 0.013}
SHORT = {"seed": 1, "maxfev": 300}
INF = np.inf


def tune(p):
    """Takes values or arrays of them, with the same bits."""
    rate, layers, mix = 100 * p["rate"] - 2, p["layers"] - 5, p["mix"] - 0.4
    return rate * rate + layers * layers + mix * mix + (p["kernel"] != "cubic")


def tune_array(x):
    return tune({"rate": x[0], "layers": x[1], "kernel": KERNELS[int(x[2])], "mix": x[3]})


def test_fun_gets_python_values(method):
    seen = []
    result = optimize(lambda p: seen.append(p) or tune(p), SPACE, method=method, **SHORT)
    assert all(list(p) == list(SPACE) for p in seen)
    assert {(type(p["rate"]), type(p["layers"]), type(p["mix"])) for p in seen} == {
        (float, int, float)
    }
    assert {p["kernel"] for p in seen} == set(KERNELS)
    assert all(1e-6 <= p["rate"] <= 1 and 1 <= p["layers"] <= 8 for p in seen)
    assert result.params == min(seen, key=tune)
    assert result.fun == tune(result.params) == tune_array(result.x)


def test_a_list_is_the_same_search_without_names(method):
    named = optimize(tune, SPACE, method=method, x0=START, **SHORT)
    listed = optimize(tune_array, SPACE.values(), method=method, x0=[0.013, 2, 3, 0.3], **SHORT)
    assert listed.params is None
    assert_same(named, listed | {"params": named.params})


@pytest.mark.parametrize(
    "path", [{"workers": 2}, {"workers": map}, {"vectorized": True}, {"vectorized": "rows"}]
)
def test_names_reach_fun_and_constraints_on_every_path(path):
    limits = [
        NonlinearConstraint(lambda p: p["layers"] * p["mix"], -INF, 1),
        {"type": "ineq", "fun": lambda p, most: most - p["rate"], "args": (0.01,)},
        LinearConstraint([[0, 1, 0, 0]], ub=4),
    ]
    keywords = {"constraints": limits, **SHORT}
    one = optimize(lambda p, k: k * tune(p), SPACE, (2,), **keywords)
    assert one.params["layers"] * one.params["mix"] <= 1 and one.params["rate"] <= 0.01
    assert one.params["layers"] <= 4
    assert_same(one, optimize(lambda p, k: k * tune(p), SPACE, (2,), **keywords, **path))


def test_vectorized_columns_have_useful_types():
    seen = []
    space = {"n": Integer(0, 9), "size": Choice([1, 2.5]), "shape": Choice([(1, 2), (3, 4)])}
    optimize(lambda p: seen.append(p) or np.sqrt(p["size"]), space, vectorized=True, maxfev=9)
    assert [column.dtype.kind for column in seen[0].values()] == ["i", "f", "O"]
    assert seen[0]["shape"][0] in [(1, 2), (3, 4)]


@pytest.mark.parametrize("workers", [1, 2])
def test_many_runs_and_ask_and_tell_take_names(workers):
    single = optimize(tune, SPACE, x0=START, **SHORT)
    runs = optimize_many(tune, SPACE, seeds=2, x0=START, maxfev=300, workers=workers)
    assert_same(single, runs[1])
    optimizer = Optimizer(SPACE, x0=START, **SHORT)
    while not optimizer.done:
        optimizer.tell([tune_array(x) for x in optimizer.ask()])
    assert_same(single, optimizer.result)


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: zip([-5, -4], [5, 4], strict=True),
        lambda: (pair for pair in [Integer(-5, 5), (None, 4)]),
        lambda: {"a": (-5, 5), "b": (-4, 4)}.values(),
        lambda: Bounds(-5, 5),
        lambda: None,
    ],
)
def test_many_runs_take_every_kind_of_bounds(bounds):
    keywords = {"x0": [1, 2], "maxfev": 60}
    for seed, run in enumerate(optimize_many(bowl, bounds(), seeds=3, **keywords)):
        assert_same(run, optimize(bowl, bounds(), seed=seed, **keywords))


@pytest.mark.parametrize(
    "x0", [START, [START], pd.Series(START), pd.DataFrame([START]), [0.013, 2, 3, 0.3]]
)
def test_a_start_is_evaluated_exactly(method, x0):
    result = optimize(lambda p: float(p != START), SPACE, method=method, x0=x0, maxfev=60)
    assert (result.fun, result.params) == (0, START)


def test_a_start_finds_its_own_choice():
    values = [1, 1.0, True, np.arange(3), [1], None]
    space = Space({"c": Choice(values)}, x0=[{"c": value} for value in values])
    assert space.starts.ravel().tolist() == list(range(len(values)))


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("ends", [(3e-7, 0.7), (5e-324, 1.7e308)])
def test_a_named_method_spreads_over_decades_and_reaches_the_exact_ends(method, ends):
    fun = Recorder(lambda x: np.log(x[0]) - np.log(x[1]))
    result = optimize(fun, [Real(*ends, log=True)] * 2, method=method, swarm_size=200, **SHORT)
    fun.check(result, [ends] * 2)
    shares = (np.log(fun.points[:200]) - np.log(ends[0])) / np.ptp(np.log(ends))
    assert np.histogram(shares, 4, (0, 1))[0].min() > 70  # 100 are expected
    low, high, _, decoder = Space([Real(*ends, log=True)]).encode(None)
    assert decoder.decode_rows(np.array([low, high])).ravel().tolist() == list(ends)


def test_log_integers_are_whole_and_favour_small_values():
    fun = Recorder(lambda x: 0.0)
    optimize(fun, [Integer(1, 1000, log=True)], method="pso", swarm_size=300, **SHORT)
    points = np.ravel(fun.points)
    assert (points == points.round()).all() and points.min() == 1
    assert 12 < np.median(points) < 40  # the root of 0.5 * 1000.5 is 22


def test_what_auto_is_told():
    space = Space([(2, 2), Integer(0.5, 9, log=True), Choice(["a"]), Choice([1, 2]), Real()])
    low, high, _, decoder = space.plain()
    assert (low.tolist(), high.tolist()) == ([1, 0, -INF], [9, 1, INF])
    assert {k: v.tolist() for k, v in space.hints().items()} == {
        "_kinds": [1, 2, 0],
        "_logs": [1, 0, 0],
    }
    assert decoder.decode_rows(np.array([[3.0, 1, -1e300]])).tolist() == [[2, 3, 0, 1, -1e300]]


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 9), (0, None)],
        [Real(high=9), Real(0)],
        np.array([(None, 9), (0, None)]),
        Bounds([-INF, 0], [9, INF]),
        pd.DataFrame([(None, 9), (0, None)], dtype=object),
    ],
)
def test_every_way_to_leave_an_end_out(bounds):
    space = Space(bounds)
    assert (space.low.tolist(), space.high.tolist()) == ([-INF, 0], [9, INF])


def test_a_start_alone_gives_the_variables():
    assert optimize(bowl, x0=[30, -40], seed=1).x == pytest.approx([0, 0.5], abs=1e-5)
    result = optimize(lambda p: (p["a"] - 70) ** 2 + (p["b"] + 3) ** 2, x0={"a": 1, "b": 1}, seed=1)
    assert result.params == pytest.approx({"a": 70, "b": -3})


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (Real(0, 1, log=True), "above 0"),
        (Real(None, 1, log=True), "above 0"),
        (Integer(0, 5, log=True), "above 0"),
        (Real(2, 1), "low <= high"),
        (Real("0", 1), "pair of numbers"),
        (Real([0, 1]), "pair of numbers"),
        (Integer(0.2, 0.8), "must include one"),
        (Choice([]), "at least one value"),
        (Choice("abc"), "a list"),
        (Choice({"a", "b"}), "a list"),
        (Choice(3), "a list"),
        (["flat", "cubic"], "Choice"),
        ([False, True], "Choice"),
        (range(2), "Choice"),
        ([1, 2, 3], "Choice"),
        (0.5, "pair"),
        (None, "pair"),
    ],
)
def test_a_bad_variable_is_named(variable, message):
    with pytest.raises(ValueError, match=f"variable 'odd'.*{message}"):
        optimize(tune, SPACE | {"odd": variable})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x0": START | {"rte": 1}}, "x0: there is no variable 'rte'.*'rate'"),
        ({"x0": {"rate": 0.1}}, "x0: variable 'layers' needs a value"),
        ({"x0": START | {"kernel": "bell"}}, "variable 'kernel' must be one of.*got 'bell'"),
        ({"x0": START | {"mix": "0.3"}}, "variable 'mix' must be a number"),
        ({"x0": START | {"layers": 9}}, "variable 'layers'.*within its bounds"),
        ({"x0": [0.1, 2, 7, 0.3]}, "variable 'kernel' must be an index"),
        ({"bounds": list(SPACE.values()), "x0": START}, "a dict where bounds is one"),
        ({"bounds": None, "x0": [1, INF]}, "variable 1 must be finite"),
        ({"bounds": {3: (0, 1)}}, "name must be a string; got 3"),
        ({"bounds": {}}, "got 0"),
        ({"bounds": {"a": Real(0)}, "method": "glpso"}, "variable 'a'.*glpso.*\"auto\""),
        ({"bounds": ([0, 0], [INF, INF])}, r"zip\(lows, highs\)"),
    ],
)
def test_bad_starts_and_spaces(keywords, message):
    with pytest.raises(ValueError, match=message):
        optimize(tune, **{"bounds": SPACE} | keywords)


def test_a_compiled_objective_takes_the_list_form():
    problem = benchmarks.classical("sphere", 4)
    with pytest.raises(TypeError, match=r"list\(bounds.values\(\)\)"):
        optimize(problem, SPACE)
    result = optimize(problem, list(SPACE.values()), **SHORT)
    assert result.fun == problem(result.x) and result.x[2] in (0, 1, 2, 3)


@pytest.mark.parametrize(
    ("bounds", "warns"),
    [
        (([-5, -5], [5, 5]), True),
        (((-5, -5), (5, 5)), True),
        ([[-5, -5], [5, 5]], True),
        ((np.zeros(2), np.array([1, 9])), True),
        ([(-5, -5), (5, 5)], False),
        ([[0, 0], [1, 9]], False),
        (([5, 5], [-5, -5]), False),
        (([0, 1], [2, 3]), False),
        (Bounds([-5, 5], [-5, 5]), False),
    ],
)
def test_lows_then_highs_are_read_as_pairs_with_a_warning(bounds, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = optimize(bowl, bounds, maxfev=9)
    assert [warning.filename for warning in caught] == [__file__] * warns
    if warns:
        assert "(low0, high0)" in str(caught[0].message) and "zip" in str(caught[0].message)
        assert result.x[0] == bounds[0][0]


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


def restored(space):
    text = json.dumps(space.describe(), allow_nan=False)
    return Space.restore(space.low, space.high, space.integral, None, json.loads(text))


def test_plain_choices_come_back_from_json_as_they_were():
    values = (None, True, 1, 1.0, INF, "a", (1, (2,)), [3], {"k": (4,), 5: None})
    space = restored(Space(SPACE | {"c": Choice(values)}))
    assert repr(space.choices[4]) == repr(values) and not space.has_stand_ins
    assert (space.names, space.logs) == ((*SPACE, "c"), (0,))


def test_other_choices_are_known_by_their_labels():
    def space(*values):
        return Space({"c": Choice(values)})

    saved = restored(space(np.sin, Colour.RED, object(), [len]))
    assert saved.has_stand_ins
    assert saved.describe() == space(np.sin, Colour.RED, object(), [len]).describe()
    assert saved.describe() != space(np.cos, Colour.RED, object(), [len]).describe()
    assert saved.describe() != space(np.sin, Colour.BLUE, object(), [len]).describe()


def test_a_checkpoint_goes_on_with_the_callers_own_objects(tmp_path):
    def fun(p):
        return p["shape"](p["at"] - 1)

    space = {"shape": Choice([np.cosh, abs]), "at": Real(0.1, 10, log=True)}
    keywords = {"checkpoint": tmp_path / "run", **SHORT}
    optimize(fun, space, callback=lambda result: result.nit == 2, **keywords)
    with pytest.raises(ValueError, match="different problem"):
        optimize(fun, space | {"shape": Choice([abs, np.cosh])}, **keywords)
    resumed = optimize(fun, space, **keywords)
    assert resumed.params["shape"] is abs
    assert_same(resumed, optimize(fun, space, **SHORT))


def test_a_result_prints_and_pickles_its_names():
    result = optimize(tune, SPACE, x0=START, maxfev=1)
    lines = [line.strip() for line in repr(result).splitlines() if "optima:" not in line]
    assert [line for line in lines if " = " in line] == [
        *("params: rate = 0.013", "layers = 2", "kernel = 7", "mix = 0.3")
    ]
    assert pickle.loads(pickle.dumps((result, SPACE)))[1] == SPACE
    assert pickle.loads(pickle.dumps(result)).params == START


@pytest.mark.parametrize("values", [range(10**9), range(10**30), itertools.count()])
def test_a_choice_of_too_many_values_is_refused(values):
    with pytest.raises(ValueError, match=r"at most 1,000,000 values.*Integer"):
        Choice(values)


def test_vectorized_calls_convert_the_values_of_a_choice_once(monkeypatch):
    converted = []
    monkeypatch.setattr(params, "_as_array", lambda v: converted.append(v) or np.array(v))
    optimize(lambda p: p["part"] % 7, {"part": Choice(range(999))}, vectorized=True, maxfev=200)
    assert len(converted) == 1
