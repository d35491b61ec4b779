"""Values typed on the command line, and the options that `run` and `study` share."""

import argparse
import json
import textwrap
from typing import Any

from fastglpso import benchmarks


def functions_help() -> str:
    classical = textwrap.fill(
        f"  NAME                a classical function: {', '.join(benchmarks.CLASSICAL)}",
        98,
        subsequent_indent=" " * 22,
    )
    return f"""\
functions:
{classical}
  cec2014:K           function K of CEC2014, from 1 to 30
  MODULE:NAME         a Python function of one array; MODULE may be a path ending in .py
  LIBRARY.so:SYMBOL   a C function; also .dylib and .dll
"""


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("problem")
    group.add_argument(
        "--dim",
        type=whole_number,
        metavar="D",
        help="number of variables (default: 10 for a built-in function, else one per range)",
    )
    group.add_argument(
        "--bounds",
        nargs="+",
        action="extend",
        metavar="LOW:HIGH",
        help="one range per variable, or one for all with --dim (default: the function's own)",
    )
    group.add_argument(
        "--vectorized",
        choices=["columns", "rows"],
        help="the Python function takes many points at once, one per column or per row",
    )
    group.add_argument(
        "--signature",
        metavar="C",
        help="the C function's signature, such as 'double (int n, const double *x)'",
    )
    group.add_argument(
        "--data-dir",
        metavar="DIR",
        help="CEC2014's input_data folder (default: that of the installed minionpy)",
    )


def whole_number(text: str) -> int:
    """Read 100000, 100_000 or 1e5."""
    try:
        return int(text)
    except ValueError:
        pass
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number; got {text.strip()!r}")


def option(text: str) -> tuple[str, Any]:
    """Read NAME=VALUE, where a value such as 0.9:0.4 is a pair."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE or NAME=START:END; got {text!r}")
    values = tuple(_scalar(part) for part in value.split(":"))
    return name, values if len(values) > 1 else values[0]


def read_bounds(words: list[str], dim: int | None) -> list[tuple[float, float]]:
    """Read `-5:5 0:1` or `-5 5 0 1`, and repeat a single range `dim` times."""
    words = " ".join(words).split()
    ranges = [word.split(":") for word in words]
    if all(len(parts) == 1 for parts in ranges):
        ranges = [words[start : start + 2] for start in range(0, len(words), 2)]
    try:
        bounds = [(float(low), float(high)) for low, high in ranges]
    except ValueError:
        raise ValueError(
            f"--bounds must be ranges such as -5:5 0:0.1; got {' '.join(words)!r}"
        ) from None
    if dim is not None and len(bounds) not in (1, dim):
        raise ValueError(f"--bounds must give one range, or {dim} for --dim; got {len(bounds)}")
    return bounds * dim if dim is not None and len(bounds) == 1 else bounds


def _scalar(text: str) -> Any:
    for read in (int, float, lambda word: json.loads(word.lower())):
        try:
            return read(text)
        except ValueError:
            continue
    return text
