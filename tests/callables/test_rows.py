"""Compiled residuals and gradients give the bits of Python functions that return the same."""

import ctypes
import pickle
import tracemalloc

import numpy as np
import pytest
from common import assert_same

import fastglpso
from fastglpso import Native, optimize
from fastglpso._callables.rows import compile_rows
from fastglpso._callables.signatures import JACOBIAN, NLOPT, RESIDUALS

numba = pytest.importorskip("numba")

CENTRE = np.array([0.3, -1.2, 2.1])
BOX = [(-5, 5)] * 3
WIDE = "int64_t (size_t, size_t, double *, double *, double *, void *)"


def distance(x, centre):
    total = 0.0
    for i in range(len(x)):
        total += (x[i] - centre[i]) * (x[i] - centre[i])
    return total


def gradient(x, centre):
    return 2 * (x - centre)


def gaps(x, centre):
    out = np.zeros((2, 2))
    for i in range(3):
        out[i % 2, i // 2] = x[i] - centre[i]
    x[0] = 1e300
    return out.T  # not in C order


def gaps_jacobian(x, centre):
    return np.eye(4, 3)


JIT = {f: numba.njit(f) for f in (distance, gradient, gaps, gaps_jacobian)}


def paired(first, second):
    first, second = JIT[first], JIT[second]
    return numba.njit(lambda x, centre: (first(x.copy(), centre), second(x, centre)))


@pytest.fixture(scope="module")
def kinds(library_path, cython_module):
    """By name: the function, its args and its jac."""
    library, args = ctypes.CDLL(library_path), (CENTRE,)
    return {
        "njit, jac": (JIT[distance], args, JIT[gradient]),
        "njit pair": (paired(distance, gradient), args, True),
        "NLopt": (Native(library.with_gradient, CENTRE, NLOPT), (), True),
        "Differentiable": (cython_module.Slope(CENTRE), (), True),
        "njit residuals": (JIT[gaps], args, None),
        "njit residuals, jac": (JIT[gaps], args, JIT[gaps_jacobian]),
        "njit residuals pair": (paired(gaps, gaps_jacobian), args, True),
        "C": (Native(library.gaps, CENTRE, RESIDUALS, residuals=4), (), None),
        "C, jac": (Native(library.gaps_wide, CENTRE, WIDE, residuals=4), (), True),
        "Residuals": (cython_module.Gaps(CENTRE), (), None),
        "Residuals, jac": (cython_module.Gaps(CENTRE), (), True),
    }


GRADIENTS = ["njit, jac", "njit pair", "NLopt", "Differentiable"]
FITS = ["njit residuals", "njit residuals, jac", "njit residuals pair", "C", "C, jac"]
FITS += ["Residuals", "Residuals, jac"]


@pytest.mark.parametrize("keywords", [{}, {"workers": 2}, {"maximize": True}], ids=str)
@pytest.mark.parametrize("kind", GRADIENTS)
def test_gradients(kinds, kind, keywords):
    fun, args, jac = kinds[kind]
    assert compile_rows(fun, args, False, jac, False, 1.0) is not None
    settings = {"seed": 0, "maxfev": 200}
    expected = optimize(
        distance, BOX, (CENTRE,), jac=gradient, **settings, **keywords | {"workers": 1}
    )
    result = optimize(fun, BOX, args, jac=jac, **settings, **keywords)
    result.message = result.message.partition(" Most of the 2 workers were idle")[0]
    assert_same(expected, result)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("kind", FITS)
def test_residuals(kinds, kind, workers):
    fun, args, jac = kinds[kind]
    assert compile_rows(fun, args, False, jac, True, 1.0) is not None
    settings = {"seed": 0, "maxfev": 200, "absolute_sigma": True}
    expected = fastglpso.fit(gaps, BOX, (CENTRE,), jac=jac and gaps_jacobian, **settings)
    result = fastglpso.fit(fun, BOX, args, jac=jac, workers=workers, **settings)
    assert_same(expected, result)
    np.testing.assert_allclose(result.x, CENTRE)
    np.testing.assert_allclose(result.stderr, 1)


@pytest.mark.parametrize("kind", ["njit residuals, jac", "C, jac"])
def test_rows_can_go_to_another_process(kinds, kind):
    fun, args, jac = kinds[kind]
    rows = pickle.loads(pickle.dumps(compile_rows(fun, args, False, jac, True, 1.0)))
    for _ in range(2):  # the first call of a Numba function is from Python
        values, derivatives = rows(np.zeros(3))
        assert values.ravel().tolist() == [*-CENTRE, 0]
        assert np.array_equal(derivatives.reshape(4, 3), np.eye(4, 3))


@pytest.mark.parametrize("kind", ["C", "Residuals"])
def test_residuals_can_be_checked_from_python_but_not_minimized(kinds, kind):
    assert kinds[kind][0]([0, 0, 0]).tolist() == [*-CENTRE, 0]
    with pytest.raises((TypeError, ValueError), match=r"fastglpso\.fit|one real number"):
        optimize(kinds[kind][0], BOX)


def test_numbas_arrays_are_freed(kinds):
    fun, args, jac = kinds["njit pair"]
    rows, x = compile_rows(fun, args, False, jac, False, 1.0), np.zeros(3)
    tracemalloc.start()
    for _ in range(5000):
        rows(x)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 50_000


def test_wrong_sizes_and_exceptions_from_numba():
    @numba.njit
    def changing(x):
        if x[0] < -9:
            raise KeyError("from Numba")
        return np.ones(4 if x[0] > 0 else 5), np.ones((4, 3) if x[1] > 0 else (3, 4))

    rows = compile_rows(changing, (), False, True, True, 1.0)
    rows(np.ones(3))
    with pytest.raises(ValueError, match="as many residuals at every point, 4; got 5"):
        rows(np.array([-1.0, 1, 1]))
    with pytest.raises(ValueError, match=r"12 derivatives, .* and 4 along that axis"):
        rows(np.array([1.0, -1, 1]))
    with pytest.raises(KeyError, match="from Numba"):
        rows(np.full(3, -10.0))


def test_complex_residuals_from_numba_go_through_python():
    result = fastglpso.fit(numba.njit(lambda x: x - np.full(3, 1 + 1j)), BOX, seed=0)
    np.testing.assert_allclose(result.x, 1, rtol=1e-6)


def test_mistakes_say_what_to_do(library, cython_module):
    with pytest.raises(TypeError, match=r"Native\(function, data, residuals=m\)"):
        fastglpso.fit(Native(library.gaps, CENTRE, RESIDUALS), BOX)
    with pytest.raises(TypeError, match="residuals=None"):
        Native(library.gaps_wide, CENTRE, JACOBIAN)
    with pytest.raises(TypeError, match="residuals=4 and double"):
        Native(library.with_gradient, CENTRE, NLOPT, residuals=4)
    with pytest.raises(TypeError, match=r"double \*jac"):
        fastglpso.fit(Native(library.gaps, CENTRE, RESIDUALS, residuals=4), BOX, jac=True)
    with pytest.raises(TypeError, match="must subclass Differentiable"):
        optimize(cython_module.Distance(CENTRE), BOX, jac=True)
    with pytest.raises(ValueError, match=r"Gaps must set self\.size"):
        fastglpso.fit(cython_module.Gaps(CENTRE, 0), BOX)
    with pytest.raises(RuntimeError, match="returned 7, not 0"):
        fastglpso.fit(Native(library.gaps, CENTRE, RESIDUALS, residuals=5), BOX)
