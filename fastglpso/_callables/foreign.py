"""Find the address and the signature of each kind of compiled function.

No library is imported to recognize its objects: if it is not loaded, nothing can be one of them.
"""

import sys
import warnings
from functools import lru_cache, partial
from typing import Any

from fastglpso._callables.compiled import Foreign
from fastglpso._callables.pointer import is_capsule, open_capsule
from fastglpso._callables.python import value_at
from fastglpso._loaded import is_instance

# What a Cython function returns when it raises, unless it declares otherwise.
_CYTHON_ERROR_VALUE = -1.0


def is_cffi(candidate: object) -> bool:
    return is_instance(candidate, "_cffi_backend", "_CDataBase")


def is_njit(candidate: Any) -> bool:
    dispatcher = is_instance(candidate, "numba.core.registry", "CPUDispatcher")
    return dispatcher and not getattr(candidate, "targetoptions", {}).get("forceobj")


@lru_cache(maxsize=1)
def ffi() -> Any:
    return sys.modules["_cffi_backend"].FFI()


def find(function: Any) -> Foreign | None:
    """Describe a C function, or give None for anything else."""
    if is_instance(function, "_ctypes", "CFuncPtr"):
        return _from_ctypes(function)
    if is_capsule(function):
        address, signature, context = open_capsule(function)
        return Foreign(address, signature, data=context, error_value=_CYTHON_ERROR_VALUE)
    if is_cffi(function):
        return _from_cffi(function)
    if is_instance(function, "scipy._lib._ccallback", "LowLevelCallable"):
        # Its first item is a capsule with the signature and the user data that SciPy settled on.
        address, signature, context = open_capsule(tuple.__getitem__(function, 0))
        inner = find(function.function) or Foreign(address, signature)
        return inner._replace(signature=signature, data=context)
    if is_instance(function, "numba.core.ccallback", "CFunc"):
        return _from_cfunc(function)
    if is_instance(getattr(function, "__self__", None), "_cffi_backend", "Lib"):
        # A module that cffi compiled shows its C functions as built-in methods.
        pointer = ffi().addressof(function.__self__, function.__name__)
        return _from_cffi(pointer)._replace(name=function.__name__)
    return None


def find_njit(function: Any, args: tuple[Any, ...]) -> Foreign:
    try:
        from fastglpso._callables.jitted import from_njit

        return from_njit(function, args)
    except (ImportError, AttributeError) as error:
        warn_of_numba(function, error)
        return Foreign(0, "double (int, double *)", stand_in=partial(value_at, function, args))


def _from_cfunc(function: Any) -> Foreign:
    try:
        from fastglpso._callables.jitted import from_cfunc

        return from_cfunc(function)
    except (ImportError, AttributeError) as error:
        warn_of_numba(function, error)
        return _from_ctypes(function.ctypes)._replace(hides_errors=True)


def warn_of_numba(function: Any, error: Exception) -> None:
    warnings.warn(
        f"{function.__name__} is called through Python, which is slower: this version of Numba "
        f"lacks an interface that fastglpso uses ({error})",
        RuntimeWarning,
        stacklevel=2,
    )


def _from_ctypes(function: Any) -> Foreign:
    import ctypes

    signature = None
    if function.argtypes is not None:
        signature = _ctypes_signature(function.restype, *function.argtypes)
    kept = (function._objects or {}).values()
    wraps_python = any(type(item).__name__ == "CThunkObject" for item in kept)
    if not wraps_python and function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError(
            "a function from ctypes.PyDLL or PYFUNCTYPE needs the GIL, and a compiled objective "
            "runs without it: use ctypes.CDLL or CFUNCTYPE, or call it from a Python function"
        )
    # ctypes.cast would tie the function into a reference cycle.
    address = ctypes.c_void_p.from_buffer_copy(function).value or 0
    return Foreign(
        address, signature, getattr(function, "__name__", None), hides_errors=wraps_python
    )


@lru_cache(maxsize=256)
def _ctypes_signature(result: Any, *parameters: Any) -> str:
    return f"{_ctypes_name(result)} ({', '.join(map(_ctypes_name, parameters))})"


def _ctypes_name(kind: Any) -> str:
    import ctypes

    if kind is None:
        return "void"
    if not isinstance(kind, type):
        return type(kind).__name__
    if issubclass(kind, ctypes._Pointer | ctypes.Array):
        return f"{_ctypes_name(kind._type_)} *"
    if issubclass(kind, ctypes.c_void_p):
        dtype = getattr(kind, "_dtype_", None)  # numpy.ctypeslib.ndpointer
        return "void *" if dtype is None else f"{dtype.name} *"
    return "char *" if kind is ctypes.c_char_p else kind.__name__.removeprefix("c_")


def _from_cffi(function: Any) -> Foreign:
    kind = ffi().typeof(function)
    if kind.kind not in ("function", "pointer"):
        raise TypeError(f"a cffi objective must be a function pointer; got {function!r}")
    address = int(ffi().cast("uintptr_t", function))
    if kind.kind == "pointer":
        return Foreign(address, None)
    wraps_python = " calling " in repr(function)  # cffi has no other way to tell
    return Foreign(address, kind.cname, hides_errors=wraps_python)
