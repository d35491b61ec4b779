"""Measure fastglpso against its speed targets and its peers, and draw the README's chart.

Needs the bench extra and a C compiler. docs/performance.md explains each table.
"""

import os

# One thread for every library. This must come before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

import speed_chart
from cpuinfo import get_cpu_info
from speed_peers import PEERS
from speed_tables import TABLES, race
from speed_targets import HEADER, ROWS
from speed_timing import Timer, markdown

import fastglpso

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "performance.md"
PARTS = ["machine", "targets", *TABLES, "chart"]


def processor():
    return f"{get_cpu_info().get('brand_raw', platform.machine())}, {fastglpso.instruction_set()}"


def machine():
    packages = dict.fromkeys(["numpy", *(name.split()[0] for name in PEERS)])
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return (
        f"{processor()}, {os.cpu_count()} cores, {platform.system()}.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def write_into_page(part, text):
    marked = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page, found = marked.subn(lambda _: f"{text}\n\n", PAGE.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{PAGE} must hold the marker <!-- {part} --> once; it has {found}")
    PAGE.write_text(page, encoding="utf-8")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*PARTS, *ROWS],
        default=PARTS,
        metavar="NAME",
        help=f"parts ({', '.join(PARTS)}) or rows of the targets ({', '.join(ROWS)})",
    )
    parser.add_argument(
        "--cpu-time", action="store_true", help="count CPU time, which a busy machine upsets less"
    )
    parser.add_argument("--repeats", type=int, default=5, help="turns per job (default: 5)")
    parser.add_argument(
        "--docs", action="store_true", help="also update docs/performance.md and docs/speed.svg"
    )
    arguments = parser.parse_args()
    if arguments.repeats < 2:
        parser.error(f"--repeats must be 2 or more (the first warms up); got {arguments.repeats}")
    return arguments


def main():
    arguments = parse_arguments()
    only = arguments.only
    timer = Timer(time.process_time if arguments.cpu_time else time.perf_counter, arguments.repeats)

    def report(part, text):
        print(f"## {part.capitalize()}\n\n{text}\n", flush=True)
        if arguments.docs and part in only:
            write_into_page(part, text)

    if "machine" in only:
        report("machine", machine())
    if chosen := [name for name in ROWS if name in only or "targets" in only]:
        report("targets", markdown(HEADER, [row for name in chosen for row in ROWS[name](timer)]))
    for name, table in TABLES.items():
        if name in only:
            report(name, table(timer))
    if "chart" in only:
        path = ROOT / ("docs" if arguments.docs else "bench/results") / "speed.svg"
        path.parent.mkdir(exist_ok=True)
        speed_chart.draw(race(timer), processor(), path)
        print(f"Drew {path}")


if __name__ == "__main__":
    main()
