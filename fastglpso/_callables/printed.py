"""Reading numbers from what a program printed.

A wrong number is far worse than a failed point, since the search would follow it. So a number is
read whole or not at all, and a missing value never lets an earlier number take its place.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

_COLOUR = r"\x1b\[[\d;]*[A-Za-z]"
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\r", "--\n")
_UNSIGNED = r"""(?ix:
      1\.\#(?:inf|ind|[qs]nan)\d*                       # Microsoft's C library
    | \d*\.\d+[-+]\d{3}(?![\d.])                        # Fortran drops the E from E-100
    | (?:\d+\.?\d*|(?<!\.)\.\d+) (?:(?:[edq]|\*\^)[-+]?\d+)?
    | (?:nanq?|inf(?:inity)?)\b | \N{INFINITY} )"""
_NUMBER = rf"[-+]?{_UNSIGNED}"
_NAME = r"[^\W\d]\w*(?:\.\d+)*(?:-\d+(?!\.?\d)\w*)*"  # with its digits: x2, v1.2, ngspice-39
_MISSING = r"""(?mx:
      \b(?:NA|N/A|n/a|null|NULL|None|nil|Indeterminate)\b(?=[ \t"'>]*(?:$|[,;)\]}]))
    | [=:][ \t]*(?:\*+|\#{2,}|\?+|missing|undefined|failed)(?!\w) | (?<=[\w ])=[ \t]*$
    | (?<![*\S])\*{2,25}[ \t]*$ | (?<=\d)\*{3,}      # Fortran's field that is too narrow
    )"""
_BANNER = r"(?m)^[ \t]*\*+[^*\d\n=:]*[^\W\d][^*\d\n=:]*\*+[ \t]*$"  # *** done ***

# What shows that a number is a piece of something longer, by standing before it or after it.
_PIECE_BEFORE = r"""(?x:
      \d[/.'\u2019_\u00a0\u2009\u202f]                  # 1/3, 1.2.3, 1'234
    | (?:\^|\d\*\*)[({]? | \d\s*[*x\u00d7\u00b7]\s*     # 10^3, 2 x 10
    | \d[ED][-+]?[ ] | [=:]\s*[-+]\s+                   # 1.5E 02, = - 2
    )$"""
_PIECE_AFTER = r"""(?x:
      [/.,:'\u2019_\u00a0\u2009\u202f]\d | [-+][\d.] | \^ | \*\*\d | \s*[*x\u00d7\u00b7]\s*10
    | [eEdD][-+]?(?!\w) | [xX][\da-fA-F] | \#
    | (?:\s*[-+]\s*[\d.eE+-]+)?[ij]\b                   # a complex number
    | (?:[afpnu\u00b5\u03bcmkMGT]|(?i:meg))\b           # SPICE's 2.2u
    )"""
# A comma may as well separate two numbers, unless the whole cannot be one.
_ONE_WITH_COMMAS = (
    r"[-+]?(?:\d+,\d+|\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d*)?|[1-9]\d{0,2}(?:\.\d{3})+,\d+)"
    r"(?:[eEdD][-+]?\d+)?"
)
_DECIMAL_COMMA = r"[-+]?(?![1-9]\d{0,2},\d{3}(?![\deE]))\d+,\d+(?:[eEdD][-+]?\d+)?"
_BEFORE_LABEL = r"""(?x:
      ^ | [,;:|>)\]}(\[{] | (?<!\w)[^\w\s.]               # the line's start, or a mark
    | (?<!\w)\d\S*\s | =\s*\S+\s | [=:]\s*[-+.\d]\S*\s+\S+\s  # a number, or a value with its unit
    )\s*$"""
_NUMBERED = r"[^=:]*[^\W\d]\s+\d+\s+"  # "step 2 " or "stage 2 "
_TAIL = 4000  # characters, in which the last number nearly always is


class Unreadable(ValueError):
    """Its text goes on from "the program ..."."""


def encoding_of(start: bytes) -> str:
    """From a text's first bytes. Windows programs write UTF-16, with a byte order mark or none."""
    if start[:2] == b"\xff\xfe" or start[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[:2] == b"\xfe\xff" or start[:3:2] == b"\0\0" else "utf-8"


def last_number(text: str) -> float:
    for part in text[text.rfind("\n", 0, -_TAIL) + 1 :], text:
        text = re.sub(_BANNER, "", _plain(part))
        tokens = re.finditer(rf"(?P<missing>{_MISSING})|(?P<number>{_NUMBER})|{_NAME}", text)
        if found := [token for token in tokens if token.lastgroup]:
            break
    if not found:
        raise Unreadable("printed no number")
    last = found[-1]
    before, after = _rest_of_line(text, *last.span())
    line = before + last[0] + after
    if last.lastgroup == "missing":
        raise Unreadable(f"printed a missing value after its last number, in {_quoted(line)}")
    if _is_piece(before, last[0], after):
        raise Unreadable(
            f"printed {_quoted(line)}, whose last number cannot be read for certain. Print a plain "
            "number such as -1.5e-3, or name the value with outputs"
        )
    return _to_float(last[0])


def named_numbers(text: str, patterns: dict[str, re.Pattern[str] | None]) -> dict[str, float]:
    """The last value given for each name, after `name =` or where its pattern matches."""
    text = _plain(text)
    labelled = _json_as_lines(text)
    return {
        name: _labelled(labelled, name) if pattern is None else _matched(text, name, pattern)
        for name, pattern in patterns.items()
    }


def _plain(text: str) -> str:
    return re.sub(_COLOUR, "", text.lstrip("\ufeff").replace("\r\n", "\n")).translate(_DASHES)


def _is_piece(before: str, number: str, after: str) -> bool:
    before = before[-100:]
    if number[0] in "+-" and re.search(r"\w$", before):  # but Fortran's columns touch: 1.0-2.5
        return not ("." in number and re.search(r"\.\d+(?:[EeDd][-+]\d+)?$", before))
    with_commas = re.search(r"(?:[-+]?\d[\d.,]*,)?$", before)[0] + number  # type: ignore[index]
    return bool(
        re.search(_PIECE_BEFORE, before)
        or re.match(_PIECE_AFTER, after)
        or re.fullmatch(_ONE_WITH_COMMAS, with_commas)
        or (number[0] == "." and before[-1:].isdigit())
        or (re.search(r"\d:$", before) and re.fullmatch(r"[0-5]\d(\.\d+)?", number))  # a time
    )


def _labelled(text: str, name: str) -> float:
    label = rf"""["']?{re.escape(name)}["']?[ \t]*(?:\([^()\n]*\)|\[[^][\n]*\])?[ \t]*[=:][ \t]*"""
    for flags in (0, re.IGNORECASE):  # SPICE prints every name in lower case
        for match in reversed(list(re.finditer(label, text, flags))):
            before, after = _rest_of_line(text, *match.span())
            if re.search(_BEFORE_LABEL, before[-100:]):
                line = before + match[0] + after
                if re.fullmatch(_NUMBERED, before) and re.search(
                    rf"(?m)^[ \t]*{label}", text, flags
                ):
                    raise Unreadable(
                        f"gave the output {name!r} alone, and later in {_quoted(line)}. Say which "
                        "is meant with a regular expression in outputs"
                    )
                return _leading_number(after, name, line)
    lines = [line for line in text.splitlines() if name.lower() in line.lower()]
    hint = f"; the nearest is {_quoted(lines[-1])}" if lines else ""
    raise Unreadable(f"gave no output {name!r}, as in '{name} = 1.5'{hint}")


def _leading_number(text: str, name: str, line: str) -> float:
    text = text.lstrip("\"'")
    if truth := re.match(r"(?i)(true|false)\b", text):
        return float(truth[0].lower() == "true")
    number = re.match(_DECIMAL_COMMA, text) or re.match(_NUMBER, text)
    if number is None or re.match(_PIECE_AFTER, text[number.end() :]):
        raise Unreadable(f"gave no plain number for the output {name!r}, in {_quoted(line)}")
    return _to_float(number[0])


def _matched(text: str, name: str, pattern: re.Pattern[str]) -> float:
    matches = list(pattern.finditer(text))
    group = min(pattern.groups, 1)
    if not matches or not (taken := (matches[-1][group] or "").strip()):
        raise Unreadable(f"gave no output {name!r}: nothing matches {pattern.pattern!r}")
    start = text.index(taken, matches[-1].start(group))
    before, after = _rest_of_line(text, start, start + len(taken))
    line = before + taken + after
    cut_before = taken[0] not in "+-" and re.search(
        r"(?:\d[.,]?|(?<![\w-])-|\d[eEdD][-+]?)$", before
    )
    separate = before.endswith(",") and "." in taken  # a column of a CSV file
    if (cut_before and not separate) or re.match(r"\.?\d|[eEdD][-+]?\d", after):
        raise Unreadable(
            f"printed {_quoted(line)}, of which the pattern for the output {name!r} takes only "
            rf"{taken!r}. Match the whole number, as (\S+) does"
        )
    return _leading_number(taken, name, line)


def _json_as_lines(text: str) -> str:
    """Each JSON object becomes lines of `outer.inner = value`."""
    decoder, parts, done = json.JSONDecoder(), [], 0
    for opening in re.finditer(r'\{\s*"', text):
        if opening.start() >= done:
            try:
                value, end = decoder.raw_decode(text, opening.start())
            except (ValueError, RecursionError):
                continue
            parts += [text[done : opening.start()], *_flattened(value, "")]
            done = end
    return "\n".join([*parts, text[done:]])


def _flattened(members: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in members.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:  # a text that holds `name = 1` is no output
            yield f"{prefix}{key} = {re.sub('[=:]', '/', json.dumps(value))}"


def _rest_of_line(text: str, start: int, end: int) -> tuple[str, str]:
    stop = text.find("\n", end)
    return text[text.rfind("\n", 0, start) + 1 : start], text[end : None if stop < 0 else stop]


def _to_float(number: str) -> float:
    number = number.lower().replace(",", ".").replace("\N{INFINITY}", "inf")
    if "nan" in number or "#ind" in number:
        return float("nan")
    return float(re.sub(r"[dq]|\*\^|(?<=\d)(?=[-+])", "e", re.sub(r"1\.#inf\d*", "inf", number)))


def _quoted(line: str) -> str:
    line = line.strip()
    return repr(line if len(line) <= 200 else f"{line[:60]} ... {line[-135:]}")
