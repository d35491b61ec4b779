"""Writing a point into a program's arguments and input files.

Input files have braces of their own, so `str.format` will not do: only what looks like a
placeholder is touched.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fastglpso._checks import real_array, show

_WORD = r"\w+|x\[\d+\]"
_PLACEHOLDER = (
    r"\{(?P<escaped>\{(?:" + _WORD + r")\})\}"
    r"|(?P<dollar>\$?)\{(?P<name>[^{}:\n]+)(?::(?P<format>[\w.<>^+#-]+| \d*\.\d+[eEfgG]))?\}"
)
_SPICE_DEFINITIONS = r"(?im)^[ \t]*\.(?:param|subckt)\b.*(?:\n\+.*)*"


class Filler:
    """Fills in one point. Numbers get the shortest text that reads back to the same bits."""

    def __init__(self, point: Mapping[str, Any] | Iterable[float]) -> None:
        self.used: set[str] = set()
        self.foreign: set[str] = set()  # names that SPICE will fill in itself
        self.named: dict[str, list[Any]]
        self.by_name = isinstance(point, Mapping)
        if isinstance(point, Mapping):
            self.values = list(point.values())
            self.named = {str(name): [value] for name, value in point.items()}
            self.allowed = ", ".join(f"{{{name}}}" for name in point)
            self.labels = [f"{name}=" for name in point]
            return
        array = real_array(point)
        if array is None or array.ndim != 1:
            raise TypeError(f"a Command takes one point, as a dict or a list; got {show(point)}")
        self.values = [_plain(value) for value in array.tolist()]
        self.named = {"x": self.values}
        self.labels = [""] * len(self.values)
        for i, value in enumerate(self.values):
            self.named[str(i)] = self.named[f"x[{i}]"] = [value]
        self.allowed = f"{{0}} to {{{len(array) - 1}}} and {{x}}, or names with a dict as bounds"

    def describe(self) -> str:
        pairs = zip(self.labels, self.values, strict=True)
        return ", ".join(f"{label}{value}" for label, value in pairs)

    def text(self, text: str) -> str:
        for definitions in re.findall(_SPICE_DEFINITIONS, text):
            self.foreign.update(re.findall(r"(\w+)\s*=", definitions.lower()))
        return re.sub(_PLACEHOLDER, self._replace, text)

    def unused(self) -> list[str]:
        """The placeholders of the variables that were left out, while others were filled in."""
        if not self.used or (not self.by_name and "x" in self.used):
            return []
        names = self.named if self.by_name else map(str, range(len(self.values)))
        return [f"{{{name}}}" for name in names if not {name, f"x[{name}]"} & self.used]

    def arguments(self, arguments: list[str]) -> list[str]:
        """Call it last: it adds the values at the end if no placeholder has taken any."""
        filled = arguments[:1]
        for argument in arguments[1:]:
            text = self.text(argument)
            several = re.fullmatch(r"\{x(:[^{}]*)?\}", argument) and len(self.named["x"]) > 1
            filled += text.split() if several else [text]
        return filled if self.used else filled + [str(value) for value in self.values]

    def _replace(self, match: re.Match[str]) -> str:
        name = match["name"]
        if name in self.named:
            self.used.add(name)
            texts = [_format(value, match["format"]) for value in self.named[name]]
            return match["dollar"] + " ".join(texts)
        looks_ours = name and not match["dollar"] and re.fullmatch(_WORD, name)
        if looks_ours and name.lower() not in self.foreign and " " not in match[0]:
            raise ValueError(
                f"the Command has the placeholder {match[0]}, which is no variable. There are "
                f"{self.allowed}. For the text itself, write {{{{{name}}}}}"
            )
        return match["escaped"] or match[0]


def _plain(value: float) -> float:
    """An array holds integer variables as floats, and a program may not read "3.0" as one."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _format(value: Any, spec: str | None) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if not spec:
        return str(value)
    with suppress(ValueError, TypeError):
        return format(value, spec)
    with suppress(ValueError, TypeError):  # .6 suits a real variable, also where that is whole
        return format(float(value), spec)
    raise ValueError(f"the Command has the format :{spec}, which does not suit {show(value)}")
