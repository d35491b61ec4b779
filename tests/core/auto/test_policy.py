"""Rows of the policy that serve one kind of problem, each against the table without it."""

import numpy as np
from common import seeds

from fastglpso import optimize


def solved(fun, good, count, without="", **keywords):
    options = {"_without": without}
    runs = (optimize(fun, seed=seed, options=options, **keywords) for seed in seeds(count))
    return sum(run.fun < good for run in runs)


def test_a_dip_is_found_near_a_guess_that_is_far_from_the_origin():
    centre = 2.4e9

    def dip(x):
        return 1 - np.exp(-(((x[0] - centre) / 120) ** 2)) + (x[1] - 2) ** 2

    assert solved(dip, 1e-6, 10, x0=[centre + 400, 1]) >= 8
    assert solved(dip, 1e-6, 10, "offsets from x0", x0=[centre + 400, 1], maxfev=3000) <= 2


def test_a_minimax_fit_is_finished_past_its_kinks():
    t = np.linspace(-1, 1, 65)
    table = np.vander(t, 3)

    def largest_error(p):
        return np.abs(table @ p - (t**3 + 0.3 * t**2 + 1.1)).max()

    least = 0.25  # Chebyshev's, for a cubic
    assert solved(largest_error, 1.001 * least, 10, bounds=[(-7, 9)] * 3) >= 8
