"""optimize_many."""

import ctypes
import gc
import os
import signal
import threading
import time

import numpy as np
import pytest
from common import METHODS

from fastglpso import Integer, Native, Real, optimize, optimize_many
from fastglpso._api import many as module
from fastglpso._core.series import _core_objects

BOUNDS = [(-5, 5)] * 3
CENTRES = np.random.default_rng(0).uniform(-4, 4, (12, 3))
WITH_DATA = "double (int, const double *, void *)"
SHORT = {"maxfev": 150}


def bits(results):
    return [(r.fun, r.nfev, r.seed, r.x.tobytes(), r.population.tobytes()) for r in results]


@pytest.fixture
def fun():
    return lambda x, centre=0, scale=1: scale * np.sum((x - centre) ** 2)


@pytest.fixture
def c_function(library):
    library.with_data.argtypes = [ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p]
    library.with_data.restype = ctypes.c_double
    return library.with_data


@pytest.mark.parametrize("kind", [1, 2, map, "executor"])
def test_each_result_is_that_of_the_single_call(kind, fun, c_function, request):
    workers = request.getfixturevalue(kind) if isinstance(kind, str) else kind
    keywords = {"method": "glpsoi", "swarm_size": 10, **SHORT}
    for objective in (fun, c_function):
        singles = [optimize(objective, BOUNDS, seed=seed, **keywords) for seed in range(16)]
        many = optimize_many(objective, BOUNDS, seeds=16, workers=workers, **keywords)
        assert bits(many) == bits(singles)
    singles = [optimize(Native(c_function, row), BOUNDS, seed=4, **SHORT) for row in CENTRES]
    many = optimize_many(c_function, BOUNDS, data=CENTRES, seed=4, workers=workers, **SHORT)
    assert bits(many) == bits(singles)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"method": method, "maxfev": 500} for method in METHODS),
        {},
        {"maxfev": 60},
        {"maxfev": 9000, "swarm_size": 12},
        {"maximize": True, "target": 50},
        {"jac": True},
        {"bounds": None, "x0": [1.0, 20.0, -3.0]},
        {"bounds": [Integer(-5, 5), (2, 2), Real(0.01, 9, log=True)], "maxfev": 100},
        {"bounds": [Integer(-5, 5)] * 3},
    ],
    ids=str,
)
def test_a_rewound_engine_is_as_good_as_a_new_one(keywords, library, monkeypatch):
    def references(engine):
        return [list(map(id, gc.get_referents(part))) for part in _core_objects(engine)]

    def rerun(engines, i, usual=module._rerun):
        """Rewinding copies references without counting them, so a run must not change any."""
        before = references(engines.own()[0].engine)
        result = usual(engines, i)
        assert references(engines.own()[0].engine) == before
        return result

    monkeypatch.setattr(module, "_rerun", rerun)
    monkeypatch.delattr(module, "_solve")
    native = Native(library.with_gradient, signature="double (int, double *, double *, void *)")
    keywords = {"bounds": BOUNDS} | keywords
    results = optimize_many(native, data=CENTRES[:4], seeds=[7, 2**63, 0, 7], **keywords)
    singles = [
        optimize(Native(native, row), seed=seed, **keywords)
        for row, seed in zip(CENTRES, [7, 2**63, 0, 7], strict=False)
    ]
    assert bits(results) == bits(singles)
    assert [result.message for result in results] == [result.message for result in singles]


def test_what_a_function_writes_to_its_row_reaches_the_data():
    @pytest.importorskip("numba").njit
    def counting(x, row):
        row[0] += 1
        return x[0]

    calls = np.zeros((3, 1))
    optimize_many(counting, BOUNDS, data=calls, method="pso", **SHORT)
    assert calls.tolist() == [[150]] * 3


def test_data_follows_args_and_pairs_with_seeds(fun):
    many = optimize_many(fun, BOUNDS, (CENTRES[0],), data=[2, 3], seeds=iter([7, 8]), **SHORT)
    pairs = [(2, 7), (3, 8)]
    singles = [optimize(fun, BOUNDS, (CENTRES[0], k), seed=seed, **SHORT) for k, seed in pairs]
    assert bits(many) == bits(singles)


