"""Any problem as a real program would report it: printed to six figures, or rough.

Both are repeatable: one point always gives the same outputs. The exact value judges an answer.
"""

import zlib

import numpy as np

ROUGHNESS = 0.01  # of the distance from the optimum's value, or from a constraint's nearer limit
LAST_FIGURE = 1e-5  # the most that the sixth figure is worth, as a share of the value


def printed(value):
    return float(f"{value:.6g}")


def six_figures(problem):
    def sides(x):
        return np.array([printed(side) for side in np.atleast_1d(problem.constraint.fun(x))])

    tolerance = problem.tolerance
    if tolerance > 0:  # Objective and constraints may each be off in the last figure.
        tolerance = max(tolerance, 2 * LAST_FIGURE * abs(problem.optimum))
    return reported(problem, lambda x: printed(problem.fun(x)), sides)._replace(tolerance=tolerance)


def jitter(x, output):
    """Between -ROUGHNESS and ROUGHNESS, and unrelated at any two points."""
    key = repr(x).encode() if isinstance(x, dict) else np.asarray(x, float).tobytes()
    mixed = zlib.crc32(key, output) * 2654435761 % 2**32  # CRC alone is linear in the bits
    return ROUGHNESS * (mixed / 2**31 - 1)


def rough(problem):
    def fun(x):
        value = problem.fun(x)
        return value + (value - problem.optimum) * jitter(x, 0)

    def sides(x):
        given = problem.constraint
        exact = np.atleast_1d(given.fun(x))
        gaps = np.minimum(np.abs(exact - given.lb), np.abs(exact - given.ub))
        return exact + gaps * [jitter(x, 1 + k) for k in range(len(exact))]

    return reported(problem, fun, sides)


def reported(problem, fun, sides):
    """Linear constraints are not outputs, and stay exact."""
    from scipy.optimize import NonlinearConstraint

    constraint = problem.constraint
    if isinstance(constraint, NonlinearConstraint):
        constraint = NonlinearConstraint(sides, constraint.lb, constraint.ub)
    return problem._replace(fun=fun, exact=problem, constraint=constraint, takes_rows=False)


OUTPUTS = {"exact": lambda problem: problem, "six-figures": six_figures, "rough": rough}
