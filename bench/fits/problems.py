"""Fits of made-up data, in two sets. Each function returns a `Fit`.

EVERYDAY have bounds and a poor start. AWKWARD have data in the units it came in, and a guess that
is wrong by orders of magnitude. Both guided the design. HELD_OUT, in held_out.py, did not.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, optimize, special

SLACK = 1e-4  # of the least sum of squares


@dataclass(frozen=True)
class Fit:
    residuals: object
    truth: tuple
    x0: tuple = None
    bounds: list = None  # (low, high) for each variable, or (low, high, "log")
    slack: float = SLACK
    loss: str = "linear"
    data: object = 0.0  # what the residuals subtract from the model

    @cached_property
    def least(self):
        """The least sum next to the truth, by SciPy, where every variable has size one."""
        truth = np.array(self.truth, dtype=float)
        ends = np.array([each[:2] for each in self.bounds or [(-np.inf, np.inf)] * len(truth)])
        found = optimize.least_squares(
            lambda z: self.residuals(truth + z * abs(truth)),
            np.zeros(len(truth)),
            "3-point",
            (ends.T - truth) / abs(truth),
            x_scale="jac",
            loss=self.loss,
            **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14),
        )
        return 2 * found.cost

    def solved(self, value):
        return bool(value <= self.least * (1 + self.slack))

    def rounded(self, p):
        """The residuals of a model that prints six figures."""
        model = self.residuals(p) + self.data
        scale = 10.0 ** (5 - np.floor(np.log10(abs(model) + 1e-290)))
        return np.rint(model * scale) / scale - self.data


def noisy(model, x, truth, sigma, rng, **rest):
    y = model(x, *truth)
    y = y + sigma * rng.normal(size=y.shape)
    data = np.ravel(y / sigma)
    return Fit(lambda p: np.ravel(model(x, *p) / sigma) - data, truth, data=data, **rest)


def load(function):
    return function(np.random.default_rng(zlib.crc32(function.__name__.encode())))


def drug_levels(rng):
    """An infusion into two compartments with saturable clearance, by a loose ODE solver."""

    def model(t, outward, inward, capacity, half, volume):
        def rates(amounts, time):
            flow = outward * amounts[0] - inward * amounts[1]
            cleared = capacity * amounts[0] / (half * volume + abs(amounts[0]))
            return 150 * np.exp(-2 * time) - flow - cleared, flow

        return np.log(abs(integrate.odeint(rates, [0, 0], t, rtol=1e-4)[1:, 0]) / volume + 1e-3)

    t = np.r_[0, np.geomspace(0.1, 72, 26)]
    bounds = [(1e-3, 10, "log")] * 2 + [(0.01, 1000, "log")] * 2 + [(1, 500, "log")]
    rest = {"x0": (1, 1, 1, 10, 50), "bounds": bounds, "slack": 0.01}
    return noisy(model, t, (0.5, 0.06, 7, 1.2, 15), 0.04, rng, **rest)


def reaction_rates(rng):
    """An enzyme binds, converts and decays. The rates span eight orders of magnitude."""

    def model(t, bind, release, convert, decay):
        def rates(amounts, _):
            enzyme, substrate, bound, _ = amounts
            binding, made = bind * enzyme * substrate - release * bound, convert * bound
            return made - binding - decay * enzyme, -binding, binding - made, made

        return integrate.odeint(rates, [0.5, 1, 0, 0], t, rtol=1e-6, atol=1e-9)[1:, [0, 1, 3]]

    t = np.r_[0, np.geomspace(1e-4, 1e3, 28)]
    rest = {"x0": (1,) * 4, "bounds": [(1e-4, 1e4, "log")] * 4, "slack": 1e-3}
    return noisy(model, t, (400, 60, 0.9, 0.02), 0.005, rng, **rest)


def _spectrum(rng, count):
    def model(x, level, tilt, *lines):
        height, centre, width = np.reshape(lines, (3, -1))
        return level + tilt * x + np.exp(-0.5 * ((x[:, None] - centre) / width) ** 2) @ height

    centres = 405 + np.cumsum(rng.uniform(7, 140 / count, count))
    truth = (1, 0.002, *rng.uniform(1, 10, count), *centres, *rng.uniform(1.2, 3.5, count))
    x0 = (0, 0, *[3] * count, *np.linspace(400, 520, count + 2)[1:-1], *[5] * count)
    bounds = [(-20, 20), (-0.05, 0.05)]
    bounds += [(0, 25)] * count + [(400, 520)] * count + [(0.4, 15)] * count
    return noisy(model, np.linspace(400, 520, 260), truth, 0.05, rng, x0=x0, bounds=bounds)


def five_lines(rng):
    return _spectrum(rng, 5)


def eight_lines(rng):
    return _spectrum(rng, 8)


def _pulsations(rng, nights):
    def model(t, mean, *modes):
        size, frequency, phase = np.reshape(modes, (-1, 3)).T
        return mean + np.cos(2 * np.pi * np.outer(t, frequency) - phase) @ size

    truth = (0.2, 1.6, 1.27, 2.1, 0.9, 1.62, 5.0, 0.45, 4.11, 0.8)
    bounds = [(-2, 2), *[(0, 4), (0.1, 6), (0, 2 * np.pi)] * 3]
    x0 = (0, 1, 1, 3, 1, 2.5, 3, 1, 5, 3)
    t = np.sort(rng.uniform(0, nights, 160))
    return noisy(model, t, truth, 0.25, rng, x0=x0, bounds=bounds)


def variable_star(rng):
    return _pulsations(rng, 9)


def variable_star_for_longer(rng):
    return _pulsations(rng, 50)


def battery_impedance(rng):
    def model(omega, series, film, film_q, film_n, transfer, layer_q, layer_n):
        z = series + film / (1 + film * film_q * (1j * omega) ** film_n)
        z = np.log(z + transfer / (1 + transfer * layer_q * (1j * omega) ** layer_n))
        return z.view(float)

    arc = [(0.1, 1e6, "log"), (1e-11, 0.1, "log"), (0.4, 1)]
    rest = {"x0": (50, *(50, 1e-5, 0.8) * 2), "bounds": [(0.01, 1e4, "log"), *arc, *arc]}
    truth = (6, 45, 8e-7, 0.88, 700, 9e-5, 0.78)
    return noisy(model, np.geomspace(0.1, 1e7, 55), truth, 0.01, rng, **rest)


def photon_counts(rng):
    """Three lifetimes. The residuals are the signed roots of Poisson's deviance."""

    def model(floor, *decays):
        size, lifetime = np.reshape(decays, (2, -1))
        return floor + np.exp(-np.linspace(0, 80, 350)[:, None] / lifetime) @ size

    def residuals(p):
        expected = model(*p)
        return np.sign(expected - counts) * np.sqrt(2 * abs(special.kl_div(counts, expected)))

    truth = (0.8, 1500, 300, 20, 0.5, 2.8, 13)
    counts = rng.poisson(model(*truth))
    bounds = [(1e-3, 100, "log")] + [(0.01, 1e5, "log")] * 3 + [(0.01, 1000, "log")] * 3
    return Fit(residuals, truth, (1, 100, 100, 100, 1, 2, 3), bounds)


