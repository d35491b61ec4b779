"""Covariances, profiles and `errordef`, against formulas."""

import numpy as np
import pytest
from common import SEED
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, brentq

from fastglpso import fit, optimize

T = np.linspace(0, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 0.03, len(T))
Y = 3 * np.exp(-0.4 * T) + 1 + NOISE
LOCAL = {"seed": SEED, "options": {"starts": 1}}
LINE = np.column_stack([T, np.ones_like(T)])
LINE_ERRORS = np.sqrt(np.linalg.inv(LINE.T @ LINE).diagonal())


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


def true_errors(p):
    fall = np.exp(-p[1] * T)
    jacobian = np.column_stack([fall, -p[0] * T * fall, np.ones_like(T)])
    return np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal())


def solved(p):
    run = solve_ivp(lambda _, y: -p[1] * y, (0, 10), p[:1], "LSODA", T, rtol=1e-3)
    return run.y[0] + p[2]


@pytest.mark.parametrize(
    "model",
    [
        lambda p: decay(p.astype(np.float32)).astype(np.float32),
        lambda p: decay(p).round(4),
        lambda p: decay(p) + 1e-4 * np.sin(1e9 * p.sum() * T),
        solved,
    ],
)
def test_an_inexact_model_gets_the_errors_of_the_exact_one(model):
    result = fit(lambda p: model(p) - Y, x0=[3, 0.4, 1], absolute_sigma=True, **LOCAL)
    np.testing.assert_allclose(result.stderr, true_errors(result.x), rtol=0.02)


@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 1), (0, 1e-12), (0, 1e12), (-5, 1)])
def test_errors_do_not_depend_on_origin_or_unit(origin, unit):
    shape = np.exp(-((T - 5) ** 2))
    x = origin + unit * T
    start = [1, origin + 5 * unit, unit]
    result = fit(
        lambda p: p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) - shape,
        x0=start,
        absolute_sigma=True,
        maxfev=200,
    )
    jacobian = shape[:, None] * np.column_stack([T**0, 2 * (T - 5), 2 * (T - 5) ** 2])
    expected = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal()) * [1, unit, unit]
    np.testing.assert_allclose(result.stderr, expected, rtol=1e-3)


@pytest.mark.parametrize("digits", [None, 5])
def test_unidentified_variables_leave_the_others_their_errors(digits):
    def residuals(p):
        values = decay([p[0] * p[3], p[1], p[2]])
        return (values if digits is None else values.round(digits)) - Y

    result = fit(residuals, x0=[2, 0.5, 1, 1, 7], absolute_sigma=True, **LOCAL)
    assert result.unidentified.tolist() == [True, False, False, True, True]
    assert np.isinf(result.stderr[result.unidentified]).all() and result.dof == 37
    expected = true_errors([result.x[0] * result.x[3], *result.x[1:3]])
    np.testing.assert_allclose(result.stderr[1:3], expected[1:], rtol=1e-3)
    assert result.profile(4) == (-np.inf, np.inf)


def test_a_bound_leaves_stderr_alone_and_ends_the_profile():
    result = fit(lambda p: LINE @ p - T + 0.1, [(0, 5), (0, 5)], absolute_sigma=True, seed=SEED)
    assert result.x[1] == 0
    np.testing.assert_allclose(result.stderr, LINE_ERRORS)
    low, high = result.profile(1)
    assert low == 0
    assert high == pytest.approx(np.hypot(0.1, LINE_ERRORS[1]) - 0.1, rel=5e-3)


def test_an_equality_takes_a_direction_away():
    total = LinearConstraint([[1, 1]], 1, 1)
    result = fit(lambda p: LINE @ p - T - NOISE, [(-5, 5)] * 2, constraints=total, seed=SEED)
    expected = np.sqrt(result.fun / 39) / np.linalg.norm(T - 1)
    np.testing.assert_allclose(result.stderr, expected, rtol=1e-5)
    np.testing.assert_allclose(result.profile(0) - result.x[0], [-expected, expected], rtol=0.01)


def test_a_profile_follows_a_change_of_variable():
    result = fit(
        lambda p: np.exp(p[0]) * T + p[1] - 0.1 * T, x0=[0, 0], absolute_sigma=True, **LOCAL
    )
    for sigmas in (1, 1.5):
        ends = 0.1 + sigmas * LINE_ERRORS[0] * np.array([-1, 1])
        np.testing.assert_allclose(np.exp(result.profile(0, sigmas)), ends, atol=3e-4)
    assert result.profile(0, 3)[0] == -np.inf


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_an_outlier_hardly_widens_robust_errors(loss):
    y = Y + 50 * (np.arange(40) == 20)
    result = fit(lambda p: decay(p) - y, [(0, 9)] * 3, loss=loss, f_scale=0.06, seed=SEED)
    np.testing.assert_allclose(result.stderr, NOISE.std() * true_errors([3, 0.4, 1]), rtol=0.4)
    assert np.all(np.abs(result.x - [3, 0.4, 1]) < 3 * result.stderr)


@pytest.mark.parametrize("sign", [1, -1])
def test_errordef_gives_the_errors_of_a_likelihood(sign):
    def cost(p):
        return sign * (len(Y) * np.log(p[1]) + np.sum((Y - p[0]) ** 2) / (2 * p[1] ** 2))

    result = optimize(cost, [(-9, 9), (0.01, 9)], errordef=0.5, maximize=sign < 0, seed=SEED)
    np.testing.assert_allclose(result.stderr, Y.std() / np.sqrt([40, 80]), rtol=1e-3)
    rise = lambda s: sign * (cost([Y.mean(), s]) - result.fun) - 0.5  # noqa: E731
    ends = brentq(rise, 0.01, Y.std()), brentq(rise, Y.std(), 9)
    np.testing.assert_allclose(result.profile(1), ends, rtol=1e-3)
    assert "errordef 0.5" in result.report()


@pytest.mark.parametrize("digits", [15, 6])
def test_errordef_flags_a_product_and_stays_within_maxfev(digits):
    calls = []

    def chi_square(p):
        calls.append(p)
        return float(
            f"{np.sum((p[0] * p[2] * T + p[1] - 2 * T - NOISE) ** 2) / 0.03**2:.{digits}g}"
        )

    result = optimize(chi_square, [(0.5, 4), (-3, 3), (0.5, 4)], errordef=1, maxfev=1500, seed=SEED)
    assert result.unidentified.tolist() == [True, False, True]
    assert result.stderr[1] == pytest.approx(0.03 * LINE_ERRORS[1], rel=0.01)
    assert len(calls) == result.nfev <= 1500
