"""Threads that share a swarm's whole generation."""

import threading

import numpy as np
import pytest
from common import assert_same

from fastglpso import optimize
from fastglpso.benchmarks import classical

SWARMS = ["glpsoif", "glpsoi", "glpso", "gglpsod", "pso", "clpso"]


@pytest.mark.parametrize(("dim", "size", "workers"), [(101, 53, 2), (700, 20, 3), (2500, 4, 9)])
@pytest.mark.parametrize(
    ("name", "options"), [*((name, {}) for name in SWARMS), ("glpsoif", {"step": "relative"})]
)
def test_a_shared_generation_has_the_bits_of_one_thread(name, options, dim, size, workers):
    problem, names = classical("rastrigin", dim, np.linspace(-1, 2, dim)), set()
    settings = {"method": name, "options": options, "swarm_size": size, "seed": 5, "maxiter": 150}

    def watch(result):
        names.update(thread.name for thread in threading.enumerate())

    shared = optimize(problem, problem.bounds, workers=workers, callback=watch, **settings)
    assert "fastglpso" in names
    assert_same(shared, optimize(problem, problem.bounds, **settings))
