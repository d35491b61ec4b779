"""Minimize a black-box function inside bounds with Genetic Learning PSO."""

import os
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

try:
    from fastglpso._core.kernels.cpu import instruction_set
except ModuleNotFoundError as error:
    raise ImportError(
        f"fastglpso was imported from {os.path.dirname(__file__)}, a source tree that is not "
        "compiled and shadows any installed copy. Run Python from another folder, or build in "
        "place with `pip install -e .`"
    ) from error

from fastglpso._api.fit import fit
from fastglpso._api.fit_many import fit_many
from fastglpso._api.fit_result import FitResult
from fastglpso._api.many import optimize_many
from fastglpso._api.optimize import optimize
from fastglpso._api.optimizer import Optimizer
from fastglpso._api.result import Result
from fastglpso._callables.command import Command
from fastglpso._callables.native import Native
from fastglpso._pareto import Front, pareto
from fastglpso._problem.variables import Choice, Integer, Real
from fastglpso._version import __version__
from fastglpso.model import Differentiable, Residuals
from fastglpso.objective import Objective

if TYPE_CHECKING:
    from fastglpso import benchmarks, compat, plot, study  # noqa: F401

__all__ = [
    "Choice",
    "Command",
    "Differentiable",
    "FitResult",
    "Front",
    "Integer",
    "Native",
    "Objective",
    "Optimizer",
    "Real",
    "Residuals",
    "Result",
    "__version__",
    "fit",
    "fit_many",
    "instruction_set",
    "optimize",
    "optimize_many",
    "pareto",
]
_ON_DEMAND = ("benchmarks", "compat", "plot", "study")


def __getattr__(name: str) -> ModuleType:
    if name in _ON_DEMAND:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_ON_DEMAND])
