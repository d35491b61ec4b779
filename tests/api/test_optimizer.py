"""Ask and tell, and its misuse."""

import os
import pickle
import threading

import numpy as np
import pytest
from common import BOX, assert_same, bowl, in_new_process

from fastglpso import Optimizer, optimize


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell(bowl(optimizer.ask().T))
    return optimizer.result


def test_misuse_leaves_the_state_whole(method):
    settings = {"method": method, "seed": 0, "maxfev": 333}
    optimizer = Optimizer(BOX, **settings)
    assert not optimizer.result.success and optimizer.result.population.shape == (0, 4)
    while not optimizer.done:
        with pytest.raises(RuntimeError, match="must follow ask"):
            optimizer.tell([1.0])
        points = optimizer.ask()
        values = bowl(points.T)
        assert np.array_equal(points, optimizer.ask())
        points[:] = 0
        for bad in ([*values, 1.0], [None] * len(values), ["1"] * len(values)):
            with pytest.raises(ValueError, match=f"must be {len(values)} real numbers"):
                optimizer.tell(bad)
        optimizer.tell(values)
    with pytest.raises(RuntimeError, match="must follow ask"):
        optimizer.tell(values)
    with pytest.raises(RuntimeError, match="after the run ended"):
        optimizer.ask()
    assert_same(optimizer.result, optimize(bowl, BOX, **settings))


def test_a_second_thread_is_refused():
    inside, leave = threading.Event(), threading.Event()

    def slow_constraint(x):
        if threading.current_thread() is not threading.main_thread():
            inside.set()
            leave.wait()
        return 1.0

    optimizer = Optimizer(BOX, constraints={"type": "ineq", "fun": slow_constraint}, maxfev=99)
    thread = threading.Thread(target=optimizer.ask)
    thread.start()
    inside.wait()
    with pytest.raises(RuntimeError, match="another thread"):
        optimizer.ask()
    leave.set()
    thread.join()
    assert finish(optimizer).nfev == 99


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_copy_goes_on_alone():
    """In a new process: the threads that other tests leave here may hold locks during a fork."""
    code = """
import os
optimizer = fastglpso.Optimizer(BOX, seed=0, maxfev=500)
optimizer.ask()
child = os.fork()
while not optimizer.done:
    optimizer.tell(bowl(optimizer.ask().T))
assert_same(optimizer.result, fastglpso.optimize(bowl, BOX, seed=0, maxfev=500))
assert child == 0 or os.waitpid(child, 0)[1] == 0
"""
    assert in_new_process(code).wait() == 0


def test_pickling_points_to_save():
    with pytest.raises(TypeError, match="save"):
        pickle.dumps(Optimizer(BOX))


def test_a_constraint_is_not_called_before_the_first_ask():
    calls = []
    constraint = {"type": "ineq", "fun": lambda x: calls.append(x) or x[0]}
    optimizer = Optimizer([(0, 1)] * 2, constraints=constraint, maxfev=50, seed=0)
    assert not optimizer.done and not calls
    optimizer.ask()
    assert calls
