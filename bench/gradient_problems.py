"""Problems whose objective returns its gradient beside its value."""

import numpy as np
from scipy.special import expit

# Wales and Doye (1997), and the known solutions of Thomson's problem
LENNARD_JONES = {10: -28.422532, 13: -44.326801, 16: -56.815742, 19: -72.659782, 22: -86.809782}
LENNARD_JONES |= {26: -108.315616, 30: -128.286571}
THOMSON = {16: 92.911655, 22: 185.287536, 32: 412.261275, 37: 560.618888}


def pair_energy(points, potential):
    """`potential` maps squared distances to the energies and their derivatives by those."""
    sizes = np.sum(points * points, axis=1)
    squared = np.maximum(sizes[:, None] + sizes - 2 * points @ points.T, 1e-12)
    np.fill_diagonal(squared, np.inf)
    energies, slopes = potential(squared)
    return energies.sum() / 2, 2 * (slopes.sum(axis=1)[:, None] * points - slopes @ points)


def lennard_jones(x):
    def potential(squared):
        sixth = 1 / (squared * squared * squared)
        return 4 * sixth * (sixth - 1), 12 * sixth * (1 - 2 * sixth) / squared

    energy, gradient = pair_energy(x.reshape(-1, 3), potential)
    return energy, gradient.ravel()


def thomson(x):
    """Charges on a sphere. Each is given as any vector in its direction."""

    def potential(squared):
        inverse = 1 / np.sqrt(squared)
        return inverse, -0.5 * inverse / squared

    lengths = np.linalg.norm(x.reshape(-1, 3), axis=1, keepdims=True)
    points = x.reshape(-1, 3) / lengths
    energy, forces = pair_energy(points, potential)
    along = forces - points * np.sum(forces * points, axis=1, keepdims=True)
    return energy, (along / lengths).ravel()


def clusters():
    """By name: the objective, the bounds and the least value."""
    found = {}
    for atoms, least in LENNARD_JONES.items():
        side = 0.85 * atoms ** (1 / 3)
        found[f"{atoms} atoms"] = lennard_jones, [(-side, side)] * (3 * atoms), least
    for charges, least in THOMSON.items():
        found[f"{charges} charges"] = thomson, [(-1, 1)] * (3 * charges), least
    return found


def squares(residuals):
    """The sum of squares, with its gradient by complex steps."""

    def fun(x):
        values = np.asarray(residuals(x))
        slopes = np.array([residuals(x + step) for step in 1e-30j * np.eye(len(x))]).imag * 1e30
        return values @ values, 2 * slopes @ values

    return fun


def from_a_start():
    """Of Moré, Garbow and Hillstrom (1981). By name: the objective, the start and the minimum."""
    ten, twenty = np.arange(1.0, 11), np.arange(1.0, 21)
    grid = ten / 11

    def helical_valley(x):
        turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0].real < 0)
        return [10 * (x[2] - 10 * turn), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]

    def box(x):
        t = ten / 10
        return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))

    def powell_singular(x):
        a, b, c, d = x.reshape(-1, 4).T
        return np.r_[a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]

    def wood(x):
        a, b, c, d = x
        valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
        return [*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5]

    def brown_dennis(x):
        t = twenty / 5
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    def gulf(x):
        t = twenty / 100
        height = 25 + (-50 * np.log(t)) ** (2 / 3) - x[1]
        return np.exp(-((height * height) ** (x[2] / 2)) / x[0]) - t

    def biggs(x):
        t = np.arange(1, 14) / 10
        y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
        return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y

    def watson(x):
        powers = np.vander(np.arange(1, 30) / 29, len(x), increasing=True)
        slope = powers[:, :-1] @ (np.arange(1, len(x)) * x[1:])
        return np.r_[slope - (powers @ x) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]

    def rosenbrock(x):
        return np.r_[10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]]

    def varied(x):
        return np.r_[x - 1, ten @ (x - 1), (ten @ (x - 1)) ** 2]

    def boundary_value(x):
        return (x + grid + 1) ** 3 / 242 - np.diff(np.r_[0, x, 0], 2)

    def broyden(x):
        return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1

    def chebyquad(x):
        means = np.polynomial.chebyshev.chebvander(2 * x - 1, 8).mean(axis=0)[1:]
        return means + np.array([0, 1 / 3, 0, 1 / 15, 0, 1 / 35, 0, 1 / 63])

    def freudenstein(x):
        return x[0] + x[1] * np.array([(5 - x[1]) * x[1] - 2, (x[1] + 1) * x[1] - 14]) - [13, 29]

    def jennrich(x):
        return 2 + 2 * ten - np.exp(ten * x[0]) - np.exp(ten * x[1])

    given = {
        "Rosenbrock": (rosenbrock, [-1.2, 1], 0),
        "Freudenstein and Roth": (freudenstein, [0.5, -2], 48.984254),
        "Powell, badly scaled": (
            lambda x: [1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001], [0, 1], 0,
        ),
        "Brown, badly scaled": (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1], 0),
        "Beale": (lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4)), [1, 1], 0),
        "Jennrich and Sampson": (jennrich, [0.3, 0.4], 124.36218),
        "Helical valley": (helical_valley, [-1, 0, 0], 0),
        "Gulf": (gulf, [5, 2.5, 0.15], 0),
        "Box": (box, [0, 10, 20], 0),
        "Powell, singular": (powell_singular, [3, -1, 0, 1], 0),
        "Wood": (wood, [-3, -1, -3, -1], 0),
        "Brown and Dennis": (brown_dennis, [25, 5, -5, -1], 85822.202),
        "Biggs": (biggs, [1, 2, 1, 1, 1, 1], 5.65565e-3),
        "Watson, 6": (watson, [0] * 6, 2.28767e-3),
        "Watson, 9": (watson, [0] * 9, 1.39976e-6),
        "Rosenbrock, 30": (rosenbrock, [-1.2, 1] * 15, 0),
        "Powell, singular, 24": (powell_singular, [3, -1, 0, 1] * 6, 0),
        "Penalty I": (lambda x: np.r_[1e-5**0.5 * (x - 1), x @ x - 0.25], ten, 7.08765e-5),
        "Variably dimensioned": (varied, 1 - ten / 10, 0),
        "Trigonometric": (
            lambda x: 10 - np.cos(x).sum() + ten * (1 - np.cos(x)) - np.sin(x), [0.1] * 10,
            2.79506e-5,
        ),
        "Brown, almost linear": (
            lambda x: np.r_[x[:-1] + x.sum() - 11, x.prod() - 1], [0.5] * 10, 0,
        ),
        "Boundary value": (boundary_value, grid * (grid - 1), 0),
        "Broyden, tridiagonal": (broyden, [-1] * 30, 0),
        "Chebyquad": (chebyquad, np.arange(1, 9) / 9, 3.51687e-3),
    }  # fmt: skip
    return {
        name: (squares(residuals), np.array(x0, float), least)
        for name, (residuals, x0, least) in given.items()
    }


