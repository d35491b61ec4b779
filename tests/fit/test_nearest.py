"""Among equally good fits, the one nearest to x0.

The second row of x0 is an equal fit far away. It wins, since the search is too short to beat it.
"""

import numpy as np
import pytest
from common import SEED

from fastglpso import fit

T = np.arange(60) / 4


def peaks(p):
    height, centre, width = np.reshape(p[1:], (-1, 3)).T
    return p[0] + np.exp(-(((T[:, None] - centre) / width) ** 2)) @ height


def in_order(order):
    return lambda p: peaks(p[order])


def wave(p, t=T):
    return p[0] * np.sin(p[1] * t + p[2])


TWO = np.array([0.5, 2, 4, 1, 3, 9, 0.7])
TWO_SWAPPED = TWO[[0, 4, 5, 6, 1, 2, 3]]
TWO_GUESS = np.array([0, 1, 3, 1, 1, 11, 1.0])
FIVE = np.column_stack([[1, 3, 2, 5, 4], [2, 5, 8, 11, 13], [0.5, 0.7, 0.4, 0.6, 0.3]])
BY_KIND, MIXED = [6, 0, 2, 4, 1, 3, 5], [3, 0, 6, 2, 4, 1, 5]
WAVE, ALIAS = np.array([2, 1.3, 0.8]), 8 * np.pi
CASES = {
    "negative width": (peaks, TWO_GUESS, TWO * [1, 1, 1, -1, 1, 1, -1], TWO),
    "swapped peaks": (peaks, TWO_GUESS, TWO_SWAPPED * [1, 1, 1, -1, 1, 1, 1], TWO),
    **{
        name: (in_order(order), *(p[np.argsort(order)] for p in (TWO_GUESS, TWO_SWAPPED, TWO)))
        for name, order in {"listed by kind": BY_KIND, "listed in no order": MIXED}.items()
    },
    "five peaks": (
        peaks,
        np.r_[0, np.column_stack([np.ones(5), np.linspace(1, 14, 5), np.ones(5)]).ravel()],
        np.r_[0.5, FIVE[[3, 0, 4, 2, 1]].ravel()],
        np.r_[0.5, FIVE.ravel()],
    ),
    "whole turns": (wave, [1, 1, 0], WAVE + np.array([0, 0, 6 * np.pi]), WAVE),
    "negative amplitude": (wave, [1, 1, 0], [-2, 1.3, 0.8 + np.pi], WAVE),
    "alias": (wave, [1, 1, 0], [2, 1.3 + 3 * ALIAS, 0.8], WAVE),
    "mirrored alias": (wave, [1, 1, 0], [2, ALIAS - 1.3, np.pi - 0.8], WAVE),
    "alias at odd times": (
        lambda p: wave(p, T + 0.1),
        [1, 1, 0],
        [2, 1.3 + ALIAS, 0.8 - 0.1 * ALIAS],
        WAVE,
    ),
    "no effect": (lambda p: wave(p[:3]), [1, 1, 0, 5], [*WAVE, -70], [*WAVE, 5]),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_nearest_equal_fit_is_returned(name, noise):
    model, guess, far, near = CASES[name]
    y = model(np.array(near)) + np.random.default_rng(0).normal(0, noise, len(T))
    result = fit(lambda p: model(p) - y, x0=[guess, far], seed=SEED, options={"starts": 1})
    np.testing.assert_allclose(result.x, near, atol=5 * noise + 1e-6)
    np.testing.assert_array_equal(result.residuals, model(result.x) - y)


def test_a_nearer_fit_must_keep_the_constraints():
    y = peaks(TWO)
    ordered = {"type": "ineq", "fun": lambda p: p[2] - p[5]}
    result = fit(
        lambda p: peaks(p) - y, x0=[TWO_GUESS, TWO_SWAPPED], constraints=ordered, maxfev=300
    )
    np.testing.assert_allclose(result.x, TWO_SWAPPED, atol=1e-6)


def test_a_far_worse_optimum_of_huge_terms_is_not_taken_for_an_equal_one():
    x = T / 1.5e4
    y = 2 * np.exp(-(((x - 5e-4) / 1e-4) ** 2)) + np.random.default_rng(0).normal(0, 0.05, len(x))
    sums = []

    def residuals(p):
        values = p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) - y
        sums.append(values @ values)
        return values

    assert fit(residuals, x0=[1, 0, 1], seed=SEED).fun < 1.003 * np.nanmin(sums)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_components_that_are_alike_cost_little(noise):
    x, rng = np.linspace(0, 50, 2000), np.random.default_rng(0)
    truth = np.r_[np.full(8, 3.0), np.linspace(5, 45, 8), np.full(8, 1.2)]

    def model(p):
        return 1 / (1 + ((x[:, None] - p[8:16]) / p[16:]) ** 2) @ p[:8]

    y, x0 = model(truth) + rng.normal(0, noise, len(x)), truth + rng.normal(0, 0.05, 24)
    result = fit(lambda p: model(p) - y, x0=x0, seed=SEED, options={"starts": 1})
    assert result.nfev < 20 * len(truth)
