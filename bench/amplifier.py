"""Sizing the amplifier of examples/amplifier in ngspice: python -m bench.amplifier [PART ...]

feasible  the share of the box that meets the specs
search    simulations to come within 1% of the best design, against COBYQA and TPE
tighten   new simulations to come within 2%, on a record, after one spec is tightened
workers   how much sooner two workers finish, with simulations of 50 ms
record    the cost of a record for each evaluation, and the time to open one of 100,000 rows

The peers' runs are kept in bench/results; delete them there to repeat them.
"""

import argparse
import json
import math
import runpy
import shutil
import statistics
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from bench import ROOT, markdown
from fastglpso import Command, optimize

EXAMPLE = runpy.run_path(str(ROOT / "examples" / "amplifier" / "size_amplifier.py"))
AMPLIFIER, SPACE, SPECS = EXAMPLE["amplifier"], EXAMPLE["space"], EXAMPLE["specs"]
LOW, HIGH = np.log([(real.low, real.high) for real in SPACE.values()]).T
KEPT = ROOT / "bench" / "results" / "amplifier"
BUDGET, NEW_BUDGET = 300, 60
# The least power in µW that any method has found, as given and with one spec tightened.
BEST = 223.5899
TIGHTENED = {
    "gain": (95, 244.867),
    "band": (25, 242.4063),
    "margin": (85, 231.1298),
    "slew": (6, 264.7377),
}
PEER_MARGIN = 1e-3  # COBYQA nears a limit from either side, so it aims this far inside


def simulate(unit):
    """At a point of the unit cube of logarithms. None if it fails."""
    point = np.exp(LOW + np.clip(unit, 0, 1) * (HIGH - LOW))
    with suppress(RuntimeError):
        return AMPLIFIER(dict(zip(SPACE, point.tolist(), strict=True)))
    return None


def slacks(outputs):
    return [outputs[name] / low - 1 if outputs else -10.0 for name, (low, _) in SPECS.items()]


def power_if_feasible(outputs):
    return outputs["power"] if min(slacks(outputs)) >= 0 else math.inf


def size(seed, maxfev, record, specs=SPECS):
    """The power at each new simulation, or inf where a spec is missed."""
    keywords = {"seed": seed, "maxfev": maxfev, "record": record, "on_error": "skip"}
    result = optimize(AMPLIFIER, SPACE, minimize="power", specs=specs, **keywords)
    rows = result.evaluations
    met = np.all([rows[name] >= low for name, (low, _) in specs.items()], axis=0)
    return np.where(met, rows["power"], math.inf)[len(met) - result.nfev :].tolist()


def ours(seed):
    (record := KEPT / f"fastglpso-{seed}.csv").unlink(missing_ok=True)
    return size(seed, BUDGET, record)


def cobyqa(seed):
    from scipy.optimize import NonlinearConstraint, minimize

    rng, powers = np.random.default_rng(seed), []

    @cache
    def outputs(unit):
        powers.append(power_if_feasible(found := simulate(np.array(unit))))
        return found

    while len(powers) < BUDGET:
        minimize(
            lambda unit: math.log((outputs(tuple(unit)) or {"power": 1e4})["power"]),
            rng.random(len(SPACE)),
            method="COBYQA",
            bounds=[(0, 1)] * len(SPACE),
            constraints=NonlinearConstraint(
                lambda u: slacks(outputs(tuple(u))), PEER_MARGIN, np.inf
            ),
            options={
                "maxfev": BUDGET - len(powers),
                "initial_tr_radius": 0.2,
                "final_tr_radius": 1e-4,
            },
        )
    return powers[:BUDGET]


def tpe(seed):
    import optuna

    powers = []

    def objective(trial):
        found = simulate(np.array([trial.suggest_float(name, 0, 1) for name in SPACE]))
        for name, slack in zip(SPECS, slacks(found), strict=True):
            trial.set_constraint(name, -slack)
        powers.append(power_if_feasible(found))
        return found["power"] if found else math.inf

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
    optuna.create_study(sampler=sampler).optimize(objective, BUDGET)
    return powers


def kept(peer, seed):
    if not (path := KEPT / f"{peer.__name__}-{seed}.json").exists():
        path.write_text(json.dumps(peer(seed)))
    return json.loads(path.read_text())


