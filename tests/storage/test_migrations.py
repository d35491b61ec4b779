"""Files that releases wrote. Never rewrite them: a change of state needs a migration."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from common import BOX, METHODS, ridges
from stored_problems import ASKED, PLANE, PLANS, PROBLEMS, go_on, hand_out, shown

from fastglpso import Optimizer, optimize
from fastglpso._storage import versions

FIXTURES = Path(__file__).parents[1] / "fixtures"
AUTO = json.loads((FIXTURES / "auto_v1" / "expected.json").read_text())
ASKED_FILES = FIXTURES / "auto_v2_asked" / "checkpoints.zip"
with zipfile.ZipFile(ASKED_FILES) as _archive:
    SECOND = json.loads(_archive.read("expected.json"))
KEPT = ("x", "fun", "maxcv", "nfev", "nit", "status", "seed", "population", "population_energies")


def finish(optimizer, fun):
    go_on(optimizer, {"fun": fun})
    return optimizer.result


def load(name, path=None):
    constraints = PROBLEMS[AUTO[name]["problem"]].get("constraints")
    return Optimizer.load(path or FIXTURES / "auto_v1" / f"{name}.ckpt", constraints=constraints)


def assert_as_seen(result, seen):
    for key in (*KEPT, "history"):
        np.testing.assert_equal(np.asarray(result[key]).tolist(), seen[key], key)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_goes_on_and_a_named_one_to_the_same_bits(name):
    expected = json.loads((FIXTURES / "checkpoints_v1" / "expected.json").read_text())[name]
    optimizer = Optimizer.load(FIXTURES / "checkpoints_v1" / f"{name}.ckpt")
    assert optimizer.result.x.size == len(BOX)
    assert [optimizer.result.nfev, optimizer.result.fun] == expected["saved"]
    result = finish(optimizer, ridges)
    assert result.nfev == expected["finished"][0]
    assert result.fun == expected["finished"][1] or name == "auto"
    assert result.fun <= expected["saved"][1]
    assert result.history.nit.tolist() == list(range(result.nit + 1))


@pytest.mark.parametrize("name", AUTO)
@pytest.mark.parametrize("saved_again", [False, True])
def test_auto_shows_what_it_showed(name, saved_again, tmp_path):
    optimizer, seen = load(name), AUTO[name]
    if saved_again:
        optimizer.save(tmp_path / "run")
        optimizer = load(name, tmp_path / "run")
    assert_as_seen(optimizer.result, seen)
    assert optimizer.done == seen["done"]
    if seen["pending"]:
        assert optimizer.ask().tolist() == seen["pending"]


@pytest.mark.parametrize("name", [name for name in AUTO if AUTO[name]["pending"]])
def test_auto_takes_the_values_of_a_batch_that_was_out(name):
    optimizer, pending = load(name), AUTO[name]["pending"]
    optimizer.tell(-1.0 - np.arange(len(pending)))
    assert optimizer.result.nfev == AUTO[name]["nfev"] + len(pending)
    if "constraints" not in PROBLEMS[AUTO[name]["problem"]]:
        assert optimizer.result.x.tolist() == optimizer.result.population[0].tolist() == pending[-1]


@pytest.mark.parametrize("name", AUTO)
def test_auto_ends_on_its_budget(name, tmp_path):
    seen = AUTO[name]
    problem = PROBLEMS[seen["problem"]]
    path = shutil.copy(FIXTURES / "auto_v1" / f"{name}.ckpt", tmp_path)
    result = optimize(**problem, checkpoint=path)
    if seen["done"]:
        assert_as_seen(result, seen)
    assert result.success and result.nfev == problem.get("maxfev", result.nfev)
    assert result.fun == problem["fun"](result.x) and not result.fun > seen["fun"]
    assert finish(load(name), problem["fun"]).x.tolist() == result.x.tolist()


@pytest.mark.parametrize("name", ["polish", "flock", "slope"])
def test_auto_searches_on_from_the_old_best_point(name):
    """All that is left to find is a dent beside it, which a new start would not come near."""
    seen = AUTO[name]
    dent = np.add(seen["x"], 1e-4)
    depth = 1.0 / np.sum((dent - seen["x"]) ** 2)

    def fun(x):
        return min(seen["fun"] - 1 + depth * np.sum((x - dent) ** 2), 100.0)

    assert finish(load(name), fun).fun < seen["fun"] - 0.99
    assert optimize(**PROBLEMS["ridges"] | {"fun": fun}).fun == 100


def test_a_converged_auto_goes_on_under_a_budget(tmp_path):
    path = shutil.copy(FIXTURES / "auto_v1" / "converged.ckpt", tmp_path)
    assert optimize(**PROBLEMS["adaptive"], maxfev=5000, checkpoint=path).nfev == 5000


def test_keep_feasible_which_was_ignored_does_not_bar_a_file(tmp_path):
    path = shutil.copy(FIXTURES / "auto_v1" / "plane.ckpt", tmp_path)
    guarded = type(PLANE)(**vars(PLANE), keep_feasible=True)
    assert optimize(**PROBLEMS["plane"] | {"constraints": guarded}, checkpoint=path).success


@pytest.mark.parametrize("name", PLANS)
def test_the_second_auto_goes_on_to_its_budget(name):
    expected = json.loads((FIXTURES / "auto_v2" / "expected.json").read_text())[name]
    optimizer = Optimizer.load(FIXTURES / "auto_v2" / f"{name}.ckpt")
    assert go_on(optimizer, PLANS[name], until=0) == expected["saved"]
    nfev, fun, *_ = go_on(optimizer, PLANS[name])
    assert nfev == expected["finished"][0]
    assert fun <= expected["saved"][1] or name == "noisy"


@pytest.mark.parametrize("name", SECOND)
def test_the_second_auto_keeps_what_it_showed_and_had_handed_out(name, tmp_path):
    problem, seen = ASKED[name.rpartition(" ")[0]], dict(SECOND[name])
    constraints, out = problem.get("constraints"), seen.pop("out")
    with zipfile.ZipFile(ASKED_FILES) as archive:
        path = archive.extract(name, tmp_path)
    for _ in range(2):  # as it was written, and as today's code writes it again
        optimizer = Optimizer.load(path, constraints=constraints)
        np.testing.assert_equal(json.loads(json.dumps(shown(optimizer))), seen)
        optimizer.save(path)
    assert hand_out(Optimizer.load(path, constraints=constraints), problem) == out
    nfev, fun, *_ = go_on(optimizer, problem)
    assert optimizer.result.success and nfev == problem.get("maxfev", nfev)
    assert not fun > seen["fun"] or "noisy" in name or seen["maxcv"] > 0


@pytest.mark.parametrize("name", ASKED)
def test_a_later_auto_goes_on_from_the_stable_section(name, tmp_path, monkeypatch):
    problem = ASKED[name]
    first = Optimizer(**{key: value for key, value in problem.items() if key != "fun"})
    go_on(first, problem, until=100)
    out = hand_out(first, problem)
    first.save(tmp_path / "run")
    monkeypatch.setitem(versions._VERSIONS, "auto", versions.method_version("auto") + 1)
    later = Optimizer.load(tmp_path / "run", constraints=problem.get("constraints"))
    np.testing.assert_equal(shown(later), shown(first))
    assert hand_out(later, problem) == out


def test_a_polished_swarm_keeps_its_bits_until_the_polishing_begins(tmp_path):
    with zipfile.ZipFile(ASKED_FILES) as archive:
        optimizer = Optimizer.load(archive.extract("polished 70", tmp_path))
    go_on(optimizer, ASKED["polished"], until=300)
    assert hand_out(optimizer, ASKED["polished"]) == SECOND["polished 300"]["out"]
