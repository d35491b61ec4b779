"""NIST's certified regressions, where their data files are at hand."""

import ctypes
import importlib
from pathlib import Path

import numpy as np
import pytest
from common import seeds

from fastglpso import Native, optimize

BOXBOD = """
#include <math.h>
double boxbod(int n, const double *b, void *data) {
    const double *x = data, *y = x + 6;
    double sum = 0;
    for (int i = 0; i < 6; i++) sum += pow(y[i] - b[0] * (1 - exp(-b[1] * x[i])), 2);
    return sum;
}
"""


@pytest.fixture
def nist(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    module = importlib.import_module("bench.quality.nist")
    if not module.FOLDER.is_dir():
        pytest.skip("NIST's data files are not here; set NIST_DIR")
    return module


@pytest.mark.parametrize("name", ["BoxBOD", "Rat42", "Eckerle4"])
def test_the_default_call_solves(nist, name):
    problem = nist.load(name)
    runs = [optimize(problem, problem.bounds, seed=seed) for seed in seeds(10)]
    assert sum(problem.solved(run.fun) for run in runs) >= 9


def test_a_c_model_with_user_data_solves(nist, run, tmp_path):
    (tmp_path / "boxbod.c").write_text(BOXBOD)
    run("cc -shared -fPIC boxbod.c -o boxbod.so -lm", tmp_path)
    problem = nist.load("BoxBOD")
    model = Native(
        ctypes.CDLL(str(tmp_path / "boxbod.so")).boxbod,
        data=np.stack([problem.x, problem.y]),
        signature="double (int, const double *, void *)",
    )
    runs = [optimize(model, problem.bounds, seed=seed) for seed in seeds(10)]
    assert sum(problem.solved(run.fun) for run in runs) >= 9
