"""Problems for budgets of a few evaluations per variable: classical ones, and some of BBOB.

Each instance of a classical problem moves its usual box, so that the optimum lies anywhere in the
middle 80% of each range. No least value is 0, which would print with endless precision.
"""

import zlib

import numpy as np

from bench.quality.problems import coco
from bench.quality.problems.base import Problem

HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470],
                     [1091, 8732, 5547], [381, 5743, 8828]]),
)  # fmt: skip
HARTMANN6 = (
    np.array([[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
              [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]),
    1e-4 * np.array([[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
                     [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]),
)  # fmt: skip
SHEKEL_CENTRES = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def goldstein_price(x):
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def hartmann(x):
    steepness, centres = HARTMANN3 if len(x) == 3 else HARTMANN6
    return -HARTMANN_DEPTHS @ np.exp(-np.sum(steepness * (x - centres) ** 2, axis=1))


def shekel(x):
    return -np.sum(1 / (np.sum((x - SHEKEL_CENTRES) ** 2, axis=1) + SHEKEL_WIDTHS))


def rosenbrock(x):
    return 1 + np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ackley(x):
    ripples = np.exp(np.mean(np.cos(2 * np.pi * x)))
    return 21 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - ripples


def trid(x):
    return np.sum((x - 1) ** 2) - x[1:] @ x[:-1]


def beale(x):
    return 1 + np.sum(([1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def powell(x):
    a, b, c, d = x
    return 1 + (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def levy(x):
    w = (x - 1) / 4
    middle = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * (w[:-1] + 1) + 1) ** 2))
    last = w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return 1 + np.sin(np.pi * w[0]) ** 2 + middle + last


def zakharov(x):
    ramp = np.arange(1, len(x) + 1) @ x / 2
    return 1 + x @ x + ramp**2 + ramp**4


def griewank(x):
    return 2 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


CLASSICAL = {  # the function, its best point, and the width of its usual box
    "branin": (branin, [np.pi, 2.275], 15),
    "camel": (camel, [0.08984201, -0.7126564], [6, 4]),
    "goldstein_price": (goldstein_price, [0, -1], 4),
    "hartmann3": (hartmann, [0.11458888, 0.5556489, 0.85254698], 1),
    "hartmann6": (hartmann, [0.2016895, 0.1500107, 0.476874, 0.2753324, 0.3116516, 0.6573005], 1),
    "shekel5": (shekel, [4.00003715, 4.00013328, 4.00003715, 4.00013328], 10),
    "rosenbrock": (rosenbrock, [1] * 4, 4),
    "ackley": (ackley, [0] * 5, 30),
    "trid": (trid, [6, 10, 12, 12, 10, 6], 72),
    "beale": (beale, [3, 0.5], 9),
    "styblinski_tang": (styblinski_tang, [-2.90353403] * 3, 10),
    "powell": (powell, [0] * 4, 9),
    "levy": (levy, [1] * 5, 20),
    "zakharov": (zakharov, [0] * 4, 15),
    "griewank": (griewank, [0] * 7, 1200),
}
# The rest are BBOB's functions, with their numbers of variables.
TUNING = [*list(CLASSICAL)[:9], "f1_12", "f6_4", "f8_8", "f14_10", "f21_3"]
HELD_OUT = [*list(CLASSICAL)[9:], "f2_5", "f9_6", "f13_4", "f17_3", "f20_2", "f22_8"]


def tiny(function, instance, dim):
    if function not in CLASSICAL:
        number, variables = map(int, function[1:].split("_"))
        return coco.bbob(number, instance, variables)
    fun, best, width = CLASSICAL[function]
    # Not the stream of a run, whose first random point would then be next to the optimum.
    rng = np.random.default_rng(zlib.crc32(f"box {function} {instance}".encode()))
    low = best - rng.uniform(0.1, 0.9, len(best)) * width
    return Problem(fun, np.column_stack([low, low + width]), float(fun(np.array(best, float))))
