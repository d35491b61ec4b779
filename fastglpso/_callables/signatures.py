"""Recognize the C signatures of an objective, however they are spelled."""

import re
from functools import lru_cache
from struct import calcsize
from typing import NamedTuple

from fastglpso._callables.pointer import Form

NLOPT = "double (unsigned n, const double *x, double *grad, void *data)"
RESIDUALS = "int (int m, int n, const double *x, double *out, void *data)"
JACOBIAN = "int (int m, int n, const double *x, double *out, double *jac, void *data)"
ALLOWED = f"""\
    double (int n, const double *x, void *data)
    double (int n, const double *x)
    {NLOPT}
    {RESIDUALS}
    {JACOBIAN}
where an integer may be signed or unsigned, of 32 or 64 bits"""

# The result, then the parameters: i an integer, d a double, x a double *, p another pointer.
_FORMS = {
    "dix": Form.PLAIN,
    "dix[xp]": Form.WITH_DATA,
    "dixx[xp]": Form.NLOPT,
    "iiixx[xp]": Form.BATCH,  # or RESIDUALS, where the user has given their number
    "iiixxx[xp]": Form.JACOBIAN,
}
_IGNORED = {"const", "volatile", "restrict", "__restrict", "__restrict__", "struct", "extern"}
_KEYWORD = r"(un)?signed|char|short|int|long|float|double|complex|_Complex|__int\d+"
_TYPEDEF_PREFIX = r"^(__pyx_t_\d+numpy_|npy_|c_)"
_INTEGER_BYTES = {
    r"u?intc?|unsigned|signed|(un)?signed int": calcsize("i"),
    r"((un)?signed |u)?long( int)?|long unsigned int": calcsize("l"),
    r"((un)?signed |u)?long ?long( int)?|u?int64(_t)?": 8,
    r"u?int32(_t)?": 4,
    r"(Py_s|s)?size_t|ptrdiff_t|u?intptr_t|u?intp(_t)?": calcsize("P"),
}


class Signature(NamedTuple):
    form: Form
    wide_n: bool  # 64 bits, not 32
    wide_m: bool = False
    wide_status: bool = False
    data_type: str | None = None  # what `data` points to
    reads_only: bool = False  # whether x points to const


class _Type(NamedTuple):
    letter: str
    name: str
    wide: bool = False
    const: bool = False


@lru_cache(maxsize=256)
def parse(text: str, residuals: bool = False) -> Signature:
    """Read a C prototype, with or without names, or raise a TypeError that lists the allowed."""
    parts = re.fullmatch(r"([^()]+)(?:\(\s*\*\s*\w*\s*\))?\s*\(([^()]*)\)[\s;]*", text)
    types = [_read_type(part) for part in (parts[1], *parts[2].split(","))] if parts else []
    letters = "".join(kind.letter for kind in types)
    for pattern, form in _FORMS.items():
        if re.fullmatch(pattern, letters):
            data_type = None if form == Form.PLAIN else types[-1].name
            if form in (Form.BATCH, Form.JACOBIAN):
                form = Form.RESIDUALS if residuals and form == Form.BATCH else form
                return Signature(form, types[2].wide, types[1].wide, types[0].wide, data_type)
            return Signature(form, types[1].wide, data_type=data_type, reads_only=types[2].const)
    hint = ""
    if letters.startswith("iix"):
        hint = ". ctypes takes a function to return int until its restype is set"
    raise TypeError(
        f"a compiled function's signature must be one of\n{ALLOWED}; got {text!r}{hint}"
    )


def _read_type(declaration: str) -> _Type:
    depth = declaration.count("*") + declaration.count("[")
    before_pointer = re.split(r"[*\[]", declaration)[0]
    words = [word for word in before_pointer.split() if word not in _IGNORED]
    if len(words) > 1 and not re.fullmatch(_KEYWORD, words[-1]):
        words.pop()  # the parameter's name
    name = re.sub(_TYPEDEF_PREFIX, "", " ".join(words))
    if re.fullmatch(r"(double|float64)(_t)?", name) and depth < 2:
        return _Type("x" if depth else "d", "double", const="const" in before_pointer.split())
    if depth:
        return _Type("p", name + "*" * (depth - 1))
    for pattern, size in _INTEGER_BYTES.items():
        if re.fullmatch(pattern, name):
            return _Type("i", name, wide=size == 8)
    return _Type("?", name)
