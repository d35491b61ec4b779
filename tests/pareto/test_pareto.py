"""`pareto`: the fronts that it finds, and the arguments that it shares with `optimize`."""

import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from common import SEED, seeds
from numpy.testing import assert_allclose, assert_array_equal

from fastglpso import Choice, Command, Integer, Real, pareto

BOX = [(-2, 3)] * 3
NAMED = {"a": (-2, 3), "b": (-2, 3), "c": (-2, 3)}
GOAL = {"minimize": ["cost"], "maximize": ["gain"]}
A, B = np.array([0.3, -0.4, 1.1]), np.array([1.3, -0.4, 1.1])


def bowls(x):
    """The front is sqrt(f0) + sqrt(f1) = 1, with a hypervolume of 5/6 from (1, 1)."""
    return [(x - A) @ (x - A), (x - B) @ (x - B)]


def part(p):
    near, far = bowls(np.array([p["a"], p["b"], p["c"]]))
    return {"gain": 1 - far, "cost": near, "size": p["b"], "note": "ok"}


def concave(x):
    return np.array([math.cos(x[0]), math.sin(x[0])]) * (1 + (x[1:] - A[1:]) @ (x[1:] - A[1:]))


def volume(values):
    return moocore.hypervolume(values, ref=np.ones(values.shape[1]))


def run(fun=bowls, bounds=BOX, maxfev=150, **keywords):
    return pareto(fun, bounds, maxfev=maxfev, **{"seed": SEED} | keywords)


def rounded(fun):
    return lambda x: [float(f"{100 + value:.6g}") - 100 for value in fun(x)]


@pytest.mark.parametrize(
    ("fun", "bounds", "best"),
    [
        (bowls, BOX, 5 / 6),
        (rounded(bowls), BOX, 5 / 6),
        (concave, [(0, math.pi / 2), *BOX[1:]], 1 - math.pi / 4),
    ],
    ids=["convex", "six figures", "concave"],
)
def test_it_finds_the_front(fun, bounds, best):
    assert sum(volume(run(fun, bounds, 300, seed=s).fun) > 0.95 * best for s in seeds(4)) >= 3


def test_three_objectives():
    def sphere(x):
        return np.append(concave(x[1:]) * math.cos(x[0]), math.sin(x[0]))

    front = run(sphere, [(0, math.pi / 2)] * 2 + BOX[1:], 800)
    assert volume(front.fun) > 0.88 * (1 - math.pi / 6)
    assert_allclose(front.thin(3).fun.min(axis=0), front.fun.min(axis=0))


def test_many_minima_do_not_hold_it_on_a_local_front():
    def ripples(x):
        y = x[1:] - A[1:]
        g = 1 + np.sum(y**2 + 3 * (1 - np.cos(4 * np.pi * y)))
        return [x[0], g * (1 - math.sqrt(x[0] / g))]

    fronts = [run(ripples, [(0, 1), *BOX[1:]], 1500, seed=seed) for seed in seeds(4)]
    assert sum(volume(front.fun) > 0.95 * 2 / 3 for front in fronts) >= 3


def test_the_result_is_every_feasible_design_that_no_other_dominates():
    seen = []

    def coarse(p):  # so that designs tie
        outputs = part(p)
        seen.append(p | outputs | {name: round(outputs[name], 1) for name in ("cost", "gain")})
        return seen[-1]

    front = run(coarse, NAMED, specs={"size": (-0.3, None)}, **GOAL)
    assert front.nfev == len(seen) == len({(s["a"], s["b"], s["c"]) for s in seen}) == 150
    feasible = [s for s in seen if s["size"] >= -0.3]
    pairs = {(s["cost"], s["gain"]) for s in feasible}
    best = {p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in pairs)}
    expected = [s for s in feasible if (s["cost"], s["gain"]) in best]
    assert front.outputs == sorted(expected, key=lambda s: s["cost"])
    assert front.fun.tolist() == [[each["cost"], each["gain"]] for each in front.outputs]
    assert front.x.tolist() == [list(each.values()) for each in front.params]
    assert (front.objectives, front.maximized) == (["cost", "gain"], [False, True])
    assert front.all_feasible.sum() == len(feasible)
    assert front.success and "maxfev" in front.message


def test_units_do_not_matter():
    plain = run(maxfev=300)
    other = run(lambda x: np.multiply(bowls(x), [3.7e-9, 1.3e7]) + np.array([0, 5e7]), maxfev=300)
    assert_array_equal(plain.x, other.x)
    assert_array_equal(plain.thin(5).x, other.thin(5).x)


