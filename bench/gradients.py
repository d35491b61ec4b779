"""What a gradient gains, beside SciPy's methods with the same gradient.

    python -m bench.gradients clusters smooth large deblur

A call gives the value and the gradient at one point.
"""

import argparse
import math
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import optimize

import fastglpso
from bench import gradient_problems as problems
from bench.markdown import table


class Finished(Exception):
    """The budget is spent or the target is reached."""


class Meter:
    """Counts the calls, and ends a run at its target."""

    def __init__(self, fun: Callable, target: float, budget: float) -> None:
        self.fun, self.target, self.budget = fun, target, budget
        self.calls, self.seconds, self.best = 0, 0.0, math.inf

    def __call__(self, x):
        if self.solved or self.calls >= self.budget:
            raise Finished
        start = time.process_time()
        value, gradient = self.fun(x)
        self.calls, self.best = self.calls + 1, min(self.best, value)
        self.seconds += time.process_time() - start
        return value, gradient

    @property
    def solved(self) -> bool:
        return self.best <= self.target


class Outcome(NamedTuple):
    solved: bool
    calls: int


def measure(solver: Callable, fun: Callable, target: float, budget: float) -> Outcome:
    meter = Meter(fun, target, budget)
    with suppress(Finished), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        solver(meter)
    return Outcome(meter.solved, meter.calls)


def cell(outcomes: list[Outcome]) -> str:
    """A run that fails counts with all its calls."""
    calls = np.exp(np.mean([np.log(outcome.calls) for outcome in outcomes]))
    return f"{sum(outcome.solved for outcome in outcomes)}/{len(outcomes)}, {calls:,.0f}"


def show(title: str, header: list[str], rows: dict[str, list[list[Outcome]]]) -> None:
    everything = [list(chain(*column)) for column in zip(*rows.values(), strict=True)]
    lines = [[name, *map(cell, row)] for name, row in (rows | {"All": everything}).items()]
    print(f"{title}\n\n{table(header, lines)}\n")


def clusters(runs: int, budget: int = 20_000) -> None:
    rows = {}
    for name, (fun, bounds, least) in problems.clusters().items():
        ours, theirs = [], []
        for seed in range(runs):
            x0 = np.random.default_rng(seed).uniform(*np.transpose(bounds))

            def auto(meter, bounds=bounds, seed=seed):
                fastglpso.optimize(meter, bounds, jac=True, maxfev=budget, seed=seed)

            def basinhopping(meter, x0=x0, seed=seed):
                local = {"method": "L-BFGS-B", "jac": True}
                optimize.basinhopping(meter, x0, budget, minimizer_kwargs=local, seed=seed)

            ours.append(measure(auto, fun, least + 1e-4, budget))
            theirs.append(measure(basinhopping, fun, least + 1e-4, budget))
        rows[name] = [ours, theirs]
    title = f"Runs that reach the least energy in {budget:,} calls, and their calls."
    show(title, ["Problem", "auto", "basinhopping"], rows)


def smooth(runs: int, budget: int = 200) -> None:
    rows = {}
    for name, (fun, x0, least) in problems.from_a_start().items():
        target = least + 1e-7 * min(fun(x0)[0] - least, 1.0) + 1e-5 * least

        def auto(seed, x0=x0):
            return lambda meter: fastglpso.optimize(
                meter, x0=x0, jac=True, maxfev=budget, seed=seed
            )

        def scipy(method, x0=x0):
            return lambda meter: optimize.minimize(
                meter, x0, method=method, jac=True, tol=1e-15, options={"maxiter": budget}
            )

        solvers = [list(map(auto, range(runs))), [scipy("L-BFGS-B")], [scipy("SLSQP")]]
        rows[name] = [[measure(run, fun, target, budget) for run in each] for each in solvers]
    title = f"Runs that reach the minimum in {budget} calls, and their calls."
    show(title, ["Problem", "auto", "L-BFGS-B", "SLSQP"], rows)


def large(runs: int, dim: int = 10_000) -> None:
    def auto(meter, x0, bounds):
        fastglpso.optimize(meter, bounds, x0=x0, jac=True, seed=0, options={"starts": 1})

    def scipy(meter, x0, bounds):
        optimize.minimize(meter, x0, method="L-BFGS-B", jac=True, bounds=bounds)

    def spend(solver, fun, x0, bounds, target=-math.inf):
        meter, start = Meter(fun, target, 20_000), time.process_time()
        with suppress(Finished):
            solver(meter, x0, bounds)
        return meter, time.process_time() - start - meter.seconds

    lines = []
    for name, given in problems.large(dim).items():
        theirs, their_seconds = spend(scipy, *given)
        level, _ = spend(auto, *given, theirs.best)
        ours, seconds = spend(auto, *given)
        tracemalloc.start()
        spend(auto, *given, math.inf)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        calls = theirs.calls, level.calls, ours.calls
        lines.append([name, *map(str, calls), f"{their_seconds:.2f} s", f"{seconds:.2f} s"])
        lines[-1].append(f"{memory / 1e6:.0f} MB")
    header = ["Problem", "L-BFGS-B's calls", "Ours to its value", "Ours to the end"]
    header += ["Its own time", "Our own time", "Our memory"]
    print(f"One local search in {dim:,} variables.\n\n{table(header, lines)}\n")


def deblur(runs: int) -> None:
    fun, bounds = problems.deblurring()
    lines = []
    for seed in range(runs):
        result = fastglpso.optimize(fun, bounds, jac=True, seed=seed)
        lines.append([str(seed), f"{result.fun:.6f}", f"{result.nfev:,}"])
    print(f"Default calls on a fit of 200 variables.\n\n{table(['Seed', 'fun', 'Calls'], lines)}\n")


def main() -> None:
    parts = {part.__name__: part for part in (clusters, smooth, large, deblur)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--runs", type=int, default=5, help="seeds for each problem")
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.runs)


if __name__ == "__main__":
    main()
