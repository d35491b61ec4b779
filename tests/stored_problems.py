"""The runs in fixtures/auto_v*, as arguments of `optimize`. They must never change."""

from math import inf
from types import SimpleNamespace


def ridges(x):
    return sum(abs(v - 0.7) + 3 * abs(v % 1 - 0.7) for v in x)


def bowl(x):
    return sum((v - 0.4 * d - 0.3) * (v - 0.4 * d - 0.3) for d, v in enumerate(x))


BOX = [(-3.0, 5.0)] * 3
SMALL = {"fun": bowl, "bounds": BOX, "seed": 3, "swarm_size": 8, "maxfev": 600}
PLANE = SimpleNamespace(A=[[1.0, 1.0, 2.0], [1.0, 0.0, 0.0]], lb=[1.0, 0.5], ub=[1.0, 9.0])
PROBLEMS = {
    "ridges": {"fun": ridges, "bounds": BOX, "seed": 6, "swarm_size": 8, "maxfev": 12_000},
    "adaptive": {"fun": bowl, "bounds": BOX, "seed": 2},
    "history": SMALL | {"history": True, "x0": [4.0, 4.0, -2.0]},
    "fixed": SMALL | {"bounds": [(-3.0, 5.0), (2.5, 2.5), (-3.0, 5.0)]},
    "integers": SMALL | {"bounds": [(-3.5, 5.2)] * 3, "integrality": [1, 0, 1]},
    "huge": SMALL | {"fun": ridges, "bounds": [(-1e300, 1e300), *BOX[1:]]},
    "plane": SMALL | {"constraints": PLANE, "integrality": [0, 1, 0]},
    "curve": SMALL
    | {
        "constraints": [
            {"type": "eq", "fun": lambda x: x[0] + 3 * x[2] - 2},
            {"type": "ineq", "fun": lambda x: x[0] * x[1] - 1},
        ]
    },
}

PLAIN = {"fun": ridges, "bounds": BOX[:2], "seed": 1, "maxfev": 900}
PLANS = {
    "plain": PLAIN | {"maxfev": 6000},
    "constrained": PLAIN | {"bounds": BOX, "constraints": PLANE},
    "mixed": PLAIN | {"integrality": [1, 0]},
    "noisy": PLAIN | {"noisy": True},
    "asynchronous": PLAIN | {"asynchronous": True},
    "polished": PLAIN | {"fun": bowl, "method": "glpsoi", "polish": True},
}


def go_on(optimizer, problem, until=inf):
    """Returns the count of evaluations, the best value and its point."""
    while not optimizer.done and optimizer.result.nfev < until:
        if "asynchronous" in problem:
            trial = optimizer.ask_one()
            optimizer.tell_one(trial, problem["fun"](trial.x))
        else:
            optimizer.tell([problem["fun"](x) for x in optimizer.ask()])
    return [int(optimizer.result.nfev), float(optimizer.result.fun), *optimizer.result.x.tolist()]


RING = {"type": "ineq", "fun": lambda x: x[0] * x[1] - 1}
DEFAULT = {"fun": bowl, "bounds": BOX[:2], "seed": 4, "history": True}
ASKED = {name: problem | {"history": True} for name, problem in PLANS.items()} | {
    "nonlinear": PLAIN | {"constraints": RING, "x0": [[2.0, 2.0], [4.0, 1.0]]},
    "fixed size": PLAIN | {"swarm_size": 6, "bounds": [BOX[0], (2.5, 2.5), BOX[1]]},
    "polished asynchronous": PLANS["polished"] | {"asynchronous": True},
    "default": DEFAULT,
    "default rugged": DEFAULT | {"fun": ridges},
    "default mixed": DEFAULT | {"integrality": [1, 0]},
    "default constrained": DEFAULT | {"constraints": RING},
    "default noisy": DEFAULT | {"noisy": True},
}


def hand_out(optimizer, problem):
    """Ask for a batch, or for three single points, and tell nothing."""
    if optimizer.done:
        return []
    if "asynchronous" in problem:
        return [optimizer.ask_one().x.tolist() for _ in range(3)]
    return optimizer.ask().tolist()


def shown(optimizer):
    """What a user can see of a run, as JSON."""
    result = optimizer.result
    arrays = ("x", "population", "population_energies", "history")
    numbers = ("fun", "fun_error", "maxcv", "nfev", "nit", "status", "seed")
    seen = {key: None if result[key] is None else result[key].tolist() for key in arrays}
    return seen | {key: result[key] for key in numbers}
