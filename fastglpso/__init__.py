"""Minimize a black-box function inside bounds with Genetic Learning PSO."""

from fastglpso._core.cpu import instruction_set
from fastglpso.objective import Objective

__all__ = ["Objective", "instruction_set"]
