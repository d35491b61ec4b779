"""Counts a solver's evaluations, keeps its best point, and ends its run with the budget."""

import math

import numpy as np

HUGE = 1e100  # stands for NaN and overflow, since not every peer ranks those last
SLACK = 1e-8  # a constraint may be broken by this much
EQUALITY_SLACK = 1e-6


class Finished(Exception):
    """The budget is spent or the target is reached."""


class Meter:
    """With no budget, a solver runs until it stops by itself."""

    def __init__(self, problem, budget, rng):
        self.problem, self.fun, self.rng = problem, problem.fun, rng
        self.budget = budget or math.inf
        self.target = problem.target if budget else -math.inf
        self.best = math.inf  # as the solver saw it
        self.credit = math.inf  # the exact value at that point
        self.nfev = 0

    def finished(self):
        return self.nfev >= self.budget or self.best <= self.target

    def point(self, x):
        if self.finished():
            raise Finished
        self.nfev += 1
        value = self.fun(x)
        if self.problem.noise:
            return value + self.problem.noise(value - self.problem.optimum) * self.rng.normal()
        if value < self.best:
            self.keep(x, value)
        return value if value < HUGE else HUGE

    def rows(self, points):
        if not self.problem.takes_rows:
            return np.array([self.point(x) for x in points])
        if self.finished():
            raise Finished
        scored = points[: min(len(points), self.budget - self.nfev)]
        self.check_inside(scored)
        values = np.fmin(self.fun(scored), HUGE)
        self.nfev += len(values)
        self.best = self.credit = min(self.best, float(values.min()))
        if len(scored) < len(points):
            raise Finished
        return values

    def keep(self, x, value):
        self.check_inside(x)
        self.best = float(value)
        self.credit = self.exact_value(x) if self.problem.exact else self.best

    def check_inside(self, points):
        bounds = self.problem.bounds
        if isinstance(bounds, dict):
            return
        if (points < bounds[:, 0]).any() or (points > bounds[:, 1]).any():
            raise ValueError(f"the solver left the box, at {points}")

    def exact_value(self, x):
        return float((self.problem.exact or self.problem).fun(x))

    def value_at(self, x):
        """The true value of a solver's answer. It is not counted."""
        return self.exact_value(x)


class ConstrainedMeter(Meter):
    """Counts each distinct point once, whether its objective or its constraint was asked for."""

    def __init__(self, problem, budget, rng):
        super().__init__(problem, budget, rng)
        given = problem.constraint
        self.is_linear = hasattr(given, "A")
        self.constraint = given.A.dot if self.is_linear else given.fun
        slack = np.where(np.equal(given.lb, given.ub), EQUALITY_SLACK, SLACK)
        self.lowest, self.highest = given.lb - slack, given.ub + slack
        self.seen = {}

    def visit(self, x):
        key = x.tobytes()
        if key not in self.seen:
            if self.finished():
                raise Finished
            self.nfev += 1
            self.seen[key] = value, sides = self.fun(x), np.atleast_1d(self.constraint(x))
            if value < self.best and self.allows(sides):
                self.keep(x, value)
        return self.seen[key]

    def allows(self, sides):
        return ((self.lowest <= sides) & (sides <= self.highest)).all()

    def point(self, x):
        return self.visit(x)[0]

    def counted_constraint(self):
        from scipy.optimize import NonlinearConstraint

        given = self.problem.constraint
        if self.is_linear:
            return given
        return NonlinearConstraint(lambda x: self.visit(x)[1], given.lb, given.ub)

    def excesses(self, x):
        """One value for each finite end of the constraint, at most 0 where it holds."""
        sides, given = self.visit(x)[1], self.problem.constraint
        both = np.concatenate([sides - given.ub, given.lb - sides])
        return np.nan_to_num(both[both != -np.inf], nan=HUGE, posinf=HUGE)

    def value_at(self, x):
        return self.exact_value(x) if self.allows(self.constraint(x)) else math.inf


def meter_for(problem, budget, rng):
    return (ConstrainedMeter if problem.constraint else Meter)(problem, budget, rng)
