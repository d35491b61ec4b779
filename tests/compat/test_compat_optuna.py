"""`OptunaSampler` in real studies."""

import inspect
import math
import pickle
import subprocess
import sys
import time

import pytest

from fastglpso import compat

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity(optuna.logging.ERROR)
State = optuna.trial.TrialState


class Noting(optuna.samplers.RandomSampler):
    """Notes which (trial, parameter) fell back to it."""

    def __init__(self):
        super().__init__(seed=0)
        self.asked = []

    def sample_independent(self, study, trial, name, distribution):
        self.asked.append((trial.number, name))
        return super().sample_independent(study, trial, name, distribution)


def bowl(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", 1e-3, 1e3, log=True)
    return (x - 1.5) ** 2 + math.log(y / 20) ** 2


def every_kind(trial):
    return (
        bowl(trial)
        + (trial.suggest_float("tenths", -0.3, 1.7, step=0.1) - 1.2) ** 2
        + (trial.suggest_int("count", -3, 9) - 6) ** 2
        + (trial.suggest_int("fives", 2, 52, step=5) - 37) ** 2 / 25
        + math.log(trial.suggest_int("width", 1, 512, log=True) / 12) ** 2
        + (trial.suggest_categorical("kind", ["flat", None, 3, 2.5]) is not None)
        + trial.suggest_int("fixed", 0, 0)
    )


def new_study(seed=1, fallback=None, **keywords):
    sampler = compat.OptunaSampler(seed, independent_sampler=fallback)
    return optuna.create_study(sampler=sampler, **keywords)


def run(objective=bowl, trials=60, **keywords):
    study = new_study(**keywords)
    study.optimize(objective, trials)
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_both_directions(direction, sign):
    study = run(lambda trial: sign * bowl(trial), direction=direction)
    assert study.best_params == pytest.approx({"x": 1.5, "y": 20}, rel=1e-4)


def test_every_kind_of_parameter_is_searched():
    fallback = Noting()
    study = run(every_kind, 800, fallback=fallback)
    assert {number for number, _ in fallback.asked} == {0}
    best = study.best_params
    assert (best["count"], best["fives"], best["kind"]) == (6, 37, None)
    assert best["tenths"] == pytest.approx(1.2)
    assert {type(best[name]) for name in ("count", "fives", "width")} == {int}
    assert study.best_value < 0.01


def test_a_seed_repeats_a_study_and_none_does_not():
    first, same, other, *unseeded = (points(run(seed=s, trials=9)) for s in (0, 0, 1, None, None))
    assert first == same
    assert len({each[1] for each in (first, other, *unseeded)}) == 4


@pytest.mark.parametrize("how", ["raises", "prunes", "nan", "raises early"])
def test_trials_without_a_value(how):
    def objective(trial):
        if trial.suggest_float("x", -5, 5) >= 0:
            return bowl(trial)
        if how != "raises early":
            bowl(trial)
        if how == "nan":
            return math.nan
        trial.report(-100.0, 0)  # far below any final value
        raise optuna.TrialPruned if how == "prunes" else ArithmeticError

    study = new_study()
    study.optimize(objective, 80, catch=ArithmeticError)
    assert 0 < sum(trial.state != State.COMPLETE for trial in study.trials) < 40
    assert len(set(points(study))) == 80
    assert study.best_value < 1e-8


@pytest.mark.parametrize("pruner", ["MedianPruner", "HyperbandPruner"])
def test_real_pruners(pruner):
    def objective(trial):
        for step in range(9):
            trial.report(bowl(trial) + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    study = run(objective, 150, pruner=getattr(optuna.pruners, pruner)(), study_name="brackets")
    assert any(trial.state == State.PRUNED for trial in study.trials)
    assert study.best_value < 1e-3


def test_threads_share_one_search():
    study = new_study()
    study.optimize(lambda trial: (bowl(trial), time.sleep(0.002))[0], 200, n_jobs=4)
    assert len(set(points(study))) == 200
    assert study.best_value < 1e-6


def test_trials_may_be_told_in_any_order():
    study = run(trials=1)
    for _ in range(25):
        asked = [(trial, bowl(trial)) for trial in [study.ask() for _ in range(6)]]
        for trial, value in reversed(asked):
            study.tell(trial, value)
    assert len(set(points(study))) == 151
    assert study.best_value < 1e-6


GO_ON = """
import math, sys, optuna, fastglpso.compat
{source}
sampler = fastglpso.compat.OptunaSampler()
study = optuna.load_study(study_name="s", storage=sys.argv[1], sampler=sampler)
study.optimize(bowl, 15)
"""


def test_another_process_goes_on_with_the_same_search(tmp_path):
    storage, unbroken = f"sqlite:///{tmp_path}/study.db", optuna.storages.InMemoryStorage()
    study = run(trials=10, seed=None, storage=storage, study_name="s")
    optuna.copy_study(from_study_name="s", from_storage=storage, to_storage=unbroken)
    script = GO_ON.format(source=inspect.getsource(bowl))
    subprocess.run([sys.executable, "-c", script, storage], check=True, capture_output=True)
    twin = optuna.load_study(study_name="s", storage=unbroken, sampler=study.sampler)
    twin.optimize(bowl, 15)
    assert points(study) == points(twin)
    assert len(set(points(study))) == 25


def test_samplers_that_take_turns_on_one_study_do_not_repeat_each_other():
    storage = optuna.storages.InMemoryStorage()
    studies = [new_study(storage=storage, study_name="s", load_if_exists=True) for _ in range(3)]
    for _ in range(50):
        asked = [(study, trial := study.ask(), bowl(trial)) for study in studies]
        for study, trial, value in asked:
            study.tell(trial, value)
    assert len(set(points(studies[0])[3:])) == 147
    assert studies[0].best_value < 1e-6


def test_a_pickled_study_goes_on_with_the_same_search():
    study = pickle.loads(pickle.dumps(run(every_kind, 130)))
    study.optimize(every_kind, 20)
    assert points(study) == points(run(every_kind, 150))


def test_a_trial_that_was_killed_does_not_hold_the_search_up():
    study = run(trials=4)
    bowl(study.ask())
    study.optimize(bowl, 150)
    assert study.best_value < 1e-8


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_it_builds_on_trials_from_elsewhere():
    def needle(trial):
        x = trial.suggest_float("x", -1000, 1000)
        return min(1.0, (x - 700) ** 2) + 1e-6 * abs(x)

    study = new_study()
    for x in 5000.0, -3.0, 700.4:
        study.enqueue_trial({"x": x})
    study.optimize(needle, 40)
    assert study.best_params["x"] == pytest.approx(700, abs=1e-3)


def test_parameters_that_only_some_trials_have_fall_back():
    def objective(trial):
        if trial.suggest_categorical("model", ["plain", "rich"]) == "plain":
            return bowl(trial) + 2
        return bowl(trial) + trial.suggest_int("extra", 0, 1)

    fallback = Noting()
    study = run(objective, 200, fallback=fallback)
    assert {name for number, name in fallback.asked if number > 0} == {"extra"}
    assert study.best_value < 0.01


def test_a_space_that_is_used_up_falls_back():
    def objective(trial):
        return trial.suggest_int("n", 1, 3) + len(trial.suggest_categorical("s", ["a", "bb"]))

    study = run(objective, 20)
    assert len(set(points(study)[:7])) == 6
    assert [trial.state for trial in study.trials] == [State.COMPLETE] * 20


def test_one_sampler_serves_one_study_after_another():
    first = run(trials=20)
    second = optuna.create_study(sampler=first.sampler, direction="maximize")
    second.optimize(lambda trial: -((trial.suggest_float("z", 0, 9) - 2) ** 2), 40)
    assert second.best_params["z"] == pytest.approx(2)


def test_bad_input():
    with pytest.raises(ValueError, match="one objective; got 2"):
        new_study(directions=["minimize"] * 2).ask()
    with pytest.raises(TypeError, match=r"independent_sampler.*'tpe'"):
        compat.OptunaSampler(independent_sampler="tpe")
    with pytest.raises(TypeError, match="seed"):
        compat.OptunaSampler("one")


def test_only_the_sampler_needs_optuna(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert all(getattr(compat, name) for name in compat.__all__)
    with pytest.raises(ImportError, match="'optuna' extra"):
        compat.OptunaSampler()


def test_choices_that_compare_equal_are_all_searched():
    seen = []

    def objective(trial):
        features = trial.suggest_categorical("features", [1, 1.0, "sqrt"])
        seen.append((repr(features), trial.suggest_float("x", 0, 1)))
        return (repr(features) != "1.0") + (seen[-1][1] - 0.3) ** 2

    assert run(objective).best_value < 1e-3
    assert len(set(seen[1:])) == 59  # the study cannot tell which of the two the first trial took


@pytest.mark.filterwarnings("ignore:.*experimental")
def test_a_partial_fixed_sampler_may_wrap_it():
    study = run(trials=3)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 1.0}, study.sampler)
    study.optimize(bowl, 40)
    assert {trial.params["x"] for trial in study.trials[3:]} == {1.0}
    assert min(trial.value for trial in study.trials[3:]) == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("how", ["set_constraint", "constraints_func"])
def test_constraints_are_followed(how):
    if how == "set_constraint" and not hasattr(optuna.Trial, how):
        pytest.skip("it came with Optuna 5")

    def shortfall(trial):
        return [4 - trial.params["x"] - trial.params["y"]]

    def objective(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        if how == "set_constraint":
            trial.set_constraint("value", *shortfall(trial))
        return -((x - 1) ** 2) - y**2

    bests = []
    for seed in range(5):
        keywords = {how: shortfall} if how == "constraints_func" else {}
        sampler = compat.OptunaSampler(seed, **keywords)
        study = optuna.create_study(sampler=sampler, direction="maximize")
        study.optimize(objective, 60)
        bests.append(study.best_value)
    assert sum(best == pytest.approx(-4.5, abs=0.01) for best in bests) >= 4


def test_several_objectives_are_refused_before_any_is_computed():
    study = new_study(directions=["minimize"] * 2)
    with pytest.raises(ValueError, match=r"fastglpso\.pareto"):
        study.optimize(lambda trial: pytest.fail("it was called"), 3)
    assert [trial.state for trial in study.trials] == [State.FAIL]
