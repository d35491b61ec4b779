"""Thousands of small fits, against a loop of SciPy's curve_fit from a good guess."""

import time
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import curve_fit

from bench import markdown
from bench.speed import c_objectives
from bench.speed.timing import TIMES, duration, figure
from fastglpso import Native, fit_many, optimize_many

BOUNDS = [(0, 10), (-5, 5), (0.1, 3), (-2, 2)]  # height, centre, width, level
T = np.linspace(-5, 5, 50)
TOTAL = 4000
WORSE = 1 + 1e-6  # times curve_fit's sum of squares
CURVE_FIT = "A loop of `curve_fit`, from a guess"
GLOBAL, LOCAL = "`fit_many`, global", '`fit_many`, from the guess, `{"starts": 1}`'
SUMS = "`optimize_many` on the sum of squares"
SMALLEST = "`optimize_many`, `glpsoi`, 200 evaluations of a sphere"


def peak(t, height, centre, width, level):
    return height / (1 + ((t - centre) / width) ** 2) + level


def make_data():
    """Noisy peaks, a row for each, and guesses that are a tenth off."""
    rng = np.random.default_rng(0)
    truth = rng.uniform([1, -3, 0.3, -1], [8, 3, 1.5, 1], (TOTAL, 4))
    y = peak(T, *truth.T[..., None]) + rng.normal(0, 0.1, (TOTAL, len(T)))
    scales = truth[:, [0, 2, 2, 0]]  # the centre's is the width, and the level's the height
    return y, truth + 0.1 * scales * rng.uniform(-1, 1, truth.shape)


@cache
def measure(timer):
    """By call and count of workers: the seconds per fit, and how many end above curve_fit."""
    data, guesses = make_data()
    count = TOTAL // 10 if timer.quick else TOTAL
    signature = "int (int m, int n, const double *x, double *out, void *data)"
    residuals = Native(c_objectives.library().peak, signature=signature, residuals=len(T))
    squares, sphere = c_objectives.declared("peak_squares"), c_objectives.declared("padded_sphere")

    def loop(count):
        return [curve_fit(peak, T, y, p0)[0] for y, p0 in zip(data[:count], guesses, strict=False)]

    def fits(workers, **keywords):
        return fit_many(residuals, BOUNDS, data=data[:count], seed=0, workers=workers, **keywords).x

    def runs(fun, data, workers, **keywords):
        results = optimize_many(fun, BOUNDS, data=data, seed=0, workers=workers, **keywords)
        return [result.x for result in results]

    calls = {(CURVE_FIT, 1): partial(loop, count // 8)}
    # CPU time would hide what a second core gains.
    for workers in (1,) if timer.clock is time.process_time else (1, 2):
        calls[GLOBAL, workers] = partial(fits, workers)
        calls[LOCAL, workers] = partial(fits, workers, x0=guesses[:count], options={"starts": 1})
        calls[SUMS, workers] = partial(runs, squares, data[: count // 8], workers)
        calls[SMALLEST, workers] = partial(
            runs, sphere, np.zeros(count, int), workers, method="glpsoi", maxfev=200
        )
    found = {}

    def job(key):
        found[key] = np.array(calls[key]())
        return len(found[key])

    def sums(x):
        return np.sum((peak(T, *x.T[..., None]) - data[: len(x)]) ** 2, axis=1)

    times = replace(timer, repeats=3).in_turns({key: partial(job, key) for key in calls})
    theirs = sums(np.array(loop(count)))
    return {
        key: (times[key], np.count_nonzero(~(sums(x) <= WORSE * theirs[: len(x)])), len(x))
        for key, x in found.items()
    }


def table(timer):
    measured, rows = measure(timer), []
    for label in CURVE_FIT, GLOBAL, LOCAL, SUMS:
        seconds, worse, count = measured[label, 1]
        pair = measured.get((label, 2))
        rows.append(
            [
                *(label, duration(seconds), figure(measured[CURVE_FIT, 1][0] / seconds) + TIMES),
                "" if label == CURVE_FIT else f"{worse:,} of {count:,}",
                "" if pair is None else figure(seconds / pair[0]) + TIMES,
            ]
        )
    header = ["Call", "Time per fit", "Speed", "Worse than `curve_fit`", "Gain from `workers=2`"]
    return markdown.table(header, rows)
