"""The measure in bench/quality must count fairly."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BOX = np.tile([-1.0, 2.0], (3, 1))
BUDGETED_PEERS = [
    *("SciPy-DE", "dual_annealing", "SLSQP", "L-BFGS-B", "BOBYQA", "COBYQA", "pycma"),
    *("lq-CMA-ES", "LSRTDE", "LSHADE", "jSO", "BIPOP", "BiteOpt"),
]


@pytest.fixture
def bench(monkeypatch):
    pytest.importorskip("scipy")
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])
    return lambda name: import_module(f"bench.quality.{name}")


@pytest.fixture
def meter_of(bench):
    def make(fun, budget, bounds=BOX, **more):
        problem = bench("problems.base").Problem(fun, bounds, tolerance=-np.inf, **more)
        return bench("meter").meter_for(problem, budget, np.random.default_rng(0))

    return make


def run_peer(bench, peer, meter):
    peers = bench("peers")
    pytest.importorskip(peers.PEERS[peer][0])
    return peers.run_peer(peer, meter, np.random.default_rng(1))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", BUDGETED_PEERS)
def test_a_peer_gets_exactly_its_budget_and_stays_in_the_box(bench, meter_of, peer):
    seen, budget = [], 103 if peer in ("lq-CMA-ES", "COBYQA") else 1003

    def least_outside(x):
        return np.sum((x - [3, -2, 0.7]) ** 2, axis=-1)

    def fun(x):
        seen.append(x.copy())
        return least_outside(x)

    assert run_peer(bench, peer, meter_of(fun, budget)) == least_outside(np.array(seen)).min()
    assert len(seen) == budget
    assert np.array_equal(seen, np.clip(seen, *BOX.T))


def test_a_point_outside_the_box_earns_nothing(meter_of):
    meter = meter_of(lambda x: x.sum(axis=-1), 10, takes_rows=True)
    for score, points in (meter.point, [0, 0, -1.5]), (meter.rows, [[0, 0, 0], [0, 0, 2.5]]):
        with pytest.raises(ValueError, match="left the box"):
            score(np.array(points))
    assert meter.best == np.inf


def test_a_point_counts_once_and_only_a_feasible_one_is_kept(meter_of):
    from scipy.optimize import NonlinearConstraint

    meter = meter_of(np.sum, 10, constraint=NonlinearConstraint(np.min, 0, np.inf))
    constraint = meter.counted_constraint().fun
    for x in np.ones(3), -np.ones(3):
        constraint(x)
        meter.point(x)
    constraint(np.full(3, 2.0))
    assert (meter.nfev, meter.best) == (3, 3.0)
    assert meter.value_at(-np.ones(3)) == np.inf


def test_a_noisy_answer_is_judged_by_its_true_value(meter_of):
    meter = meter_of(np.sum, 500, noise=lambda error: error / 2)
    assert np.std([meter.point(np.ones(3)) for _ in range(500)]) == pytest.approx(1.5, rel=0.1)
    assert meter.value_at(np.ones(3)) == 3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", ["TPE", "CmaEsSampler", "CatCMAwM"])
def test_a_tuner_gets_the_variables_as_they_are_defined(bench, meter_of, peer):
    pytest.importorskip("cmaes")
    from fastglpso import Choice, Integer, Real

    seen = []
    space = {"x": Real(1e-6, 1, log=True), "k": Integer(1, 3, log=True), "c": Choice(["a", "b"])}
    run_peer(bench, peer, meter_of(lambda p: seen.append(p) or float(len(seen)), 40, space))
    assert len(seen) == 40
    assert ({p["k"] for p in seen}, {p["c"] for p in seen}) == ({1, 2, 3}, {"a", "b"})
    assert 1e-6 <= min(p["x"] for p in seen) < 1e-3


def test_peers_run_once_even_after_a_torn_line_and_ours_every_time(bench, tmp_path, capsys):
    command = "fits --functions weibull_lifetimes --outputs exact --method auto --records"

    def measure(*more):
        bench("__main__").main([*command.split(), str(tmp_path), *more])
        return capsys.readouterr()

    assert "3 new runs" in measure("--record", "--runs", "3").err
    (path,) = tmp_path.rglob("*.csv")
    path.write_text(path.read_text()[:-9])
    assert "2 new runs" in measure("--record", "--runs", "4").err
    for _ in range(2):
        output = measure("--runs", "1")
        assert "1 new runs" in output.err
        assert "/4 in " in output.out


def test_verdicts(bench):
    tables = bench("tables")
    low, high = np.arange(10.0), np.arange(10.0) + 20
    assert tables.verdict(low, high) == "+"
    assert tables.verdict(high, low) == "-"
    assert tables.verdict(low, low + 0.5) == "="
    assert tables.share_of_pairs([1, 2], [2, 3]) == 3.5 / 4


def test_the_share_of_bbob_targets(bench):
    def share(*errors):
        outcomes = [bench("runs").Outcome(error, 1, 1.0) for error in errors]
        return bench("tables").share_of_targets("a", {"a": outcomes})

    assert share(0.0, 101.0) == 0.5
    assert share(0.9) == 11 / 51


def test_the_nist_models_give_their_certified_sums(bench):
    nist = bench("nist")
    if not nist.FOLDER.is_dir():
        pytest.skip("NIST's data files are not here")
    for problem in map(nist.load, nist.NAMES):
        best = problem.certified_parameters
        assert problem(best) == pytest.approx(problem.certified_sum, rel=1e-9)
        assert [problem.solved(value) for value in problem([best, best * 1.01])] == [True, False]
        assert ((problem.bounds[:, 0] < best) & (best < problem.bounds[:, 1])).all()


@pytest.mark.parametrize("outputs", ["six-figures", "rough"])
def test_inexact_outputs_repeat_and_the_exact_value_is_credited(bench, outputs):
    exact = bench("problems.tiny").tiny("branin", 1, 0)
    problem = bench("problems.inexact").OUTPUTS[outputs](exact)
    meter, x = bench("meter").meter_for(problem, 5, None), exact.bounds.mean(axis=1)
    seen = meter.point(x)
    assert seen == meter.point(x) != exact.fun(x)
    assert seen == pytest.approx(exact.fun(x), rel=1e-2 if outputs == "rough" else 5e-6)
    assert meter.credit == meter.value_at(x) == exact.fun(x)


def test_no_run_starts_next_to_the_optimum_of_a_shifted_box(bench, monkeypatch):
    """The box and the run draw from streams that must differ."""
    errors, peers = [], bench("peers").PEERS
    monkeypatch.setitem(peers, "guess", ("", lambda meter, rng: meter.problem.bounds @ [1, 0] + (
        rng.uniform(0.1, 0.9, 4) * 10
    )))  # fmt: skip
    for instance in range(1, 6):
        case = bench("suites").Case("tiny", "shekel5", instance, 0, 1)
        errors.append(bench("runs").perform(bench("runs").Run("guess", case, 0)).error)
    assert min(errors) > 1


def test_a_suite_replaces_only_its_own_rows_on_the_page(bench, tmp_path):
    page, path = bench("page"), tmp_path / "page.md"
    path.write_text("Before\n<!-- default-calls -->\n<!-- end -->\nAfter\n")
    for name, cells in (
        ("nist", {"auto": "1"}),
        ("fits.six-figures", {"auto": "2", "SciPy": "3"}),
        ("nist", {"auto": "4"}),
    ):
        page.update(name, [{"Suite": page.label(name)} | cells], path)
    assert page.rows_at("default-calls", path) == [
        {"Suite": "`fits`, six figures", "auto": "2", "SciPy": "3"},
        {"Suite": "`nist`", "auto": "4", "SciPy": ""},
    ]
    assert path.read_text().endswith("<!-- end -->\nAfter\n")
