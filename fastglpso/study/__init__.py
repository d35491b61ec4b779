"""Compare methods over problems and seeds: run, store, test and report."""

from fastglpso.study._presets import preset
from fastglpso.study._problem import Problem
from fastglpso.study._report import report
from fastglpso.study._results import Results, load
from fastglpso.study._runner import run

__all__ = ["Problem", "Results", "load", "preset", "report", "run"]
