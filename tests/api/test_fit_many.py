"""fit_many."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastglpso import Native, fit, fit_many
from fastglpso._api.stack import Stack
from fastglpso._callables.signatures import RESIDUALS

T = np.linspace(-5, 5, 50)
BOUNDS = [(0, 10), (-5, 5), (0.1, 3), (-2, 2)]
CHANCE = np.random.default_rng(0)
TRUTH = CHANCE.uniform([1, -3, 0.3, -1], [8, 3, 1.5, 1], (24, 4))


def peak(p, t, y):
    return p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3] - y


DATA = np.array([peak(p, T, 0) for p in TRUTH]) + CHANCE.normal(0, 0.05, (24, 50))
FIELDS = ("x", "stderr", "fun", "success", "status", "nfev")


@pytest.fixture(scope="module")
def jitted():
    return pytest.importorskip("numba").njit(peak)


@pytest.fixture(params=["python", "numba"])
def model(request):
    return peak if request.param == "python" else request.getfixturevalue("jitted")


def assert_same_maps(first, second, rows=slice(None)):
    for name in FIELDS:
        assert_array_equal(getattr(first, name), getattr(second, name)[rows])


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_each_row_is_the_single_fit(model, absolute_sigma):
    settings = {"seed": 1, "absolute_sigma": absolute_sigma}
    maps = fit_many(model, BOUNDS, (T,), data=DATA[:6], **settings)
    assert len(maps) == 6 and maps.success.all() and "6 successful" in repr(maps)
    for i, one in enumerate(maps):
        single = fit(model, BOUNDS, (T, DATA[i]), **settings)
        assert_array_equal(one.x, maps.x[i])
        assert_array_equal(one.stderr, maps.stderr[i])
        assert one.fun == maps.fun[i] == pytest.approx(single.fun, rel=1e-9)
        assert_allclose(one.stderr, single.stderr, rtol=2e-3)
        assert_allclose(one.cov, single.cov, rtol=1e-3, atol=1e-4 * single.cov.max())
        assert_allclose(one.residuals, single.residuals, atol=1e-5)
    assert "±" in str(maps[-1].report())
    low, high = maps[2].profile(1)
    assert (high - low) / 2 == pytest.approx(maps.stderr[2, 1], rel=0.1)


@pytest.mark.parametrize("keywords", [{}, {"x0": TRUTH}, {"x0": TRUTH, "options": {"starts": 1}}])
def test_compiled_fits_need_no_python_and_forget_the_fit_before(jitted, keywords, monkeypatch):
    monkeypatch.delattr(Stack, "fit_each")
    maps = fit_many(jitted, BOUNDS, (T,), data=DATA, seed=0, **keywords)
    assert np.all(np.abs(maps.x - TRUTH) < 5 * maps.stderr)
    assert_same_maps(fit_many(jitted, BOUNDS, (T,), data=DATA, seed=0, workers=2, **keywords), maps)
    backwards = keywords | ({"x0": TRUTH[::-1]} if keywords else {})
    other = fit_many(jitted, BOUNDS, (T,), data=DATA[::-1], seed=0, **backwards)
    assert_same_maps(other, maps, slice(None, None, -1))


def test_a_width_keeps_the_sign_of_the_guess(jitted):
    box = [*BOUNDS[:2], (-3, 3), BOUNDS[3]]
    maps = fit_many(jitted, box, (T,), data=DATA, x0=TRUTH, seed=0)
    assert np.all(np.abs(maps.x - TRUTH) < 5 * maps.stderr)


def test_a_pool_gives_the_same_bits(executor):
    def line(p, y):
        return p[0] * np.arange(50) + p[1] - y

    settings = {"bounds": {"slope": (-9, 9), "level": (-9, 9)}, "data": DATA[:4], "seed": 0}
    settings["x0"] = {"slope": 0, "level": np.arange(4.0)}
    maps = fit_many(lambda p, y: line(list(p.values()), y), workers=executor, **settings)
    assert_same_maps(fit_many(lambda p, y: line(list(p.values()), y), **settings), maps)
    assert_allclose(maps.params["slope"], np.polyfit(np.arange(50), DATA[:4].T, 1)[0], rtol=1e-6)
    assert maps[1].profile("slope")[0] < maps[1].params["slope"]


def test_c_rows_a_fixed_variable_and_a_list_of_functions(library, cython_module):
    centres, box = TRUTH[:5, 1:].copy(), [(-5, 5), (1, 1), (-5, 5)]
    function = Native(library.gaps, signature=RESIDUALS, residuals=4)
    several = [cython_module.Gaps(centre) for centre in centres]
    settings = {"absolute_sigma": True, "seed": 0, "workers": 2}
    for maps in (
        fit_many(function, box, data=centres, **settings),
        fit_many(several, box, **settings),
    ):
        assert_allclose(maps.x[:, [0, 2]], centres[:, [0, 2]], atol=1e-6)
        assert_allclose(maps.stderr, [[1, 0, 1]] * 5, rtol=1e-4)


def test_a_row_of_nan_fails_at_once_and_alone(model):
    data, x0 = DATA[:5].copy(), TRUTH[:5].copy()
    data[0], data[2, 7], x0[[0, 3]] = np.nan, np.nan, np.nan
    maps = fit_many(model, BOUNDS, (T,), data=data, x0=x0, seed=0)
    assert maps.success.tolist() == [False, True, False, False, True]
    assert maps.nfev[[0, 2, 3]].tolist() == [0, 16, 0]
    assert np.isnan([maps.x[[0, 2, 3]], maps.stderr[[0, 2, 3]]]).all()
    assert "NaN" in maps[2].message
    clean = fit_many(model, BOUNDS, (T,), data=data[[1, 4]], x0=x0[[1, 4]], seed=0)
    assert_same_maps(clean, maps, [1, 4])


def test_a_function_may_leave_out_nan():
    data = DATA[:2].copy()
    data[1, 7] = np.nan
    maps = fit_many(lambda p, y: peak(p, T, y)[np.isfinite(y)], BOUNDS, data=data, seed=0)
    assert maps.success.all() and len(maps[1].residuals) == 49


def test_an_error_keeps_the_finished_fits():
    @pytest.importorskip("numba").njit
    def level(p, y):
        if y[0] == 3:
            raise KeyError("bad row")
        return p[0] - y

    with pytest.raises(KeyError, match="bad row") as caught:
        fit_many(level, [(0, 9)], data=np.arange(6.0)[:, None] + [0, 1], seed=0)
    maps = caught.value.results
    assert maps.success.tolist() == [True] * 3 + [False] * 3
    assert_allclose(maps.x[:3, 0], [0.5, 1.5, 2.5], rtol=1e-6)
    assert_allclose(maps.stderr[:3], 0.5, rtol=1e-4)


def test_maps_pickle_without_the_function(model):
    maps = fit_many(model, BOUNDS, (T,), data=DATA[:2], seed=0)
    copy = pickle.loads(pickle.dumps(maps))
    assert_same_maps(copy, maps)
    assert_array_equal(copy[1].stderr, maps.stderr[1])


def test_nothing_to_fit():
    assert fit_many(peak, BOUNDS, (T,), data=DATA[:0]).x.shape == (0, 4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"data": None}, "needs data"),
        ({"x0": TRUTH[:3]}, "a row for each of the 24 fits; got 3"),
        ({"checkpoint": "run.npz"}, "holds one run"),
        ({"record": "run.csv"}, "holds one problem"),
        ({"errordef": 1}, "unexpected keyword argument 'errordef'"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_many(peak, BOUNDS, (T,), **{"data": DATA} | keywords)
