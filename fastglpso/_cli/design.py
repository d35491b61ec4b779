"""A design file: the arguments of `fastglpso run`, in TOML."""

import difflib
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastglpso import Choice, Integer, Real
from fastglpso._callables.printed import encoding_of
from fastglpso._cli.arguments import range_or_choice, spec_range

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_TEXT, _TEXTS, _NUMBER, _FLAG, _TABLE = (str,), (str, list), (int, float), (bool,), (dict,)
_KEYS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("command", "template", "files", "output_file", "minimize"), _TEXTS),
    **dict.fromkeys(("function", "method", "on_error", "record", "checkpoint", "plot"), _TEXT),
    **dict.fromkeys(("maxfev", "maxiter", "maxtime", "target", "timeout"), _NUMBER),
    **dict.fromkeys(("seed", "workers", "swarm_size"), _NUMBER),
    **dict.fromkeys(("noisy", "polish", "asynchronous", "progress"), _FLAG),
    **dict.fromkeys(("variables", "specs", "options", "x0"), _TABLE),
    "maximize": (str, list, bool),
    "outputs": (list, dict),
}
_PATHS = ("template", "files", "record", "checkpoint", "plot")
_KINDS = {str: "text in quotes", list: "a list", int: "a number", bool: "true or false"}
# Likely guesses that no spelling would lead from to the right key.
_MEANT = {"bounds": "variables", "parameters": "variables", "constraints": "specs"}
_MEANT |= {"budget": "maxfev", "objective": "minimize", "start": "x0", "program": "command"}
_MEANT |= {"min": "low", "max": "high", "values": "choices", "int": "integer", "scale": "log"}


def read_design(path: Path) -> dict[str, Any]:
    """Its settings: variables and specs as `optimize` takes them, and paths from its folder."""
    content = path.read_bytes()
    try:
        design = tomllib.loads(content.decode(encoding_of(content), "replace").lstrip("\ufeff"))
        _check_keys(design, _KEYS, "")
        for key, value in design.items():
            if type(value) not in _KEYS[key]:
                kinds = [_KINDS.get(kind, "a table") for kind in _KEYS[key] if kind is not float]
                raise ValueError(f"{key} must be {' or '.join(kinds)}; got {value!r}")
        for table, read in ("variables", _variable), ("specs", _spec):
            design[table] = {name: read(name, item) for name, item in design.get(table, {}).items()}
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for key in design.keys() & _PATHS:
        paths = [str(path.parent / Path(str(name)).expanduser()) for name in listed(design[key])]
        design[key] = paths if _KEYS[key] == _TEXTS else paths[0]
    return design


def listed(value: Any) -> list[Any]:
    return [] if value is None or value is False else value if isinstance(value, list) else [value]


def _nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that helps with a misspelt word."""
    known, word = list(known), word.lower().replace("-", "_")
    close = (
        [_MEANT[word]] if _MEANT.get(word) in known else difflib.get_close_matches(word, known, 1)
    )
    return (
        f"Did you mean {close[0]!r}?"
        if close
        else f"There are {', '.join(map(repr, sorted(known)))}"
    )


def _check_keys(table: dict[str, Any], known: Iterable[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"unknown key {key!r}{where}. {_nearest(key, known)}")


def _variable(name: str, given: Any) -> Any:
    if isinstance(given, dict):
        _check_keys(given, ("low", "high", "log", "integer", "choices"), f" in variable {name!r}")
        ends, marks = _ends(given), [given.get("log", False), given.get("integer", False)]
        if isinstance(given.get("choices"), list) and len(given) == 1:
            return Choice(given["choices"])
        if ends and "choices" not in given and all(isinstance(mark, bool) for mark in marks):
            return (Integer if marks[1] else Real)(*ends, log=marks[0])
    elif ends := _ends(given):
        return ends
    elif isinstance(given, str) and re.search("[:,]", given):
        try:
            return range_or_choice(given, as_typed=True)
        except ValueError:
            pass
    raise ValueError(
        f"variable {name!r} must be like [0, 1], {{low = 1, high = 100, log = true}}, "
        f'{{low = 1, high = 8, integer = true}} or {{choices = ["a", "b"]}}; got {given!r}'
        + _misplaced(name)
    )


def _spec(name: str, given: Any) -> tuple[float, float]:
    if isinstance(given, dict):
        _check_keys(given, ("low", "high"), f" in the spec of {name!r}")
    ends = spec_range(given) if isinstance(given, str) else _ends(given)
    if not ends or not given:
        raise ValueError(
            f"the spec of {name!r} must be like {{low = 70}}, {{high = 2}} or [60, 90]; got "
            f"{given!r}{_misplaced(name)}"
        )
    return ends


def _ends(given: Any) -> tuple[float, float] | None:
    if isinstance(given, dict):
        given = [given.get("low", -math.inf), given.get("high", math.inf)]
    if isinstance(given, list) and len(given) == 2 and all(type(end) in _NUMBER for end in given):
        return given[0], given[1]
    return None


def _misplaced(name: str) -> str:
    return f". To set {name} for the run, move it above the first [table]" if name in _KEYS else ""