def test_without_a_budget_it_stops_when_the_front_is_complete():
    front = run(maxfev=None)
    assert (front.status, front.message) == (0, "The front stopped growing.")
    assert front.nfev < 6000 and volume(front.fun) > 0.995 * 5 / 6


def test_thinning_and_the_table():
    front = run(part, NAMED, 300, **GOAL)
    few = pickle.loads(pickle.dumps(front.thin(6)))
    assert len(few) == len(few.params) == len(few.outputs) == 6 < len(front)
    assert_array_equal(few.fun[[0, -1]], front.fun[[0, -1]])
    steps = np.hypot(*np.diff(few.fun, axis=0).T)
    assert steps.max() < 1.5 * steps.min()
    assert_allclose(front.thin(1).fun, [[0.25, 0.75]], atol=0.05)
    assert len(front.thin(10**6)) == len(front)
    table = few.table()
    assert list(table) == ["a", "b", "c", "cost", "gain", "size", "note"]
    assert_array_equal(table["size"], few.x[:, 1])
    assert len(repr(front).splitlines()) == 13
    with pytest.raises(ValueError, match="n must be"):
        front.thin(0)


def test_variables_of_every_kind():
    def fun(p):
        assert type(p["n"]) is int and 1e-6 <= p["rate"] <= 1 and p["fixed"] == 2
        waste = (p["n"] - 7) ** 2 + (p["kind"] != "b") + (p["free"] - 4) ** 2
        return [waste + (math.log10(p["rate"]) + end) ** 2 for end in (4, 3)]

    space = {"rate": Real(1e-6, 1, log=True), "n": Integer(0, 20), "kind": Choice(["a", "b", "c"])}
    space |= {"free": (None, None), "fixed": (2, 2)}
    fronts = [run(fun, space, 600, seed=seed) for seed in seeds(3)]
    assert sum(volume(front.fun) > 0.9 * 5 / 6 for front in fronts) >= 2


@pytest.mark.parametrize("maxfev", [None, 1000])
def test_a_small_space_is_used_up(maxfev):
    front = run(lambda x: [x[0] + x[1], x[1] - x[0]], [Integer(0, 4), Integer(1, 3)], maxfev)
    assert front.x.tolist() == [[k, 1] for k in range(5)]
    assert front.nfev <= 15 and front.status == 0


@pytest.mark.parametrize("kind", ["guard", "linear equality", "curved equality"])
def test_constraints(kind):
    def gap(x):
        return x[1] - (0.1 * x[0] ** 2 if kind == "curved equality" else 0)

    def fun(x):
        assert kind != "guard" or gap(x) >= 0
        return bowls(x)

    guard = {"type": "ineq", "keep_feasible": True}
    front = run(
        fun, maxfev=600, constraints={"type": "eq", "fun": gap} | (guard if kind == "guard" else {})
    )
    gaps = gap(front.x.T)
    assert gaps.min() >= -1e-6 and (kind == "guard" or gaps.max() <= 1e-6)
    assert len(front) >= 5 and np.ptp(front.x[:, 0]) > 0.7
    assert np.median(np.abs(gaps) + np.abs(front.x[:, 2] - A[2])) < 0.1


def test_a_tiny_feasible_region_is_found():
    assert len(run(part, NAMED, 400, specs={"size": (0.7, 0.701), "cost": (None, 2)}, **GOAL)) > 5


def test_nothing_feasible():
    front = run(part, NAMED, specs={"size": (5, None), "cost": (0, None)}, **GOAL)
    assert (len(front), front.success, front.x.shape, front.fun.shape) == (0, False, (0, 3), (0, 2))
    assert "The closest has size = 3, outside (5, inf)." in repr(front.thin(3))
    never = {"type": "ineq", "fun": lambda x: -1}
    assert "violates the constraints" in run(constraints=never).message
    assert run(bounds=[(0, 1)], constraints=never | {"keep_feasible": True}).nfev == 0


def test_objectives_that_do_not_conflict():
    front = run(lambda x: [bowls(x)[0], 2 * bowls(x)[0] + 1], maxfev=None)
    assert_allclose(front.x, np.broadcast_to(A, front.x.shape), atol=1e-2)
    assert front.status == 0 and "No trade-off" in front.message


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_values_that_are_not_finite_are_left_out(bad):
    front = run(lambda x: [bad, 0] if x[0] > 0.8 else bowls(x))
    assert len(front) > 5 and front.x[:, 0].max() <= 0.8
    assert (front.nfail > 0) == math.isnan(bad)
    front = run(lambda x: [bad, 0])
    assert (len(front), front.nfev, front.success) == (0, 150, False)


