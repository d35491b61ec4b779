"""The report, and the figures of a fit."""

import numpy as np
import pytest
from common import SEED

from fastglpso import fit, optimize, plot
from fastglpso._fit.report import with_error

X = np.linspace(10, 20, 30)
Y = 2 * X - 1 + np.random.default_rng(0).normal(0, 0.1, len(X))


def line(x, p):
    return p["slope"] * x + p["<level>"]


@pytest.fixture(scope="module")
def result():
    bounds = {"slope": (-9, 9), "<level>": (-9, 9)}
    return fit(lambda p: (line(X, p) - Y) / 0.1, bounds, absolute_sigma=True, seed=SEED)


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("Agg")
    module = pytest.importorskip("matplotlib.pyplot")
    yield module
    module.close("all")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.001, 2.5, "0.0 ± 2.5"),
        (3.021e-12, 1.1e-13, "(3.02 ± 0.11)e-12"),
        (51234.0, 1234.0, "(5.12 ± 0.12)e+04"),
        (1700001500.123, 0.52, "1700001500.12 ± 0.52"),
        (2.0, 3e-17, "2 ± 3.0e-17"),
        (2.0, np.inf, "2 ± inf"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert with_error(value, error) == text


def test_the_report_has_what_a_paper_needs(result):
    report = result.report()
    assert f"slope   = {with_error(result.x[0], result.stderr[0])}" in report
    assert f"28 degrees of freedom; reduced chi-square {result.fun / 28:.3g}" in report
    assert "Strong correlation: slope and <level>, -0.98" in report
    assert "<td>&lt;level&gt;</td>" in report._repr_html_() and repr(report) == report


def test_the_report_names_bounds_idle_variables_and_rivals():
    def residuals(p):
        return [p[0] ** 2 - 4, 0.3 * (p[0] - 2), p[1] + 1, 0]

    report = fit(residuals, [(-3, 3), (0, 1), (0, 1)], absolute_sigma=True, seed=SEED).report()
    rows = report.splitlines()
    assert "held back by its bound" in rows[1] and "not determined" in rows[2]
    assert "x[0] = -1.977, is worse by 1.43 in chi-square, so the data do not rule it out" in report


def test_the_band_is_the_standard_error_of_the_curve(result, pyplot):
    top, bottom = plot.fit(result, line, X, Y, 0.1)
    x, edge = top.collections[-1].get_paths()[0].vertices.T
    rows = np.column_stack([x, np.ones_like(x)])
    expected = np.sqrt(np.sum(rows @ result.cov * rows, axis=1))
    np.testing.assert_allclose(np.abs(edge - line(x, result.params)), expected, rtol=1e-6)
    np.testing.assert_allclose(np.float64(bottom.lines[1].get_ydata()), -result.residuals)


def test_the_profile_of_a_line_is_the_parabola(result, pyplot):
    (ax,) = plot.profiles(result, ["slope"])
    profile, parabola = (each.get_ydata() for each in ax.lines[:2])
    np.testing.assert_allclose(profile, parabola, atol=1e-3)
    assert ax.get_xlabel() == "slope" and profile.max() > 4


def test_figures_need_error_bars(pyplot):
    with pytest.raises(TypeError, match="errordef"):
        plot.profiles(optimize(lambda x: x @ x, [(0, 1)], maxfev=9))
