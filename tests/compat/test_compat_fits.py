"""The drop-ins for `curve_fit` and `least_squares`, beside SciPy's."""

import inspect
import math

import numpy as np
import pytest
import scipy.optimize
from common import SEED, seeds

from fastglpso.compat import curve_fit, least_squares

X = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).normal(0, 0.03, len(X))
Y = 3 * np.exp(-0.4 * X) + 1 + NOISE
GAPS = np.arange(30) % 7 == 3
P0 = [2, 0.5, 1]


def decay(x, size, rate, floor):
    return size * np.exp(-rate * x) + floor


def slopes(x, size, rate, floor):
    return np.column_stack([np.exp(-rate * x), -size * x * np.exp(-rate * x), x**0])


def residuals(p, y=Y):
    return decay(X, *p) - y


@pytest.mark.parametrize("ours", [curve_fit, least_squares])
def test_the_arguments_are_scipys_in_order(ours):
    theirs = inspect.signature(getattr(scipy.optimize, ours.__name__)).parameters
    assert [name for name in inspect.signature(ours).parameters if name in theirs] == list(theirs)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.03 + X / 100, "absolute_sigma": True, "jac": slopes},
        {"sigma": 0.5 ** np.abs(np.subtract.outer(X, X))},
        {"bounds": (0, [2.9, 9, 9])},
        {"ydata": np.where(GAPS, np.nan, Y), "nan_policy": "omit", "sigma": 1 + X},
        {"f": lambda x, *p: decay(x[0] + x[1], *p), "xdata": [X - 1, X**0]},
        {"maxfev": 150},
    ],
)
def test_curve_fit_agrees_with_scipy_where_that_succeeds(keywords):
    keywords = {"f": decay, "xdata": X, "ydata": Y, "p0": P0} | keywords
    ours, theirs = curve_fit(**keywords, rng=SEED), scipy.optimize.curve_fit(**keywords)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-5)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3)


def test_masked_points_are_left_out():
    masked = np.ma.masked_array(np.where(GAPS, np.nan, Y), GAPS)
    kept = curve_fit(decay, X[~GAPS], Y[~GAPS], rng=SEED)
    np.testing.assert_array_equal(curve_fit(decay, X, masked, rng=SEED)[1], kept[1])


@pytest.mark.parametrize(("origin", "unit"), [(400, 30), (0, 1e-6)])
def test_curve_fit_finds_a_peak_with_no_guess(origin, unit):
    def peak(x, height, centre, width):
        return height * np.exp(-(((x - centre) / width) ** 2))

    x, truth = origin + unit * X, [2, origin + 6.5 * unit, unit]
    found = [curve_fit(peak, x, peak(x, *truth) + NOISE, rng=seed)[0] for seed in seeds(5)]
    assert sum(np.allclose(each, truth, rtol=0.05, atol=0) for each in found) >= 4


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"ydata": np.where(GAPS, np.nan, Y)}, ValueError),
        ({"xdata": [], "ydata": []}, ValueError),
        ({"xdata": X[:2], "ydata": Y[:2]}, TypeError),
        ({"sigma": np.ones(3)}, ValueError),
        ({"sigma": 1.0 * GAPS, "bounds": (0, 9)}, ValueError),
        ({"bounds": (5, 9)}, ValueError),
        ({"maxfev": 3}, RuntimeError),
        ({"no_such_option": 1}, TypeError),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_curve_fit_refuses_what_scipy_does(keywords, error):
    for function in (scipy.optimize.curve_fit, curve_fit):
        with pytest.raises(error):
            function(**{"f": decay, "xdata": X, "ydata": Y, "p0": P0} | keywords)


@pytest.mark.parametrize(
    "keywords", [{"sigma": 1.0 * GAPS}, {"f": lambda x, a, b, c: decay(x, a, b, 1)}]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_curve_fit_warns_where_scipy_does(keywords):
    for function in (scipy.optimize.curve_fit, curve_fit):
        with pytest.warns(scipy.optimize.OptimizeWarning):
            cov = function(**{"f": decay, "xdata": X, "ydata": Y, "p0": P0} | keywords)[1]
        assert np.isinf(cov).all()


def cube_root_loss(z):
    return np.array(
        [3 * ((1 + z) ** (1 / 3) - 1), (1 + z) ** (-2 / 3), -2 / 3 * (1 + z) ** (-5 / 3)]
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {"kwargs": {"y": 2 * Y}},
        {"jac": lambda p: slopes(X, *p), "method": "lm"},
        {"bounds": ([0, 0.45, 0], 9)},
        {"loss": "soft_l1", "f_scale": 0.03},
        {"loss": cube_root_loss, "f_scale": 0.1},
        {"max_nfev": 30},
    ],
)
def test_least_squares_agrees_with_scipy_where_that_succeeds(keywords):
    ours = least_squares(residuals, P0, **keywords, rng=SEED)
    theirs = scipy.optimize.least_squares(residuals, P0, **keywords, ftol=1e-14)
    assert ours.keys() == theirs.keys() and ours.success
    for name in ("x", "cost", "fun", "jac", "grad", "active_mask"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-3, atol=1e-4)


def test_an_error_far_from_the_guess_is_a_bad_point():
    def fragile(p):
        return [p[0] * math.exp(-(math.sqrt(p[1]) ** 2) * x) + p[2] for x in X] - Y

    assert least_squares(fragile, P0, rng=SEED).x == pytest.approx([3, 0.4, 1], rel=0.1)
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        least_squares(fragile, [1, -1, 1])


def test_a_callback_sees_the_progress_and_may_stop():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.cost)
        if len(seen) == 3:
            raise StopIteration

    assert least_squares(residuals, P0, callback=callback, rng=SEED).status == -2
    assert len(seen) == 3 and seen == sorted(seen, reverse=True)


def test_lmfit_runs_on_the_drop_in(monkeypatch):
    models = pytest.importorskip("lmfit.models")
    monkeypatch.setattr("lmfit.minimizer.least_squares", least_squares)
    model = models.ExponentialModel() + models.ConstantModel()
    start = model.make_params(amplitude=1, decay=1, c=0)
    result = model.fit(Y, start, x=X, method="least_squares", fit_kws={"rng": SEED})
    popt, pcov = scipy.optimize.curve_fit(decay, X, Y, P0)
    assert result.params["c"].value == pytest.approx(popt[2], rel=1e-5)
    assert result.params["c"].stderr == pytest.approx(pcov[2, 2] ** 0.5, rel=1e-4)
