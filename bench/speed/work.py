"""The work that is timed. The tables, the pytest-benchmark files and ci/regression.py share it.

Each function prepares one job and returns it. A job takes no argument and returns how many
evaluations (or other units) it made.
"""

import os
import subprocess
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

import fastglpso
from bench.speed import c_objectives
from bench.speed.peers import PEERS, SWARM, Task, run_pyswarms

METHODS = ["glpsoif", "glpsoi", "glpso", "gglpsod", "clpso", "hclpso", "pso", "auto"]
DIMENSIONS = [2, 10, 100, 1_000, 10_000]
DIM = 30
# The parts of `auto` by every name that they have had, since ci/regression.py runs older commits.
PARTS = {
    "sqp": "sqp,SQP,trust region",
    "model": "model,Gaussian process",
    "cmaes": "cmaes,CMA-ES",
    "mutation": "mutation,coordinate search,iterated local search",
    "hops": "hops",
    "evolution": "evolution,differential evolution",
}
EVALUATIONS = 300_000
# The runs that are timed on two threads, and the gain that is wanted of each.
THREADED = {("glpsoif", 30): 1, ("glpsoif", 100): 1.25, ("glpsoif", 1000): 1.5, ("auto", 1000): 1.4}


def run(method="glpsoif", dim=DIM, evaluations=EVALUATIONS, fun=None, **arguments):
    """A whole run: on C Rosenbrock through a pointer, unless `fun` is given."""
    fun = fun or c_objectives.declared("rosenbrock")
    bounds = np.array(c_objectives.bounds("rosenbrock", dim))
    if method != "auto":
        arguments.setdefault("swarm_size", SWARM)
    arguments.update(method=method, maxfev=evaluations, seed=1)
    return lambda: fastglpso.optimize(fun, bounds, **arguments).nfev


def only(*kept):
    """`auto`'s options for running some of its searches alone."""
    return {"_without": ",".join(names for part, names in PARTS.items() if part not in kept)}


def with_choices(evaluations, **arguments):
    """A run of `auto` on C Rosenbrock in which four of twelve variables are choices."""
    fun = c_objectives.declared("rosenbrock")

    def job():
        variables = [fastglpso.Choice(range(6)), (-5, 10), (-5, 10)] * 4
        return fastglpso.optimize(fun, variables, maxfev=evaluations, seed=1, **arguments).nfev

    return job


def out_of_step(evaluations, under_way=32):
    """`ask_one` and `tell_one`, with several points always out."""

    def job():
        search = fastglpso.Optimizer([(-5, 10)] * 10, asynchronous=True, maxfev=10**5, seed=1)
        trials = deque(search.ask_one() for _ in range(under_way))
        for _ in range(evaluations):
            trial = trials.popleft()
            search.tell_one(trial, python_sphere(trial.x))
            trials.append(search.ask_one())
        return evaluations

    return job


def searches():
    """For each of `auto`'s searches, a job of about 10 ms that is spent mostly in it."""
    from scipy.optimize import LinearConstraint

    rastrigin = c_objectives.declared("rastrigin")
    sums = LinearConstraint(np.tri(DIM), -np.inf, 0.5 * np.arange(DIM))
    return {
        "SQP": run("auto", DIM, 40_000, options=only("sqp")),
        "SQP, limited memory": run("auto", 300, 10_000, options=only("sqp")),
        "SQP, constraints": run("auto", DIM, 4_000, options=only("sqp"), constraints=sums),
        "CMA-ES": run("auto", DIM, 15_000, options=only("cmaes")),
        "CMA-ES, constraints": run("auto", DIM, 4_000, options=only("cmaes"), constraints=sums),
        "coordinate search": run("auto", 10, 50_000, rastrigin, options=only("mutation")),
        "differential evolution": run("auto", 10, 80_000, options=only("evolution")),
        "integers": run(
            "auto", 10, 20_000, options={"_without": PARTS["model"]}, integrality=[True, False] * 5
        ),
        "choices, Gaussian process": with_choices(60),
        "choices, iterated local search": with_choices(30_000, options=only("mutation")),
        "choices, CMA-ES": with_choices(15_000, options=only("cmaes")),
        "noise": run("auto", 10, 30_000, noisy=True),
        "asynchronous": out_of_step(500),
    }


