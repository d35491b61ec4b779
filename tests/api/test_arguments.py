"""The arguments of `optimize`, and its result."""

import copy
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from common import BOX, assert_same, bowl
from scipy.optimize import Bounds

import fastglpso
from fastglpso import optimize

HUGE = 10**12


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, "variable 1"),
        ({"bounds": [(0, 1), (np.inf, np.inf)]}, "variable 1"),
        ({"bounds": [(0, 1), (0, np.inf)], "method": "pso"}, 'variable 1.*"auto"'),
        ({"bounds": [(0, 1), (None, 1)], "method": "glpso"}, 'variable 1.*"auto"'),
        ({"bounds": [(0, 1), None]}, "variable 1"),
        ({"bounds": [(0, 1), ()]}, "variable 1"),
        ({"bounds": [("0", "1")]}, "variable 0"),
        ({"bounds": Bounds([0, 0], [1, np.inf]), "method": "clpso"}, "variable 1"),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, r"zip\(lows, highs\)"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": []}, "bounds.*got 0"),
        ({"bounds": None}, "bounds.*got None"),
        ({"bounds": np.broadcast_to([0.0, 1.0], (HUGE, 2))}, "10,000,000 variables"),
        ({"bounds": Bounds(0, 1), "x0": np.broadcast_to(0.5, HUGE)}, "x0"),
        ({"x0": [0, 0, 0, 9]}, "x0: variable 3"),
        ({"x0": [0, 0, np.nan, 0]}, "x0: variable 2"),
        ({"x0": [0, 0]}, r"x0 must have shape \(4,\)"),
        ({"x0": np.zeros((9, 4)), "swarm_size": 8}, "9 rows of x0"),
        ({"x0": np.zeros((9, 4)), "maxfev": 8}, "9 rows of x0"),
        ({"swarm_size": HUGE}, "swarm_size.*from 1 to 33,554,432"),
        ({"swarm_size": 7.5}, "swarm_size"),
        ({"method": "de"}, "one of auto, glpsoif.*got 'de'"),
        ({"method": "pso", "options": {"c": 1}}, "no option 'c'.*w, c1, c2"),
        ({"method": "pso", "options": {"w": (1, 2, 3)}}, r"options\['w'\].*pair"),
        ({"method": "glpso", "options": {"mutation_rate": 2}}, "from 0 to 1; got 2"),
        ({"maxfev": 0}, "maxfev.*at least 1; got 0"),
        ({"maxfev": np.nan}, "maxfev"),
        ({"maxiter": -1}, "maxiter"),
        ({"maxtime": -1}, "maxtime"),
        ({"target": np.nan}, "target"),
        ({"seed": -1}, "seed"),
        ({"timeout": 0}, "timeout.*above 0.*got 0"),
        ({"timeout": np.nan}, "timeout"),
        ({"on_error": "ignore"}, '"raise" or "skip"'),
        ({"vectorized": "columns"}, "vectorized"),
        ({"integrality": [0, 2]}, "integrality.*each of the 4"),
    ],
)
def test_bad_values(bad, message):
    with pytest.raises(ValueError, match=message):
        optimize(**{"fun": bowl, "bounds": BOX, **bad})


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"fun": 3.0}, "fun must be"),
        ({"method": None}, "method"),
        ({"options": [1]}, "options"),
        ({"maxfev": "100"}, "maxfev"),
        ({"maxfev": True}, "maxfev"),
        ({"seed": "one"}, "seed"),
        ({"seed": 1, "rng": 1}, "got both"),
        ({"callback": 1}, "callback"),
        ({"history": "yes"}, "history"),
        ({"polish": "yes"}, "polish"),
        ({"noisy": 0.1}, "noisy"),
        ({"asynchronous": None}, "asynchronous"),
        ({"timeout": "60"}, "timeout"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"popsize": 15}, "use swarm_size.*compat.differential_evolution"),
        ({"tol": 0.01}, "options"),
        ({"max_fev": 1}, "unexpected keyword argument 'max_fev'"),
    ],
)
def test_bad_types(bad, message):
    with pytest.raises(TypeError, match=message):
        optimize(**{"fun": bowl, "bounds": BOX, **bad})


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        lambda: {"bounds": ((-3, 5),) * 4},
        lambda: {"bounds": np.array(BOX, np.int8)},
        lambda: {"bounds": np.array(BOX, np.float32)},
        lambda: {"bounds": np.array(BOX, ">f8")},
        lambda: {"bounds": np.asfortranarray(BOX * 2)[::2]},
        lambda: {"bounds": read_only(np.array(BOX))},
        lambda: {"bounds": pd.DataFrame(BOX, columns=["low", "high"])},
        lambda: {"bounds": zip([-3] * 4, [5] * 4, strict=True)},
        lambda: {"bounds": dict(enumerate(BOX)).values()},
        lambda: {"bounds": Bounds([-3] * 4, 5)},
        lambda: {"bounds": Bounds(-3, 5)},
        lambda: {"x0": pd.Series([1, 2, 3, 4], index=list("abcd"))},
        lambda: {"x0": read_only(np.array([4.0, 3, 2, 1]))[::-1]},
        lambda: {"x0": [np.array([1, 2, 3, 4], np.float32)]},
        lambda: {"maxfev": 3e2, "seed": np.uint8(7), "swarm_size": np.float32(20)},
        lambda: {"maxfev": np.array(300), "maxiter": np.inf, "history": np.False_},
        lambda: {"method": "GL-PSOIF", "integrality": False, "constraints": None},
        lambda: {"options": {"w": np.array([0.6, 0.6]), "stopping_gap": 7.0}},
    ],
)
def test_inputs_as_users_have_them(form):
    clean = {"bounds": BOX, "x0": [1.0, 2.0, 3.0, 4.0], "maxfev": 300, "seed": 7}
    clean |= {"method": "glpsoif", "swarm_size": 20}
    assert_same(optimize(bowl, **clean), optimize(bowl, **(clean | form())))


