"""`fit`: what it reads, what it refuses, and what it shares with `optimize`."""

import copy
import pickle

import numpy as np
import pytest
from common import SEED

from fastglpso import Choice, FitResult, Integer, Real, fit

T = np.linspace(0, 10, 40)
Y = 3 * np.exp(-0.4 * T) + 1 + np.random.default_rng(0).normal(0, 0.03, len(T))
BOUNDS = [(0, 10), (0, 5), (-5, 5)]


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - Y


def slopes(p):
    fall = np.exp(-p[1] * T)
    return np.column_stack([fall, -p[0] * T * fall, np.ones_like(T)])


def by_name(p):
    return decay([p["size"], p["rate"], p["floor"]])


@pytest.fixture(scope="module")
def plain():
    return fit(decay, BOUNDS, seed=SEED)


def assert_same_fit(result, expected):
    assert result.success
    assert np.all(np.abs(result.x - expected.x) < 0.02 * expected.stderr)
    np.testing.assert_allclose(result.stderr, expected.stderr, rtol=2e-3)


def test_the_result_is_the_least_squares_with_the_textbook_covariance(plain):
    jacobian = slopes(plain.x)
    assert np.abs(jacobian.T @ plain.residuals).max() < 1e-5
    np.testing.assert_array_equal(plain.residuals, decay(plain.x))
    assert plain.fun == pytest.approx(plain.residuals @ plain.residuals)
    expected = np.linalg.inv(jacobian.T @ jacobian) * plain.fun / 37
    np.testing.assert_allclose(plain.cov, expected, rtol=1e-6)
    assert plain.dof == 37 and not plain.unidentified.any()


def as_frame(r):
    return pytest.importorskip("pandas").DataFrame(r.reshape(-1, 2))


@pytest.mark.parametrize(
    "dress",
    [
        lambda r: r.reshape(2, 4, 5).T,
        lambda r: r[:20] + 1j * r[20:],
        lambda r: r.astype(np.float32),
        lambda r: r.tolist(),
        lambda r: [r[:7], r[7:].reshape(3, 11)],
        lambda r: {"early": r[:7], "late": r[7:]},
        lambda r: np.ma.masked_invalid(np.insert(r, 5, np.nan)),
        as_frame,
    ],
)
def test_residuals_of_any_kind(dress, plain):
    assert_same_fit(fit(lambda p: dress(decay(p)), BOUNDS, seed=SEED), plain)


@pytest.mark.parametrize(
    ("residuals", "keywords"),
    [
        (decay, {"jac": slopes}),
        (lambda p: (decay(p), slopes(p)), {"jac": True}),
        (
            lambda p: decay(p)[:20] + 1j * decay(p)[20:],
            {"jac": lambda p: slopes(p)[:20] + 1j * slopes(p)[20:]},
        ),
        (lambda p: np.array([decay(each) for each in p.T]).T, {"vectorized": True}),
        (lambda p: np.array([decay(each) for each in p]), {"vectorized": "rows"}),
        (decay, {"method": "glpsoif", "polish": True, "maxfev": 3000}),
    ],
)
def test_other_ways_to_the_same_fit(residuals, keywords, plain):
    assert_same_fit(fit(residuals, BOUNDS, seed=SEED, **keywords), plain)


def test_workers_and_a_checkpoint_give_the_same_bits(plain, tmp_path):
    for keywords in ({"workers": 2}, *[{"checkpoint": tmp_path / "fit.ckpt"}] * 2):
        result = fit(decay, BOUNDS, seed=SEED, **keywords)
        np.testing.assert_array_equal(result.cov, plain.cov)
        assert result.nfev == plain.nfev


def test_fixed_and_whole_variables_are_held():
    bounds = {"size": Integer(1, 9), "rate": Real(1e-3, 10, log=True), "floor": (1, 1)}
    result = fit(by_name, bounds | {"law": Choice(["a", "b"])}, seed=SEED)
    assert result.params["size"] == 3 and result.dof == 39
    expected = np.sqrt(result.fun / 39) / np.linalg.norm(slopes(result.x)[:, 1])
    np.testing.assert_allclose(result.stderr, [np.nan, expected, 0, np.nan], rtol=1e-6)
    assert result.profile("floor") == (1, 1)
    with pytest.raises(ValueError, match="needs a real variable"):
        result.profile("size")


