"""Compiled objectives: a function pointer with its user data."""

from collections.abc import Callable
from numbers import Integral
from types import FunctionType
from typing import Any

import numpy as np

from fastglpso._callables.compiled import Foreign, NotScalar, versions
from fastglpso._callables.foreign import find, find_njit, is_njit
from fastglpso._callables.pointer import Form, Pointer
from fastglpso._callables.signatures import ALLOWED, JACOBIAN, RESIDUALS, Signature, parse
from fastglpso._callables.user_data import checked_address, locate
from fastglpso._checks import whole
from fastglpso._loaded import is_instance
from fastglpso.model import Residuals, _as_point
from fastglpso.objective import Objective


class Native(Pointer):
    """A compiled function with its user data, which `optimize` calls without the GIL.

    Parameters
    ----------
    function
        A ctypes or cffi function pointer, a `numba.cfunc`, a `numba.njit` function, a
        `scipy.LowLevelCallable`, a PyCapsule, an address, or another `Native`.
    data
        What the function's `void *data` points to: a C-contiguous array or another buffer, a ctypes
        or cffi object, a PyCapsule or an address. It is kept alive and not copied. An njit function
        gets it as one more argument.
    signature
        The C prototype, such as ``"double (int, const double *, void *)"``. It is needed when the
        function declares none, and overrides one that it does declare.
    residuals
        For `fit`: how many residuals the function writes. Its signature is then
        ``int (int m, int n, const double *x, double *out, void *data)``, where `m` is this number.
    """

    __module__ = "fastglpso"

    _whole_batches = False  # the function takes a batch, which must not be cut into time slices
    _residuals = 0
    _versions: tuple[object, ...] = ()  # of an njit function, when it was bound

    def __init__(
        self,
        function: Any,
        data: Any = None,
        signature: str | None = None,
        *,
        residuals: int | None = None,
    ) -> None:
        if residuals is not None:
            self._residuals = whole("residuals", residuals, 1, 2**31 - 1)
        if signature is not None and not isinstance(signature, str):
            raise TypeError(f"signature must be a string, one of\n{ALLOWED}; got {signature!r}")
        args: tuple[Any, ...] = ()
        if isinstance(function, Native):
            self._residuals = self._residuals or function._residuals
            function, own_data, own_signature, args = function._source
            data = own_data if data is None else data
            signature = signature or own_signature
        if is_njit(function):
            if signature is not None:
                raise TypeError("signature is for C functions; an njit function takes an array")
            if residuals is not None:
                raise TypeError(
                    "residuals is for C functions; pass an njit function to fit as it is"
                )
            self._bind_njit(function, args, data)
        else:
            self._bind_c(function, _require_c_function(function), data, signature)

    def _bind_njit(self, function: Any, args: tuple[Any, ...], data: Any) -> None:
        extra = args if data is None else (*args, data)
        found = find_njit(function, extra)
        self._bind(found, found.data, parse(found.signature))
        self._versions = versions(function)
        self._source: tuple[Any, ...] = (function, data, None, args)
        self._owners: object = found.owner

    def _bind_c(self, function: Any, found: Foreign, data: Any, signature: str | None) -> None:
        if not found.address:
            raise ValueError("function must point to a C function; got a NULL pointer")
        text = signature or found.signature
        if text is None:
            raise TypeError(
                f"{found.name or 'the function'} declares no argument types: set its argtypes and "
                f"restype, or pass Native(function, signature=...) with one of\n{ALLOWED}"
            )
        parsed = parse(text, bool(self._residuals))
        if bool(self._residuals) != (parsed.form in (Form.RESIDUALS, Form.JACOBIAN)):
            raise TypeError(
                f"Native(function, data, residuals=m) goes with the signatures\n    {RESIDUALS}\n"
                f"    {JACOBIAN}\ngot residuals={self._residuals or None} and {text}"
            )
        address, owner = (found.data, None) if data is None else locate(data)
        _check_data(parsed, text, data, address)
        self._bind(found, address, parsed)
        self._source = (function, data, text, ())
        self._owners = (found.owner, owner)
        self._data_address = address
        self._whole_batches = parsed.form == Form.BATCH

    def _current(self) -> "Native":
        """Itself, or a new one if Numba has compiled its function again."""
        if self._versions and self._versions[:1] != versions(self._source[0])[:1]:
            return Native(self)
        return self

    def __call__(self, x: Any) -> Any:
        if self._residuals:
            return self._residuals_at(_as_point(x), self._residuals)
        return Objective.__call__(self._current(), x)

    def __repr__(self) -> str:
        function, data, signature, _ = self._source
        shown = "" if data is None else f", data=<{type(data).__name__}>"
        shown += "" if signature is None else f", signature={signature!r}"
        shown += f", residuals={self._residuals}" if self._residuals else ""
        return f"Native({function!r}{shown})"

    def __reduce__(self) -> tuple[Any, ...]:
        from fastglpso._callables.portable import finder

        function, data, signature, args = self._source
        find_again = finder(function)
        if find_again is not None and is_njit(function):
            return _from_njit_finder, (find_again, args, data)
        by_value = isinstance(data, np.ndarray | bytes | bytearray) or not self._data_address
        if find_again is None or not by_value:
            raise TypeError(
                f"{self!r} holds an address, which means nothing in another process. Only a Numba "
                "function, or one that a library or a Cython module exports, can be sent to one, "
                "and only with an array as data. Pass a count as workers, to use threads"
            )
        data = data if self._data_address else None
        return _from_finder, (find_again, data, signature, self._residuals or None)


