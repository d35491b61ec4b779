"""Fit a damped oscillation with a Numba objective, then fit 20 more data sets on all cores."""

import numba
import numpy as np

import fastglpso


@numba.njit
def squared_error(parameters, t, y):
    amplitude, damping, frequency = parameters
    total = 0.0
    for i in range(t.size):
        total += (amplitude * np.exp(-damping * t[i]) * np.cos(frequency * t[i]) - y[i]) ** 2
    return total


bounds = [(0, 10), (0, 2), (0, 20)]
rng = np.random.default_rng(0)
t = np.linspace(0, 10, 100)
signal = 2.0 * np.exp(-0.3 * t) * np.cos(5.0 * t)
y = signal + rng.normal(0, 0.02, t.size)

result = fastglpso.optimize(squared_error, bounds, args=(t, y), seed=1)
print("amplitude {:.1f}, damping {:.1f}, frequency {:.1f}".format(*result.x))

# Each row of `data` becomes the last argument of one run. Nothing is compiled again.
repeats = signal + rng.normal(0, 0.02, (20, t.size))
fits = fastglpso.optimize_many(squared_error, bounds, args=(t,), data=repeats, seed=1, workers=-1)
print(f"the frequency varies by {np.std([fit.x[2] for fit in fits]):.4f} between repeats")