@pytest.mark.parametrize("maxfev", [1, 2, 10, 26, 40, 100, 1000])
@pytest.mark.parametrize("jac", [None, slopes])
def test_every_call_is_counted_and_within_maxfev(maxfev, jac):
    calls = []
    result = fit(
        lambda p: calls.append(p) or decay(p), BOUNDS, x0=[2, 1, 0], jac=jac, maxfev=maxfev
    )
    assert len(calls) == result.nfev <= maxfev
    assert np.all((np.transpose(BOUNDS)[0] <= calls) & (calls <= np.transpose(BOUNDS)[1]))
    assert np.isnan(result.stderr).all() == ("too few evaluations" in result.message)
    assert maxfev < 26 or not np.isnan(result.stderr).any()


def test_a_better_point_among_the_differences_is_kept():
    sums = []
    far = {"x0": [9, 0.01, 4], "absolute_sigma": True, "maxfev": 24, "seed": SEED}
    result = fit(lambda p: sums.append(decay(p) @ decay(p)) or decay(p), BOUNDS, **far)
    assert result.fun == pytest.approx(min(sums)) and "not yet at a minimum" in result.message
    np.testing.assert_array_equal(result.residuals, decay(result.x))


def test_a_pickle_keeps_all_but_the_function():
    result = fit(lambda p: decay(p), BOUNDS, seed=SEED)
    loaded = pickle.loads(pickle.dumps(result))
    assert type(loaded) is FitResult and loaded.report() == result.report()
    assert pickle.loads(pickle.dumps(result.report()))._repr_html_().startswith("<table>")
    np.testing.assert_array_equal(copy.deepcopy(result).cov, result.cov)
    with pytest.raises(ValueError, match="Fit again"):
        loaded.profile(0)


def test_an_error_after_the_search_carries_the_result(plain):
    calls = []

    def failing(p):
        calls.append(p)
        if len(calls) == plain.nfev:
            raise KeyboardInterrupt
        return decay(p)

    with pytest.raises(KeyboardInterrupt) as caught:
        fit(failing, BOUNDS, seed=SEED)
    np.testing.assert_array_equal(caught.value.result.x, plain.x)
    assert caught.value.result.nfev == plain.nfev - 1


@pytest.mark.parametrize(
    ("residuals", "keywords", "error", "words"),
    [
        (lambda p: [], {}, ValueError, "one for each data point"),
        (lambda p: None, {}, TypeError, "one for each data point"),
        (lambda p: np.ma.masked_all(5), {}, ValueError, "all of it masked"),
        (lambda p: decay(p)[: 30 + (p[0] > 5)], {}, ValueError, "as many residuals"),
        (decay, {"jac": lambda p: slopes(p).T}, ValueError, r"shape \(40, 3\)"),
        (decay, {"loss": "hinge"}, ValueError, "loss must be one of"),
        (decay, {"f_scale": 0}, ValueError, "f_scale"),
        (decay, {"sigma": 1}, TypeError, "divide the residuals"),
        (decay, {"maximize": True}, TypeError, "unexpected keyword"),
    ],
)
def test_bad_input_is_named(residuals, keywords, error, words):
    with pytest.raises(error, match=words):
        fit(residuals, BOUNDS, seed=SEED, **keywords)


@pytest.mark.parametrize("sigma", [0, np.nan])
def test_a_bad_data_point_is_named(sigma):
    sigmas = np.where(np.arange(40) == 7, sigma, 1)
    with pytest.warns(UserWarning, match=r"NaN or inf at every point.*\[7\]"):
        result = fit(lambda p: decay(p) / sigmas, BOUNDS, seed=SEED, maxfev=200)
    assert not result.success and np.isnan(result.stderr).all()


def test_as_many_residuals_as_variables_need_a_known_sigma():
    result = fit(lambda p: p - [1, 2, 3], BOUNDS, seed=SEED)
    assert np.isinf(result.stderr).all() and not result.unidentified.any()
    assert "absolute_sigma=True" in result.message
    known = fit(lambda p: p - [1, 2, 3], BOUNDS, seed=SEED, absolute_sigma=True)
    np.testing.assert_allclose(known.stderr, 1)


def test_too_few_residuals_warn():
    with pytest.warns(UserWarning, match="not their sum"):
        result = fit(lambda p: decay(p) @ decay(p), BOUNDS, seed=SEED, maxfev=200)
    assert result.unidentified.all()