@pytest.mark.parametrize("args", [(2.0,), [2.0], 2.0])
def test_args(args):
    assert optimize(lambda x, a: abs(x[0] - a), [(0, 5)], args, seed=0).x[0] == pytest.approx(2)


def test_target(method):
    result = optimize(bowl, BOX, method=method, target=0.5, seed=0, history=True)
    assert result.status == 1 and result.success
    assert result.fun <= 0.5 < result.history.fun[-2]


def test_maxiter_zero_scores_the_first_swarm_only(method):
    result = optimize(bowl, BOX, method=method, maxiter=0, swarm_size=12)
    assert (result.nit, result.nfev, result.status) == (0, 12, 3)


def test_a_generous_maxtime_changes_nothing(method):
    settings = {"method": method, "seed": 0, "maxfev": 12_000, "vectorized": True}
    assert_same(optimize(bowl, BOX, **settings), optimize(bowl, BOX, maxtime=1e5, **settings))


def test_callback_and_history_see_every_generation(method):
    seen, settings = [], {"method": method, "seed": 0, "maxfev": 8003, "history": True}
    result = optimize(bowl, BOX, vectorized=True, callback=seen.append, **settings)
    assert_same(result, optimize(bowl, BOX, vectorized=True, **settings))
    assert result.history.nit.tolist() == list(range(result.nit + 1))
    assert [(r.nit, r.nfev, r.fun, r.maxcv) for r in seen] == result.history[1:].tolist()
    assert all(bowl(r.x) == r.fun == r.history.fun[-1] for r in seen)


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))])
def test_a_callback_stops_the_run(stop):
    result = optimize(bowl, BOX, callback=lambda r: r.nit == 3 and stop())
    assert (result.nit, result.status, result.success) == (3, 5, True)


def test_progress_shows_the_best_value(capsys):
    result = optimize(bowl, BOX, seed=0, maxfev=500, progress=True)
    shown = capsys.readouterr().err
    assert "100%" in shown and f"best={result.fun:.6g}" in shown
    assert_same(result, optimize(bowl, BOX, seed=0, maxfev=500))


def test_result_reads_prints_and_pickles():
    result = optimize(bowl, BOX, seed=0, maxfev=100, history=True)
    assert result["x"] is result.x and "population" in dir(result)
    printed = dict(line.strip().split(": ", 1) for line in repr(result).splitlines())
    unused = ("params", "nfail", "fun_error", "outputs", "at_bound", "evaluations")
    assert list(printed) == [name for name in result if name not in unused]
    assert printed["nfev"] == "100" and float(printed["fun"]) == result.fun
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert type(twin) is fastglpso.Result
        assert_same(result, twin)
    with pytest.raises(AttributeError, match="no 'jac'"):
        _ = result.jac


def test_the_public_surface():
    assert [name for name in dir(fastglpso) if not name.startswith("_")] == [
        *("Choice", "Command", "Differentiable", "FitResult", "Front", "Integer", "Native"),
        *("Objective", "Optimizer", "Real", "Residuals", "Result", "benchmarks", "compat", "fit"),
        *("fit_many", "instruction_set", "optimize", "optimize_many", "pareto", "plot", "study"),
    ]


def test_a_source_tree_says_that_it_shadows_the_installed_copy(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(fastglpso.__file__).parent, tmp_path / "fastglpso", ignore=compiled)
    done = subprocess.run(
        [sys.executable, "-c", "import sys; sys.path.insert(0, '.'); import fastglpso"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "shadows" in done.stderr
