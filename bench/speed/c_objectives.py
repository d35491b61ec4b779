"""The functions of c_objectives.c, compiled on first use, in the forms that optimizers take."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from ctypes import c_double, c_int, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from fastglpso import Native

# The boxes of pygmo's built-in problems, which cannot be changed. Every minimum is 0.
BOX = {"rosenbrock": (-5.0, 10.0), "rastrigin": (-5.12, 5.12), "ackley": (-15.0, 30.0)}
DOUBLES = ctypes.POINTER(c_double)


@cache
def library(name="c_objectives", *flags):
    source = Path(__file__).with_name(f"{name}.c")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / f"{name}.so"
        subprocess.run(
            [*compiler, "-O3", *flags, "-shared", "-fPIC", source, "-o", built, "-lm"], check=True
        )
        return ctypes.CDLL(str(built))


def bounds(name, dim):
    return [BOX[name]] * dim


@cache
def pointer(name):
    return ctypes.CFUNCTYPE(c_double, c_int, DOUBLES, c_void_p)((name, library()))


@cache
def declared(name):
    """With its C prototype, since ctypes cannot say that the point is `const`."""
    return Native(pointer(name), signature="double (int n, const double *x, void *data)")


def batch_pointer():
    prototype = ctypes.CFUNCTYPE(c_int, c_int, c_int, DOUBLES, DOUBLES, c_void_p)
    return prototype(("rosenbrock_batch", library()))


def address(name):
    return ctypes.cast(pointer(name), c_void_p).value


def call_alone(name, sweeps, points):
    prototype = ctypes.CFUNCTYPE(c_double, c_void_p, c_int, c_int, c_int, c_void_p)
    loop = prototype(("call_alone", library()))
    return loop(address(name), sweeps, *points.shape, points.ctypes.data)


def bare_swarm(sweeps):
    """The loop of floor.c on Rosenbrock: 50 evaluations in 30 variables for each sweep."""
    prototype = ctypes.CFUNCTYPE(c_double, c_void_p, c_int)
    loop = prototype(("bare_swarm", library("floor", "-march=native", "-ffp-contract=off")))
    return loop(address("rosenbrock"), sweeps)


@cache
def from_python(name):
    """The same machine code for optimizers that only call Python: (one point, rows).

    Numba's dispatcher is the cheapest door into it, several times cheaper than ctypes.
    """
    import numba

    function = ctypes.CFUNCTYPE(c_double, c_int, c_void_p, c_void_p)(address(name))

    @numba.njit
    def point(x):
        return function(x.size, x.ctypes.data, 0)

    @numba.njit
    def rows(points):
        points = np.ascontiguousarray(points)
        values = np.empty(len(points))
        for i in range(len(points)):
            values[i] = point(points[i])
        return values

    return point, rows
