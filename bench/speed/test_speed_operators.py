"""Each operator alone, on a swarm of 50 in 30 variables, for each instruction set.

The times include the call from Python and the taking of each array, so compare an operator with
itself: across instruction sets, or before and after a change.
"""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastglpso
from bench import ROOT
from bench.speed import work
from bench.speed.peers import SWARM
from fastglpso._core.kernels import cpu


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    """The tests' door to the operators, which is no part of the package."""
    folder = tmp_path_factory.mktemp("probe")
    shutil.copy(ROOT / "tests" / "core" / "probe.pyx", folder)
    home = {"PYTHONPATH": str(Path(fastglpso.__file__).parent.parent)}
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "probe.pyx"]
    subprocess.run(command, cwd=folder, env=os.environ | home, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("probe")


class State:
    def __init__(self, probe):
        self.probe = probe.Probe(np.full(work.DIM, -5.0), np.full(work.DIM, 10.0), 1)
        self.x, self.v, self.best, self.exemplar, self.trial = np.zeros(
            (5, SWARM, self.probe.stride)
        )
        for rows in self.x, self.best, self.exemplar, self.trial:
            self.probe.scatter(rows)
        self.ring = np.arange(SWARM, dtype=np.int32)
        self.failures = self.ring % 9
        self.lessons = np.tile(np.arange(work.DIM, dtype=np.int32), (2, 1))
        self.standing, trial_values = np.random.default_rng(1).random((2, SWARM))
        self.scores = np.column_stack([np.zeros(SWARM), self.standing])
        self.trial_scores = np.column_stack([np.zeros(SWARM), trial_values])


# One call acts on the whole swarm, except for the last five, which act on one particle.
OPERATORS = {
    "scatter": lambda s: s.probe.scatter(s.x),
    "move": lambda s: s.probe.move(s.x, s.v, s.exemplar, 0.6, 1.7),
    "move_with_leader": lambda s: s.probe.move(s.x, s.v, s.best, 0.6, 1.7, 1.7, s.best[0]),
    "move_or_search": lambda s: s.probe.move_or_search(s.x, s.v, s.exemplar, s.best, 0.6, 1.7, 0.7),
    "move_freely": lambda s: s.probe.move(s.x, s.v, s.exemplar, 0.6, 1.7, copies=s.trial),
    "return_to_box": lambda s: s.probe.return_to_box(s.x, s.v),
    "interlace": lambda s: s.probe.interlace(s.ring),
    "cross_neighbours": lambda s: s.probe.cross_neighbours(s.trial, s.best, s.ring),
    "cross_or_copy": lambda s: s.probe.cross_or_copy(s.trial, s.best, s.standing, s.best[0]),
    "mutate": lambda s: s.probe.mutate(s.trial, 0.01),
    "select": lambda s: s.probe.select(s.exemplar, s.scores, s.failures, s.trial, s.trial_scores),
    "tournament": lambda s: s.probe.tournament(s.exemplar, s.scores, s.failures, 7, 10),
    "rank": lambda s: s.probe.rank(s.scores),
    "normals": lambda s: s.probe.normals(work.DIM),
    "choose_teachers": lambda s: s.probe.choose_teachers(s.lessons, 0, 0.25, s.scores),
    "learn": lambda s: s.probe.learn(s.exemplar[0], s.best, 0, s.lessons, 4),
    "displace": lambda s: s.probe.displace(s.trial[0], s.x[0], s.best[0], s.best[1]),
    "differential_step": lambda s: s.probe.differential_step(s.trial[0], s.best, 0.5, 0.9, 0),
}


@pytest.mark.parametrize("name", cpu.available())
@pytest.mark.parametrize("operator", OPERATORS)
def test_operator(benchmark, probe, operator, name):
    def fresh():
        # Operators work in place, and `select` or `tournament` has nothing to do a second time.
        states[:] = [work.with_instruction_set(name, lambda: State(probe))()]
        return states, {}

    states = []
    benchmark.group = f"operator {operator}"
    benchmark.pedantic(OPERATORS[operator], setup=fresh, rounds=500, warmup_rounds=10)
    reach = 3.0 * (operator == "move_freely")  # it has no walls, only the speed limit
    for points in states[0].x, states[0].trial:
        assert np.array_equal(points, points.clip(-5 - reach, 10 + reach))
