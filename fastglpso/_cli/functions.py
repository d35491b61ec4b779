"""Find the function that a word on the command line names."""

import ctypes
import importlib
import re
import sys
from argparse import Namespace
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import fastglpso
from fastglpso import benchmarks
from fastglpso._checks import MAX_VARIABLES, whole
from fastglpso._cli.arguments import read_bounds
from fastglpso.study._problem import Problem, as_problem

_DEFAULT_DIM = 10


def find_problems(word: str, args: Namespace) -> list[Problem]:
    """The problems that `word` names: one, or several for cec2014:1-3 or a module's list."""
    if args.dim is not None:
        whole("--dim", args.dim, 1, MAX_VARIABLES)
    bounds = read_bounds(args.bounds, args.dim) if args.bounds else None
    dim = args.dim or (len(bounds) if bounds and len(bounds) > 1 else _DEFAULT_DIM)
    source, colon, name = word.rpartition(":")
    found: Any
    if not colon:
        found = _classical(word, dim)
    elif source.lower() == "cec2014":
        found = [benchmarks.cec2014(k, dim, args.data_dir) for k in _cec2014_numbers(name)]
    elif re.search(r"\.(so(\.\d+)*|dylib|dll)$", source, re.IGNORECASE):
        found = _c_function(source, name, args.signature)
    else:
        found = _attribute(_module(source), name)
    items = found if isinstance(found, list | tuple) else [found]
    return [_problem(item, word, bounds, args) for item in items]


def _problem(item: Any, word: str, bounds: list | None, args: Namespace) -> Problem:
    if hasattr(item, "name") and hasattr(item, "bounds"):
        problem = as_problem(item)
        if bounds is not None:
            repeats = len(problem.bounds) if len(bounds) == 1 and args.dim is None else 1
            # The known optimum may lie outside the new box, or a better point inside it.
            problem = replace(problem, bounds=bounds * repeats, optimum=None)
    elif bounds is None:
        raise ValueError(f"{word} needs --bounds, such as --bounds -5:5 --dim 3")
    else:
        problem = Problem(word, item, bounds)
    if args.vectorized and not isinstance(problem.fun, fastglpso.Objective):
        return replace(problem, vectorized="rows" if args.vectorized == "rows" else True)
    return problem


def _classical(name: str, dim: int) -> Any:
    if name.lower() not in benchmarks.CLASSICAL:
        raise ValueError(
            f"unknown function {name!r}. Give MODULE:NAME, LIBRARY.so:SYMBOL, cec2014:K, or one "
            f"of {', '.join(benchmarks.CLASSICAL)}"
        )
    return benchmarks.classical(name.lower(), dim)


def _cec2014_numbers(text: str) -> range:
    if match := re.fullmatch(r"f?(\d+)(?:-f?(\d+))?", text, re.IGNORECASE):
        first, last = int(match[1]), int(match[2] or match[1])
        if 1 <= first <= last <= 30:
            return range(first, last + 1)
    raise ValueError(f"cec2014: takes a number from 1 to 30, or a range such as 1-16; got {text!r}")


def _c_function(library: str, symbol: str, signature: str | None) -> fastglpso.Objective:
    path = Path(library).expanduser()
    # The loader would not look in the current folder for a bare name.
    loaded = ctypes.CDLL(str(path.resolve()) if path.exists() else library)
    try:
        function = loaded[symbol]
    except AttributeError:
        raise ValueError(
            f'{library} exports no symbol {symbol!r}; in C++, declare it extern "C"'
        ) from None
    if signature is None:
        raise ValueError(
            f"a library does not record how to call {symbol}, so give its --signature, such as "
            "'double (int n, const double *x)'"
        )
    return fastglpso.Native(function, signature=signature)


def _module(source: str) -> ModuleType:
    path = Path(source).expanduser().resolve()
    is_file = source.endswith(".py")
    if is_file and not path.is_file():
        raise FileNotFoundError(f"there is no file {source}")
    # Worker processes inherit sys.path, so they find the module as well.
    sys.path.insert(0, str(path.parent if is_file else Path.cwd()))
    module = importlib.import_module(path.stem if is_file else source)
    if is_file and Path(getattr(module, "__file__", None) or "").resolve() != path:
        raise ValueError(f"{source} has the name of a module that is already loaded; rename it")
    return module


def _attribute(module: ModuleType, name: str) -> Any:
    try:
        return attrgetter(name)(module)
    except AttributeError:
        raise ValueError(f"module {module.__name__} has no {name!r}") from None
