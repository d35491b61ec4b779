"""`auto` with one point under way at a time, and with many."""

import numpy as np
import pytest
from common import SEED, ridges

from fastglpso import Optimizer, optimize

BOUNDS = [(-3.0, 5.0)] * 5


@pytest.mark.parametrize("maxfev", [300, 3000])
def test_one_trial_at_a_time_takes_the_path_of_a_synchronous_run(maxfev):
    """But for the searches that run in step, only to fill its batches."""
    batches, trials = [], []
    settings = {"seed": SEED, "maxfev": maxfev, "options": {"_without": "in step"}}
    optimize(lambda x: ridges(batches.append(x.copy()) or x), BOUNDS, **settings)
    optimizer = Optimizer(BOUNDS, asynchronous=True, **settings)
    while trial := optimizer.ask_one():
        trials.append(trial.x)
        optimizer.tell_one(trial, ridges(trial.x))
    np.testing.assert_array_equal(trials, batches)
