"""Runs fastglpso on a problem, as a user would call it."""

import math

import fastglpso
from bench.quality.meter import Finished
from bench.quality.tuners import run_study


def optimize(method, options, meter, rng):
    problem, fun = meter.problem, meter.fun
    settings = {"method": method, "options": options, "seed": int(rng.integers(2**31))}
    if problem.guess:
        settings["x0"] = problem.guess(rng)
    if problem.integrality is not None:
        settings["integrality"] = problem.integrality
    if meter.budget < math.inf:
        settings["maxfev"] = meter.budget
        settings |= {"noisy": True} if problem.noise else {"target": problem.target}
    if problem.constraint:
        settings["constraints"] = meter.counted_constraint()
    if problem.constraint or problem.noise:
        fun, meter.target = meter.point, -math.inf
    elif problem.takes_rows and "maxfev" in settings and not isinstance(fun, fastglpso.Objective):
        settings["vectorized"] = "rows"
    try:
        result = fastglpso.optimize(fun, None if problem.guess else problem.bounds, **settings)
    except Finished:  # It asked for the constraint at points that it did not count.
        return meter.credit
    meter.nfev = meter.nfev or int(result.nfev)
    return meter.value_at(result.params if isinstance(problem.bounds, dict) else result.x)


def drop_in(meter, rng):
    from fastglpso.compat import differential_evolution

    return meter.value_at(differential_evolution(meter.point, meter.problem.bounds, seed=rng).x)


def optuna_sampler(meter, rng):
    from fastglpso.compat import OptunaSampler

    run_study(OptunaSampler(seed=int(rng.integers(2**31))), meter)
    return meter.credit


OTHER_DOORS = {"drop-in": drop_in, "OptunaSampler": optuna_sampler}
