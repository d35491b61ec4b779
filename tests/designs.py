"""Constrained design problems with known optima, as keyword arguments for `optimize`."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize


def at_most_zero(function):
    return NonlinearConstraint(function, -np.inf, 0)


def welded_beam():
    def limits(x):
        h, length, t, b = x
        load, span, young, shear = 6000, 14, 30e6, 12e6
        radius = np.sqrt(length**2 / 4 + ((h + t) / 2) ** 2)
        polar = 2 * np.sqrt(2) * h * length * (length**2 / 12 + ((h + t) / 2) ** 2)
        direct = load / (np.sqrt(2) * h * length)
        twist = load * (span + length / 2) * radius / polar
        stress = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
        buckling = 4.013 * young * t * b**3 / 6 / span**2
        buckling *= 1 - t / (2 * span) * np.sqrt(young / (4 * shear))
        return np.array(
            [
                stress - 13600,
                6 * load * span / (b * t**2) - 30000,
                h - b,
                0.10471 * h**2 + 0.04811 * t * b * (14 + length) - 5,
                0.125 - h,
                4 * load * span**3 / (young * t**3 * b) - 0.25,
                load - buckling,
            ]
        )

    return 1.724852, {
        "fun": lambda x: 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1]),
        "bounds": [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        "constraints": at_most_zero(limits),
    }


def tension_spring():
    def limits(x):
        wire, coil, turns = x
        with np.errstate(divide="ignore"):
            stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        return np.array(
            [
                1 - coil**3 * turns / (71785 * wire**4),
                stress + 1 / (5108 * wire**2) - 1,
                1 - 140.45 * wire / (coil**2 * turns),
                (wire + coil) / 1.5 - 1,
            ]
        )

    return 0.012665233, {
        "fun": lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        "bounds": [(0.05, 2), (0.25, 1.3), (2, 15)],
        "constraints": at_most_zero(limits),
    }


def pressure_vessel():
    """The two thicknesses come in sixteenths of an inch."""

    def cost(x):
        shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
        return (
            0.6224 * shell * radius * length
            + 1.7781 * head * radius**2
            + 3.1661 * shell**2 * length
            + 19.84 * shell**2 * radius
        )

    def limits(x):
        volume = np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2])
        return np.array([0.0193 * x[2] - x[0] / 16, 0.00954 * x[2] - x[1] / 16, 1296000 - volume])

    return 6059.714335, {
        "fun": cost,
        "bounds": [(1, 99), (1, 99), (10, 200), (10, 200)],
        "constraints": at_most_zero(limits),
        "integrality": [True, True, False, False],
    }


def portfolio(assets=10):
    """The least variance of long-only weights that sum to one. SLSQP solves this convex problem."""
    rng = np.random.default_rng(0)
    exposures = rng.normal(0.1, 0.1, (assets, 3))
    covariance = exposures @ exposures.T + np.diag(rng.uniform(0.005, 0.05, assets))
    problem = {
        "fun": lambda w: np.einsum("i...,ij,j...->...", w, covariance, w),
        "bounds": [(0, 1)] * assets,
        "constraints": LinearConstraint(np.ones(assets), 1, 1),
    }
    start = np.full(assets, 1 / assets)
    return minimize(x0=start, method="SLSQP", tol=1e-14, **problem).fun, problem


def sphere_surface(dim=5):
    """A curved equality: the lowest point of a plane on the unit sphere."""
    slope = np.arange(1.0, dim + 1)
    return -np.linalg.norm(slope), {
        "fun": lambda x: slope @ x,
        "bounds": [(-2, 3)] * dim,
        "constraints": {"type": "eq", "fun": lambda x: (x * x).sum(axis=0) - 1},
    }


DESIGNS = [welded_beam, tension_spring, pressure_vessel, portfolio, sphere_surface]
