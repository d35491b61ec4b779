"""A CSV file that people also edit: read in whatever dialect it was saved, and appended to in it.

Each append takes a lock and is one write, so runs can share a file and a kill loses no whole row.
"""

from __future__ import annotations

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from filelock import FileLock

from fastglpso._callables.printed import encoding_of
from fastglpso._storage.files import _NO_LOCKS, _beside, replacing

if TYPE_CHECKING:
    from fastglpso._checks import Floats

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50  # that may stand above the header
_LONGEST_CELL = 32_000  # characters; Excel holds no more
_PATIENCE_SECONDS = 60.0  # for another run's lock
_FORMULA = r"'*[=+\-@]"
_NO_VALUE = r"(?i)|-|n/?a|null|none|#[\w/]+[!?]?|err:\d+"
_TRUTH = {"true": 1.0, "false": 0.0}
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d*)?"  # with its thousands mark and decimal mark
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 may be a thousand times 1.234


def folded(name: str) -> str:
    """What is left of a name when its case, spacing and Unicode form do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


class Sheet:
    """`rows` are the cells under `header`, as they were when the file was read.

    The header is the first line that has all of `required`. A row without a line end is the torn
    end of an append if it lacks cells, unless its `stamp`, which every append fills, is empty.
    """

    def __init__(self, path: Path, required: Sequence[str], stamp: str) -> None:
        self.path, self.required, self.stamp = path, required, stamp
        marker = _beside(path.resolve(), "lock")
        self._lock = FileLock(marker, timeout=_PATIENCE_SECONDS, thread_local=False)
        self._read()

    def error(self, line: int | None, cause: str) -> ValueError:
        place = "" if line is None else f", line {line}"
        return ValueError(f"record {str(self.path)!r}{place}: {cause}")

    def index(self, name: str) -> int | None:
        if name in self.header:
            return self.header.index(name)
        loose = [k for k, title in enumerate(self.header) if folded(title) == folded(name)]
        return loose[0] if len(loose) == 1 else None

    # Reading

    def _read(self) -> None:
        content = self.path.read_bytes() if self.path.exists() else b""
        lines = list(io.StringIO(self._decode(content), newline=""))
        self.header: list[str] = []
        self.rows: list[list[str]] = []
        self.lines: list[int] = []  # where each row ends
        self.separator, self.decimal, self._newline = ",", ".", "\n"
        self._above = self._start = b""  # the lines above the header, and those with it
        self._kept = 0  # bytes, without a torn end
        torn_header = len(lines) == 1 and ",".join([*self.required, self.stamp]).startswith(
            lines[0]
        )
        if torn_header or not "".join(lines).strip("\ufeff \r\n"):
            self._encoding = "utf-8"
            return
        top = self._find_header(lines)
        self._newline = "\r\n" if lines[top].endswith("\r\n") else "\n"
        if len(lines) > top + 1 and self._is_torn(lines[-1]):
            lines.pop()
        self._above, self._start, whole = (
            self._encode("".join(lines[:end])) for end in (top, top + 1, None)
        )
        self._kept = len(whole)
        self._read_rows(lines[top + 1 :], top + 1)
        self._find_decimal_mark()

    def _decode(self, content: bytes) -> str:
        self._encoding = encoding_of(content)
        if self._encoding != "utf-8":
            return content[: len(content) // 2 * 2].decode(self._encoding, "replace").rstrip("\0")
        if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise self.error(None, "it is a workbook or an archive. Save it as CSV")
        try:
            content[: content.rfind(b"\n") + 1].decode()  # a torn line may end inside a character
        except UnicodeDecodeError:
            self._encoding = "cp1252"  # Excel's plain "CSV" on Windows
        return content.decode(self._encoding, "surrogateescape").rstrip("\0")

    def _find_header(self, lines: list[str]) -> int:
        wanted = {folded(name) for name in self.required}
        candidates = [
            (len(wanted.intersection(map(folded, cells))), -top, len(cells), separator, cells)
            for top, line in enumerate(lines[:_TITLE_LINES])
            for separator in _SEPARATORS
            if (cells := list(map(_unescaped, _split(line.lstrip("\ufeff"), separator))))
        ]
        _, top, _, self.separator, self.header = max(candidates, key=lambda each: each[:3])
        for name in self.required:
            if self.index(name) is None or self.header.count(name) > 1:
                raise self.error(
                    1 - top,
                    f"the header needs one column {name!r}; got {', '.join(self.header)[:300]}. "
                    "For a new variable, add a column with the value that it had so far",
                )
        return -top

    def _is_torn(self, line: str) -> bool:
        if line.endswith(("\n", "\r")):
            return False
        cells, stamp = _split(line, self.separator), self.index(self.stamp)
        typed = stamp is not None and len(cells) > stamp + 1 and not cells[stamp].strip()
        return line.count('"') % 2 == 1 or (len(cells) < len(self.header) and not typed)

    def _read_rows(self, lines: list[str], above: int) -> None:
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        width = len(self.header)
        try:
            for cells in reader:
                if "".join(cells[width:]).strip():
                    raise self.error(
                        above + reader.line_num,
                        f"it has {len(cells)} cells under a header of {width}. A cell that holds "
                        f"{self.separator!r} must be in quotes",
                    )
                self.rows.append(cells[:width] + [""] * (width - len(cells)))
                self.lines.append(above + reader.line_num)
        except csv.Error as error:
            line = (self.lines or [above])[-1] + 1
            raise self.error(line, f"it is not valid CSV ({error}); check its quotes") from None

    def _find_decimal_mark(self) -> None:
        sample = self.rows[:: len(self.rows) // 200 + 1]
        numbers = [c for row in sample for c in row if re.fullmatch(r"[-+\d]*[.,]\d[-+\deE]*", c)]
        clear = "".join(cell for cell in numbers if not re.fullmatch(_EITHER, cell))
        if not clear and self.separator == ";":
            clear = "".join(numbers)
        self.decimal = "," if clear.count(",") > clear.count(".") else "."

    def drop(self, unwanted: Iterable[int]) -> None:
        """Forget these rows. They stay in the file."""
        kept = sorted(set(range(len(self.rows))).difference(unwanted))
        self.rows, self.lines = [self.rows[i] for i in kept], [self.lines[i] for i in kept]

    def texts(self, column: int) -> list[str]:
        return [_unescaped(row[column]) for row in self.rows]

    def numbers(self, column: int) -> Floats:
        """NaN for an empty cell. Raises ValueError, with the line, for one that is no number."""
        cells = [row[column] or "nan" for row in self.rows]
        try:
            if self.decimal == ".":
                return np.array(list(map(float, cells)))
            if "." not in "".join(cells):
                return np.array([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            pass
        numbers = np.empty(len(cells))
        for i, cell in enumerate(cells):
            try:
                numbers[i] = self.number(cell)
            except ValueError:
                raise self.error(
                    self.lines[i],
                    f"{self.header[column]!r} must be empty or a plain number such as "
                    f"1234{self.decimal}5; got {cell!r}",
                ) from None
        return numbers

    def number(self, cell: str) -> float:
        text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip(" \t'")
        if re.fullmatch(_NO_VALUE, text):
            return math.nan
        other = "," if self.decimal == "." else "."
        if other in text and re.fullmatch(_EITHER, text):
            raise ValueError(text)
        if re.fullmatch(_GROUPED % (f"[ '{other}]", re.escape(self.decimal)), text):
            text = re.sub(f"[ '{other}]", "", text)
        return _TRUTH[text.lower()] if text.lower() in _TRUTH else float(text.replace(",", "."))

    # Writing

    def append(self, rows: Sequence[Mapping[str, Any]], last: str) -> None:
        """New names become new columns, before the column `last` if that ends the header."""
        with self._locked():
            if not self._is_as_left():
                self._read()
                self._mend_end()
            names = dict.fromkeys(name for row in rows for name in row)
            places = self._places(names)
            if len(places) < len(names):
                self._widen([name for name in names if name not in places], last)
                places = self._places(names)
            table = [[""] * len(self.header) for _ in rows]
            for cells, row in zip(table, rows, strict=True):
                for name, value in row.items():
                    cells[places[name]] = self._cell(value)
            with open(self.path, "ab") as file:
                file.write(self._lines(table))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """As `files.locked`, which would double the cost of a row by making its lock anew."""
        os.stat(self.path.parent)  # filelock would make a folder that is missing
        try:
            try:
                self._lock.acquire()
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
            yield
        finally:
            if self._lock.is_locked:
                with suppress(OSError):
                    os.unlink(self._lock.lock_file)
                self._lock.release()

    def _places(self, names: Iterable[str]) -> dict[str, int]:
        """Names that differ only in case, such as R and r, do not share a column."""
        places = {name: self.header.index(name) for name in names if name in self.header}
        for name in names:
            if name not in places and (place := self.index(name)) not in (None, *places.values()):
                places[name] = place  # type: ignore[assignment]
        return places

    def _is_as_left(self) -> bool:
        """Whether the file has the same header still, and ends with a whole line."""
        end = self._encode("\n")
        with suppress(FileNotFoundError), open(self.path, "rb", buffering=0) as file:
            if self.header and file.read(len(self._start)) == self._start:
                file.seek(-len(end), os.SEEK_END)
                return file.read(len(end)) == end
        return False

    def _mend_end(self) -> None:
        with open(self.path, "a+b") as file:
            file.truncate(self._kept)
            file.seek(max(self._kept - len(self._encode("\n")), 0))
            if self._kept and file.read() != self._encode("\n"):
                file.write(self._encode(self._newline))

    def _widen(self, names: list[str], last: str) -> None:
        self._read()
        at = len(self.header) - (self.header[-1:] == [last])
        header = list(map(self._cell, self.header[:at] + names + self.header[at:]))
        rows = (row[:at] + [""] * len(names) + row[at:] for row in self.rows)
        mark = self._encode("\ufeff") if self._encoding.startswith("utf") else b""
        above = self._above or (mark if self._start.startswith(mark) else b"")
        with replacing(self.path) as file:
            file.write(above + self._lines([header, *rows]))
        self._read()

    def _cell(self, value: Any) -> str:
        if isinstance(value, (float, np.floating)):
            return repr(float(value)).replace(".", self.decimal)
        if isinstance(value, (int, np.integer)):
            return str(value)
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(value, (int, float)):
            return self._cell(value)
        # One line for each row, so that a torn row is the last line.
        text = re.sub(r"\s*[\r\n\0]\s*", " ", "" if value is None else str(value)).strip()
        return ("'" if re.match(_FORMULA, text) else "") + text[:_LONGEST_CELL]

    def _lines(self, table: Iterable[list[str]]) -> bytes:
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator, lineterminator=self._newline).writerows(table)
        return self._encode(text.getvalue())

    def _encode(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError:
            return text.encode(self._encoding, "backslashreplace")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _unescaped(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula, so that has a quote before it."""
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and re.match(_FORMULA, cell[1:]) else cell
