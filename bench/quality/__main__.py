"""How good are the optima that fastglpso finds, beside other optimizers?

    python -m bench.quality bbob fits                  ours, beside the peers' recorded runs
    python -m bench.quality cec2014 --dims 30 --functions 17-22 --per-function
    python -m bench.quality cec2014 --record --runs 25 add the peers' missing runs to the record
    python -m bench.quality designs --outputs rough    as a real program would report its outputs
    python -m bench.quality all --docs                 refresh docs/comparisons.md

No evaluation past the budget counts, and a run that reaches the last target stops there. Recorded
times are those of the machine that recorded them. peers.py has the peers' settings.
"""

import argparse
import json
import os
import sys
from pathlib import Path

from bench.quality import page, tables
from bench.quality.peers import PEERS
from bench.quality.problems.inexact import OUTPUTS
from bench.quality.runs import Record, Run, perform_all
from bench.quality.suites import SUITES

RECORDS = Path(os.environ.get("PEER_RUNS") or Path(__file__).with_name("recorded"))
LAST_INSTANCE = 10  # Later ones are kept for checking that a gain carries over.
CHOICES = "functions", "budgets", "dims", "instances", "runs", "peers", "outputs"


def listed(text):
    """1-3,7 as [1, 2, 3, 7]. Names stay names."""
    items = []
    for item in filter(None, text.split(",")):
        first, _, last = item.partition("-")
        items += range(int(first), int(last or first) + 1) if first.isdigit() else [item]
    return [] if items == ["none"] else items


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1; got {text}")
    return int(text)


def parse(argv):
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="suites:\n" + "\n".join(f"  {name:18}{s.about}" for name, s in SUITES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suites", nargs="+", choices=[*SUITES, "all"], metavar="SUITE", help="or all")
    add("--runs", type=positive, help="seeds per problem")
    add("--first-seed", type=int, default=0)
    add("--functions", type=listed, help="such as 1-16,23 or BoxBOD,Rat42")
    add("--dims", type=listed, help="numbers of variables, such as 5,10")
    add("--instances", type=listed, help=f"of BBOB, within 1-{LAST_INSTANCE}")
    add("--budgets", type=listed, help="evaluations; per variable in the suites that have --dims")
    add("--outputs", type=listed, help=f"of {', '.join(OUTPUTS)}")
    add("--method", type=listed, help="ours, such as auto,glpsoi (default: auto and its drop-ins)")
    add("--options", type=json.loads, metavar="JSON", help="our method's options")
    add("--without", metavar="PARTS", help="switch these parts of auto off, such as SQP,hops")
    add("--peers", type=listed, help=f"of {', '.join(PEERS)}; or none")
    add("--beside", type=listed, default=[], metavar="NAMES", help="also show runs of --save-as")
    add("--per-function", action="store_true", help="also print each function's figures")
    add("--jobs", type=positive, default=1, help="processes (default: 1)")
    add("--records", type=Path, default=RECORDS, help="the folder; PEER_RUNS sets it too")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--record", action="store_true", help="run and record the peers, and not our method")
    mode("--docs", action="store_true", help="also put the rows into docs/comparisons.md")
    mode("--save-as", metavar="NAME", help="record our runs, to compare a later version with")
    arguments = parser.parse_args(argv)
    if "all" in arguments.suites:
        arguments.suites = list(SUITES)
    if not set(arguments.outputs or ()) <= set(OUTPUTS):
        parser.error(f"--outputs must be among {', '.join(OUTPUTS)}; got {arguments.outputs}")
    if arguments.without:
        arguments.options = (arguments.options or {}) | {"_without": arguments.without}
    if unknown := set(arguments.peers or ()) - set(PEERS):
        parser.error(
            f"--peers must be among {', '.join(PEERS)}; got {', '.join(map(str, unknown))}"
        )
    if arguments.save_as in PEERS:
        parser.error(f"--save-as must not be a peer's name; got {arguments.save_as}")
    if not set(arguments.instances or ()) <= set(range(1, LAST_INSTANCE + 1)):
        parser.error(f"--instances must lie within 1-{LAST_INSTANCE}; got {arguments.instances}")
    for name in arguments.suites:
        if not set(arguments.functions or ()) <= set(known := SUITES[name].functions):
            parser.error(f"--functions of {name} must be among {known}; got {arguments.functions}")
    return arguments


def compare(name, suite, arguments):
    cases = suite.cases(name)
    seeds = range(arguments.first_seed, arguments.first_seed + suite.runs)
    ours = [] if arguments.record else arguments.method or ["auto", *suite.also]
    others = {other: Record(arguments.records, name, other) for other in arguments.beside}
    others |= {peer: Record(arguments.records, name, peer) for peer in suite.peers}
    outcomes = {run: found for record in others.values() for run, found in record.read().items()}

    writing = {peer: others[peer] for peer in suite.peers} if arguments.record else {}
    if arguments.save_as:
        writing = {ours[0]: Record(arguments.records, name, arguments.save_as)}
        writing[ours[0]].path.unlink(missing_ok=True)
    for record in writing.values():
        record.open()
    # Seed by seed, so that an interrupted recording still covers every function.
    wanted = [Run(s, case, seed) for seed in seeds for case in cases for s in ours or suite.peers]
    missing = [run for run in wanted if run not in outcomes]
    for run, outcome in perform_all(missing, arguments.options, arguments.jobs):
        outcomes[run] = outcome
        if run.solver in writing:
            writing[run.solver].add(run, outcome)

    results = {solver: {} for solver in [*ours, *others]}
    for run, outcome in outcomes.items():
        results[run.solver].setdefault(run.case, []).append(outcome)
    results = {solver: runs for solver, runs in results.items() if runs.keys() & cases}
    if results:
        rows = [{"Suite": page.label(name)} | row for row in suite.tables.rows(cases, results)]
        paragraphs = [f"## {suite.about}", suite.tables.caption]
        paragraphs += [tables.render(rows)] if rows else []
        if arguments.per_function or not rows:
            paragraphs += suite.tables.details(cases, results)
        print(*paragraphs, "", sep="\n\n", end="", flush=True)
        if arguments.docs:
            page.update(name, rows)
    seconds = sum(outcomes[run].seconds for run in missing)
    print(f"{name}: {len(missing)} new runs took {seconds:.1f} s of CPU", file=sys.stderr)


def main(argv=None):
    arguments = parse(argv)
    chosen = {key: value for key in CHOICES if (value := getattr(arguments, key)) is not None}
    for name in arguments.suites:
        suite = SUITES[name]._replace(**chosen)
        for outputs in suite.outputs:
            compare(name if outputs == "exact" else f"{name}.{outputs}", suite, arguments)


if __name__ == "__main__":
    main()
