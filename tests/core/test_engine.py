"""Values of one batch that arrive in any order."""

import numpy as np
import pytest
from common import BOX, assert_same, bowl
from scipy.optimize import LinearConstraint

from fastglpso import Optimizer, optimize


def terraces(x):
    """Many points tie for the best, and some fail."""
    return np.nan if x[1] > 4 else float(bowl(x) // 8)


@pytest.mark.parametrize("guarded", [False, True])
def test_any_order_gives_the_same_bits(method, guarded, tmp_path):
    limit = LinearConstraint([1, 1, 0, 0], ub=3, keep_feasible=guarded)
    settings = {"method": method, "seed": 0, "maxfev": 173, "constraints": limit, "history": True}
    optimizer, rng = Optimizer(BOX, **settings), np.random.default_rng(0)
    while not optimizer.done:
        points, before = optimizer.ask(), optimizer.result.nfev
        some = rng.permutation(len(points))[: 1 + 2 * len(points) // 3]
        for index in [*some, some[0]]:
            optimizer._run.engine.report_value(index, terraces(points[index]))
        assert optimizer.result.nfev == before + len(some)
        optimizer.save(tmp_path / "run")
        optimizer = Optimizer.load(tmp_path / "run")
    assert_same(optimizer.result, optimize(terraces, BOX, **settings))
