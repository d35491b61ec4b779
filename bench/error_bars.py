"""Whether the error bars of `fit` can be trusted: python -m bench.error_bars [PART ...]

nist       agreement with NIST's certified standard deviations
coverage   how often the true value lies within one standard error, on simulated data
lmfit      lmfit's `Model.fit`, with SciPy's `least_squares` and with the drop-in

The exit status is 1 if a target is missed.
"""

import argparse
import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import fastglpso
from bench.fits import nist

DIGITS = 3
COVERAGE, MARGIN = 68, 4
TIMES = np.linspace(0.25, 12, 48)
TRUTH = np.array([3.0, 0.9, 1.5])
BOUNDS = [(0.1, 30), (0.01, 10), (0.01, 20)]


def certified(_):
    print("| Problem | Digits of agreement, in the worst parameter |\n|---|--:|")
    met = True
    for name in nist.NAMES:
        problem = nist.load(name)
        result = fastglpso.fit(problem.residuals, x0=problem.near_start, seed=0)
        digits = -np.log10(np.abs(result.stderr / problem.certified_errors - 1).max())
        print(f"| {name} | {digits:.1f} |")
        # Lanczos1's residuals are at the level of rounding, so their sum has no three digits.
        met &= digits >= DIGITS or name == "Lanczos1"
    return met


def decay(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2]


def elimination(p, rtol=1e-3):
    """A drug that is removed by an enzyme, at a rate that saturates."""
    rate = lambda c, _: -p[1] * c[0] / (p[2] + abs(c[0]))  # noqa: E731
    return odeint(rate, p[:1], np.r_[0, TIMES], rtol=rtol, atol=rtol / 100)[1:, 0]


def normal(rng):
    return rng.normal(0, 0.02, len(TIMES))


def with_outliers(rng):
    return normal(rng) * np.where(rng.random(len(TIMES)) < 0.1, 30, 1)


# The model that is fitted, its exact values, the noise, and the loss
CASES = {
    "A formula": (decay, decay(TRUTH), normal, "linear"),
    "The formula in float32": (lambda p: np.float32(decay(p)), decay(TRUTH), normal, "linear"),
    "An ODE solved to 1e-3": (elimination, elimination(TRUTH, 1e-11), normal, "linear"),
    "10% outliers, Huber's loss": (decay, decay(TRUTH), with_outliers, "huber"),
}


def scipy_errors(residuals, **loss):
    """As `curve_fit` gets them."""
    found = least_squares(residuals, TRUTH * 1.2, bounds=np.transpose(BOUNDS), **loss)
    cov = np.linalg.pinv(found.jac.T @ found.jac) * 2 * found.cost / (len(TIMES) - len(TRUTH))
    return found.x, np.sqrt(cov.diagonal())


def coverage(options):
    print("| Model and data | `fit` | SciPy |\n|---|--:|--:|")
    local = {} if options.whole_search else {"options": {"starts": 1}}
    met = True
    for name, (model, exact, noise, loss) in CASES.items():
        hits, robust = np.zeros((2, len(TRUTH))), {"loss": loss, "f_scale": 0.03}
        for seed in range(options.sets):
            y = exact + noise(np.random.default_rng(seed))
            residuals = partial(lambda model, y, p: model(p) - y, model, y)
            ours = fastglpso.fit(residuals, BOUNDS, x0=TRUTH * 1.2, seed=seed, **robust, **local)
            both = (ours.x, ours.stderr), scipy_errors(residuals, **robust)
            hits += [np.abs(x - TRUTH) <= errors for x, errors in both]
        shares = 100 * hits / options.sets
        print(f"| {name} |", *(f"{row.min():.1f}% to {row.max():.1f}% |" for row in shares))
        met &= bool(np.all(np.abs(shares[0] - COVERAGE) <= MARGIN))
    return met


def through_lmfit(_):
    from lmfit import lineshapes, models

    x, rng = np.linspace(0, 100, 200), np.random.default_rng(0)
    cases = {
        "Gaussian": (models.GaussianModel(), lineshapes.gaussian(x, 50, 70, 2)),
        "Voigt": (models.VoigtModel(), lineshapes.voigt(x, 50, 40, 3)),
        "Exponential": (models.ExponentialModel(), lineshapes.exponential(x, 4, 20)),
        "Sine": (models.SineModel(), lineshapes.sine(x, 2, 0.7, 1)),
    }
    print("| lmfit's model, from its default guess | Chi-square: SciPy | Drop-in |\n|---|--:|--:|")
    met, drop_in = True, partial(fastglpso.compat.least_squares, rng=0)
    for name, (model, exact) in cases.items():
        y = exact + rng.normal(0, 0.1, len(x))
        run = partial(model.fit, y, x=x, weights=10, method="least_squares")
        theirs = run()
        with mock.patch("lmfit.minimizer.least_squares", drop_in):
            ours = run()
        print(f"| {name} | {theirs.chisqr:,.0f} | {ours.chisqr:,.0f} |")
        met &= ours.success and ours.errorbars and ours.chisqr <= np.sum((10 * (y - exact)) ** 2)
    return met


PARTS = {"nist": certified, "coverage": coverage, "lmfit": through_lmfit}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--sets", type=int, default=1000, help="simulated data sets")
    parser.add_argument("--whole-search", action="store_true", help="not one local fit for each")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    return int(not all([PARTS[part](options) for part in options.parts]))


if __name__ == "__main__":
    sys.exit(main())
