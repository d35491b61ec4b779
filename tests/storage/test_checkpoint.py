"""Saving, resuming, and files that must be refused."""

from pathlib import Path

import numpy as np
import pytest
from common import BOX, METHODS, assert_same, bowl, in_new_process, ridges
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from fastglpso import Choice, Integer, Optimizer, Real, optimize
from fastglpso._storage import archive as _archive

FIXTURES = Path(__file__).parents[1] / "fixtures" / "checkpoints_v1"
CURVE = {"type": "eq", "fun": lambda x: x[0] * x[1] - 1}


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell(ridges(optimizer.ask().T))
    return optimizer.result


def test_30_30_40_generations_in_new_processes(tmp_path):
    code = """
for method in METHODS:
    fastglpso.optimize(ridges, BOX, method=method, seed=0, maxiter=100, history=True,
        vectorized=True, checkpoint=f"{sys.argv[1]}/{method}",
        callback=lambda r: r.nit == int(sys.argv[2]))
"""
    for stop in (30, 60):
        assert in_new_process(code, tmp_path, stop).wait() == 0
    for method in METHODS:
        run = {"method": method, "seed": 0, "maxiter": 100, "history": True, "vectorized": True}
        seen = []
        resumed = optimize(ridges, BOX, checkpoint=tmp_path / method, callback=seen.append, **run)
        assert [result.nit for result in seen] == list(range(61, 101))
        assert_same(resumed, optimize(ridges, BOX, **run))


def reload(optimizer, twin, path, constraints):
    """Whole states are compared, so a field that is not saved shows long before a result would."""
    ours, theirs = optimizer._run.export(), twin._run.export()
    assert not [k for k in ours if np.array(ours[k]).tobytes() != np.array(theirs[k]).tobytes()]
    optimizer.save(path)
    return Optimizer.load(path, constraints=constraints)


KINDS_OF_RUN = {
    "plain": {"maxfev": 16_000},
    "mixed": {"maxfev": 16_000, "constraints": CURVE, "integrality": [0, 0, 0, 1]},
    "curved": {"maxfev": 3000, "constraints": CURVE},
    "choices": {"maxfev": 1500, "bounds": [*BOX[:2], Integer(-3, 9), Choice([*"abcde"])]},
    "unbounded": {"maxfev": 1500, "bounds": None, "x0": [1, 2, 30, 4]},
    "fixed batches": {"maxfev": 3000, "swarm_size": 32},
    "noisy": {"maxfev": 3000, "noisy": True},
    "polished": {"maxfev": 1000, "method": "glpsoi", "polish": True},
}


