"""Does each part of `auto` earn its place? Leave each out in turn, on problems where it runs.

python -m bench.quality.ablation
python -m bench.quality.ablation --parts hops,sweeps --repeats 4
"""

import argparse
import heapq
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import fastglpso
from bench import gradient_problems, markdown
from bench.fits import problems as fit_problems
from bench.quality import tables
from bench.quality.__main__ import listed, positive
from bench.quality.problems import coco
from bench.quality.runs import Run, perform
from bench.quality.suites import SUITES, up_to

CLEAR = 2.0  # standard errors
WORKERS = 64


class Outcome(NamedTuple):
    error: float
    solved: bool
    cost: float  # evaluations, unless the experiment says otherwise


class Experiment(NamedTuple):
    about: str
    parts: Sequence[str]  # rows of rows.py's table, searches or rules, as `_without` takes them
    score: Callable  # of an outcome, given that of the whole method with the same seed
    run: Callable  # from a problem, a seed and the options to an Outcome
    problems: Callable
    seeds: int = 1


def targets(outcome, whole):
    return np.mean(outcome.error <= tables.TARGETS)


def solved(outcome, whole):
    return float(outcome.solved)


def pairs(outcome, whole):
    return 0.5 + 0.5 * (int(outcome.error < whole.error) - int(outcome.error > whole.error))


def run_case(case, seed, options):
    error, nfev, _ = perform(Run("auto", case, seed), options)
    return Outcome(error, error <= case.problem.tolerance, nfev)


def on_suite(about, parts, score, name, seeds=1, **changes):
    suite = SUITES[name.partition(".")[0]]._replace(**changes)
    return Experiment(about, parts, score, run_case, partial(suite.cases, name), seeds)


def run_fit(function, seed, options):
    fit = fit_problems.load(function)
    bounds = fit.bounds and [fastglpso.Real(*ends[:2], len(ends) > 2) for ends in fit.bounds]
    settings = {"x0": fit.x0, "seed": seed, "options": options}
    result = fastglpso.fit(fit.residuals, bounds, loss=fit.loss, **settings)
    return Outcome(result.fun, fit.solved(result.fun), result.nfev)


def run_needle(dim, seed, options):
    """A bowl that has a value only within a tenth of each range from its centre."""
    centre = np.random.default_rng([dim, seed]).uniform(-4, 4, dim)

    def fun(x):
        gap = np.sum((x - centre) ** 2)
        return gap if gap < 1 else np.nan

    result = fastglpso.optimize(fun, [(-5, 5)] * dim, seed=seed, options=options)
    return Outcome(result.fun, result.fun < 1e-8, result.nfev)


def run_resonance(inductance, seed, options):
    """Fit a coil's resistance, inductance and capacitance to its impedance."""
    omega = np.logspace(2, 7, 40)

    def impedance(x):
        return 1 / (1 / (x[0] + 1j * omega * x[1]) + 1j * omega * x[2])

    def misfit(x):
        return np.sum(np.abs(impedance(x) / measured - 1) ** 2)

    measured, bounds = impedance([30, inductance, 4e-8]), [(1e-2, 1e6), (1e-8, 1), (1e-12, 0.1)]
    result = fastglpso.optimize(misfit, bounds, seed=seed, options=options)
    return Outcome(result.fun, result.fun < 1e-10, result.nfev)


def run_cluster(name, seed, options):
    fun, bounds, least = gradient_problems.clusters()[name]
    settings = {"jac": True, "maxfev": 5000, "target": least + 1e-4, "options": options}
    result = fastglpso.optimize(fun, bounds, seed=seed, **settings)
    return Outcome(result.fun - least, result.status == 1, result.nfev)


