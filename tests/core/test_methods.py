"""The methods as wholes: published results, schedules, options, and one set of bits."""

import os
import subprocess
import sys

import numpy as np
import pytest
from common import BOX, Recorder, assert_same, bowl, ridges

import fastglpso
from fastglpso import optimize
from fastglpso._api.methods import METHODS
from fastglpso._core.kernels import cpu
from fastglpso.benchmarks import classical


@pytest.mark.parametrize(
    ("method", "name", "maxfev", "low", "high"),
    [
        ("glpso", "sphere", 300_000, 1e-84, 1e-77),  # published: 1.3e-81
        ("glpso", "schwefel_1_2", 300_000, 1e-17, 5e-14),  # 9.8e-16
        ("glpso", "rastrigin", 300_000, 0, 1e-14),  # 9.5e-15
        ("pso", "sphere", 300_000, 1e-45, 1e-38),  # 1.3e-40
        ("pso", "rastrigin", 300_000, 12, 35),  # 23.4
        ("clpso", "rastrigin", 200_000, 0, 1e-7),  # 4.9e-10
    ],
)
def test_published_errors(method, name, maxfev, low, high):
    p = classical(name, dim=30)
    runs = [optimize(p, p.bounds, method=method, maxfev=maxfev, seed=seed) for seed in range(5)]
    assert low <= np.median([run.fun for run in runs]) <= high


@pytest.mark.parametrize("dim", [1, 3, 8, 9, 33])
def test_every_instruction_set_gives_the_same_bits(method, dim, use_instruction_set):
    results = []
    for name in cpu.available():
        use_instruction_set(name)
        problem = classical("rastrigin", dim=dim, shift=np.linspace(-1, 2, dim))
        results.append(
            optimize(
                problem, problem.bounds, method=method, seed=3, maxfev=3000 * dim, history=True
            )
        )
    if len(results) == 1:
        pytest.skip("this CPU has only the baseline")
    for result in results[1:]:
        assert_same(results[0], result)


def test_the_environment_forces_an_instruction_set():
    def run(name):
        code = "import fastglpso; print(fastglpso.instruction_set())"
        environment = os.environ | {"FASTGLPSO_INSTRUCTION_SET": name}
        return subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )

    assert run("baseline").stdout.strip() == "baseline"
    assert "must be one of baseline" in run("mmx").stderr


def test_python_vectorized_compiled_and_ask_tell_give_the_same_bits(method):
    problem = classical("rosenbrock", dim=5)
    settings = {"method": method, "seed": 0, "maxfev": 15_003, "history": True}
    expected = optimize(problem, problem.bounds, **settings)
    for fun, vectorized in [
        (lambda x: problem(x), False),
        (lambda x: problem(x.T), True),
        (lambda x: problem(x), "rows"),
    ]:
        assert_same(expected, optimize(fun, problem.bounds, vectorized=vectorized, **settings))
    optimizer = fastglpso.Optimizer(problem.bounds, **settings)
    while not optimizer.done:
        optimizer.tell(problem(optimizer.ask()))
    assert_same(expected, optimizer.result)


@pytest.mark.parametrize(
    ("method", "x"),
    [
        ("glpsoif", 0.7210037930943469),
        ("glpsoi", 0.72153183479507),
        ("glpso", 0.6790062145939829),
        ("gglpsod", 0.7234724663208147),
        ("clpso", 0.6769066132356284),
        ("hclpso", 0.6888739938066332),
        ("pso", 0.7022630702925422),
    ],
)
def test_named_methods_stay_as_they_are(method, x):
    assert optimize(ridges, BOX, method=method, seed=0, maxfev=2000).x[0] == x


@pytest.mark.parametrize(
    ("method", "cost"), [("pso", 20), ("glpso", 40), ("glpsoi", 40), ("glpsoif", 40)]
)
def test_a_genetic_generation_costs_two_batches(method, cost):
    result = optimize(bowl, BOX, method=method, swarm_size=20, maxiter=7)
    assert (result.nit, result.nfev) == (7, 20 + 7 * cost)


@pytest.mark.parametrize(
    ("method", "name"),
    [(m, name) for m, recipe in METHODS.items() if m != "auto" for name in recipe.defaults],
)
def test_every_option_has_an_effect(method, name):
    default = METHODS[method].defaults[name]
    other = {bool: not default, int: 1, tuple: (0.3, 0.1), float: 0.7, str: "relative"}
    other = other[type(default)]
    settings = {"method": method, "seed": 0, "maxiter": 60, "vectorized": True}
    usual = optimize(ridges, BOX, **settings)
    assert_same(usual, optimize(ridges, BOX, options={name: default}, **settings))
    changed = optimize(ridges, BOX, options={name: other}, **settings)
    assert not np.array_equal(usual.population, changed.population)


def test_the_relative_step_depends_on_neither_the_origin_nor_the_units():
    def run(origin, unit, step):
        """After a few generations, before rounding has made the runs differ."""
        bounds = [(origin - 5 * unit, origin + 5 * unit)] * 4
        settings = {"method": "glpsoif", "options": {"step": step}, "seed": 0, "maxiter": 8}
        result = optimize(lambda x: np.sum(((x - origin) / unit - 1) ** 2), bounds, **settings)
        return (result.population - origin) / unit

    assert np.allclose(run(0, 1, "relative"), run(700, 0.03, "relative"), atol=1e-6)
    assert not np.allclose(run(0, 1, "absolute"), run(700, 0.03, "absolute"), atol=1e-2)


def test_the_relative_step_solves_a_shifted_sphere():
    p = classical("sphere", dim=30, shift=40.0)
    settings = {"method": "glpsoif", "options": {"step": "relative"}, "maxfev": 100_000}
    assert max(optimize(p, p.bounds, seed=seed, **settings).fun for seed in range(5)) < 1e-12


@pytest.mark.parametrize("method", ["clpso", "hclpso"])
def test_a_run_ends_although_particles_stay_outside(method):
    fun, bounds = Recorder(np.sum), [(0, 1)] * 200
    result = optimize(fun, bounds, method=method, options={"w": 2}, maxfev=1000, seed=0)
    fun.check(result, bounds)
    assert result.nfev == 1000


def test_the_default_call_ends_on_convergence_or_at_the_cap(method):
    result = optimize(bowl, BOX, method=method, seed=0, vectorized=True)
    assert result.success
    assert result.nfev < 40_000 if result.status == 0 else result.nfev == 40_000
    assert result.fun < (1e-2 if method == "glpsoif" else 1e-12)
    if method in ("auto", "glpso"):
        assert result.status == 0
