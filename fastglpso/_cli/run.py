"""`fastglpso run`: one optimization."""

import argparse
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

import fastglpso
from fastglpso._api.methods import METHODS
from fastglpso._cli.arguments import add_problem_options, functions_help, option, spec, whole_number
from fastglpso._cli.design import listed, read_design
from fastglpso._cli.functions import find_problems, given_bounds, make_problem
from fastglpso._cli.printing import print_front, print_result
from fastglpso._extras import require
from fastglpso.study._problem import Problem, optimize_problem

# The arguments of `optimize` that a flag or a design's key of the same name gives.
_SETTINGS = (
    "method seed x0 swarm_size polish noisy maxfev maxiter maxtime target workers asynchronous "
    "timeout on_error progress checkpoint record"
)
_EXAMPLES = """
examples:
  fastglpso run design.toml --spec gain=85: --maxfev 60
  fastglpso run rastrigin --dim 30 --seed 1
  fastglpso run cec2014:9 --method glpso --maxfev 1e5 --json
  fastglpso run model:cost --bounds 0:10 -1:1
  fastglpso run model:cost --x0 1 0.001
  fastglpso run --command './simulate --rate={rate}' --bounds rate=1e-6:1:log --timeout 60
  fastglpso run model.so:cost --bounds -5:5 --dim 8 --signature 'double (int, double *)'

The exit status is 0 after a successful run, 1 if it found no feasible point with a value,
2 after an error, and 130 after Ctrl-C. The last two still print the best result so far.
"""


def add_run(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "run",
        help="optimize one function, program or design",
        description="Optimize a function or a program, and print the result. A design file holds\n"
        "these options under the same names, and flags override it.",
        usage="%(prog)s (DESIGN.toml | FUNCTION | --command PROGRAM) [options]",
        epilog=functions_help() + _EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=_run)
    parser.add_argument("function", nargs="?", metavar="FUNCTION", help="see below")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--progress", action="store_true", help="show a progress bar")
    add_problem_options(parser)

    add = parser.add_argument_group(
        "a program as the function",
        "It runs in a new folder for each point, with no shell. {rate} stands for a named\n"
        "variable, {0} for the first, and {x} for all. Without named outputs, its value is the\n"
        "last number that it prints.",
    ).add_argument
    add("--command", dest="program", metavar="PROGRAM", help="with its arguments, in quotes")
    add("--template", action="append", metavar="FILE", help="an input file to fill in")
    add("--file", dest="files", action="append", metavar="FILE", help="an input file to copy")
    add(
        "--output",
        dest="outputs",
        action="append",
        metavar="NAME[=REGEX]",
        help="a further output to read, or the pattern that finds one",
    )
    add("--output-file", action="append", metavar="FILE", help="read this, and not what it prints")

    add = parser.add_argument_group("outputs by name").add_argument
    add("--minimize", action="append", metavar="NAME", help="the objective; several give a front")
    add(
        "--maximize",
        action="append",
        nargs="?",
        const=True,
        metavar="NAME",
        help="likewise; without a name, the function's one value",
    )
    add(
        "--spec",
        type=spec,
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="limits on an output, such as gain=70: or ripple=:2",
    )
    add("--record", metavar="FILE", help="append each evaluation to a CSV file, and reuse its rows")
    add("--plot", metavar="FILE", help="draw the evaluations there, as PNG, SVG or PDF")

    add = parser.add_argument_group("search").add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: auto)")
    add("--seed", type=whole_number, metavar="N", help="to repeat a run (default: a fresh one)")
    add("--swarm-size", type=whole_number, metavar="N", help="particles (default: the method's)")
    add(
        "--option",
        type=option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method, or NAME=START:END for a schedule; may be repeated",
    )
    add("--x0", type=float, nargs="+", metavar="X", help="a starting point")
    add("--polish", action="store_true", help="finish a named method with auto's local search")
    add("--noisy", action="store_true", help="the function's values are random")

    add = parser.add_argument_group("evaluating").add_argument
    add(
        "--workers",
        type=whole_number,
        metavar="N",
        help="evaluate on N cores; -1 for all (default: 1)",
    )
    add("--asynchronous", action="store_true", help="give a worker its next point once it is free")
    add("--timeout", type=float, metavar="SECONDS", help="end a longer evaluation as failed")
    add(
        "--on-error",
        choices=["raise", "skip"],
        help="whether an error ends the run, or only fails that point (default: raise)",
    )
    add("--checkpoint", metavar="FILE", help="save the run here, and resume it if the file exists")

    add = parser.add_argument_group(
        "stopping", "By default, on convergence or after 10,000 evaluations per variable."
    ).add_argument
    add("--maxfev", type=whole_number, metavar="N", help="after N evaluations")
    add("--maxiter", type=whole_number, metavar="N", help="after N generations")
    add("--maxtime", type=float, metavar="SECONDS", help="after this time")
    add("--target", type=float, metavar="VALUE", help="at or below this value")
    return parser


