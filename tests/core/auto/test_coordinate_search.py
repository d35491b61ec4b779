"""The search along one variable at a time."""

import numpy as np
from common import seeds

from fastglpso import optimize


def rastrigin_around(optimum):
    def fun(x):
        gap = x.T - optimum
        return np.sum(gap * gap + 10 * (1 - np.cos(2 * np.pi * gap)), axis=-1)

    return fun


def test_variables_that_act_alone_find_their_basins_in_200_evaluations_each():
    fun = rastrigin_around(np.random.default_rng(1).uniform(-4, 4, 10))
    runs = [
        optimize(fun, [(-5, 5)] * 10, maxfev=2000, seed=seed, vectorized=True) for seed in seeds(20)
    ]
    assert sum(run.fun < 1e-8 for run in runs) >= 18


def test_one_variable_near_zero_does_not_draw_the_others_there():
    fun = rastrigin_around(np.array([1e-7, 2.3, -3.1, 1.7]))
    runs = [optimize(fun, [(-5, 5)] * 4, seed=seed, vectorized=True) for seed in seeds(30)]
    assert sum(run.fun < 1e-8 for run in runs) >= 28