def ringing_with_outliers(rng):
    def model(size, damping, omega, phase, level):
        return level + size * np.exp(-damping * t) * np.sin(omega * t + phase)

    t, truth = np.linspace(0, 15, 170), (2.5, 0.2, 5.3, -1.1, 0.6)
    y = model(*truth) + rng.normal(0, 0.1, t.size) + (rng.random(t.size) < 0.15) * rng.normal(1, 4)
    bounds = [(0, 20), (1e-3, 10, "log"), (0.1, 20), (-np.pi, np.pi), (-10, 10)]
    return Fit(lambda p: (model(*p) - y) / 0.1, truth, (1, 1, 2, 0, 0), bounds, loss="huber")


EVERYDAY = [
    drug_levels,
    reaction_rates,
    five_lines,
    eight_lines,
    variable_star,
    variable_star_for_longer,
    battery_impedance,
    photon_counts,
    ringing_with_outliers,
]


def _bump(x, height, centre, width, level=0.0):
    return level + height / (1 + ((x - centre) / width) ** 2) ** 2


def _relaxation(t, size, rate, level):
    return level + size * np.exp(-rate * t)


def drift_on_timestamps(rng):
    t = 1.6e9 + np.arange(90.0)
    return noisy(lambda t, a, b: a + b * t, t, (12 - 0.03 * t[0], 0.03), 0.05, rng, x0=(1, 1))


def flare_on_julian_dates(rng):
    t = 2_459_000 + np.linspace(0, 1, 220)
    x0 = (1, t[0] + 0.7, 0.02, 10)
    return noisy(_bump, t, (3, t[0] + 0.38, 0.015, 11), 0.08, rng, x0=x0, slack=1e-3)


def spot_in_metres(rng):
    return noisy(_bump, np.linspace(0, 4e-5, 70), (7, 2.6e-5, 5e-6), 0.2, rng, x0=(1, 1, 1))


def line_in_kiloelectronvolts(rng):
    return noisy(_bump, np.linspace(500, 800, 90), (900, 662, 18, 60), 15, rng, x0=(1,) * 4)


def faint_flux(rng):
    x, truth = np.linspace(4800, 4920, 100), (2e-15, 4861, 7, 3e-16)
    return noisy(_bump, x, truth, 6e-17, rng, x0=(1, 4850, 5, 0))


def decay_in_seconds(rng):
    return noisy(_relaxation, np.linspace(0, 3e11, 25), (800, 1.2e-11, 40), 9, rng, x0=(1, 1, 1))


def growth_by_year(rng):
    t = np.arange(1950.0, 2020)
    return noisy(_relaxation, t, (3e-33, -0.04, 20), 4, rng, x0=(1, 1, 1))


def tide_from_a_poor_period(rng):
    def model(t, size, period, phase):
        return size * np.sin(2 * np.pi * t / period + phase)

    t = np.sort(rng.uniform(0, 400, 200))
    return noisy(model, t, (1.4, 12.42, 0.7), 0.1, rng, x0=(1, 10, 0))


AWKWARD = [
    drift_on_timestamps,
    flare_on_julian_dates,
    spot_in_metres,
    line_in_kiloelectronvolts,
    faint_flux,
    decay_in_seconds,
    growth_by_year,
    tide_from_a_poor_period,
]