def _run(args: argparse.Namespace) -> int:
    with _output(alone=args.json) as out:
        folder = _take_design(args)
        with _inside(folder):
            problem = _one_problem(args)
        settings = {name: getattr(args, name) for name in _SETTINGS.split()}
        settings = {k: v for k, v in settings.items() if v is not None and v is not False}
        settings |= {"options": args.options} if args.options else {}
        if len(args.minimize + args.maximize) > 1:
            return _run_front(problem, args, settings, out)
        if args.plot:
            _check_plot(args.plot)
            settings.setdefault("record", True)
        goal = {key: next(iter(getattr(args, key)), None) for key in ("minimize", "maximize")}
        goal["specs"] = args.specs or None
        try:
            result = optimize_problem(problem, **settings, **goal)
        except BaseException as error:
            so_far = getattr(error, "result", None)
            if isinstance(so_far, fastglpso.Result) and (
                so_far.nfev or isinstance(error, KeyboardInterrupt)
            ):
                print_result(problem, so_far, goal, args.json, out)
            raise
        print_result(problem, result, goal, args.json, out)
        if args.plot:
            require("fastglpso.plot", "plot").review(result).savefig(args.plot, dpi=150)
    return 0 if result.success else 1


def _run_front(
    problem: Problem, args: argparse.Namespace, settings: dict[str, Any], out: TextIO
) -> int:
    if args.plot:
        _check_plot(args.plot)
    goal = {"minimize": args.minimize, "maximize": args.maximize, "specs": args.specs or None}
    settings |= {"constraints": problem.constraints, "integrality": problem.integrality}
    settings |= {"vectorized": problem.vectorized} if problem.vectorized else {}
    for name in settings.keys() - (fastglpso.pareto.__kwdefaults__ or {}).keys():
        raise ValueError(f"{name} applies to one objective; got {args.minimize + args.maximize}")
    front = fastglpso.pareto(problem.fun, problem.bounds, problem.args, **settings, **goal)
    print_front(problem, front, args.json, out)
    if args.plot:
        require("fastglpso.plot", "plot").front(front).figure.savefig(args.plot, dpi=150)
    return 0 if front.success else 1


def _check_plot(path: str) -> None:
    """Before the run, which may take hours."""
    require("matplotlib", "plot").use("agg")
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf") or not Path(path).parent.is_dir():
        raise ValueError(f"--plot must be a .png, .svg or .pdf file in a folder; got {path!r}")


def _take_design(args: argparse.Namespace) -> Path:
    """Fill in what no flag gave from the design file, if any. Returns the command's folder."""
    design: dict[str, Any] = {}
    folder = Path.cwd()
    if (args.function or "").lower().endswith(".toml"):
        path = Path(args.function)
        design = read_design(path)
        args.function = None
        if args.program is None:
            args.function, args.program = design.get("function"), design.get("command")
            folder = path.parent
            if (args.function is None) == (args.program is None):
                raise ValueError(f"{path} must have either a command or a function")
        if not (design["variables"] or args.bounds):
            raise ValueError(f"{path} must have a table [variables], with a range for each")
    if args.minimize or args.maximize:
        design = design | {"minimize": None, "maximize": None}
    for key in [*_SETTINGS.split(), "minimize", "maximize", "template", "files", "output_file"]:
        if getattr(args, key) is None or getattr(args, key) is False:
            setattr(args, key, design.get(key))
    args.minimize, args.maximize = listed(args.minimize), listed(args.maximize)
    args.template, args.files = (
        [*map(os.path.abspath, listed(p))] for p in (args.template, args.files)
    )
    args.plot, args.variables = args.plot or design.get("plot"), design.get("variables")
    args.options = design.get("options", {}) | dict(args.option)
    args.specs = design.get("specs", {}) | dict(args.spec)
    args.outputs = _outputs(args, design.get("outputs"))
    return folder


def _outputs(args: argparse.Namespace, listing: Any) -> list[Any]:
    """What a program is read for: the objectives, the specs, and any others that are named."""
    needed = [name for name in (*args.minimize, *args.maximize, *args.specs) if name is not True]
    flags = [dict([word.split("=", 1)]) if "=" in word else word for word in args.outputs or ()]
    return [*needed, *listed(listing), *flags]


@contextmanager
def _inside(folder: Path) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


@contextmanager
def _output(alone: bool) -> Iterator[TextIO]:
    """Standard output. With `alone`, what others print there goes to standard error."""
    out, replaced = sys.stdout, sys.stdout is not sys.__stdout__
    if not alone:
        yield out
    elif replaced:
        with redirect_stdout(sys.stderr):
            yield out
    else:
        with open(os.dup(out.fileno()), "w") as private, redirect_stdout(sys.stderr):
            # For good: C and Fortran empty their buffers only when the process ends.
            os.dup2(sys.stderr.fileno(), out.fileno())
            yield private


def _words(program: str | list[Any]) -> list[str]:
    if isinstance(program, list):
        return list(map(str, program))
    try:  # on Windows a backslash is part of a path, and escapes nothing
        return shlex.split(program.replace("\\", "\\\\") if os.name == "nt" else program)
    except ValueError as error:
        raise ValueError(f"--command cannot be read ({error}); got {program!r}") from None


def _one_problem(args: argparse.Namespace) -> Problem:
    if (args.function is None) == (args.program is None):
        raise ValueError("give either a FUNCTION or --command, or a design file; see --help")
    if args.program is not None:
        command = fastglpso.Command(
            words := _words(args.program),
            template=args.template,
            files=args.files,
            outputs=args.outputs or None,
            output_file=args.output_file,
        )
        line = args.program if isinstance(args.program, str) else shlex.join(words)
        return make_problem(command, " ".join(line.split()), given_bounds(args), args)
    if args.template or args.files or args.output_file:
        raise ValueError("--template and --file apply to --command, as does --output-file")
    problems = find_problems(args.function, args)
    if len(problems) != 1:
        raise ValueError(
            f"run takes one function, and {args.function} names {len(problems)}; for several, use "
            "fastglpso study"
        )
    return problems[0]
