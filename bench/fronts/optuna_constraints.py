"""`OptunaSampler` beside TPE on the constrained designs: the best first objective in 100 trials."""

import math
from statistics import median

import numpy as np
import optuna

from bench.fronts.problems import PROBLEMS
from bench.markdown import table
from fastglpso.compat import OptunaSampler

TRIALS, SEEDS = 100, 5


def best_feasible(problem, sampler):
    def objective(trial):
        x = [trial.suggest_float(f"x{d}", *pair) for d, pair in enumerate(problem.bounds)]
        row = problem.fun(np.array(x))
        for index, value in enumerate(row[-problem.constraints :]):
            trial.set_constraint(str(index), value)
        return row[0]

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, TRIALS)
    feasible = [trial for trial in study.trials if max(trial.constraints.values()) <= 0]
    return min((trial.value for trial in feasible), default=math.inf)


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rows = []
    for name in [name for name in PROBLEMS if name.startswith("designs")]:
        problem, samplers = PROBLEMS[name](), (OptunaSampler, optuna.samplers.TPESampler)
        runs = [[best_feasible(problem, kind(seed=s)) for s in range(SEEDS)] for kind in samplers]
        rows.append([name.removeprefix("designs "), *(f"{median(each):.4g}" for each in runs)])
    print(table([f"Median of {SEEDS} studies; lower is better", "OptunaSampler", "TPE"], rows))


if __name__ == "__main__":
    main()
