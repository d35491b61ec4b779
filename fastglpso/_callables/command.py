"""A program as the objective."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from types import NoneType
from typing import IO, Any

from fastglpso._callables.placeholders import Filler
from fastglpso._callables.printed import Unreadable, encoding_of, last_number, named_numbers
from fastglpso._checks import show, warn
from fastglpso._ending import TimedOut

_TEMPLATE_SUFFIX = r"(?<=.)\.(template|tmpl|tpl)$"
_SCRIPT_SUFFIXES = (".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".jar", ".ps1")
_READ_BYTES = 2**20  # of the output, from its end, unless it is searched for names
_SHOWN_CHARACTERS = 1500
_NOT_FOUND = 127  # the exit status of `env` without the program that a #! line names


class Command:
    """A program as the objective. It gives the `outputs` named, or else the last number printed.

    Each evaluation runs in a temporary folder of its own, and no shell is involved. A value that
    is missing, or cannot be read for certain, is an error that shows the line.

    Parameters
    ----------
    arguments
        The program and its arguments. ``{name}`` stands for a variable of a dict of bounds. With
        a list, ``{0}`` stands for the first variable and ``{x}`` for all. If nothing has such a
        placeholder, the values follow as further arguments. So do the `args` of `optimize`.
    template
        A text file with placeholders, or several. Each is filled in and written to the folder
        under its own name, less a final ``.template``.
    files
        Further files or folders to copy there. Files that `arguments` name need not be listed.
    outputs
        The names of the numbers to read, from ``name = value``, ``name: value`` or JSON. The
        Command then returns a dict. For other layouts, map each name to a regular expression
        whose first group is the number, or to None for the usual ones. The last value counts.
    output_file
        A file that the program writes in its folder, or several, to read in place of what it
        prints.

    Examples
    --------
    >>> import sys
    >>> square = Command([sys.executable, "-c", "print('the square is', {side} ** 2)"])
    >>> square({"side": 1.5})
    2.25
    >>> code = "print('area =', {side} ** 2); print('edge:', 4 * {side}, 'm')"
    >>> Command([sys.executable, "-c", code], outputs=["area", "edge"])({"side": 1.5})
    {'area': 2.25, 'edge': 6.0}
    """

    __module__ = "fastglpso"

    def __init__(
        self,
        arguments: Sequence[Any],
        *,
        template: Any = None,
        files: Any = (),
        outputs: Any = None,
        output_file: Any = None,
    ) -> None:
        if isinstance(arguments, (str, bytes)) or not isinstance(arguments, Sequence):
            raise TypeError(
                "arguments must be a list such as ['./simulate', '--rate={rate}'], since no shell "
                f"splits them; got {show(arguments)}"
            )
        if not arguments:
            raise ValueError("arguments must start with the program to run; got an empty list")
        self._given = [str(argument) for argument in arguments]
        self._timeout: float | None = None
        self._needs_all = True  # of the variables
        self._patterns = None if outputs is None else _read_outputs(outputs)
        self._output_files = _output_paths(output_file)
        self._copies = {os.path.basename(path): path for path in _paths("files", files)}
        self._templates = {
            re.sub(_TEMPLATE_SUFFIX, "", os.path.basename(path)): _read_template(path)
            for path in _paths("template", template)
        }
        self._arguments = [_find_program(self._given[0]), *map(self._anchor, self._given[1:])]

    def _anchor(self, argument: str) -> str:
        """Keep a relative path working in the evaluation's folder.

        Scripts run where they are, beside what they import. Other files are copied, since the
        program may write to them.
        """
        option = re.match(r"(-[\w-]+=)?", argument)[0]  # type: ignore[index]
        path = os.path.normpath(argument[len(option) :])
        if os.path.isabs(path) or not os.path.isfile(path) or path in self._templates:
            return argument
        runs = path.lower().endswith(_SCRIPT_SUFFIXES) or _is_executable(path)
        if path.startswith(os.pardir) or (runs and path not in self._copies):
            return option + os.path.abspath(path)
        self._copies.setdefault(path, os.path.abspath(path))
        return argument

    def _limited(self, timeout: float | None, *, needs_all: bool = True) -> Command:
        limited = copy(self)
        limited._timeout, limited._needs_all = timeout, needs_all
        return limited

    def __call__(self, x: Mapping[str, Any] | Iterable[float], *args: Any) -> Any:
        from tempfile import TemporaryDirectory, TemporaryFile

        from fastglpso._callables.program import run, why_not_started

        filler = Filler(x)
        inputs = {
            name: filler.text(text).encode(encoding, "surrogateescape")
            for name, (text, encoding) in self._templates.items()
        }
        arguments = filler.arguments(self._arguments) + [str(arg) for arg in args]
        if self._needs_all and (unused := filler.unused()):
            warn(
                f"{self!r} never gets {', '.join(unused)}: no argument or template has such a "
                "placeholder, so the search cannot change what the program does with it",
                RuntimeWarning,
            )
        # Files, not pipes: a child left in the background would hold a pipe open.
        with (
            TemporaryDirectory(prefix="fastglpso-", ignore_cleanup_errors=True) as folder,
            TemporaryFile() as output,
            TemporaryFile() as errors,
        ):
            self._furnish(folder, inputs)
            status = run(arguments, folder, output, errors, self._timeout)
            if status == 0 or (status == 1 and self._patterns and _is_ngspice_note(errors)):
                try:
                    return self._read(folder, output)
                except Unreadable as error:
                    fault = str(error)
            elif status is None:
                fault = f"took longer than timeout={self._timeout:g} seconds"
            elif status < 0:
                fault = f"was killed by signal {-status}"
            else:
                fault = f"ended with exit status {status}"
                fault += why_not_started(arguments[0]) if status == _NOT_FOUND else ""
            report = _quote("output", output) + _quote("error output", errors)
        if inputs:  # the arguments may not show it
            report = f"\nThe point: {filler.describe()}{report}"
        line = " ".join([self._given[0], *arguments[1:]])
        raise (TimedOut if status is None else RuntimeError)(f"{line} {fault}{report}")

    def _furnish(self, folder: str, inputs: dict[str, bytes]) -> None:
        import shutil

        for name, source in self._copies.items():
            target = os.path.join(folder, name)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            (shutil.copytree if os.path.isdir(source) else shutil.copy)(source, target)
        for name in self._output_files:  # a copy from an earlier run must not pass for the result
            with suppress(FileNotFoundError):
                os.remove(os.path.join(folder, name))
        for name, content in inputs.items():
            with open(os.path.join(folder, name), "wb") as file:
                file.write(content)

    def _read(self, folder: str, output: IO[bytes]) -> float | dict[str, float]:
        limit = _READ_BYTES if self._patterns is None else sys.maxsize
        texts = [] if self._output_files else [_end_of(output, limit)]
        for name in self._output_files:
            try:
                with open(os.path.join(folder, name), "rb") as file:
                    texts.append(_end_of(file, limit))
            except FileNotFoundError:
                there = ", ".join(sorted(os.listdir(folder))) or "nothing"
                raise Unreadable(f"wrote no file {name!r}; its folder holds {there}") from None
        text = "\n".join(texts)
        return last_number(text) if self._patterns is None else named_numbers(text, self._patterns)

    def __repr__(self) -> str:
        return f"Command({self._given!r})"


def _read_outputs(outputs: Any) -> dict[str, re.Pattern[str] | None]:
    """From a name, a dict of patterns, or a list of names, dicts and (name, pattern) pairs."""
    pairs: list[Any] = []
    for item in outputs if isinstance(outputs, (list, tuple)) else [outputs]:
        is_pair = isinstance(item, (list, tuple)) and len(item) == 2
        pairs += item.items() if isinstance(item, Mapping) else [item if is_pair else (item, None)]
    if not pairs or not all(
        isinstance(name, str) and name.strip() and isinstance(pattern, (str, re.Pattern, NoneType))
        for name, pattern in pairs
    ):
        raise TypeError(
            "outputs must be a list of names such as ['power', 'gain'], or a dict from each name "
            f"to a regular expression or None; got {show(outputs)}"
        )
    patterns = {}
    for name, pattern in pairs:
        try:
            is_text = isinstance(pattern, str)
            patterns[name] = re.compile(pattern, re.MULTILINE) if is_text else pattern
        except re.error as error:
            raise ValueError(
                f"outputs: {name!r} needs a regular expression; got {pattern!r} ({error})"
            ) from None
    return patterns


def _output_paths(given: Any) -> list[str]:
    paths = [os.path.normpath(path) for path in _listed("output_file", given)]
    if any(os.path.isabs(path) or path.startswith(os.pardir) for path in paths):
        raise ValueError(
            "output_file must be a relative path such as 'results.txt', inside the folder that "
            f"each evaluation gets, so that none reads the results of another; got {show(given)}"
        )
    return paths


def _listed(name: str, given: Any) -> list[Any]:
    paths = [] if given is None else given if isinstance(given, (list, tuple)) else [given]
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise TypeError(f"{name} must be a path or a list of paths; got {show(given)}")
    return list(paths)


def _paths(name: str, given: Any) -> list[str]:
    paths = _listed(name, given)
    for path in paths:
        if not os.path.exists(path):
            raise FileNotFoundError(f"{name} must be a path that exists; got {show(str(path))}")
    return [os.path.abspath(path) for path in paths]


def _read_template(path: str) -> tuple[str, str]:
    """Its text and its encoding. Line ends, and bytes in another encoding, stay as they are."""
    with open(path, "rb") as file:
        content = file.read()
    encoding = encoding_of(content)
    return content.decode(encoding, "surrogateescape"), encoding


def _is_executable(path: str) -> bool:
    return path.lower().endswith(".exe") if os.name == "nt" else os.access(path, os.X_OK)


def _find_program(name: str) -> str:
    import shutil

    found = shutil.which(name) or shutil.which(os.path.join(os.curdir, name))
    if found is not None:
        return os.path.abspath(found)
    if os.path.isfile(name):
        raise PermissionError(
            f"arguments must start with a program, and {name!r} is not executable: make it so, "
            "or put its interpreter first"
        )
    raise FileNotFoundError(
        f"arguments must start with a program on PATH or at a path from {os.getcwd()}, with each "
        f"argument as an item of its own; got {name!r}"
    )


def _end_of(file: IO[bytes], limit: int) -> str:
    file.seek(0)
    encoding = encoding_of(file.read(4))
    file.seek(max(file.seek(0, os.SEEK_END) - limit, 0))
    return file.read().decode(encoding, errors="replace")


def _is_ngspice_note(errors: IO[bytes]) -> bool:
    """ngspice exits with 1 after a .control block without `quit`, although all went well."""
    return _end_of(errors, _READ_BYTES).rstrip().endswith("lines; no simulations run")


def _quote(stream: str, file: IO[bytes]) -> str:
    text = _end_of(file, _READ_BYTES).strip()
    return f"\nThe end of its {stream}:\n{text[-_SHOWN_CHARACTERS:]}" if text else ""
