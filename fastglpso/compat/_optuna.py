"""A sampler for Optuna."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from threading import Lock
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from fastglpso._api.settings import read_seed
from fastglpso._checks import show
from fastglpso.compat._optuna_search import LISTED_CONSTRAINTS, StudySearch, constraints_of


class OptunaSampler(BaseSampler):
    """Suggests the parameters of a study with one objective, by fastglpso's "auto".

    It follows the constraints that a trial sets with `Trial.set_constraint`.

    Parameters
    ----------
    seed
        Repeats a study whose trials run one after another.
    independent_sampler
        For the first trial, and for parameters that only some trials have. By default, TPE.
    constraints_func
        As for Optuna's own samplers: takes a finished trial, and returns numbers that are at most
        0 if it is feasible.
    """

    __module__ = "fastglpso.compat"

    def __init__(
        self,
        seed: Any = None,
        *,
        independent_sampler: BaseSampler | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if not (constraints_func is None or callable(constraints_func)):
            raise TypeError(
                f"constraints_func must be a function of a trial, or None; got "
                f"{show(constraints_func)}"
            )
        self._constraints_func = constraints_func
        self._seed = None if seed is None else read_seed(seed)
        if independent_sampler is None:
            independent_sampler = TPESampler(seed=self._seed and self._seed % 2**32)
        elif not isinstance(independent_sampler, BaseSampler):
            raise TypeError(
                f"independent_sampler must be one of Optuna's samplers, or None; got "
                f"{show(independent_sampler)}"
            )
        self._fallback = independent_sampler
        self._lock = Lock()
        self._begin(None)

    def _begin(self, study_name: str | None) -> None:
        self._study_name = study_name
        self._complete: set[int] = set()
        self._common: dict[str, BaseDistribution] = {}  # the parameters that all of those have
        self._constraints: set[str] = set()  # those that any of them has
        self._search: StudySearch | None = None

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            if study.study_name != self._study_name or trial.number in self._complete:
                self._begin(study.study_name)
            trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            for new in [each for each in trials if each.number not in self._complete]:
                pairs = (
                    self._common.items() if self._complete else sorted(new.distributions.items())
                )
                self._common = {
                    name: each
                    for name, each in pairs
                    if new.distributions.get(name) == each and not each.single()
                }
                self._complete.add(new.number)
                if not self._constraints.issuperset(constraints_of(new)):
                    self._constraints.update(constraints_of(new))
                    self._search = None
            return dict(self._common)  # PartialFixedSampler deletes from it

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            if self._search is None or self._search.distributions != search_space:
                seed = _seed_of(trials) if self._seed is None else self._seed
                self._search = StudySearch(search_space, self._constraints, study.direction, seed)
            return self._search.suggest(trial.number, trials)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._fallback.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if len(study.directions) > 1:
            study.tell(trial.number, state=TrialState.FAIL)  # or it would stay RUNNING for good
            raise ValueError(
                f"OptunaSampler needs a study with one objective; got {len(study.directions)}. "
                "For the trade-off between several, call fastglpso.pareto"
            )
        self._fallback.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            # Optuna has no public way to do this. Its `best_trial` reads them there too.
            limits = [float(each) for each in self._constraints_func(trial)]
            study._storage.set_trial_system_attr(trial._trial_id, LISTED_CONSTRAINTS, limits)
        self._fallback.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Threads share one search, so only the fallback needs this."""
        self._fallback.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        """Without the search, which the study's trials give back."""
        return {
            "seed": self._seed,
            "independent_sampler": self._fallback,
            "constraints_func": self._constraints_func,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        OptunaSampler.__init__(self, **state)


def _seed_of(trials: list[FrozenTrial]) -> int:
    """Differs between studies, and is the same in each process that opens one."""
    started = next((trial.datetime_start for trial in trials if trial.datetime_start), None)
    return int(started.strftime("%Y%m%d%H%M%S%f")) if started else 0