def test_data_as_users_have_it(library):
    native = Native(library.with_data, signature=WITH_DATA)

    def fit(data):
        return bits(optimize_many(native, BOUNDS, data=data, rng=1, **SHORT))

    records = CENTRES.view([("a", float), ("b", float), ("c", float)])[:, 0]
    frame = pytest.importorskip("pandas").DataFrame(CENTRES)
    for data in (list(CENTRES), np.asfortranarray(CENTRES), records, list(records), frame):
        assert fit(data) == fit(CENTRES)
    pointed_to = optimize_many(native, [(0, 9)], data=np.array([2.0, 7.0]), seed=0)
    assert [result.x[0] for result in pointed_to] == pytest.approx([2, 7], abs=1e-4)


def test_njit_is_compiled_once():
    model = pytest.importorskip("numba").njit(lambda x, k, c: k * (x[0] - c[0]) ** 2)
    many = optimize_many(model, [(-5, 5)], (2.0,), data=CENTRES, seed=0, workers=2)
    assert [result.x[0] for result in many] == pytest.approx(CENTRES[:, 0], abs=1e-4)
    assert len(model.signatures) == 1


def test_a_list_of_objectives(fun, c_function, executor):
    objectives = [fun, c_function, Native(c_function, CENTRES[0]), lambda x: x[0]]
    singles = [optimize(objective, BOUNDS, seed=2, **SHORT) for objective in objectives]
    for workers in (1, executor):
        many = optimize_many(objectives, BOUNDS, seed=2, workers=workers, **SHORT)
        assert bits(many) == bits(singles)


def test_a_generator_advances_as_in_a_loop(c_function):
    rng = np.random.default_rng(5)
    singles = [optimize(Native(c_function, row), BOUNDS, seed=rng, **SHORT) for row in CENTRES]
    rng = np.random.default_rng(5)
    many = optimize_many(c_function, BOUNDS, data=CENTRES, seed=rng, workers=2, **SHORT)
    assert bits(many) == bits(singles)


def test_unseeded_runs_differ_and_can_be_repeated(fun):
    first, second = optimize_many([fun, fun], BOUNDS, **SHORT)
    assert first.fun != second.fun
    assert bits([optimize(fun, BOUNDS, seed=second.seed, **SHORT)]) == bits([second])


def test_nothing_to_run(fun):
    assert optimize_many(fun, BOUNDS, seeds=0, workers=2) == optimize_many([], BOUNDS) == []


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs seeds, data or a list"),
        ({"seeds": -1}, "seeds must be a whole number"),
        ({"seeds": 10**12}, "seeds must be a whole number"),
        ({"seeds": range(10**12)}, "at most"),
        ({"seeds": {1, 2}}, "seeds must be a sequence"),
        ({"data": 3.0}, "data must be a sequence"),
        ({"data": {"a": 1}}, "data must be a sequence"),
        ({"seeds": 2, "data": [1, 2, 3]}, "'seeds': 2, 'data': 3"),
        ({"seeds": 2, "seed": 1}, "got both"),
        ({"seeds": 2, "checkpoint": "run.npz"}, "holds one run"),
        ({"seeds": 2, "workers": 0}, "workers must be"),
        ({"seeds": 2, "popsize": 10}, "swarm_size"),
    ],
)
def test_bad_arguments(fun, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimize_many(fun, BOUNDS, **keywords)


@pytest.mark.parametrize("kind", [1, "executor"])
def test_an_error_keeps_the_finished_results(kind, request):
    def fun(x, divisor):
        return x @ x + 1 // divisor

    workers = request.getfixturevalue(kind) if isinstance(kind, str) else kind
    with pytest.raises(ZeroDivisionError) as caught:
        optimize_many(fun, BOUNDS, data=[1] * 20 + [0] + [1] * 79, seed=0, workers=workers, **SHORT)
    results = caught.value.results
    finished = [result for result in results if result is not None]
    assert len(results) == 100 and results[20] is None
    assert len(finished) == 20 if workers == 1 else finished
    assert set(bits(finished)) == set(bits([optimize(fun, BOUNDS, (1,), seed=0, **SHORT)]))


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_long_compiled_runs_and_keeps_the_finished(workers, c_function):
    out_of_reach = np.full(3, 100.0)
    before, started = threading.active_count(), time.monotonic()
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        timer.start()
        data = [CENTRES[0], out_of_reach, out_of_reach]
        optimize_many(c_function, BOUNDS, data=data, target=1, maxtime=60, workers=workers)
    timer.join()
    assert time.monotonic() - started < 60  # the runs did not end by themselves
    assert [result is not None for result in caught.value.results] == [True, False, False]
    assert threading.active_count() <= before


def test_progress_counts_runs(fun, capsys):
    optimize_many(fun, BOUNDS, seeds=3, progress=True, **SHORT)
    assert "3/3" in capsys.readouterr().err