def test_workers_give_the_same_bits():
    with ThreadPoolExecutor(3) as threads:
        fronts = [run(maxfev=101, workers=workers) for workers in (1, map, threads)]
    assert all(front.all_fun.tobytes() == fronts[0].all_fun.tobytes() for front in fronts)
    assert not np.array_equal(run(maxfev=101, seed=SEED + 1).all_fun, fronts[0].all_fun)


def test_errors_are_skipped_or_bring_the_front_so_far():
    calls = []

    def fragile(x):
        calls.append(x)
        return bowls(x) if len(calls) % 40 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        run(fragile)
    so_far = caught.value.result
    assert (so_far.nfev, len(so_far.all_fun), so_far.status) == (39, 39, -2) and len(so_far)
    front = run(fragile, on_error="skip", workers=map)
    assert front.nfail == 3 and "3 points failed" in front.message
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / 0, on_error="skip", workers=map)


def test_callback_progress_maxtime_and_x0(capsys):
    front = run(callback=lambda so_far: so_far.nfev > 40, progress=True, x0=[A, B])
    assert front.status == 5 and 40 < front.nfev < 80
    assert_array_equal(front.x[[0, -1]], [A, B])
    assert f"nfev={front.nfev}" in capsys.readouterr().err
    assert run(maxfev=None, maxtime=0.05).status == 4


@pytest.mark.parametrize("keywords", [{}, {"fun": part, "bounds": NAMED, **GOAL}])
def test_a_record_resumes_a_run(keywords, tmp_path):
    keywords = keywords | {"record": tmp_path / "front.csv", "maxfev": 60}
    first, second = run(**keywords), run(**keywords)
    assert_array_equal(second.all_fun[:60], first.all_fun)
    assert (second.nfev, len(np.unique(second.all_fun, axis=0))) == (60, 120)
    assert_array_equal(second.evaluations[second.objectives[1]], second.all_fun[:, 1])
    assert len(keywords["record"].read_text().splitlines()) == 121
    changed = (lambda p: part(p) | {"cost": -1.0}) if "fun" in keywords else lambda x: [-1, -1]
    with pytest.raises(ValueError, match="changed"):
        run(**keywords | {"fun": changed})


def test_a_command_under_a_timeout():
    code = "import time; a = {a}; time.sleep(60 * (a == 3)); print('cost =', a, 'gain =', a * a)"
    program = Command([sys.executable, "-S", "-c", code], outputs=["cost", "gain"])
    front = run(program, {"a": Integer(1, 4)}, workers=2, timeout=1.5, **GOAL)
    assert (front.fun.tolist(), front.nfail) == ([[1, 1], [2, 4], [4, 16]], 1)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"fun": lambda x: 1.0}, ValueError, "at least two.*optimize"),
        ({"minimize": "cost"}, ValueError, "at least two"),
        ({"fun": lambda x: np.zeros(6)}, ValueError, "at most 5"),
        ({"fun": lambda x: np.zeros(2 + (x[0] > 0))}, ValueError, "as many objectives"),
        ({"fun": part, "bounds": NAMED}, TypeError, "minimize and maximize"),
        (GOAL, TypeError, "must return a mapping"),
        ({"minimize": ["a"], "maximize": ["a"]}, ValueError, "named once"),
        ({"minimize": [0, 1]}, TypeError, "minimize must be a list of names"),
        ({"specs": {"size": (0, 1)}}, ValueError, "must name the objectives"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        run(**keywords)


def test_the_plot():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from fastglpso import plot

    front = run(part, NAMED, specs={"size": (-0.3, None)}, **GOAL)
    ax = plot.front(front, ["gain", "cost"], ax=figure.add_subplot())
    assert_array_equal(ax.collections[0].get_offsets(), front.fun[:, ::-1])
    assert sum(len(line.get_xdata()) for line in ax.lines) == front.nfev
    assert ax.get_xlabel() == "gain (higher is better)"
    assert front.fun[:, 0].max() < ax.get_ylim()[1] < front.all_fun[:, 0].max() / 2
    with pytest.raises(ValueError, match="objectives must be"):
        plot.front(front, ["cost", "size"])