def summary(runs, best, share):
    """The runs that come within `share` of `best`, their median count, and the median excess."""
    goal = best * (1 + share)
    counts = [next((n for n, p in enumerate(run, 1) if p <= goal), math.inf) for run in runs]
    median, excess = statistics.median(counts), statistics.median(map(min, runs)) / best - 1
    if (least := min(map(min, runs))) < best * (1 - 1e-4):
        print(f"A run found {least}, below the best known of {best}")
    return [
        f"{sum(map(math.isfinite, counts))} of {len(runs)}",
        f"{median:.0f}" if math.isfinite(median) else "not reached",
        f"{excess:.2%}" if math.isfinite(excess) else "none feasible",
    ]


def feasible(seeds):
    points = np.random.default_rng(0).random((100 * seeds, len(SPACE)))
    count = sum(math.isfinite(power_if_feasible(simulate(unit))) for unit in points)
    return f"{count} of {len(points):,} random designs meet the specs."


def search(seeds):
    runs = {
        "fastglpso": [ours(seed) for seed in range(seeds)],
        "COBYQA, restarted": [kept(cobyqa, seed) for seed in range(seeds)],
        "Optuna's TPE": [kept(tpe, seed) for seed in range(seeds)],
    }
    header = ["Method", "Runs within 1%", "Median simulations to get there", "Median excess power"]
    return markdown.table(header, [[name, *summary(r, BEST, 0.01)] for name, r in runs.items()])


def tighten(seeds):
    rows = []
    for name, (low, best) in TIGHTENED.items():
        runs = []
        for seed in range(seeds):
            if not (first := KEPT / f"fastglpso-{seed}.csv").exists():
                ours(seed)
            record = shutil.copy(first, KEPT / "tightened.csv")
            runs.append(size(seed, NEW_BUDGET, record, SPECS | {name: (low, None)}))
        rows.append([f"{name} from {SPECS[name][0]} to {low}", *summary(runs, best, 0.02)])
    header = [
        "Spec",
        "Runs within 2%",
        "Median new simulations to get there",
        "Median excess power",
    ]
    return markdown.table(header, rows)


def workers(seeds):
    """The same simulator, which first waits, so that each call takes about 50 ms."""
    alone = min(seconds(simulate, np.full(len(SPACE), 0.5)) for _ in range(10))
    slow = Command(
        ["sh", "-c", f"sleep {max(0.05 - alone, 0):.3f}; exec ngspice -b amp.cir"],
        template=ROOT / "examples" / "amplifier" / "amp.cir.template",
        outputs=["power", *SPECS],
    )
    goal = {"minimize": "power", "specs": SPECS, "maxfev": BUDGET, "seed": 0, "on_error": "skip"}
    ways = {"1": {}, "2": {"workers": 2}, "2, asynchronous": {"workers": 2, "asynchronous": True}}
    times = {name: seconds(optimize, slow, SPACE, **goal, **way) for name, way in ways.items()}
    rows = [[name, f"{taken:.1f}", f"{times['1'] / taken:.2f}"] for name, taken in times.items()]
    return markdown.table(["Workers", "Seconds", "Speed-up"], rows)


def record(seeds):
    def outputs(point):
        return dict(zip(["power", *SPECS], point.values(), strict=False))

    goal = {"minimize": "power", "specs": SPECS, "method": "pso", "seed": 0}
    with tempfile.TemporaryDirectory() as folder:
        path, count = Path(folder, "record.csv"), 5000
        extra = seconds(optimize, outputs, SPACE, maxfev=count, record=path, **goal)
        extra -= seconds(optimize, outputs, SPACE, maxfev=count, **goal)
        optimize(outputs, SPACE, maxfev=100_000 - count, record=path, vectorized=True, **goal)
        opening = seconds(optimize, outputs, SPACE, maxfev=1, record=path, **goal)
    return (
        f"A record adds {1e3 * extra / count:.2f} ms to an evaluation, and one of 100,000 rows "
        f"opens in {opening:.1f} s."
    )


def seconds(function, *args, **keywords):
    start = time.perf_counter()
    function(*args, **keywords)
    return time.perf_counter() - start


def main():
    parts = {part.__name__: part for part in (feasible, search, tighten, workers, record)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--write", action="store_true", help="put the figures in the docs")
    args = parser.parse_args()
    KEPT.mkdir(parents=True, exist_ok=True)
    for name in args.parts:
        print(text := parts[name](args.seeds), end="\n\n", flush=True)
        if args.write:
            markdown.fill(markdown.page_with(f"amplifier-{name}"), f"amplifier-{name}", text)


if __name__ == "__main__":
    main()
