"""Ctrl-C at any moment of a run with a checkpoint."""

import signal
import sys

import pytest

from fastglpso import optimize


def solve(path):
    return optimize(sum, [(0, 1)], method="pso", seed=0, maxfev=3, checkpoint=path)


def interrupt_call(path, number):
    """Returns what a Ctrl-C at the start of that Python call raised, and the count of calls."""
    calls = 0

    def trace(*_):
        nonlocal calls
        calls += 1
        if calls == number:
            signal.raise_signal(signal.SIGINT)

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        solve(path)
    except BaseException as error:
        return error, calls
    finally:
        sys.settrace(before)
    return None, calls


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_it_stays_a_keyboard_interrupt_and_leaves_no_lock(tmp_path):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solve(tmp_path / "warm")
        total = interrupt_call(tmp_path / "count", 0)[1]
        for number in range(1, total, total // 150):
            held, _ = interrupt_call(tmp_path / str(number), number)
            assert held is None or isinstance(held, KeyboardInterrupt)
            assert solve(tmp_path / str(number)).nfev == 3
    finally:
        signal.signal(signal.SIGINT, before)