@pytest.mark.parametrize("kind", KINDS_OF_RUN)
def test_a_loaded_run_does_what_the_saved_one_does(tmp_path, kind):
    run = {"bounds": BOX, "seed": 1, "vectorized": True} | KINDS_OF_RUN[kind]
    whole, broken, steps = Optimizer(**run), Optimizer(**run), 0
    noise, points = np.random.default_rng(0), None
    while points is not None or not whole.done:
        steps += 1
        if steps % (2 * (steps // 60) + 7) == 0:  # odd, to fall before and after `tell`
            broken = reload(broken, whole, tmp_path / "run", run.get("constraints"))
        if points is None:
            points = whole.ask()
            assert broken.ask().tobytes() == points.tobytes()
        else:
            values = ridges(points.T) + (kind == "noisy") * noise.normal(size=len(points))
            whole.tell(values)
            broken.tell(values)
            points = None
    assert_same(broken.result, whole.result)


@pytest.mark.parametrize("kind", ["plain", "curved", "choices", "noisy"])
def test_and_so_does_one_with_many_trials_out(tmp_path, kind):
    run = {"bounds": BOX, "seed": 1, "asynchronous": True} | KINDS_OF_RUN[kind] | {"maxfev": 900}
    whole, broken, chance = Optimizer(**run), Optimizer(**run), np.random.default_rng(0)
    out = [(whole.ask_one(), broken.ask_one()) for _ in range(12)]
    for told in range(800):
        if told % 29 == 0:
            broken = reload(broken, whole, tmp_path / "run", run.get("constraints"))
            again = {broken.ask_one().x.tobytes() for _ in out}
            assert again == {trial.x.tobytes() for trial, _ in out}
        ours, theirs = out.pop(chance.integers(len(out)))
        value = ridges(ours.x) + (kind == "noisy") * chance.normal()
        whole.tell_one(ours, value)
        broken.tell_one(theirs, value)
        out.append((whole.ask_one(), broken.ask_one()))
    assert_same(broken.result, whole.result)


@pytest.mark.parametrize("kind", [RuntimeError, KeyboardInterrupt])
def test_an_exception_saves_and_no_point_is_repeated(method, kind, tmp_path):
    def flaky(x):
        if next(calls) in (7, 123, 124, 126):  # 124 is the check of the best point
            raise kind
        return ridges(x)

    calls, run = iter(range(400 + 4 + 3)), {"method": method, "seed": 0, "maxfev": 400}
    for nfev in (7, 121, 121, 121):
        with pytest.raises(kind) as caught:
            optimize(flaky, BOX, checkpoint=tmp_path / "run", **run)
        assert caught.value.result.nfev == nfev
    result = optimize(flaky, BOX, checkpoint=tmp_path / "run", **run)
    assert_same(result, optimize(ridges, BOX, **run))
    assert next(calls, None) is None


def test_a_finished_run_is_returned_or_extended(tmp_path):
    run = {"method": "glpsoi", "checkpoint": tmp_path / "run"}
    first = optimize(ridges, BOX, maxfev=333, **run)
    assert_same(first, optimize(ridges, BOX, maxfev=333, **run))
    longer = optimize(ridges, BOX, maxfev=1000, history=True, **run)
    whole = optimize(ridges, BOX, method="glpsoi", seed=first.seed, maxfev=1000, history=True)
    whole.history = whole.history[whole.history.nfev > 333]
    assert_same(longer, whole)


def test_linear_constraints_are_stored_and_functions_are_asked_for(tmp_path):
    run = {"seed": 0, "maxfev": 300, "constraints": LinearConstraint([1, 1, 1, 1], 1, 1)}
    Optimizer(BOX, **run).save(tmp_path / "linear")
    assert_same(finish(Optimizer.load(tmp_path / "linear")), optimize(ridges, BOX, **run))
    Optimizer(BOX, constraints=CURVE).save(tmp_path / "curve")
    with pytest.raises(ValueError, match="pass the same constraints"):
        Optimizer.load(tmp_path / "curve")


SPACE = {
    "rate": Real(1e-6, 1, log=True),
    "layers": Integer(1, 64, log=True),
    "kernel": Choice(["flat", None, (1, 2), True]),
    "mix": (0, 1),
}


def tune(p):
    return abs(p["rate"] - 0.01) + abs(p["layers"] - 5) + (p["kernel"] != (1, 2)) + p["mix"]


def finish_by_name(optimizer, count=np.inf):
    while not optimizer.done and optimizer.result.nfev < count:
        trial = optimizer.ask_one()
        optimizer.tell_one(trial, tune(trial.params))
    return optimizer.result


@pytest.mark.parametrize("method", ["auto", "glpsoi"])
@pytest.mark.parametrize("more", [{}, {"free": Real(), "half": Integer(3, None)}])
def test_every_kind_of_variable_comes_back_from_the_file_alone(tmp_path, method, more):
    space = SPACE | more if method == "auto" else SPACE
    run = {"method": method, "seed": 0, "maxfev": 300, "asynchronous": True}
    optimizer = Optimizer(space, **run)
    finish_by_name(optimizer, 120)
    optimizer.save(tmp_path / "run")
    assert_same(finish_by_name(Optimizer.load(tmp_path / "run")), finish_by_name(optimizer))


@pytest.mark.parametrize(
    "change",
    [
        {"rate": Real(1e-6, 1)},
        {"kernel": Choice(["flat", None, (1, 2), 1])},
        {"kernel": Integer(0, 3)},
        {"mix": (0, 2)},
        {"more": (0, 1)},
    ],
)
def test_other_variables_are_refused(tmp_path, change):
    optimize(tune, SPACE, maxfev=20, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match=r"different problem.*bounds"):
        optimize(tune, SPACE | change, maxfev=20, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match=r"different problem.*bounds"):
        Optimizer.load(tmp_path / "run", bounds=SPACE | change)


def test_choices_that_are_not_data_are_asked_for(tmp_path):
    space = {"shape": Choice([np.cosh, abs]), "at": (0, 4)}
    run = {"x0": {"shape": abs, "at": 1}, "integrality": [0, 1], "maxfev": 1}
    optimize(lambda p: p["shape"](p["at"]), space, checkpoint=tmp_path / "run", **run)
    with pytest.raises(ValueError, match="pass the same bounds="):
        Optimizer.load(tmp_path / "run")
    assert Optimizer.load(tmp_path / "run", bounds=space).result.params == run["x0"]


def test_trials_that_were_out_are_handed_out_again_or_told(tmp_path):
    optimizer = Optimizer(SPACE, seed=0, asynchronous=True)
    finish_by_name(optimizer, 30)
    first, second = optimizer.ask_one(), optimizer.ask_one()
    optimizer.save(tmp_path / "run")
    loaded = Optimizer.load(tmp_path / "run")
    loaded.tell_one(first, -1.0)
    assert loaded.result.params == first.params
    assert loaded.ask_one().params == second.params


def shifted(x, data):
    return bowl(x - data)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"bounds": [(-3, 6)] * 4}, "bounds"),
        ({"method": "pso"}, "method"),
        ({"swarm_size": 30}, "swarm_size"),
        ({"seed": 1}, "seed"),
        ({"options": {"tol": 0.1}}, "options"),
        ({"noisy": True}, "noisy"),
        ({"asynchronous": True}, "asynchronous"),
        ({"bounds": dict(zip("abcd", BOX, strict=True))}, "names"),
        ({"x0": [0, 0, 0, 0]}, "x0"),
        ({"integrality": True}, "integrality"),
        ({"constraints": CURVE}, "constraints"),
        ({"args": (np.ones(4),)}, "data changed"),
        ({"fun": lambda x, data: ridges(x)}, "data changed"),
    ],
)
def test_a_different_problem_is_refused_and_kept(tmp_path, change, named):
    path = tmp_path / "mine.ckpt"
    run = {"fun": shifted, "bounds": BOX, "args": (np.zeros(4),), "seed": 0, "maxfev": 50}
    optimize(checkpoint=path, **run)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=rf"mine\.ckpt is from a different problem.*{named}"):
        optimize(checkpoint=path, **(run | change))
    assert path.read_bytes() == before


