"""Fit a damped oscillation to noisy measurements, with a plain Python objective.

The frequency gives the sum of squares many local minima, so a local fit needs a lucky start.
"""

import numpy as np

import fastglpso


def squared_error(parameters, t, y):
    amplitude, damping, frequency = parameters
    residuals = amplitude * np.exp(-damping * t) * np.cos(frequency * t) - y
    return residuals @ residuals


t = np.linspace(0, 10, 100)
y = 2.0 * np.exp(-0.3 * t) * np.cos(5.0 * t) + np.random.default_rng(0).normal(0, 0.02, t.size)

result = fastglpso.optimize(squared_error, [(0, 10), (0, 2), (0, 20)], args=(t, y), seed=1)
print("amplitude {:.1f}, damping {:.1f}, frequency {:.1f}".format(*result.x))
