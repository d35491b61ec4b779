"""Find the function that a word on the command line names."""

import ctypes
import importlib.util
import re
import sys
from argparse import Namespace
from dataclasses import replace
from importlib.machinery import SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

import fastglpso
from fastglpso import benchmarks
from fastglpso._checks import MAX_VARIABLES, whole
from fastglpso._cli.arguments import read_bounds
from fastglpso.study._problem import Problem, as_problem

_DEFAULT_DIM = 10


def find_problems(word: str, args: Namespace) -> list[Problem]:
    """The problems that `word` names: one, or several for cec2014:1-3 or a module's list."""
    bounds = given_bounds(args)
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
        found = _attribute(source, name)
    items = found if isinstance(found, list | tuple) else [found]
    return [make_problem(item, word, bounds, args) for item in items]


def given_bounds(args: Namespace) -> list | dict | None:
    if args.dim is not None:
        whole("--dim", args.dim, 1, MAX_VARIABLES)
    as_typed = getattr(args, "program", None) is not None
    bounds = read_bounds(args.bounds, args.dim, as_typed) if args.bounds else None
    variables = getattr(args, "variables", None)  # of a design file
    if variables and isinstance(bounds, list):
        raise ValueError("--bounds must name the design's variables that it changes, as in w=1:5")
    return variables | (bounds or {}) if variables else bounds


def make_problem(item: Any, word: str, bounds: Any, args: Namespace) -> Problem:
    if hasattr(item, "name") and hasattr(item, "bounds"):
        problem = as_problem(item)
        if bounds is not None:
            if isinstance(bounds, list) and len(bounds) == 1 and args.dim is None:
                bounds = bounds * len(problem.bounds)
            # The known optimum may lie outside the new box, or a better point inside it.
            problem = replace(problem, bounds=bounds, optimum=None)
    elif bounds is None and getattr(args, "x0", None):
        problem = Problem(word, item, [(None, None)] * len(args.x0))
    elif bounds is None:
        start = ", or a starting point --x0" if "x0" in args else ""
        raise ValueError(f"{word} needs --bounds, such as --bounds -5:5 --dim 3{start}")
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
    # Worker processes inherit sys.path, so they find the module, and those beside it, as well.
    if not source.lower().endswith(".py"):
        sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(source)
    path = Path(source).expanduser().resolve()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {source}")
    sys.path.insert(0, str(path.parent))
    return importlib.import_module(path.stem) if _has_importable_name(path) else _load_file(path)


def _has_importable_name(path: Path) -> bool:
    """False for model.v2.py, and where the name leads to another module."""
    if "." in path.stem or path.stem == "__main__":
        return False
    spec = importlib.util.find_spec(path.stem)
    return spec is not None and Path(spec.origin or "").resolve() == path


def _load_file(path: Path) -> ModuleType:
    name = "_file" + re.sub(r"\W", lambda sign: f"_{ord(sign[0])}_", str(path))
    if name not in sys.modules:
        loader = SourceFileLoader(name, str(path))
        spec: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        loader.exec_module(sys.modules[name])
        cloudpickle.register_pickle_by_value(sys.modules[name])  # no worker could import it
    return sys.modules[name]


def _attribute(source: str, name: str) -> Any:
    module = _module(source)
    try:
        return attrgetter(name)(module)
    except AttributeError:
        raise ValueError(f"module {source} has no {name!r}") from None