def as_compiled(fun: Any, args: tuple[Any, ...]) -> Objective | None:
    """`fun` as an objective that runs without the GIL, or None if it is a Python callable."""
    if type(fun) is FunctionType:
        return None
    if is_njit(fun):
        native = _from_njit(fun, tuple(args), None)
        return None if native._stand_in or needs_the_gil(fun) else native
    found = None if isinstance(fun, Objective) else find(fun)
    if found is None and not isinstance(fun, (Objective, Residuals)):
        return None
    if len(args):
        raise TypeError(
            "args cannot be passed to a compiled function: give it user data, as in "
            "fastglpso.Native(function, data=array)"
        )
    if isinstance(fun, Residuals):
        return None
    if found is None:
        return fun._current() if isinstance(fun, Native) else fun
    native = Native.__new__(Native)
    native._bind_c(fun, found, None, None)
    return native


def compile_if_possible(fun: Any, args: tuple, vectorized: bool | str) -> Objective | None:
    """As `as_compiled`, but a Numba function of batches or of several values is left to Python."""
    if vectorized and hasattr(fun, "py_func"):
        return None
    try:
        return as_compiled(fun, args)
    except NotScalar:
        return None


def takes_user_data(fun: Any) -> bool:
    return isinstance(fun, Native) or find(fun) is not None


def needs_the_gil(njit_function: Any) -> bool:
    """Numba's workqueue layer aborts the process if two threads enter a parallel loop."""
    from numba import threading_layer

    try:
        parallel = getattr(njit_function, "targetoptions", {}).get("parallel")
        return bool(parallel) and threading_layer() == "workqueue"
    except ValueError:  # no parallel loop has been compiled
        return False


def _require_c_function(function: Any) -> Foreign:
    if isinstance(function, Integral):
        return Foreign(checked_address(function, "function"), None)
    if is_instance(function, "ctypes", "c_void_p"):
        return Foreign(function.value or 0, None)
    found = find(function)
    if found is None:
        raise TypeError(
            "function must be a ctypes or cffi function pointer, a numba.cfunc or njit function, a "
            f"LowLevelCallable, a PyCapsule or an address; got {function!r}. A Python function "
            "goes to optimize as it is, with its data in args"
        )
    return found


def _check_data(signature: Signature, text: str, data: Any, address: int) -> None:
    if signature.data_type is None:
        if data is not None:
            raise TypeError(f"data was given, but the function has no parameter for it: {text}")
    elif signature.data_type != "void" and not address:
        raise TypeError(
            f"the last parameter of {text} is its user data, and would be NULL: "
            "pass Native(function, data=...)"
        )
    elif signature.data_type == "double" and isinstance(data, np.ndarray) and data.dtype != float:
        raise TypeError(f"data must have dtype float64 for {text}; got {data.dtype}")


def _from_finder(
    find_again: Callable[[], Any], data: Any, signature: str, residuals: int | None = None
) -> Native:
    return Native(find_again(), data, signature, residuals=residuals)


def _from_njit_finder(find_again: Callable[[], Any], args: tuple[Any, ...], data: Any) -> Native:
    return _from_njit(find_again(), args, data)


def _from_njit(function: Any, args: tuple[Any, ...], data: Any) -> Native:
    native = Native.__new__(Native)
    native._bind_njit(function, args, data)
    return native
