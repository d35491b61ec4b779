"""`checkpoint=`: resume a run if its file exists, and keep the file fresh."""

from __future__ import annotations

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.drive import COSTLY_SECONDS, carrying_result
from fastglpso._api.recheck import Witness, recheck_objective, take_witness
from fastglpso._api.result import Status
from fastglpso._api.run import Run
from fastglpso._api.saved import FIXED, SavedRun, write_run
from fastglpso._storage.checkpoint import as_path, claim, writing

if TYPE_CHECKING:
    from fastglpso._api.scoring import Scoring
    from fastglpso._api.settings import Settings
    from fastglpso._problem.constraints import Constraints
    from fastglpso._problem.space import Space

_SAVE_SECONDS = 1.0
_SAVE_SHARE = 0.05  # of the time of a run with cheap evaluations, at most
_WORTH_A_SAVE = 2  # an evaluation that takes as long as so many saves


def open_checkpoint(
    path: Any,
    space: Space,
    settings: Settings,
    constraints: Constraints,
    history: bool,
    scoring: Scoring,
    given_seed: Any,
) -> Autosave:
    """A path that cannot be written fails here, unless the run in it is over."""
    path, unwritable = as_path(path), None
    with ExitStack() as lock:
        try:
            with writing(path):
                lock.enter_context(claim(path))
        except OSError as error:
            unwritable = error
        if path.exists():
            saved = SavedRun(path)
            saved.check_problem(space, constraints)
            _check_settings(saved, settings, given_seed)
            run = saved.resume(space, constraints, settings.outputs, settings.budget, history)
            with carrying_result(run):
                difference = recheck_objective(run, scoring)
            if difference:
                raise saved.refuse(difference)
            autosave = Autosave(path, run, scoring, saved.witness)
        else:
            autosave = Autosave(path, Run(space, settings, constraints, history), scoring, None)
        if autosave.run.engine.status == Status.RUNNING:
            if unwritable is not None:
                raise unwritable
            autosave.save()
        autosave.lock = lock.pop_all()
    return autosave


def _check_settings(saved: SavedRun, settings: Settings, given_seed: Any) -> None:
    # A generator gives another seed at each use, so it says as little as no seed does.
    names_seed = isinstance(given_seed, (int, float, np.number, np.random.SeedSequence))
    for name in FIXED:
        before, now = getattr(saved.settings, name), getattr(settings, name)
        if before != now and (name != "seed" or names_seed):
            raise saved.refuse(f"its {name} is {before!r}, not {now!r}")


class Autosave:
    """A watcher that saves after each costly evaluation, now and then, and at the end."""

    slice_seconds = COSTLY_SECONDS

    def __init__(self, path: Path, run: Run, scoring: Scoring, witness: Witness | None) -> None:
        self.path, self.run, self.scoring, self.witness = path, run, scoring, witness
        self.lock = ExitStack()
        self.seen_at = monotonic()
        self.seen = self.saved = run.engine.ledger.nfev
        self.was_over = run.engine.status != Status.RUNNING
        self.quickest = self.due = math.inf  # of the saves so far; for the next one
        self.failing = False

    def update(self) -> None:
        self.witness = self.witness or take_witness(self.run)
        nfev = self.run.engine.ledger.nfev
        if (nfev > self.seen and self._costly(nfev - self.seen)) or (
            nfev > self.saved and monotonic() >= self.due
        ):
            self._save_or_warn()
        if nfev > self.seen:
            self.seen, self.seen_at = nfev, monotonic()

    def _costly(self, count: int) -> bool:
        """Whether the `count` evaluations that just ended were."""
        seconds = (monotonic() - self.seen_at) / count
        if self.scoring.dispatcher is not None:  # they ran side by side
            seconds = max(seconds, self.scoring.dispatcher.point_seconds)
        return seconds >= max(COSTLY_SECONDS, _WORTH_A_SAVE * self.quickest)

    def close(self) -> None:
        with self.lock:
            if not self.was_over:
                self._save_or_warn()

    def save(self) -> None:
        start = monotonic()
        try:
            with writing(self.path):
                write_run(self.path, self.run, self.witness)
            self.saved = self.run.engine.ledger.nfev
        finally:
            seconds = monotonic() - start
            self.quickest = min(self.quickest, seconds)
            self.due = start + max(_SAVE_SECONDS, seconds / _SAVE_SHARE)

    def _save_or_warn(self) -> None:
        """A full or missing disk must not end a run. One warning for each outage."""
        try:
            self.save()
        except OSError as error:
            if not self.failing:
                self.failing = True
                warnings.warn(f"{error}; the run goes on", RuntimeWarning, stacklevel=2)
        else:
            self.failing = False
