"""The figures for a design review."""

import numpy as np
import pytest

from fastglpso import Choice, optimize, plot

plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error")
GOAL = {"maximize": "score", "specs": {"size": (2, 4)}}


def design(p):
    if p["a"] == 6:
        raise ValueError("no mesh")
    return {"score": 10 * p["a"], "size": p["a"], "note": "text"}


@pytest.fixture(params=["result", "path", "columns"])
def source(request, tmp_path):
    """What to draw, and the keywords that it needs."""
    starts = [{"a": a, "kind": "$b" if a % 2 else "c"} for a in (1, 3, 6, 2, 4, 5)]
    space, path = {"a": (0, 9), "kind": Choice(["$b", "c"])}, tmp_path / "record.csv"
    keywords = {"maxfev": 6, "on_error": "skip", "workers": map, "record": path}
    result = optimize(design, space, x0=starts, **keywords, **GOAL)
    sources = {"result": result, "path": path, "columns": dict(result.evaluations)}
    plt.switch_backend("agg")
    yield sources[request.param], {} if request.param == "result" else GOAL
    plt.close("all")


def drawn(ax):
    return {line.get_label(): line.get_xydata().T.tolist() for line in ax.lines}


def test_progress_tells_feasible_infeasible_and_failed_points(source):
    lines = drawn(plot.progress(source[0], **source[1]))
    assert lines["feasible"] == [[2, 4, 5], [30, 20, 40]]
    assert lines["infeasible"] == [[1, 6], [10, 50]]
    assert (lines["failed"][0], lines["best"]) == ([3], [[5], [40]])
    np.testing.assert_equal(lines["best so far"][1], [np.nan, 30, 30, 30, 40, 40])


def test_outputs_have_their_limits(source):
    (ax,) = plot.outputs(source[0], **source[1]).axes
    assert [line.get_ydata()[0] for line in ax.lines if line.get_label() == "limit"] == [2, 4]
    assert drawn(ax)["feasible"] == [[2, 4, 5], [3, 2, 4]]


def test_the_objective_against_each_variable(source):
    figure = plot.variables(source[0], **source[1])
    figure.draw_without_rendering()
    assert [drawn(ax)["feasible"][0] for ax in figure.axes] == [[3, 2, 4], [0, 1, 1]]
    assert len(plot.review(source[0], **source[1]).axes) == 4


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(ValueError, match="run it with record=True"):
        plot.progress(optimize(lambda x: x[0], [(0, 1)], maxfev=1))
    (path := tmp_path / "record.csv").write_text("a,seconds,mass,failure\n1,1,2,\n")
    with pytest.raises(ValueError, match="name one of mass with minimize or maximize"):
        plot.progress(path)
    with pytest.raises(ValueError, match="no column 'mas'"):
        plot.progress(path, minimize="mas")
