"""Fit a damped oscillation with a C objective, loaded through ctypes. In this folder, run:

$ cc -O2 -shared -fPIC oscillation.c -o liboscillation.so -lm
$ python c_objective.py
"""

import ctypes
from pathlib import Path

import numpy as np

import fastglpso


class Measurements(ctypes.Structure):
    _fields_ = (("count", ctypes.c_size_t), ("t", ctypes.c_void_p), ("y", ctypes.c_void_p))


t = np.linspace(0, 10, 100)
y = 2.0 * np.exp(-0.3 * t) * np.cos(5.0 * t) + np.random.default_rng(0).normal(0, 0.02, t.size)

library = ctypes.CDLL(str(Path(__file__).resolve().with_name("liboscillation.so")))
objective = fastglpso.Native(
    library.squared_error,
    # Native keeps the struct alive. The struct holds bare addresses, so t and y must stay too.
    data=Measurements(t.size, t.ctypes.data, y.ctypes.data),
    signature="double (int n, const double *x, void *data)",
)

result = fastglpso.optimize(objective, [(0, 10), (0, 2), (0, 20)], seed=1)
print("amplitude {:.1f}, damping {:.1f}, frequency {:.1f}".format(*result.x))
