"""Figures of runs, fits and designs, drawn with Matplotlib (the `plot` extra)."""

from fastglpso._fit.figures import fit, profiles
from fastglpso.plot._convergence import convergence
from fastglpso.plot._front import front
from fastglpso.plot._review import outputs, progress, review, variables

__all__ = ["convergence", "fit", "front", "outputs", "profiles", "progress", "review", "variables"]
