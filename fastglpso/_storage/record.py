"""The record: a row for each evaluation, in memory and, given a path, in a CSV file.

Its columns are its format, as docs/simulators.md describes them: the variables, `seconds`, the
outputs and `failure`.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.python import as_value
from fastglpso._checks import show, warn
from fastglpso._problem.choices import to_json
from fastglpso._storage.sheet import Sheet, folded

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

SECONDS, FAILURE = "seconds", "failure"
PLAIN_OUTPUT = "fun"  # the column of a function that returns one number
_NUMBERS = (float, int, np.floating, np.integer, np.bool_)


def read_record_argument(record: Any) -> bool | Path:
    if record is None or isinstance(record, (bool, np.bool_)):
        return bool(record)
    if not isinstance(record, (str, os.PathLike)) or not os.fspath(record):
        raise TypeError(f"record must be True, False or the path of a CSV file; got {show(record)}")
    return Path(record).expanduser().absolute()  # the objective may change the working folder


def read_columns(path: Any) -> dict[str, np.ndarray]:
    """All of a file, for those who do not know its variables."""
    os.stat(path)
    sheet = Sheet(Path(path), [SECONDS], SECONDS)
    sheet.drop(i for i, row in enumerate(sheet.rows) if not "".join(row).strip())
    return _other_columns(sheet, {})


class Record:
    """The evaluations of a run, after those that its file held when it began.

    Of those earlier rows, `points` has the variables and `values` the `needed` outputs. `known`
    lists the ones inside the bounds that have all those outputs, or that `failed`.
    """

    def __init__(self, space: Space, path: Path | None, needed: Sequence[str]) -> None:
        self.space, self.path, self.needed = space, path, list(dict.fromkeys(needed))
        names = space.names or [f"x{d}" for d in range(space.dim)]
        self.variables = [f"{n} (variable)" if n in (SECONDS, FAILURE) else n for n in names]
        self._taken = {*self.variables, SECONDS, FAILURE}
        self._labels = {d: _labels(values) for d, values in space.choices.items()}
        titles = [*self.variables, SECONDS, *map(self.title, self.needed), FAILURE]
        self._columns = {
            title: np.empty(0, object if title == FAILURE else float) for title in titles
        }
        self._new: list[dict[str, Any]] = []  # rows that are not in `_columns` yet
        self._unwritten: list[dict[str, Any]] = []
        self._failing = False
        self.points = np.empty((0, space.dim))
        if path is not None:
            self._open(path)
        self.values = np.column_stack([self._columns[self.title(name)] for name in self.needed])
        self.seconds = self._columns[SECONDS]
        self.failed = self._columns[FAILURE] != ""
        self.inside = np.all((space.low <= self.points) & (self.points <= space.high), axis=1)
        if space.integral is not None:
            self.inside &= np.all(self.points[:, space.integral] % 1 == 0, axis=1)
        has_values = ~np.isnan(self.values).any(axis=1) & ~self.failed
        # Where nothing ever worked, the fault was hardly in the points: they get another try.
        self.known = np.flatnonzero(self.inside & (has_values | self.failed & has_values.any()))
        order = self.known[np.argsort(~self.failed[self.known], kind="stable")]  # values win
        self._row_at = {(self.points[i] + 0.0).tobytes(): i for i in order.tolist()}

    def title(self, output: Any) -> str:
        return f"{output} (output)" if output in self._taken else str(output)

    def find(self, x: Floats) -> int | None:
        """The known row at exactly this point."""
        return self._row_at.get((x + 0.0).tobytes())

    def outputs(self, row: int) -> dict[str, Any]:
        """Of an earlier row, by name."""
        cells = {t: c[row] for t, c in self._columns.items() if t not in self._taken}
        return {
            title.removesuffix(" (output)"): cell.item() if isinstance(cell, np.generic) else cell
            for title, cell in cells.items()
            if cell == cell and cell != ""
        }

    def add(
        self, x: Floats, outputs: Mapping[str, Any] | None, seconds: float, failure: str = ""
    ) -> None:
        """Enter an evaluation. It reaches the file with the next `flush`."""
        row: dict[str, Any] = dict(zip(self.variables, x.tolist(), strict=True))
        for d in () if self.space.integral is None else np.flatnonzero(self.space.integral):
            row[self.variables[d]] = round(x[d])
        row[SECONDS] = float(f"{seconds:.4g}")
        if outputs is None:
            outputs = dict.fromkeys(self.needed)
        else:  # these must read back as numbers, be they arrays of one or tensors
            numbers = {name: as_value(outputs[name]) for name in self.needed}
            failure = failure or next((f"{n} is NaN" for n, v in numbers.items() if v != v), "")
            outputs = {**outputs, **numbers}
        row |= {self.title(name): value for name, value in outputs.items()} | {FAILURE: failure}
        chosen = [(self.variables[d], d, round(x[d])) for d in self._labels]
        self._new.append(row | {name: self.space.choices[d][k] for name, d, k in chosen})
        if self.path is not None:
            self._unwritten.append(row | {name: self._labels[d][k] for name, d, k in chosen})

    def flush(self) -> None:
        """A full disk, or a spreadsheet that holds the file, must not end a run: the rows wait."""
        if not self._unwritten:
            return
        try:
            self._sheet.append(self._unwritten, FAILURE)
        except (OSError, ValueError) as error:
            if not self._failing:
                self._failing = True
                warn(
                    f"the record cannot be written ({error}). The run goes on and will try again; "
                    "all rows are also in result.evaluations",
                    RuntimeWarning,
                )
        else:
            self._unwritten, self._failing = [], False

    def columns(self) -> dict[str, np.ndarray]:
        """All rows so far, earlier ones first."""
        if self._new:
            before = len(self._columns[SECONDS])
            titles = dict.fromkeys([*self._columns, *(t for row in self._new for t in row)])
            for title in titles:
                old = self._columns.get(title, np.full(before, np.nan))
                new = _column([row.get(title) for row in self._new])
                self._columns[title] = np.concatenate([old, new]) if before else new
            self._columns[FAILURE] = self._columns.pop(FAILURE)
            self._new = []
        return dict(self._columns)

    def _open(self, path: Path) -> None:
        try:
            self._sheet = sheet = Sheet(path, self.variables, SECONDS)
            if not sheet.header:
                path.touch()  # so that a path that cannot be written fails before the first run
        except OSError as error:
            raise type(error)(f"record {str(path)!r} cannot be opened: {error.strerror}") from None
        if not sheet.header:
            return
        places: list[Any] = [sheet.index(name) for name in self.variables]
        sheet.drop(i for i, row in enumerate(sheet.rows) if _is_remark(row, places))
        self.points = np.empty((len(sheet.rows), self.space.dim))
        read = {}
        for d, (name, place) in enumerate(zip(self.variables, places, strict=True)):
            if d in self._labels:
                self.points[:, d], read[place] = self._read_choices(d, sheet.texts(place))
            else:
                self.points[:, d] = read[place] = sheet.numbers(place)
                for i in np.flatnonzero(np.isnan(read[place]))[:1]:
                    cause = f"variable {name!r} needs a value; got {sheet.rows[i][place]!r}"
                    raise sheet.error(sheet.lines[i], cause)
            self._columns[name] = read[place]
        for title in list(self._columns)[self.space.dim :]:
            place = sheet.index(title)
            if place is None or place in read:
                self._columns[title] = _column(["" if title == FAILURE else None] * len(sheet.rows))
            else:
                cells = _column(sheet.texts(place)) if title == FAILURE else sheet.numbers(place)
                self._columns[title] = read[place] = cells
        self._columns = self._columns | _other_columns(sheet, read)

    def _read_choices(self, d: int, cells: list[str]) -> tuple[list[float], np.ndarray]:
        """Their indices and their values. One that is no choice now is outside the bounds."""
        labels, values = self._labels[d], self.space.choices[d]

        def meaning(text: str) -> float | str:  # a spreadsheet turns 007 into 7, and True into TRUE
            with suppress(ValueError):
                return float(text.replace(",", "."))
            return folded(text).rstrip(".")

        loose = {meaning(label): k for k, label in enumerate(labels)}
        exact = {str(label): k for k, label in enumerate(labels)}
        found = {cell: exact.get(cell, loose.get(meaning(cell))) for cell in set(cells)}
        indices = [found[cell] for cell in cells]
        shown = [cell if k is None else values[k] for cell, k in zip(cells, indices, strict=True)]
        return [math.nan if k is None else k for k in indices], _column(shown)


def _labels(values: tuple[Any, ...]) -> list[str]:
    """A text for each choice, which is the same in every run and tells it from the others."""
    plain = [to_json(value) for value in values]
    texts = [
        " ".join(str(item.get("object", value) if isinstance(item, dict) else item).split()) or "''"
        for item, value in zip(plain, values, strict=True)
    ]
    return [f"{text} #{k}" if texts.count(text) > 1 else text for k, text in enumerate(texts)]


def _is_remark(row: list[str], places: list[int]) -> bool:
    """A row without any variable, or one that starts with #."""
    return row[0].startswith("# ") or not any(row[place].strip() for place in places)


def _other_columns(sheet: Sheet, read: Mapping[int, Any]) -> dict[str, np.ndarray]:
    columns = {}
    for place, title in enumerate(sheet.header):
        title = folded(title) if folded(title) in (SECONDS, FAILURE) else title
        if title and place not in read:
            with suppress(ValueError):
                if title != FAILURE:
                    columns[title] = sheet.numbers(place)
                    continue
            columns[title] = _column(sheet.texts(place))
    return columns


def _column(cells: list[Any]) -> np.ndarray:
    """Numbers if they all are, with NaN for None; otherwise the objects."""
    if all(cell is None or isinstance(cell, _NUMBERS) for cell in cells):
        return np.array([math.nan if cell is None else cell for cell in cells])
    return np.fromiter(cells, object, len(cells))
