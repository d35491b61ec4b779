"""Other libraries' optimizers, each called in the fastest form that it offers.

Each takes a meter and a Generator. One that returns None before its budget is spent is started
again from a new random point. One that returns a point has given its answer. Parameters are the
defaults, but for the tolerances, which are tight or off wherever there is a budget.
"""

import math
import struct
from contextlib import suppress
from functools import partial
from itertools import starmap

import numpy as np

from bench.quality import tuners

ENDLESS = 10**9


def seed_from(rng):
    return int(rng.integers(1, 2**31 - 1))


def scipy_defaults(meter, rng):
    from scipy.optimize import differential_evolution

    return differential_evolution(meter.point, meter.problem.bounds, seed=rng).x


def scipy_de(meter, rng):
    from scipy.optimize import differential_evolution

    if meter.problem.constraint:
        fun, form = meter.point, {"constraints": meter.counted_constraint()}
    else:
        fun = lambda columns: meter.rows(np.ascontiguousarray(columns.T))  # noqa: E731
        form = {"vectorized": True, "updating": "deferred"}
    differential_evolution(fun, meter.problem.bounds, tol=1e-12, polish=False, seed=rng, **form)


def dual_annealing(meter, rng):
    from scipy.optimize import dual_annealing

    dual_annealing(meter.point, meter.problem.bounds, seed=rng)


def scipy_local(method, options, meter, rng):
    """With forward differences, which count as evaluations."""
    from scipy.optimize import minimize

    problem = meter.problem
    low, high = problem.bounds.T

    def inside(function):  # SLSQP oversteps a bound by rounding
        return lambda x: function(np.minimum(np.maximum(x, low), high))

    holds = {"type": "ineq", "fun": inside(lambda x: -meter.excesses(x))}
    minimize(
        inside(meter.point),
        problem.random_point(rng),
        method=method,
        bounds=problem.bounds,
        constraints=[holds] if problem.constraint else (),
        options=options,
    )


def bobyqa(meter, rng):
    import nlopt

    low, high = meter.problem.bounds.T
    solver = nlopt.opt(nlopt.LN_BOBYQA, len(low))
    solver.set_min_objective(lambda x, gradient: meter.point(x.clip(low, high)))
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_initial_step((high - low) / 5)
    solver.set_xtol_abs(1e-9)
    solver.set_maxeval(meter.budget - meter.nfev)
    solver.set_stopval(meter.target)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(meter.problem.random_point(rng))


def cobyqa(meter, rng):
    """In the box scaled to [-1, 1], with a first radius of a fifth of its width, as BOBYQA's."""
    from scipy.optimize import NonlinearConstraint, minimize

    problem = meter.problem
    low, high = problem.bounds.T

    def plain(u):
        return np.clip(low + (u + 1) / 2 * (high - low), low, high)

    constraints = []
    if given := problem.constraint:
        sides = lambda u: meter.visit(plain(u))[1]  # noqa: E731
        constraints = [NonlinearConstraint(sides, given.lb, given.ub)]
    minimize(
        lambda u: meter.point(plain(u)),
        rng.uniform(-1, 1, len(low)),
        method="COBYQA",
        bounds=[(-1, 1)] * len(low),
        constraints=constraints,
        options={"initial_tr_radius": 0.4, "maxfev": ENDLESS, "maxiter": ENDLESS},
    )


def pycma_start(problem, rng, **options):
    """The start, step size and options that every form of pycma gets."""
    low, high = problem.bounds.T
    if problem.integrality is not None:
        options["integer_variables"] = np.flatnonzero(problem.integrality).tolist()
    options |= {"bounds": [low.tolist(), high.tolist()], "CMA_stds": high - low}
    return lambda: problem.random_point(rng), 0.2, options | {"seed": seed_from(rng), "verbose": -9}


def pycma(meter, rng):
    """With restarts that double the population."""
    import cma

    problem = meter.problem
    low, high = problem.bounds.T

    def rounded(x):
        return meter.point(np.where(problem.integrality, np.rint(x), x).clip(low, high))

    fun = meter.point if problem.integrality is None else rounded
    cma.fmin2(fun, *pycma_start(problem, rng), restarts=9)


