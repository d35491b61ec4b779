"""Ten fits of other sciences. They were first run after the searches were tuned: keep it so."""

import numpy as np
from scipy import integrate, special

from bench.fits.problems import noisy


def soil_water_retention(rng):
    """Van Genuchten's curve."""

    def model(suction, dry, wet, alpha, n):
        return dry + (wet - dry) / (1 + (alpha * suction) ** n) ** (1 - 1 / n)

    return noisy(model, np.geomspace(1, 15000, 24), (0.07, 0.43, 0.02, 1.6), 0.006, rng, x0=[1] * 4)


def pumping_test(rng):
    """Theis's drawdown of an aquifer, in SI units."""

    def model(t, transmissivity, storage):
        well = special.exp1(60**2 * storage / (4 * transmissivity * t))
        return 0.02 / (4 * np.pi * transmissivity) * well

    return noisy(model, np.geomspace(30, 2e5, 30), (1.5e-3, 2e-4), 0.03, rng, x0=(1, 1))


def epidemic(rng):
    """Daily cases of an SEIR model."""

    def model(t, contact, recovery, seeded, reported):
        def rates(y, _):
            infected = contact * y[0] * y[2]
            return -infected, infected - y[1] / 3, y[1] / 3 - recovery * y[2]

        return reported * integrate.odeint(rates, [1, seeded, 0], t, rtol=1e-6, atol=1e-12)[:, 1]

    bounds = [(0.05, 5), (0.02, 2), (1e-9, 1e-2, "log"), (10, 1e7, "log")]
    return noisy(
        model, np.arange(120.0), (0.55, 0.2, 2e-5, 4e4), 40, rng, bounds=bounds, slack=1e-3
    )


def thin_film_reflectance(rng):
    def model(wavelength, thickness, index, dispersion):
        n = index + dispersion / wavelength**2
        top, bottom = (1 - n) / (1 + n), (n - 3.9) / (n + 3.9)
        turn = np.exp(-4j * np.pi * n * thickness / wavelength)
        return abs((top + bottom * turn) / (1 + top * bottom * turn)) ** 2

    bounds = [(10, 10_000), (1.2, 2.6), (0, 50_000)]
    return noisy(model, np.linspace(400, 900, 200), (2740, 1.46, 3600), 0.004, rng, bounds=bounds)


def small_angle_scattering(rng):
    """Spheres, with the logarithm of the intensity as the data."""

    def model(q, scale, radius, background):
        u = q * radius
        return np.log(scale * (3 * (np.sin(u) - u * np.cos(u)) / u**3) ** 2 + background)

    return noisy(model, np.linspace(0.005, 0.25, 120), (350, 62, 0.02), 0.05, rng, x0=(1, 1, 1))


def stress_relaxation(rng):
    """A Prony series of four terms, in pascals."""

    def model(t, lasting, *terms):
        modulus, time = np.reshape(terms, (-1, 2)).T
        return lasting + np.exp(-t[:, None] / time) @ modulus

    truth = (2e6, 9e8, 0.003, 4e8, 0.2, 1.5e8, 9, 6e7, 700)
    return noisy(model, np.geomspace(1e-4, 1e4, 70), truth, 2e6, rng, x0=[1] * 9)


def earthquake_location(rng):
    """From the arrival times at 14 stations."""

    def model(stations, east, north, depth, origin, speed):
        return origin + np.hypot(np.hypot(*(stations - (east, north)).T), depth) / speed

    bounds = [(-500, 500), (-500, 500), (0, 100), (-100, 100), (2, 9)]
    stations = rng.uniform(-80, 80, (14, 2))
    return noisy(model, stations, (31, -54, 12, 7.5, 5.9), 0.05, rng, bounds=bounds)


def mossbauer_doublets(rng):
    def model(speed, level, *sites):
        depth, shift, splitting, width = np.reshape(sites, (-1, 4)).T
        lines = [(speed[:, None] - shift + side * splitting / 2) / width for side in (-1, 1)]
        return level - sum(1 / (1 + z * z) for z in lines) @ depth

    truth = (1e6, 4e4, 1.13, 2.7, 0.16, 2.5e4, 0.35, 0.7, 0.2, 1.2e4, 1.05, 1.9, 0.15)
    bounds = [(0, 2e6), *[(0, 2e5), (-1, 2), (0, 4), (0.05, 1)] * 3]
    return noisy(model, np.linspace(-4, 4, 256), truth, 1e3, rng, bounds=bounds)


def muscle_threshold(rng):
    """A broken line with two knots: lactate against power."""

    def model(power, level, first, rise, second, steep):
        return level + rise * np.maximum(power - first, 0) + steep * np.maximum(power - second, 0)

    power = np.linspace(50, 400, 45)
    return noisy(model, power, (1.1, 172, 0.015, 291, 0.07), 0.1, rng, x0=[1] * 5)


def solar_cell(rng):
    """One diode with series and shunt resistance, as voltage against current."""

    def model(current, light, dark, ideality, series, shunt):
        thermal, rest = 0.02585 * ideality, shunt * (light + dark - current)
        omega = special.wrightomega(np.log(dark * shunt / thermal) + rest / thermal).real
        return rest - current * series - thermal * omega

    bounds = [(0.7, 1), (1e-14, 1e-3, "log"), (0.8, 3), (0, 1), (1, 1e4, "log")]
    current = 0.76 - np.geomspace(0.002, 0.9, 40)
    return noisy(model, current, (0.761, 3e-7, 1.48, 0.036, 54), 0.001, rng, bounds=bounds)


HELD_OUT = [
    soil_water_retention,
    pumping_test,
    epidemic,
    thin_film_reflectance,
    small_angle_scattering,
    stress_relaxation,
    earthquake_location,
    mossbauer_doublets,
    muscle_threshold,
    solar_cell,
]
