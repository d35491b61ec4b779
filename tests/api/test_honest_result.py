"""What a result says of its answer: other optima, bounds that hold it, and its message."""

import logging
import math
import pickle
import re

import numpy as np
import pytest
from common import SEED, seeds
from scipy.optimize import NonlinearConstraint

from fastglpso import Choice, Integer, Optimizer, optimize

T = np.linspace(0, 5, 40)
DECAY = 6 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, 40)


def two_wells(x):
    return min((x[0] - 2) ** 2 + (x[1] - 1) ** 2, 1 + (x[0] + 2) ** 2 + 2 * (x[1] + 1) ** 2)


def ringing(p):
    t = np.linspace(0, 10, 100)
    model = p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t)
    return np.sum((model - 2 * np.exp(-0.3 * t) * np.cos(5 * t)) ** 2)


RINGING_BOX = [(0, 10), (0, 2), (0, 20)]


def test_optima_are_listed_best_first_with_their_starts():
    def lists_both(seed):
        result = optimize(
            lambda p: two_wells([*p.values()]), {"a": (-5, 5), "b": (-4, 3)}, seed=seed
        )
        best, *others = result.optima
        assert best.x.tolist() == result.x.tolist() and best.fun == result.fun
        assert best.params == result.params and best.count >= 1
        assert pickle.loads(pickle.dumps(result)).optima == result.optima
        return len(others) == 1 and others[0].x == pytest.approx([-2, -1], abs=0.05)

    assert sum(map(lists_both, seeds(10))) >= 8


def test_optima_keep_the_sign_of_a_maximum():
    result = optimize(lambda x: 5 - two_wells(x), [(-5, 5), (-4, 3)], maximize=True, seed=SEED)
    values = [each.fun for each in result.optima]
    assert values == sorted(values, reverse=True) and values[0] == pytest.approx(5)


def test_a_bound_that_holds_the_answer_back_is_named():
    def misfit(p):
        return np.sum((p["size"] * np.exp(-p["rate"] * T) - DECAY) ** 2)

    result = optimize(misfit, {"size": (0, 5), "rate": (0, 5)}, seed=SEED)
    assert result.at_bound.tolist() == [True, False]
    assert "size is at its upper bound 5" in result.message
    assert "bound" not in optimize(misfit, {"size": (0, 9), "rate": (0, 5)}, seed=SEED).message


def test_only_a_variable_that_could_go_further_is_at_a_bound():
    bounds = [(2, 2), Choice("ab".partition("b")), Integer(0, 1), Integer(1, 9), (2e9, 2e9 + 50)]
    result = optimize(lambda x: x[:4].sum() + abs(x[4] - 2e9 - 1), bounds, seed=SEED, maxfev=600)
    assert result.at_bound.tolist() == [False, False, False, True, False]


def test_the_message_says_whether_another_start_confirmed_the_answer():
    assert re.search(r"is confirmed: \d+ of \d+", optimize(ringing, RINGING_BOX, seed=SEED).message)
    short = optimize(ringing, RINGING_BOX, seed=SEED, maxfev=30).message
    assert "not confirmed" in short and "maxfev" in short


def test_a_valley_of_equal_fits_is_reported():
    def misfit(p):
        return np.sum((p[0] * p[1] * np.exp(-p[2] * T) - DECAY) ** 2)

    messages = [optimize(misfit, [(0.1, 10)] * 3, seed=seed).message for seed in seeds(5)]
    assert sum("They differ in x[0] and x[1];" in message for message in messages) >= 4


def test_a_much_better_point_that_is_nearly_feasible_is_reported():
    def message(step):
        edge = NonlinearConstraint(lambda x: x[0], -np.inf, 0.3)
        return optimize(
            lambda x: 2 - x[0] - step * (x[0] > 0.3),
            [(0, 1)],
            x0=[[0.1], [0.3 + 1e-9]],
            constraints=edge,
            seed=SEED,
        ).message

    assert "only just breaks" in message(1.0)
    assert "only just breaks" not in message(0.0)


def test_a_spec_that_is_not_met_is_named_with_its_value_and_limit():
    result = optimize(
        lambda x: {"power": x[0], "gain": 10 * x[0]},
        [(1, 5)],
        minimize="power",
        specs={"gain": (70, None), "power": (None, 9)},
        maxfev=100,
        seed=SEED,
    )
    assert not result.success and result.optima == []
    assert "Specs that are not met: gain is 50, and must be at least 70." in result.message


@pytest.mark.parametrize("value", [3.0, 3e6, math.inf, math.nan])
def test_one_value_everywhere_ends_a_run_alike_whatever_it_is(value):
    result = optimize(lambda x: value, [(0, 1)] * 2, seed=SEED)
    assert 5000 <= result.nfev < 5300
    assert ("flat" if math.isfinite(value) else "inf or NaN") in result.message


def test_a_value_that_levels_off_far_away_is_not_said_to_fall_without_limit():
    for fun in (lambda x: 1 / (1 + abs(x[0])), lambda x: 1 / (1 + abs(x[0])) - 7):
        assert "without limit" not in optimize(fun, x0=[1.0], seed=SEED).message


@pytest.mark.parametrize("budget", [None, 100_000])
def test_one_start_is_one_local_search_from_x0(budget):
    result = optimize(
        two_wells, [(-5, 5)] * 2, x0=[-3, -2], options={"starts": 1}, maxfev=budget, seed=SEED
    )
    assert result.x == pytest.approx([-2, -1], abs=1e-5) and result.nfev < 100
    assert result.status == 0 and 'options["starts"]' in result.message


@pytest.mark.parametrize("starts", [2, 3, 7])
def test_no_more_starts_are_made_than_were_allowed(starts):
    result = optimize(ringing, RINGING_BOX, options={"starts": starts}, maxfev=10**6, seed=SEED)
    assert f"of {starts} independent starts" in result.message and result.nfev < 10**5


@pytest.mark.parametrize("starts", [0, 1.5, "many", True])
def test_starts_is_a_count(starts):
    with pytest.raises((TypeError, ValueError), match=r"options\['starts'\] must be a whole"):
        optimize(two_wells, [(-5, 5)] * 2, options={"starts": starts})


def test_a_default_call_keeps_four_workers_busy():
    sizes = []
    for seed in seeds(5):
        optimizer = Optimizer(RINGING_BOX, seed=seed)
        while not optimizer.done:
            points = optimizer.ask()
            sizes.append(len(points))
            optimizer.tell([ringing(x) for x in points])
    # The last start that such a short run waits for goes alone.
    assert sum(sizes) > 2.5 * sum(math.ceil(size / 4) for size in sizes)


def test_workers_that_a_tiny_budget_leaves_idle_are_reported():
    def message(workers):
        return optimize(two_wells, [(-5, 5)] * 2, maxfev=20, seed=SEED, workers=workers).message

    assert "asynchronous=True" in message(4) and "asynchronous" not in message(1)


def test_the_log_has_a_line_for_each_turn(caplog):
    quiet = optimize(ringing, RINGING_BOX, seed=SEED, maxfev=600)
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "fastglpso"):
        traced = optimize(ringing, RINGING_BOX, seed=SEED, maxfev=600)
    assert traced.fun == quiet.fun
    counts = [re.fullmatch(r".+ \(.+\): (\d+) evaluations, .+ at .+", m) for m in caplog.messages]
    assert len(counts) > 2 and sum(int(count[1]) for count in counts) <= 600
    assert any(line.startswith("SQP for first start (urgent: first)") for line in caplog.messages)
