"""How often `fit` finds the best fit, and at what cost, beside SciPy's `least_squares`.

python -m bench.fits nist everyday --seeds 5
"""

import argparse
import time
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize

import fastglpso
from bench import markdown
from bench.fits import nist
from bench.fits.held_out import HELD_OUT
from bench.fits.problems import AWKWARD, EVERYDAY, load

HEADER = ["`least_squares`, once", "Restarted, at our cost", "`fit`"]


class Case(NamedTuple):
    residuals: object
    bounds: list
    x0: object
    solved: object  # of a point
    loss: str = "linear"


def total(residuals, loss):
    size = abs(residuals)
    return np.sum(size**2 if loss == "linear" else np.where(size < 1, size**2, 2 * size - 1))


def nist_rows():
    def case(problem, bounds, x0):
        def solved(x):
            return problem.solved(total(problem.residuals(x), "linear"))

        return Case(problem.residuals, bounds, x0, solved)

    problems = [nist.load(name) for name in nist.NAMES]
    return {
        "From the far start": [case(p, None, p.far_start) for p in problems],
        "From all ones": [case(p, None, np.ones(len(p.far_start))) for p in problems],
        "In the box, with no start": [case(p, p.bounds.tolist(), None) for p in problems],
    }


def rows_of(functions, rounded=False):
    def case(p):
        def solved(x):
            return p.solved(total(p.residuals(x), p.loss))

        return Case(p.rounded if rounded else p.residuals, p.bounds, p.x0, solved, p.loss)

    return {each.__name__.replace("_", " ").capitalize(): [case(load(each))] for each in functions}


def ours(case, seed):
    bounds = case.bounds and [fastglpso.Real(*ends[:2], log=len(ends) > 2) for ends in case.bounds]
    result = fastglpso.fit(case.residuals, bounds, x0=case.x0, loss=case.loss, seed=seed)
    return case.solved(result.x), result.nfev


def scipys(case, seed, budget):
    """Its first run, and whether restarts solve the fit within `budget` evaluations."""
    rng, count = np.random.default_rng(seed), 0
    ends = case.bounds or [(-np.inf, np.inf)] * len(case.x0)
    logs = np.array([len(each) > 2 for each in ends])
    low, high = np.array([each[:2] for each in ends], dtype=float).T

    def encode(x):
        return np.where(logs, np.log(x), x)

    def decode(u):
        return np.where(logs, np.exp(u), u)

    def residuals(u):
        nonlocal count
        count += 1
        return case.residuals(decode(u))

    def draw():
        if case.bounds:
            return rng.uniform(encode(low), encode(high))
        factors = 10 ** rng.normal(0, 1.5, len(ends)) * rng.choice([1, 1, 1, -1], len(ends))
        return np.where(case.x0, case.x0, 1) * factors

    def run(start):
        box = encode(low), encode(high)
        try:
            found = optimize.least_squares(residuals, start, bounds=box, loss=case.loss)
        except (ValueError, np.linalg.LinAlgError):  # it met residuals that are not finite
            return False
        return case.solved(decode(found.x))

    solved = run(draw() if case.x0 is None else encode(np.array(case.x0, dtype=float)))
    first = solved, count
    while not solved and count < budget:
        solved = run(draw())
    return *first, solved


def quality(rows, seeds):
    def cell(solved, counts):
        return f"{np.mean(solved):.0%} in {float(f'{np.exp(np.log(counts).mean()):.2g}'):,.0f}"

    lines = []
    for name, cases in rows.items():
        runs = []
        for case in cases:
            for seed in range(seeds):
                found = ours(case, seed)
                runs.append((*found, *scipys(case, seed, found[1])))
        runs = np.transpose(runs)
        lines.append([name, cell(*runs[2:4]), f"{runs[4].mean():.0%}", cell(*runs[:2])])
    return markdown.table(["Fit", *HEADER], lines)


def size():
    """Sixteen peaks on a line, from a guess that is 3% off. A whole default call."""
    lines = []
    centres = np.linspace(5, 95, 16)
    truth = np.r_[1, 0.01, np.full(16, 3.0), centres, np.full(16, 1.2)]
    for count in (10_000, 100_000):
        x, rng = np.linspace(0, 100, count), np.random.default_rng(0)

        def model(p, x=x):
            peaks = zip(*p[2:].reshape(3, -1), strict=True)
            return sum((a / (1 + ((x - c) / w) ** 2) for a, c, w in peaks), p[0] + p[1] * x)

        y = model(truth) + rng.normal(0, 0.1, count)
        x0 = truth + 0.03 * np.minimum(truth, 3) * rng.normal(size=50)
        tracemalloc.start()
        start = time.process_time()
        result = fastglpso.fit(lambda p, y=y, model=model: model(p) - y, x0=x0, seed=0)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        jacobians = peak / (8 * 50 * count)
        each = 1e3 * seconds / result.nfev
        lines.append([f"{count:,}", f"{jacobians:.1f}", f"{result.nfev:,}", f"{each:.2f} ms"])
    return markdown.table(
        ["Residuals", "Memory, in Jacobians", "Evaluations", "Time for each"], lines
    )


TABLES = {
    "nist": lambda seeds: quality(nist_rows(), seeds),
    "everyday": lambda seeds: quality(rows_of(EVERYDAY), seeds),
    "awkward": lambda seeds: quality(rows_of(AWKWARD), seeds),
    "held-out": lambda seeds: quality(rows_of(HELD_OUT), seeds),
    "six-figures": lambda seeds: quality(rows_of(HELD_OUT, rounded=True), seeds),
    "size": lambda seeds: size(),
}


def main():
    parser = argparse.ArgumentParser("python -m bench.fits", description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--write", action="store_true", help="put the tables into the docs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.tables:
        text = TABLES[name](arguments.seeds)
        print(text, end="\n\n", flush=True)
        if arguments.write:
            markdown.fill(markdown.page_with(f"fits {name}"), f"fits {name}", text)


if __name__ == "__main__":
    main()
