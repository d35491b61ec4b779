"""Objectives and checks that many test files share."""

import os
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
METHODS = ["auto", "glpsoif", "glpsoi", "glpso", "gglpsod", "clpso", "hclpso", "pso"]
BOX = [(-3.0, 5.0)] * 4
# For `seed=SEED`. It is 0 unless FASTGLPSO_TEST_SEED is set, to any text.
SEED = zlib.crc32(os.environ.get("FASTGLPSO_TEST_SEED", "").encode())


def seeds(count):
    """The seeds over which a test of a random search counts its successes."""
    return range(SEED, SEED + count)


def bowl(x):
    """Takes a point or, as `vectorized=True` passes them, one per column, with the same bits."""
    return sum((x[d] - 0.5 * d) * (x[d] - 0.5 * d) for d in range(len(x)))


def ridges(x):
    """Many local minima, from exactly rounded operations only."""
    return sum(abs(x[d] - 0.7) + 3 * abs(x[d] % 1 - 0.7) for d in range(len(x)))


class Recorder:
    """Wraps an objective and keeps every point and value."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        point = x.copy()
        self.values.append(self.fun(x))
        self.points.append(point)
        return self.values[-1]

    def check(self, result, bounds):
        """What must hold after every run without constraints."""
        points, values = np.array(self.points), np.array(self.values, float)
        low, high = np.transpose(bounds)
        assert np.isfinite(points).all()
        assert ((low <= points) & (points <= high)).all()
        assert result.nfev == len(points)
        at_x = values[(points == result.x).all(axis=1)]
        if np.isnan(values).all():
            assert np.isnan(result.fun) and len(at_x)
        else:
            assert result.fun == np.nanmin(values)
            assert result.fun in at_x


def in_new_process(code, *args):
    start = f"import sys; sys.path.append({str(HERE)!r}); from common import *; import fastglpso\n"
    return subprocess.Popen([sys.executable, "-c", start + code, *map(str, args)])


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        a, b = first[name], second[name]
        if isinstance(a, (np.ndarray, float)):
            assert np.asarray(a).tobytes() == np.asarray(b).tobytes(), name
        else:
            assert a == b, name