@pytest.mark.parametrize("size", [0, 10, 2000, -1])
def test_a_truncated_file_is_refused_and_kept(tmp_path, size):
    path, content = tmp_path / "cut.ckpt", (FIXTURES / "pso.ckpt").read_bytes()[:size]
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"cut\.ckpt is truncated"):
        optimize(ridges, BOX, checkpoint=path)
    assert path.read_bytes() == content


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4))
def test_a_mutated_file_loads_rightly_or_is_refused(tmp_path_factory, where, cut, pasted):
    content = (FIXTURES / "glpsoif.ckpt").read_bytes()
    at = int(where * len(content))
    path = tmp_path_factory.getbasetemp() / "mutated.ckpt"
    path.write_bytes(content[:at] + pasted + content[at + cut :])
    try:
        optimizer = Optimizer.load(path)
    except ValueError as error:
        assert "mutated.ckpt" in str(error)
    else:
        assert_same(finish(optimizer), finish(Optimizer.load(FIXTURES / "glpsoif.ckpt")))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda header, arrays: header.update(swarm_size=10**12), "swarm_size"),
        (lambda header, arrays: header.update(swarm_size=10**7), "too small"),
        (lambda header, arrays: header.update(version=4), "format version 4.*upgrade fastglpso"),
        (
            lambda header, arrays: header.update(version=2, method_version=2),
            "2 of glpsoif.*upgrade",
        ),
        (lambda header, arrays: header["numbers"].update({"swarm.leader": 99}), "swarm.leader"),
        (lambda header, arrays: header["numbers"].update({"ledger.nit": 10**12}), "too short"),
        (lambda header, arrays: arrays["state/ring"].fill(-1), "ring"),
        (lambda header, arrays: arrays.update({"state/best": np.zeros(3)}), "best must hold"),
        (lambda header, arrays: arrays.pop("state/velocity"), "velocity"),
    ],
)
def test_a_false_claim_with_a_true_checksum_is_refused(tmp_path, edit, message):
    header, arrays = _archive.read_archive(FIXTURES / "glpsoif.ckpt", 10**6)
    edit(header, arrays)
    _archive.write_archive(tmp_path / "false", header, arrays)
    with pytest.raises(ValueError, match=message):
        Optimizer.load(tmp_path / "false")


def test_a_polished_run_records_the_version_of_auto(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("fastglpso._storage.versions._VERSIONS", {"auto": 99})
        for polish in (False, True):
            Optimizer(BOX, method="pso", polish=polish).save(tmp_path / str(polish))
    assert not Optimizer.load(tmp_path / "False").done
    with pytest.raises(ValueError, match=r"version 99 of auto.*upgrade"):
        Optimizer.load(tmp_path / "True")
