"""Fit a damped oscillation with a Cython objective. In this folder, run:

$ cythonize -i oscillation_model.pyx
$ python cython_objective.py
"""

import numpy as np
from oscillation_model import SquaredError, sphere

import fastglpso

t = np.linspace(0, 10, 100)
y = 2.0 * np.exp(-0.3 * t) * np.cos(5.0 * t) + np.random.default_rng(0).normal(0, 0.02, t.size)

result = fastglpso.optimize(SquaredError(t, y), [(0, 10), (0, 2), (0, 20)], seed=1)
print("amplitude {:.1f}, damping {:.1f}, frequency {:.1f}".format(*result.x))

print(f"the sphere's minimum is {fastglpso.optimize(sphere, [(-5, 5)] * 4, seed=1).fun:.6f}")
