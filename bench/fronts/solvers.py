"""Each solver spends `maxfev` evaluations on `fun`, which notes what it returns."""

from functools import partial

import numpy as np

import fastglpso


def ours(problem, fun, maxfev, seed):
    count = len(problem.reference)
    keywords = {"maxfev": maxfev, "seed": seed}
    if not problem.constraints:
        fastglpso.pareto(fun, problem.bounds, **keywords)
        return
    names = [f"output {index}" for index in range(count + problem.constraints)]
    fastglpso.pareto(
        lambda x: dict(zip(names, fun(x), strict=True)),
        problem.bounds,
        minimize=names[:count],
        specs=dict.fromkeys(names[count:], (None, 0)),
        **keywords,
    )


def six_figures(problem, fun, maxfev, seed):
    """Ours, on values as a program would print them. The score is of the exact values."""
    ours(problem, lambda x: [float(f"{value:.6g}") for value in fun(x)], maxfev, seed)


def by_pymoo(name, size, problem, fun, maxfev, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    count = len(problem.reference)

    class Wrapped(Problem):
        def _evaluate(self, x, out):
            out["F"], limits = np.split(np.array([fun(row) for row in x]), [count], axis=1)
            if problem.constraints:
                out["G"] = limits

    low, high = problem.bounds.T
    wrapped = Wrapped(len(low), count, problem.constraints, xl=low, xu=high)
    algorithm = {"NSGA-II": NSGA2, "SMS-EMOA": SMSEMOA}[name](pop_size=size)
    minimize(wrapped, algorithm, ("n_eval", maxfev), seed=seed)


def moead(size, problem, fun, maxfev, seed):
    """pygmo's, which takes no constraints."""
    import pygmo

    class Wrapped:
        def fitness(self, x):
            return fun(x)

        def get_bounds(self):
            return tuple(problem.bounds.T)

        def get_nobj(self):
            return len(problem.reference)

    if not problem.constraints:
        algorithm = pygmo.moead(maxfev // size, neighbours=min(size // 3, 20), seed=seed)
        pygmo.algorithm(algorithm).evolve(pygmo.population(Wrapped(), size, seed=seed))


OURS = {"pareto": ours, "pareto, six figures": six_figures}
PEERS = {
    "NSGA-II 20": partial(by_pymoo, "NSGA-II", 20),
    "NSGA-II 100": partial(by_pymoo, "NSGA-II", 100),
    "SMS-EMOA 20": partial(by_pymoo, "SMS-EMOA", 20),
    "MOEA/D 21": partial(moead, 21),  # a size that a grid of weights has for three objectives
}
