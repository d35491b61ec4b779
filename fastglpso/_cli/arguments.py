"""Values typed on the command line, and the options that `run` and `study` share."""

import argparse
import json
import math
import re
import textwrap
from typing import Any

from fastglpso import Choice, Integer, Real, benchmarks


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

bounds:
  -5:5 0: :           a range for each variable; leave out an end that has no bound
  1:8:int 1e-6:1:log  an integer; a range over many factors of ten
  rate=0:1 kind=a,b   names, for which a Python function gets a dict; a choice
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


def spec(text: str) -> tuple[str, tuple[float, float]]:
    name, _, limits = text.strip().rpartition("=")
    if not (name and (ends := spec_range(limits))):
        raise argparse.ArgumentTypeError(f"must be like gain=70:, ripple=:2 or f=4:5; got {text!r}")
    return name, ends


def spec_range(text: str) -> tuple[float, float] | None:
    try:
        return _range(text) if text.count(":") == 1 else None
    except ValueError:
        return None


def read_bounds(words: list[str], dim: int | None, as_typed: bool = False) -> list | dict:
    """Read `-5:5 0:1`, `-5 5 0 1` or `a=-5:5 b=0:1`, and repeat a single range `dim` times."""
    # After a name, a space ends the range only before the next name: a choice may have spaces.
    words = [
        part
        for word in words
        for part in (re.split(r"\s+(?=[^\s=,]+=)", word.strip()) if "=" in word else word.split())
    ]
    bounds: list | dict
    try:
        if all("=" in word for word in words):
            pairs = (word.split("=", 1) for word in words)
            bounds = {name: range_or_choice(text, as_typed) for name, text in pairs}
            if len(bounds) < len(words):
                raise ValueError
        elif any(":" in word for word in words):
            bounds = list(map(_range, words))
        else:
            bounds = list(zip(map(float, words[::2]), map(float, words[1::2]), strict=True))
    except ValueError:
        raise ValueError(
            "--bounds must be ranges such as -5:5 0: 1:8:int, or each have a name of its own, as "
            f"in rate=1e-6:1:log kind=a,b; got {' '.join(words)!r}"
        ) from None
    if dim is not None and isinstance(bounds, list) and len(bounds) == 1:
        return bounds * dim
    if dim not in (None, len(bounds)):
        raise ValueError(f"--bounds must give one range, or {dim} for --dim; got {len(bounds)}")
    return bounds


def range_or_choice(text: str, as_typed: bool) -> Any:
    """With `as_typed`, for a program, a choice such as 007 is not turned into the number 7."""
    if "," not in text or ":" in text:
        return _range(text)
    pairs = [(word, _scalar(word)) for word in text.split(",")]
    return Choice([word if as_typed and str(value) != word else value for word, value in pairs])


def _range(text: str) -> Any:
    low, high, *marks = text.split(":")
    if not set(marks) <= {"int", "log"}:
        raise ValueError
    ends = float(low or -math.inf), float(high or math.inf)
    return (Integer if "int" in marks else Real)(*ends, log="log" in marks) if marks else ends


def _scalar(text: str) -> Any:
    for read in (int, float, lambda word: json.loads(word.lower())):
        try:
            return read(text)
        except ValueError:
            continue
    return text