def lq_cma(meter, rng):
    import cma

    cma.fmin_lq_surr2(meter.point, *pycma_start(meter.problem, rng), restarts=9)


def fmin_con2(meter, rng):
    import cma

    start, step, options = pycma_start(meter.problem, rng)
    cma.fmin_con2(meter.point, start, step, meter.excesses, options=options)


def pycma_mean(meter, rng):
    """For noise: a population of half the root of the budget, and its last mean as the answer."""
    import cma

    size = round(math.sqrt(meter.budget) / 2)
    search = cma.CMAEvolutionStrategy(*pycma_start(meter.problem, rng, popsize=size))
    while meter.nfev + size <= meter.budget and search.sigma > 1e-14:
        points = search.ask()
        search.tell(points, [meter.point(x) for x in points])
    return np.array(search.result.xfavorite)


def minion(name, options, meter, rng):
    import minionpy

    bounds = list(map(tuple, meter.problem.bounds.tolist()))
    pack = struct.Struct(f"{len(bounds)}d").pack  # three times as fast as np.array on nested lists

    def score(rows):
        points = np.frombuffer(bytearray().join(starmap(pack, rows)))
        return meter.rows(points.reshape(-1, len(bounds))).tolist()

    left = meter.budget - meter.nfev
    method = getattr(minionpy, name)
    method(score, bounds, maxevals=left, seed=seed_from(rng), options=options).optimize()


def biteopt(meter, rng):
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    box, left = Bounds(*meter.problem.bounds.T), meter.budget - meter.nfev
    result = bitecpp.minimize(meter.point, box, max_evaluations=left, rg=rng)
    if not result.success:  # fcmaes swallows the exception
        raise RuntimeError("BiteOpt's run ended with an error")


NEVER_CONVERGE = {"x_tol": -1.0, "f_tol": -1.0}
TIGHT_LBFGSB = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": ENDLESS, "maxiter": ENDLESS}
PEERS = {  # the package, and how to run it
    "SciPy": ("scipy", scipy_defaults),
    "SciPy-DE": ("scipy", scipy_de),
    "dual_annealing": ("scipy", dual_annealing),
    "SLSQP": ("scipy", partial(scipy_local, "SLSQP", {"ftol": 1e-11, "maxiter": 300})),
    "L-BFGS-B": ("scipy", partial(scipy_local, "L-BFGS-B", TIGHT_LBFGSB)),
    "BOBYQA": ("nlopt", bobyqa),
    "COBYQA": ("scipy", cobyqa),
    "pycma": ("cma", pycma),
    "lq-CMA-ES": ("cma", lq_cma),
    "fmin_con2": ("cma", fmin_con2),
    "pycma-mean": ("cma", pycma_mean),
    "LSRTDE": ("minionpy", partial(minion, "LSRTDE", NEVER_CONVERGE)),
    "LSHADE": ("minionpy", partial(minion, "LSHADE", NEVER_CONVERGE)),
    "jSO": ("minionpy", partial(minion, "jSO", NEVER_CONVERGE)),
    "BIPOP": ("minionpy", partial(minion, "BIPOP_aCMAES", {})),  # restarts need its tolerances
    "BiteOpt": ("fcmaes", biteopt),
    "TPE": ("optuna", partial(tuners.optuna_sampler, "TPESampler")),
    "CmaEsSampler": ("optuna", partial(tuners.optuna_sampler, "CmaEsSampler")),
    "CatCMAwM": ("cmaes", tuners.catcma),
}


def run_peer(name, meter, rng):
    """The value that the peer is credited with."""
    while not meter.finished():
        try:
            answer = PEERS[name][1](meter, rng)
        except Exception:  # Not by type: some libraries rewrap the meter's exception.
            if not meter.finished():
                raise
        else:
            if answer is not None:
                return meter.value_at(answer)
    return meter.credit
