"""What holds for any method, size, budget, box and objective."""

import os
import subprocess
import sys

import numpy as np
import pytest
from common import HERE, METHODS, SEED, Recorder, assert_same
from hypothesis import given, settings
from hypothesis import strategies as st

from fastglpso import Optimizer, optimize

LARGEST = sys.float_info.max
HOSTILE = [np.nan, np.inf, -np.inf, LARGEST, -LARGEST, 5e-324, 0.0, -0.0, 1.0]
CASES, AT_ONCE = int(os.environ.get("FASTGLPSO_TEST_CASES", 100)), 50
quick = settings(derandomize=True, deadline=None, database=None, max_examples=150)

numbers = st.one_of(
    st.floats(-10, 10),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([LARGEST, -LARGEST, 5e-324, 1.0, 1.0 + 2**-52, 2.0**53]),
)


@st.composite
def problems(draw):
    dim = draw(st.sampled_from([1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 33]))
    pairs = draw(st.lists(st.tuples(numbers, numbers).map(sorted), min_size=1, max_size=3))
    bounds = [pairs[d % len(pairs)] for d in range(dim)]
    integral = [d % 2 == 0 and np.ceil(low) <= high for d, (low, high) in enumerate(bounds)]
    return {
        "bounds": bounds,
        "integrality": integral if draw(st.booleans()) else None,
        "method": draw(st.sampled_from([*METHODS, "auto", "auto"])),
        "swarm_size": draw(st.none() | st.integers(4, 70)),
        "maxfev": draw(st.integers(1, 400) | st.just(4000)),
        "seed": draw(st.integers(0, 2**70)),
    }


@st.composite
def objectives(draw):
    hostile = draw(st.lists(st.sampled_from(HOSTILE), max_size=4))
    period = len(hostile) + draw(st.integers(not hostile, 6))

    def fun(x):
        k = sum(x.tobytes()) % period
        return hostile[k] if k < len(hostile) else float(x[-1] / 2 - x[0] / 4)

    return fun


@quick
@given(problems(), objectives())
def test_the_result_is_the_best_of_points_that_all_lie_in_the_box(problem, fun):
    recorder = Recorder(fun)
    result = optimize(recorder, **problem)
    recorder.check(result, problem["bounds"])
    assert result.nfev <= problem["maxfev"]
    assert result.success == (result.fun < np.inf)
    if problem["integrality"]:
        assert not (np.array(recorder.points)[:, problem["integrality"]] % 1).any()


@quick
@given(problems(), objectives(), objectives(), st.sampled_from(["eq", "ineq"]), st.integers(0, 40))
def test_a_split_run_equals_a_whole_one(tmp_path_factory, problem, fun, limit, kind, split):
    path = tmp_path_factory.getbasetemp() / "split.ckpt"
    problem |= {"maxfev": min(problem["maxfev"], 600), "history": True}
    constraints = {"type": kind, "fun": limit} if split % 2 else None
    optimizer, batches = Optimizer(constraints=constraints, **problem), 0
    while not optimizer.done:
        if batches == split // 2:
            optimizer.save(path)
            optimizer = Optimizer.load(path, constraints=constraints)
        points, batches = optimizer.ask(), batches + 1
        low, high = np.transpose(problem["bounds"])
        assert ((low <= points) & (points <= high)).all()
        optimizer.tell([fun(x) for x in points])
    assert_same(optimizer.result, optimize(fun, constraints=constraints, **problem))


@pytest.mark.parametrize("first", range(SEED, SEED + CASES, AT_ONCE))
def test_crossed_features_keep_the_promises(first):
    """In a process whose allocator notices a write beyond a buffer."""
    command = [sys.executable, HERE / "api" / "crossed.py", str(first), str(first + AT_ONCE)]
    environment = {"PYTHONMALLOC": "debug"} | os.environ
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