def large(dim):
    """Problems with one minimum. By name: the objective, the start and the bounds."""
    rng = np.random.default_rng(0)
    data = np.sin(np.linspace(0, 30, dim)) + rng.normal(0, 0.3, dim)
    weights = np.geomspace(1, 1000, dim)
    columns, entries = rng.integers(dim, size=(3 * dim, 4)), rng.normal(size=(3 * dim, 4))
    entries *= np.where(np.sum(entries * data[columns], axis=1) > rng.normal(size=3 * dim), 1, -1)[
        :, None
    ]

    def smoothing(x):
        steps = np.diff(x)
        roots = np.sqrt(steps * steps + 0.01)
        pull = np.diff(10 * steps / roots, prepend=0, append=0)
        return np.sum((x - data) ** 2) + 10 * roots.sum(), 2 * (x - data) - pull

    def bowl(x):
        gap = x - data
        return weights @ (gap * gap + gap**2 * gap**2), weights * (2 * gap + 4 * gap * gap * gap)

    def logistic(x):
        margins = np.sum(entries * x[columns], axis=1)
        pull = np.bincount(columns.ravel(), (expit(-margins)[:, None] * entries).ravel(), dim)
        return np.logaddexp(0, -margins).sum() + 0.05 * x @ x, 0.1 * x - pull

    def valleys(x):
        wall, floor = x[1::2] - x[::2] ** 2, 1 - x[::2]
        gradient = np.column_stack([-400 * x[::2] * wall - 2 * floor, 200 * wall]).ravel()
        return 100 * wall @ wall + floor @ floor, gradient

    return {
        "Smoothing": (smoothing, np.zeros(dim), None),
        "Smoothing, within bounds": (smoothing, np.zeros(dim), [(-0.7, 0.8)] * dim),
        "A bowl of condition 1,000": (bowl, np.zeros(dim), [(-5, 5)] * dim),
        "Logistic regression": (logistic, np.zeros(dim), None),
        "Rosenbrock's valleys": (valleys, np.tile([-1.2, 1], dim // 2), None),
    }


def deblurring(dim=200):
    """The logarithms of a positive profile, from 150 blurred values and a penalty on curvature."""
    grid, seen = np.linspace(0, 1, dim), np.linspace(0, 1, 150)
    blur = 1 / (1 + ((seen[:, None] - grid) / 0.02) ** 2) ** 2
    blur /= blur.sum(axis=1, keepdims=True)
    y = blur @ (1.5 + np.sin(14 * grid) * grid) + np.random.default_rng(0).normal(0, 0.02, 150)

    def fun(u):
        misfit, bends = (blur @ np.exp(u) - y) / 0.02, 50 * np.diff(u, 2)
        gradient = 100 * np.exp(u) * (misfit @ blur) + 100 * np.convolve(bends, [1, -2, 1])
        return misfit @ misfit + bends @ bends, gradient

    return fun, [(-4, 6)] * dim
