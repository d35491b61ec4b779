"""What every problem looks like to a solver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

ZERO = 1e-8  # CEC2014 counts a smaller error as none, and it is BBOB's last target


class Problem(NamedTuple):
    fun: Callable
    bounds: Any  # an array of (low, high), or a dict of named variables
    optimum: float = 0.0  # errors are measured from here
    tolerance: float = ZERO  # a smaller error solves the problem; -inf if no optimum is known
    takes_rows: bool = False  # fun takes many points too, faster than one by one
    constraint: Any = None  # one of SciPy's NonlinearConstraint and LinearConstraint
    integrality: Any = None
    guess: Callable | None = None  # from a Generator to x0, which then stands in for the bounds
    noise: Callable | None = None  # from an error to the standard deviation of its noise
    exact: Any = None  # the Problem whose outputs this one rounds or roughens

    @property
    def target(self):
        """Reaching it settles a run's score, so the run may stop there."""
        return self.optimum + 0.99 * (self.exact or self).tolerance

    def random_point(self, rng):
        return rng.uniform(*np.transpose(self.bounds))
