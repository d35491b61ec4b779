"""The `fastglpso` command."""

import argparse
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Sequence
from pathlib import Path

import fastglpso
from fastglpso._cli import run, study

_OUR_ERRORS = (ValueError, TypeError, OSError, ImportError, RuntimeError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = _parser()
    words = sys.argv[1:] if argv is None else argv
    # argparse takes -1e3 and -5:5 for options, unless they start with a space.
    args = parser.parse_args([f" {w}" if re.match(r"-([\d.]|inf\b)", w) else w for w in words])
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        status: int = args.command(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("fastglpso: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if isinstance(error, BrokenPipeError) and _users_frame(error) is None:
            # The reader has left, as `head` does. Keep Python's last flush from failing too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        if args.traceback:
            raise
        print(f"fastglpso: error: {_describe(error)}", file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastglpso",
        description="Minimize a function inside bounds, or compare methods on many functions.",
        epilog="Each command has its own --help, with examples.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {fastglpso.__version__}")
    parser.set_defaults(command=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for add in (run.add_run, study.add_study, study.add_report):
        add(commands).add_argument(
            "--traceback", action="store_true", help="show Python's traceback with an error"
        )
    return parser


def _describe(error: Exception) -> str:
    frame = _users_frame(error)
    if frame is None and isinstance(error, _OUR_ERRORS) and error.__cause__ is None:
        return str(error)
    if frame is None:
        return f"{type(error).__name__}: {error}"
    return f"{type(error).__name__}: {error} (at {frame.filename}, line {frame.lineno})"


def _users_frame(error: Exception) -> traceback.FrameSummary | None:
    """The last place on an error's way that is in neither fastglpso nor another library."""
    libraries = [Path(fastglpso.__file__).parent]
    libraries += [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if path.is_absolute() and not any(map(path.is_relative_to, libraries)):
            return frame
    return None
