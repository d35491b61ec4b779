"""Compiled functions that give residuals or derivatives, as rows of outputs for the engine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.compiled import NotScalar
from fastglpso._callables.foreign import find, is_njit, warn_of_numba
from fastglpso._callables.native import Native, as_compiled, needs_the_gil
from fastglpso._callables.pointer import Form, Pointer, Rows
from fastglpso._callables.signatures import JACOBIAN, NLOPT, RESIDUALS, parse
from fastglpso.model import Differentiable, Residuals, _checked_size
from fastglpso.objective import Objective

if TYPE_CHECKING:
    from fastglpso._checks import Floats


class CompiledRows(Rows):
    """Fills rows for the engine. From Python it gives a pair: the values, and any derivatives.

    How many residuals a Numba function has is not known until it has been called from Python.
    """

    def __init__(self, fun: Any, args: tuple, jac: Any, has_residuals: bool, sign: float) -> None:
        self._source = fun, args, jac, has_residuals, sign
        self._shape: tuple[int, ...] | None = None  # of the values
        separate = _from_njit(jac, args, values=False) if callable(jac) else None
        function: Any
        if is_njit(fun) and (has_residuals or jac is True):
            function = _from_njit(fun, args, derivatives=jac is True, one_value=not has_residuals)
        else:
            function = fun if isinstance(fun, Residuals) and not args else as_compiled(fun, args)
            if function is None:
                raise NotScalar
            count = _count_residuals(function) if has_residuals else _count_none(function)
            if jac is True:
                _check_derivatives(function, has_residuals)
            self._resize(count)
            self._shape = (count,) if has_residuals else ()
        self._bind(function, separate, jac is True, sign)
        if not has_residuals:
            self._shape = ()

    @property
    def is_sized(self) -> bool:
        return self._shape is not None

    def __call__(self, x: Floats) -> tuple[Any, Any]:
        fun, args, jac = self._source[:3]
        if self._shape is None:
            returned = fun(x.copy(), *args)
            values, derivatives = returned if jac is True else (returned, None)
            self._resize(np.size(values))
            if np.size(values) == self.residuals > 0:
                self._shape = np.shape(values)
            return values, jac(x.copy(), *args) if callable(jac) else derivatives
        values = np.full(self._shape, np.nan)
        derivatives = None if jac is None else np.full((*self._shape, len(x)), np.nan)
        flat = None if derivatives is None else derivatives.reshape(-1)
        self._call(np.ascontiguousarray(x, float), values.reshape(-1), flat)
        return values[()], derivatives

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledRows, self._source


def is_compiled(fun: Any) -> bool:
    return isinstance(fun, (Objective, Residuals)) or is_njit(fun) or find(fun) is not None


def compile_rows(
    fun: Any, args: tuple, vectorized: bool | str, jac: Any, has_residuals: bool, sign: float
) -> CompiledRows | None:
    """None where a call must go through Python. `jac` is None, True or a function."""
    if not is_compiled(fun):
        return None
    if find(fun) is not None:
        fun = Native(fun)  # which pickles
    if has_residuals and not is_njit(fun):
        _count_residuals(fun)
    jitted = [function for function in (fun, jac) if is_njit(function)]
    if (callable(jac) and not is_njit(jac)) or (vectorized and jitted):
        return None
    try:
        rows = CompiledRows(fun, args, jac, has_residuals, sign)
    except NotScalar:  # it returns something that only Python reads
        return None
    except (ImportError, AttributeError) as error:
        if not jitted:
            raise
        warn_of_numba(jitted[0], error)
        return None
    return None if any(map(needs_the_gil, jitted)) else rows


def _from_njit(function: Any, args: tuple, **parts: bool) -> Pointer:
    from fastglpso._callables.jitted import Parts, from_njit

    found, pointer = from_njit(function, args, Parts(**parts)), Pointer()
    pointer._bind(found, found.data, parse(found.signature, residuals=True))
    return pointer


def _count_residuals(function: Any) -> int:
    if isinstance(function, Residuals):
        return _checked_size(function)
    if isinstance(function, Native) and function._residuals:
        return function._residuals
    raise TypeError(
        "compiled residuals must be a numba.njit function that returns an array, a subclass of "
        f"fastglpso.Residuals, or Native(function, data, residuals=m) for a C function\n    "
        f"{RESIDUALS}\nthat writes m numbers to out; got {function!r}"
    )


def _count_none(function: Any) -> int:
    if isinstance(function, Residuals) or getattr(function, "_residuals", False):
        raise TypeError(f"{function!r} gives residuals, not a value: pass it to fastglpso.fit")
    return 0


def _check_derivatives(function: Any, has_residuals: bool) -> None:
    form = function._form if isinstance(function, Native) else None
    is_class = isinstance(function, (Differentiable, Residuals))
    if not (is_class or form in (Form.NLOPT, Form.JACOBIAN)):
        raise TypeError(
            "with jac=True, a compiled function must give its derivatives too: a Cython class "
            "must subclass Differentiable, and a C function needs the signature\n    "
            f"{JACOBIAN if has_residuals else NLOPT}\ngot {function!r}"
        )