def run_in_rounds(case, seed, options):
    """The cost is in rounds of eight workers."""
    problem, rounds = case.problem, 0
    optimizer = fastglpso.Optimizer(problem.bounds, seed=seed, options=options)
    while not optimizer.done:
        points = optimizer.ask()
        rounds += -(-len(points) // 8)
        optimizer.tell([problem.fun(x) for x in points])
    error = optimizer.result.fun - problem.optimum
    return Outcome(error, error <= problem.tolerance, rounds)


def run_asynchronously(function, seed, options):
    """With log-normal times, on a simulated clock."""
    problem, rng = coco.bbob(function, 1 + seed, 10), np.random.default_rng([function, seed])
    settings = {"maxfev": 5000, "target": problem.target, "options": options, "seed": rng}
    optimizer = fastglpso.Optimizer(problem.bounds, asynchronous=True, **settings)
    clock, under_way = 0.0, []
    while not optimizer.done:
        while len(under_way) < WORKERS and (trial := optimizer.ask_one()):
            heapq.heappush(under_way, (clock + rng.lognormal(0, 0.5), trial.number, trial))
        if under_way:
            clock, _, trial = heapq.heappop(under_way)
            optimizer.tell_one(trial, problem.fun(trial.x))
    result = optimizer.result
    return Outcome(result.fun - problem.optimum, result.status == 1, result.nfev)


CHEAP_MIXED = ["wall", "coating", "line_shapes", "gearbox", "placement"]
RUGGED = [3, 4, 15, 16, 17, 18, 20, 21, 22, 23]
EXPERIMENTS = [
    on_suite(
        "BBOB, 5 D, 20 per variable", ["trust region"],
        targets, "bbob", dims=[5], budgets=[20], instances=up_to(10),
    ),
    on_suite(
        "BBOB from x0, 5 D, 20 per variable", ["trust region"],
        targets, "bbob-unbounded", dims=[5], budgets=[20], instances=up_to(10),
    ),
    on_suite(
        "BBOB at six figures, 5 D, 200 per variable", ["trust region"],
        targets, "bbob.six-figures", dims=[5], budgets=[200], instances=up_to(5),
    ),
    on_suite(
        "BBOB from x0, 5 D, 300 per variable", ["x0", "offsets from x0"],
        targets, "bbob-unbounded", dims=[5], budgets=[300], instances=up_to(5),
    ),
    on_suite(
        "BBOB, 5 D, 300 per variable", ["SQP", "first start", "refinement"],
        targets, "bbob", dims=[5], budgets=[300], instances=up_to(8),
    ),
    on_suite(
        "BBOB, 10 D, 1,000 per variable",
        ["sweeps", "paused sweep", "new best", "large CMA-ES", "polish"],
        targets, "bbob", dims=[10], budgets=[1000], instances=up_to(4),
    ),
    on_suite(
        "Rugged BBOB functions, 3 D, 1,300 per variable", ["hops"],
        targets, "bbob", dims=[3], budgets=[1300], instances=up_to(12), functions=RUGGED,
    ),
    on_suite(
        "CEC2014, 10 D, 10,000 per variable", ["evolution"], pairs, "cec2014", 6, dims=[10],
    ),
    on_suite(
        "Ordinary fits, no budget", ["starts", "hops", "swapped parts", "redrawn parts"],
        solved, "fits", 5,
    ),
    Experiment(
        "A resonance in a box of many decades, no budget", ["magnitudes", "hops across decades"],
        solved, run_resonance, lambda: [2e-3, 5e-5], 15,
    ),
    Experiment(
        "A small valid region, no budget", ["search for a slope"],
        solved, run_needle, lambda: [2, 3, 4], 8,
    ),
    on_suite(
        "BBOB with constraints, 5 D, 300 per variable", ["landing"],
        targets, "bbob-constrained", dims=[5], budgets=[300], instances=[1],
    ),
    on_suite(
        "A constrained design with integers, no budget", ["scales"],
        solved, "designs", 20, functions=["pressure_vessel"],
    ),
    on_suite(
        "Problems with choices, 100 evaluations", ["first model", "Gaussian process"],
        pairs, "mixed", 30, budgets=[100], functions=CHEAP_MIXED,
    ),
    on_suite(
        "BBOB with integers, 10 D, 2,000 per variable",
        ["first descent", "sweeps", "hops", "large CMA-ES"],
        targets, "bbob-mixint", budgets=[2000], instances=up_to(2),
    ),
    Experiment(
        "`fit` with guesses that are far off", ["scans", "starts", "finish"],
        solved, run_fit, lambda: fit_problems.AWKWARD, 4,
    ),
    Experiment(
        "Clusters of atoms with gradients, 5,000 evaluations", ["basin hopping"],
        solved, run_cluster, lambda: ["13 atoms", "16 atoms", "19 atoms"], 5,
    ),
    Experiment(
        "Ordinary fits, no budget; cost in rounds of 8 workers", ["in step"],
        solved, run_in_rounds, partial(SUITES["fits"].cases, "fits"), 3,
    ),
    Experiment(
        f"BBOB, 10 D, 500 per variable, {WORKERS} asynchronous workers", ["standby", "surrogate"],
        targets, run_asynchronously, lambda: up_to(24), 1,
    ),
]  # fmt: skip


def outcomes(experiment, without, repeats):
    with np.errstate(all="ignore"):
        return [
            experiment.run(problem, seed, {"_without": without})
            for problem in experiment.problems()
            for seed in range(experiment.seeds * repeats)
        ]


def mean_and_error(changes):
    return np.mean(changes), np.std(changes, ddof=1) / np.sqrt(len(changes))


def compare(experiment, part, whole, repeats):
    """A row of the table. Runs with the same problem and seed are paired."""
    paired = list(zip(outcomes(experiment, part, repeats), whole, strict=True))
    score = experiment.score
    change, error = mean_and_error([score(a, b) - score(b, b) for a, b in paired])
    growth, growth_error = mean_and_error([np.log(a.cost / b.cost) for a, b in paired])
    verdict = "no clear effect"
    if abs(change) > CLEAR * error:
        verdict = "better answers" if change < 0 else "**worse answers**"
    elif abs(growth) > CLEAR * growth_error:
        verdict = "lower cost" if growth > 0 else "**higher cost**"
    return [
        f"`{part}`",
        experiment.about,
        verdict,
        f"{sum(a != b for a, b in paired)} of {len(paired)}",
        f"{score.__name__} {np.mean([score(b, b) for b in whole]):.3f}",
        f"{change:+.3f} ± {error:.3f}",
        f"{np.exp(growth):.2f} ± {np.exp(growth) * growth_error:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    known = list(dict.fromkeys(part for each in EXPERIMENTS for part in each.parts))
    add = parser.add_argument
    add("--parts", type=listed, default=known, help=f"default: {','.join(known)}")
    add("--repeats", type=positive, default=1, help="run so many times as many seeds")
    add("--docs", action="store_true", help="also put the table in the docs")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(known):
        parser.error(f"--parts must be among {','.join(known)}; got {arguments.parts}")
    header = ["Part", "Problems", "It gives", "Changed", "Score", "Without it", "Cost without it"]
    rows = []
    print(markdown.table(header, rows, names=3))
    for experiment in EXPERIMENTS:
        parts = [part for part in experiment.parts if part in arguments.parts]
        whole = outcomes(experiment, "", arguments.repeats) if parts else []
        for part in parts:
            rows.append(compare(experiment, part, whole, arguments.repeats))
            print(markdown.table(header, rows[-1:]).splitlines()[-1], flush=True)
    if arguments.docs:
        table = markdown.table(header, rows, names=3)
        markdown.fill(markdown.page_with("ablation"), "ablation", table)


if __name__ == "__main__":
    main()
