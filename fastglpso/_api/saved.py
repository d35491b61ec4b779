"""A run to and from a checkpoint."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from fastglpso._api.methods import read_method, read_options
from fastglpso._api.recheck import Witness, recheck_maxcv, recheck_witness
from fastglpso._api.run import Run
from fastglpso._api.settings import Budget, Settings, read_swarm_size
from fastglpso._callables.python import read_vectorized
from fastglpso._checks import flag, whole
from fastglpso._interrupts import releasing_locks
from fastglpso._problem.bounds import read_bounds
from fastglpso._problem.choices import from_json, to_json
from fastglpso._problem.constraints import Constraints
from fastglpso._problem.outputs import Outputs
from fastglpso._problem.space import Space
from fastglpso._storage.checkpoint import Checkpoint, as_path, claim, write_checkpoint, writing
from fastglpso._storage.migrations import stable_section

_MODES = ("polish", "noisy", "asynchronous")
FIXED = ("method", "swarm_size", "options", *_MODES, "seed")  # settings that a run keeps
_PATIENCE = 2.0  # seconds, for another `save` to the same path


def write_run(path: Path, run: Run, witness: Witness | None) -> None:
    header = {name: getattr(run.settings, name) for name in FIXED} | {
        "plan": run.settings.budget._asdict(),
        "budget": run.budget._asdict(),
        "elapsed": run.engine.elapsed,
        "witness": witness,
        "outputs": run.settings.outputs.describe(),
        "best_outputs": to_json(run.best_outputs),
        "residuals": 0 if run.engine.layout is None else run.engine.layout.residuals,
    }
    history, state = run.engine.ledger.get_history(), run.export() | stable_section(run.engine)
    write_checkpoint(path, header, run.space, run.constraints, state, history)


@releasing_locks
def save(path: Any, run: Run) -> None:
    path = as_path(path)
    with writing(path), claim(path, _PATIENCE):
        write_run(path, run, None)


def load(path: Any, bounds: Any, constraints: Any) -> Run:
    """The run as it was saved. Only what is not plain data comes from outside."""
    saved = SavedRun(as_path(path))
    if constraints is None and saved.constraint_functions:
        raise ValueError(
            f"checkpoint {saved.path} was saved with constraint functions, and a checkpoint "
            "holds no code; pass the same constraints= to load it"
        )
    space = saved.space_from(bounds)
    checked = Constraints(constraints, saved.space.dim, saved.vectorized)
    if constraints is None:
        checked.linear = saved.linear
    saved.check_problem(space, checked)
    return saved.resume(space, checked, saved.outputs_for(space), saved.budget, history=False)


class SavedRun(Checkpoint):
    """A checkpoint with its settings checked, but not yet a run."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self.reading():
            self.settings = self._read_settings()
            self.budget = Budget(**self.header["budget"])
            self.vectorized = read_vectorized(self.header["vectorized"])
            self.constraint_functions = self.header["constraint_functions"]
            self.witness = self._read_witness()

    def _read_settings(self) -> Settings:
        header = self.header
        method = read_method(header["method"])
        size = read_swarm_size(method, header["swarm_size"] or None, self.space)
        if size * len(self.space.free) > sum(array.size for array in self.arrays.values()):
            raise ValueError(f"it is too small for the {size:,} particles that it claims")
        options = read_options(method, header["options"])
        seed = whole("seed", header["seed"], 0)
        modes: dict[str, Any] = {name: flag(name, header[name]) for name in _MODES}
        return Settings(
            method, size, options, seed, Budget(**header["plan"]), Outputs(self.space), **modes
        )

    def _read_witness(self) -> Witness | None:
        if self.header["witness"] is None:
            return None
        point, values = (np.array(each, float) for each in self.header["witness"])
        return Witness(point.reshape(self.space.dim).tolist(), values.ravel().tolist())

    def space_from(self, bounds: Any) -> Space:
        """The saved variables, with the caller's own objects as the choices."""
        space = self.space
        if bounds is None:
            if space.has_stand_ins:
                raise ValueError(
                    f"checkpoint {self.path} was saved with choices that are not plain data, and "
                    "a checkpoint holds no code; pass the same bounds= to load it"
                )
            return space
        declared = read_bounds(bounds, space.dim)
        if len(declared.pairs) != space.dim:
            raise self.refuse("it was saved with other bounds")
        given = Space(declared, space.integral)
        return given if space.starts is None else given.starting_from(space.starts)

    def outputs_for(self, space: Space) -> Outputs:
        """For ask and tell, where the caller gives any gradients."""
        saved = self.header["outputs"]
        if saved is None:
            return Outputs(space)
        with self.reading():
            if saved["loss"] is None:
                goal = {"maximize" if saved["maximize"] else "minimize": saved["objective"] or True}
                return Outputs(space, specs=saved["specs"], jac=saved["jac"], **goal)
        raise ValueError(f"checkpoint {self.path} is from fit; call fit again to go on with it")

    def resume(
        self,
        space: Space,
        constraints: Constraints,
        outputs: Outputs,
        budget: Budget,
        history: bool,
    ) -> Run:
        if outputs.describe() != self.header["outputs"]:
            raise self.refuse(
                "it was saved with another objective, specs, jac or loss. To reuse evaluations "
                "after such a change, keep a record instead"
            )
        settings = self.settings._replace(outputs=outputs)
        run = Run(space, settings, constraints, history or "history" in self.arrays)
        with self.reading():
            run.best_outputs = from_json(self.header["best_outputs"], [])
            most = len(self.arrays.get("state/ledger.row", ()))
            if whole("residuals", self.header["residuals"], 0, most):
                run.engine.expect_residuals(self.header["residuals"])
        # First, since the state of other constraints may have another shape and look damaged.
        if difference := recheck_witness(run, self.witness):
            raise self.refuse(difference)
        state, ledger = self.state_for(run.engine, space, constraints), run.engine.ledger
        with self.reading():
            run.restore(state, self.header["elapsed"], budget)
            rows = self.history()
            if rows is not None:
                if ledger.nit > len(rows):
                    raise ValueError(f"its history is too short for {ledger.nit:,} generations")
                ledger.set_history(rows)
            elif history:
                ledger.set_history(np.empty((0, 4)))
        if difference := recheck_maxcv(run):
            raise self.refuse(difference)
        return run