def evaluations_at(dim):
    """A budget that takes about as long at any dimension, but is at least 20 generations."""
    return max(1_500_000 // (dim + 20), 40 * SWARM)


def peer(name, evaluations=EVALUATIONS, dim=DIM):
    task = Task("rosenbrock", dim, evaluations)
    return lambda: PEERS[name](task)[0]


def objective_alone(dim=DIM, evaluations=EVALUATIONS):
    points = np.random.default_rng(1).uniform(-5, 10, (SWARM, dim))
    sweeps = evaluations // SWARM

    def job():
        c_objectives.call_alone("rosenbrock", sweeps, points)
        return sweeps * SWARM

    return job


def floor(evaluations=EVALUATIONS):
    """The objective, its random numbers and one pass over the rows: no swarm can do less."""

    def job():
        c_objectives.bare_swarm(evaluations // SWARM)
        return evaluations

    return job


def with_instruction_set(name, job):
    from fastglpso._core.kernels import cpu  # Here, since older commits run the other jobs too.

    def switched():
        before = fastglpso.instruction_set()
        cpu.use(name)
        try:
            return job()
        finally:
            cpu.use(before)

    return switched


def in_threads(count, job):
    """The same job in several Python threads at once."""

    def together():
        with ThreadPoolExecutor(count) as pool:
            return sum(pool.map(lambda _: job(), range(count)))

    return together


def on_two_threads(timer, method, dim):
    """Seconds per evaluation on one thread, on two that share a run, and on two with a run each."""
    evaluations = (2 if timer.quick else 20) * evaluations_at(dim)
    one, shared = (run(method, dim, evaluations, workers=workers) for workers in (1, 2))
    return timer.in_turns({"one": one, "shared": shared, "apart": in_threads(2, one)})


def repeated(calls, job):
    """For short jobs: the unit is a whole call."""

    def loop():
        for _ in range(calls):
            job()
        return calls

    return loop


def python_sphere(x):
    return x.dot(x)


def rows_sphere(points):
    return (points * points).sum(axis=1)


def columns_sphere(points):
    return (points * points).sum(axis=0)


def bare_python_loop(evaluations):
    def job(fun=python_sphere):
        x = np.ones(DIM)
        for _ in range(evaluations):
            fun(x)
        return evaluations

    return job


def pyswarms_sphere(evaluations):
    corners = Task("rosenbrock", DIM, evaluations).corners
    return lambda: run_pyswarms(rows_sphere, corners, evaluations, seed=1)


def scipy_small_run():
    """SciPy's call as users write it, in 3 variables; long enough to hide its start-up."""
    from scipy.optimize import differential_evolution

    fun = c_objectives.from_python("rosenbrock")[0]
    bounds = c_objectives.bounds("rosenbrock", 3)
    return lambda: differential_evolution(fun, bounds, maxiter=30, tol=0, polish=False, seed=1).nfev


def numpy_fits(repeats=20):
    """A peak, fitted by `fit` and by SciPy, and its model alone. A unit is a call of the model."""
    from scipy.optimize import least_squares

    t, box = np.linspace(-5, 5, 50), np.array([(0, 10), (-5, 5), (0.1, 3), (-2, 2)])
    y = 4 / (1 + (t - 1) ** 2) + np.random.default_rng(0).normal(0, 0.1, len(t))
    guess, calls = np.array([2.0, 0.0, 2.0, 0.5]), [0]

    def residuals(p):
        calls[0] += 1
        return p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3] - y

    def counted(call):
        def job():
            calls[0] = 0
            repeated(repeats, call)()
            return calls[0]

        return job

    return {
        "model": counted(repeated(100, lambda: residuals(guess))),
        "fit": counted(lambda: fastglpso.fit(residuals, box, x0=guess, seed=1)),
        "least_squares": counted(lambda: least_squares(residuals, guess, bounds=box.T)),
    }


def import_seconds(module, clock):
    """What `import module` takes in a new interpreter, without the interpreter's own start."""
    script = (
        f"from time import {clock.__name__} as clock; start = clock(); "
        f"import {module}; print(clock() - start)"
    )
    home = os.path.dirname(os.path.dirname(fastglpso.__file__))
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # An installed package has its bytecode.
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=home, env=cached))


def _cffi():
    import cffi

    return cffi.FFI().cast("double (*)(int, double *, void *)", c_objectives.address("rosenbrock"))


def _low_level_callable():
    from scipy import LowLevelCallable

    return LowLevelCallable(c_objectives.pointer("rosenbrock"))


def _rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


@cache
def _njit():
    import numba

    return numba.njit(_rosenbrock)


def _cfunc():
    import numba

    rosenbrock = _njit()
    signature = "float64(intc, CPointer(float64))"
    return numba.cfunc(signature)(lambda n, x: rosenbrock(numba.carray(x, n)))


# Each kind of objective, as a function that gives the arguments of `run`.
KINDS = {
    "C pointer declared `const`": lambda: {"fun": c_objectives.declared("rosenbrock")},
    "ctypes pointer": lambda: {"fun": c_objectives.pointer("rosenbrock")},
    "ctypes batch pointer": lambda: {"fun": c_objectives.batch_pointer()},
    "cffi pointer": lambda: {"fun": _cffi()},
    "LowLevelCallable": lambda: {"fun": _low_level_callable()},
    "numba.cfunc": lambda: {"fun": _cfunc()},
    "numba.njit": lambda: {"fun": _njit()},
    "Cython class": lambda: {"fun": fastglpso.benchmarks.classical("rosenbrock", dim=DIM)},
    "NumPy sphere, rows": lambda: {"fun": rows_sphere, "vectorized": "rows"},
    "NumPy sphere, columns": lambda: {"fun": columns_sphere, "vectorized": True},
    "Python sphere": lambda: {"fun": python_sphere},
}
