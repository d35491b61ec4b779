"""Compiled test functions: the classical suite and CEC2014."""

from fastglpso.benchmarks._cec2014 import cec2014
from fastglpso.benchmarks._classical import CLASSICAL, classical

__all__ = ["CLASSICAL", "cec2014", "classical"]
