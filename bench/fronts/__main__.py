"""Fronts beside those of NSGA-II, SMS-EMOA and MOEA/D.

python -m bench.fronts                 the tables, from the recorded runs
python -m bench.fronts --run pareto    run these solvers anew first, and record them
python -m bench.fronts --time          each one's own time per evaluation
python -m bench.fronts --update        also put the tables into the docs
"""

import argparse
import csv
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean, variance

import numpy as np

from bench.fronts.problems import HELD_OUT, PROBLEMS, Problem
from bench.fronts.solvers import OURS, PEERS
from bench.markdown import fill, page_with, table

RECORDED = Path(__file__).parent / "recorded"
SEEDS = {100: 3, 1000: 1}  # by the budget per variable
MARGIN = 0.05


def file_of(solver):
    return RECORDED / f"{solver.replace('/', '').replace(',', '').replace(' ', '-')}.csv"


def score(problem, solver, maxfev, seed):
    """The hypervolume of every point that the solver evaluated. None if it takes no constraints."""
    rows = []

    def fun(x):
        rows.append(problem.fun(x))
        return rows[-1]

    (OURS | PEERS)[solver](problem, fun, maxfev, seed)
    return problem.hypervolume(rows[:maxfev]) if rows else None


def record(solver, budgets):
    kept = [row for row in read(solver) if int(row[1]) not in budgets]
    for name, make in PROBLEMS.items():
        problem = make()
        best = problem.best()
        for budget, seed in [(each, seed) for each in budgets for seed in range(SEEDS[each])]:
            volume = score(problem, solver, budget * len(problem.bounds), seed)
            if volume is not None:
                kept.append([name, budget, seed, f"{volume / best:.4f}"])
    with file_of(solver).open("w", newline="") as file:
        header = ["problem", "evaluations per variable", "seed", "hypervolume over the best known"]
        csv.writer(file, lineterminator="\n").writerows([header, *kept])


def read(solver):
    path = file_of(solver)
    return list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []


def recorded(solver, budget):
    """The scores of each problem's runs."""
    scores = defaultdict(list)
    for name, per_variable, _, value in read(solver):
        if int(per_variable) == budget:
            scores[name].append(float(value))
    return scores


def summary(scores, names):
    """The mean over problems, and its standard error where there are several seeds."""
    if not all(scores[name] for name in names):
        return ""
    runs = [scores[name] for name in names]
    text = f"{mean(map(mean, runs)):.3f}"
    if len(runs[0]) == 1:
        return text
    return f"{text} ± {sum(variance(each) / len(each) for each in runs) ** 0.5 / len(runs):.3f}"


def tables():
    groups = {"All": list(PROBLEMS), "Held out of the tuning": HELD_OUT}
    for family in dict.fromkeys(name.split()[0] for name in PROBLEMS):
        groups[family.replace("designs", "Constrained designs")] = [
            name for name in PROBLEMS if name.startswith(family)
        ]
    rows, notes = [], []
    for budget in SEEDS:
        ours, rounded = (recorded(solver, budget) for solver in OURS)
        peers = {solver: recorded(solver, budget) for solver in PEERS}
        for group, names in groups.items():
            means = {peer: summary(scores, names) for peer, scores in peers.items()}
            best = max(means, key=means.get)
            label = f"{group} ({len(names)})"
            rows.append(
                [budget, label, summary(ours, names), summary(rounded, names), means[best], best]
            )
        leads = {
            name: mean(ours[name]) - max(mean(each[name] or [0]) for each in peers.values())
            for name in PROBLEMS
        }
        behind = [f"{name} ({lead:+.2f})" for name, lead in leads.items() if lead < -MARGIN]
        ahead = sum(lead > MARGIN for lead in leads.values())
        notes.append(
            f"- With {budget:,} evaluations per variable, `pareto` is more than {MARGIN} ahead of "
            f"each problem's best peer on {ahead} problems, "
            f"and that far behind on {', '.join(behind) or 'none'}."
        )
    header = [
        "Evaluations per variable",
        "Problems",
        "`pareto`",
        "On six figures",
        "Best peer",
        "Which",
    ]
    return "\n".join([table(header, rows, names=2), "", *notes])


def times():
    """On two bowls in five variables, less the time of the function itself."""
    centres = np.array([[1.0, -2, 0.5, 3, -1], [2, 1, -1.5, 2, 0]])

    def fun(x):
        return ((x - centres) ** 2).sum(axis=1)

    def microseconds(solve, maxfev):
        started = time.process_time()
        solve(problem, fun, maxfev, 0)
        return (time.process_time() - started) / maxfev * 1e6

    problem, rows = Problem(fun, np.tile([-5.0, 5.0], (5, 1)), np.zeros(2), float), []
    alone = microseconds(lambda _, fun, count, seed: [fun(centres[0]) for _ in range(count)], 5000)
    for solver in "pareto", "NSGA-II 20", "NSGA-II 100", "SMS-EMOA 20":
        solve = (OURS | PEERS)[solver]
        microseconds(solve, 200)  # the imports
        budgets = (500, 5000, 50000 if solver in ("pareto", "NSGA-II 100") else 0)
        rows.append(
            [solver, *(f"{microseconds(solve, n) - alone:.0f}" if n else "" for n in budgets)]
        )
    return table(["Microseconds per evaluation, in a run of", "500", "5,000", "50,000"], rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=[*OURS, *PEERS], metavar="SOLVER")
    parser.add_argument("--budget", nargs="+", type=int, default=list(SEEDS), choices=SEEDS)
    parser.add_argument("--time", action="store_true")
    parser.add_argument("--update", action="store_true")
    args = parser.parse_args()
    for solver in args.run:
        record(solver, args.budget)
    name, text = ("front times", times()) if args.time else ("fronts", tables())
    print(text)
    if args.update:
        fill(page_with(name), name, text)


if __name__ == "__main__":
    main()
