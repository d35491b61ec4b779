"""Outputs by name: `minimize`, `maximize` and `specs` on every path, and constraints that fail."""

import os

import numpy as np
import pytest
from common import METHODS

from fastglpso import Command, Optimizer, optimize

SPACE = {"a": (-2, 3), "b": (-1, 4)}
GOAL = {"maximize": "score", "specs": {"sum": (3, None)}, "seed": 0}


def design(p):
    a, b = p["a"], p["b"]
    return {"score": 7 - (a - 1) * (a - 1) - (b - 1) * (b - 1), "sum": a + b, "unused": 2 * a}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_a_spec_with_one_call_a_point(method):
    calls = []
    result = optimize(
        lambda p: calls.append(p) or design(p), SPACE, method=method, maxfev=3000, **GOAL
    )
    assert len(calls) == result.nfev
    assert result.outputs == design(result.params)
    assert result.outputs["sum"] >= 3
    assert result.fun == result.outputs["score"] == pytest.approx(6.5, abs=0.05)


@pytest.mark.parametrize("method", ["auto", "glpsoif"])
def test_every_path_gives_the_same_bits(method, tmp_path):
    keywords = GOAL | {"method": method, "maxfev": 120}
    results = [
        optimize(design, SPACE, **keywords, **path)
        for path in (
            {},
            {"vectorized": True},
            {"vectorized": "rows"},
            {"workers": 2},
            {"timeout": 60, "on_error": "skip"},
            {"checkpoint": tmp_path / "run"},
            {"checkpoint": tmp_path / "run"},
        )
    ]
    for by_columns in (False, True):
        optimizer = Optimizer(SPACE, **keywords)
        while not optimizer.done:
            a, b = optimizer.ask().T
            rows = [design({"a": p, "b": q}) for p, q in zip(a, b, strict=True)]
            optimizer.tell(design({"a": a, "b": b}) if by_columns else rows)
        results.append(optimizer.result)
    for result in results:
        assert (result.params, result.outputs) == (results[0].params, results[0].outputs)


def test_tell_one_takes_outputs_or_nan():
    optimizer = Optimizer(SPACE, asynchronous=True, maxfev=200, **GOAL)
    while trial := optimizer.ask_one():
        optimizer.tell_one(trial, np.nan if trial.number == 1 else design(trial.params))
    assert (optimizer.result.nfail, round(optimizer.result.fun, 2)) == (1, 6.5)
    assert f"fun={optimizer.result.fun:.6g}" in repr(optimizer)


def test_the_users_sign_is_kept(capsys):
    seen = []
    keywords = {"target": 6.999, "history": True, "progress": True, "callback": seen.append}
    result = optimize(lambda p: design(p)["score"], SPACE, maximize=True, seed=0, **keywords)
    assert result.status == 1 and 6.999 <= result.fun <= 7
    assert (np.diff(result.history["fun"]) >= 0).all() and result.history["fun"][-1] == result.fun
    assert seen[-1].fun == result.fun
    assert f"best={result.fun:.6g}" in capsys.readouterr().err


def test_a_spec_that_is_not_met_is_named_with_its_value_and_limit():
    result = optimize(design, SPACE, **GOAL | {"specs": {"sum": (8.5, None)}, "maxfev": 200})
    assert not result.success
    assert all(part in result.message for part in ("sum", "7", "8.5"))


def test_a_checkpoint_refuses_other_specs(tmp_path):
    optimize(design, SPACE, checkpoint=tmp_path / "run", maxfev=20, **GOAL)
    with pytest.raises(ValueError, match="specs"):
        optimize(design, SPACE, checkpoint=tmp_path / "run", **GOAL | {"specs": {"sum": (4, None)}})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "name the objective with minimize or maximize"),
        ({"minimize": "scor"}, r"an output 'scor'; got \['score', 'sum'"),
        ({"minimize": "sum", "maximize": "score"}, "fastglpso.pareto"),
        ({"specs": {"sum": (3, None)}}, "minimize or maximize must name"),
        ({"minimize": "sum", "specs": {"score": 3}}, r"specs\['score'\] must be a pair"),
        ({"minimize": "sum", "specs": {"score": (3, 2)}}, "low <= high"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimize(design, SPACE, **keywords)


def test_residuals_get_a_hint():
    with pytest.raises(ValueError, match=r"residuals, call fastglpso\.fit"):
        optimize(lambda x: x - 1, [(0, 2)] * 3)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("method", ["auto", "glpso"])
def test_skip_covers_an_error_in_a_constraint(method, vectorized):
    def margins(x):
        if np.any(x[0] > 0.7):
            raise RuntimeError("no convergence")
        return np.array([x[0] + x[1] - 0.5, x[0]])

    keywords = {"x0": [0.9, 0.9], "on_error": "skip", "workers": map, "maxfev": 2000, "seed": 0}
    keywords |= {"method": method, "vectorized": vectorized}
    limit = {"type": "ineq", "fun": margins}
    result = optimize(lambda x: x[0] ** 2 + x[1] ** 2, [(0, 1)] * 2, constraints=limit, **keywords)
    assert result.success and result.fun == pytest.approx(0.125, abs=0.01)
    assert "failed in constraints; the first error was RuntimeError: no conv" in result.message


@pytest.mark.skipif(os.name != "posix", reason="the program is a shell script")
def test_timeout_ends_a_command_that_is_a_constraint(nothing_left):
    program = Command(["sh", "-c", "[ {0} = 1 ] && sleep 600; echo 1"])
    keywords = {"x0": [[1], [2]], "maxfev": 2, "timeout": 0.5, "method": "pso"}
    limit = {"type": "ineq", "fun": program}
    result = optimize(Command(["echo"]), [(1, 2)], constraints=limit, **keywords)
    assert result.fun == 2
    assert "1 point failed in constraints; the first error was TimedOut" in result.message
