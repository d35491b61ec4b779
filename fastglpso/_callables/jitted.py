"""C entry points to Numba's functions that let an exception out.

Numba's own C wrapper prints an exception and returns 0, which looks like an optimum. Ours, built
the same way, leaves the exception set and returns ERROR_VALUE. It calls the machine code that Numba
already made, so nothing is compiled twice and the bits are those of a call from Python.
"""

import inspect
import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.experimental import structref
from numba.np.arrayobj import populate_array

from fastglpso._callables.compiled import Foreign, NotScalar, versions
from fastglpso._callables.signatures import JACOBIAN, parse

# Any number would do, but each time that a function returns it we take the GIL to check.
ERROR_VALUE = -1.2345678987654321e-300

_POINT = types.Array(types.float64, 1, "C")
_DOUBLES = types.CPointer(types.float64)
_ENTRY = types.float64(types.int32, _DOUBLES, types.voidptr)
_ROW_ENTRY = types.int32(types.int32, types.int32, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_NUMBER = (types.Float, types.Integer, types.Boolean)
_serial_numbers = itertools.count()  # all of Numba's code shares one table of names


class Parts(NamedTuple):
    """What a function returns, if not just a number. Both parts come as a pair."""

    values: bool = True
    derivatives: bool = False  # beside the values; without values they are all that there is
    one_value: bool = False


@structref.register
class _ArgumentsType(types.StructRef):
    pass


class _Arguments(structref.StructRefProxy):
    """Extra arguments, laid out in memory as compiled code reads them."""

    _meminfo: Any
    _type: Any


structref.define_proxy(_Arguments, _ArgumentsType, ["values"])


def from_njit(function: Any, args: tuple[Any, ...], parts: Parts | None = None) -> Foreign:
    held, data, arg_types = None, 0, types.Tuple(())
    if args:
        try:
            held = _Arguments(args)
        except TypingError as error:
            kinds = ", ".join(type(arg).__name__ for arg in args)
            raise TypeError(
                f"the args of {function.__name__} must be values that Numba accepts, such as "
                f"numbers, arrays and tuples; got {kinds}"
            ) from error
        data, arg_types = held._meminfo.data, held._type.field_dict["values"]
    address, library = _njit_entry(function, arg_types, parts, versions(function))
    signature = "double (int32_t, double *, void *)" if parts is None else JACOBIAN
    return Foreign(address, signature, function.__name__, data, ERROR_VALUE, owner=(held, library))


@lru_cache(maxsize=128)
def from_cfunc(function: Any) -> Foreign:
    declared = function._sig
    signature = f"{_c_name(declared.return_type)} ({', '.join(map(_c_name, declared.args))})"
    parse(signature)
    inner = function._library.get_pointer_to_function(function.native_name.removeprefix("cfunc."))
    address, library = _build_entry(declared, inner, declared, lambda builder, values: values)
    return Foreign(address, signature, function.__name__, 0, ERROR_VALUE, owner=library)


def _c_name(kind: Any) -> str:
    if isinstance(kind, types.CPointer):
        return f"{_c_name(kind.dtype)} *"
    if isinstance(kind, types.Record):
        return "record"
    return "void *" if kind == types.voidptr else str(kind)


@lru_cache(maxsize=128)
def _njit_entry(
    function: Any, arg_types: Any, parts: Parts | None, known: object
) -> tuple[int, object]:
    """`known` is only for the cache, which must miss once the function is compiled again."""
    given = (_POINT, *arg_types)
    compiled = _overload(function, given)
    result = compiled.signature.return_type
    if not (isinstance(result, _NUMBER) if parts is None else _can_store(result, parts)):
        raise NotScalar(f"{function.__name__} must return one real number; it returns {result}")
    context = cpu_target.target_context
    parameters = inspect.signature(function.py_func).parameters.values()

    def arguments(builder: Any, entry_values: Sequence[Any]) -> list[Any]:
        n, x, *_, data = entry_values if parts is None else entry_values[1:]
        values = [_view(builder, x, n), *_load(builder, data, arg_types)]
        folded = []
        for i, (parameter, kind) in enumerate(
            zip(parameters, compiled.signature.args, strict=True)
        ):
            if parameter.kind == parameter.VAR_POSITIONAL:
                rest = zip(values[i:], given[i:], kind, strict=True)
                items = [context.cast(builder, *item) for item in rest]
                folded.append(context.make_tuple(builder, kind, items))
            elif isinstance(kind, types.Omitted):
                folded.append(None)  # the default is compiled in
            elif i >= len(values):
                folded.append(context.get_constant_generic(builder, kind, parameter.default))
            else:
                folded.append(context.cast(builder, values[i], given[i], kind))
        return folded

    inner = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    outer = _ENTRY if parts is None else _ROW_ENTRY
    finish = None if parts is None else partial(_store_parts, function.__name__, result, parts)
    address, library = _build_entry(outer, inner, compiled.signature, arguments, finish)
    return address, (library, compiled)


def _can_store(result: Any, parts: Parts) -> bool:
    """Other types, such as complex or float32 arrays, are left for Python to read."""

    def is_array(kind: Any) -> bool:
        return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.ndim > 0

    if not parts.derivatives:
        return is_array(result)
    pair: Any = result if isinstance(result, types.BaseTuple) else ()
    if len(pair) != 2 or not is_array(pair[1]):
        return False
    return isinstance(pair[0], _NUMBER) if parts.one_value else is_array(pair[0])


def _store_parts(
    name: str, kind: Any, parts: Parts, builder: Any, result: Any, entry_values: Sequence[Any]
) -> Any:
    """Copy the result to `out` and `jac`, and free it. Gives the entry's status."""
    context = cpu_target.target_context
    m, n = (context.cast(builder, size, types.int32, types.intp) for size in entry_values[:2])
    out, jac = entry_values[3:5]
    status = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
    found = [(kind, result)]
    if parts.derivatives:
        found = [(kind[i], builder.extract_value(result, i)) for i in range(2)]
    if parts.one_value:
        builder.store(context.cast(builder, found[0][1], found[0][0], types.float64), out)
    elif parts.values:
        message = f"{name} must return as many residuals at every point, %zd; got %zd"
        _store_array(builder, *found[0], out, m, None, message, status)
    if parts.derivatives or not parts.values:
        message = (
            f"{name} must give %zd derivatives, with the variables along the last axis; got %zd "
            "in all, and %zd along that axis"
        )
        with builder.if_then(cgutils.is_not_null(builder, jac)):
            _store_array(builder, *found[-1], jac, builder.mul(m, n), n, message, status)
    context.subtarget(enable_nrt=True).nrt.decref(builder, kind, result)
    return builder.load(status)


def _store_array(
    builder: Any, kind: Any, value: Any, target: Any, size: Any, width: Any, text: str, status: Any
) -> None:
    """Copy in C order, or raise a ValueError unless it has `size` numbers, in rows of `width`."""
    context = cpu_target.target_context
    array = context.make_array(kind)(context, builder, value)
    shape = cgutils.unpack_tuple(builder, array.shape)
    fits = builder.icmp_signed("==", array.nitems, size)
    if width is not None and kind.ndim > 1:
        fits = builder.and_(fits, builder.icmp_signed("==", shape[-1], width))
    with builder.if_else(fits, likely=True) as (then, otherwise):
        with then, cgutils.loop_nest(builder, shape, size.type) as indices:
            place = size.type(0)
            for index, length in zip(indices, shape, strict=True):
                place = builder.add(builder.mul(place, length), index)
            item = cgutils.get_item_pointer(context, builder, kind, array, indices)
            builder.store(builder.load(item), builder.gep(target, [place]))
        with otherwise:
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            python.err_format("PyExc_ValueError", ascii(text)[1:-1], size, array.nitems, shape[-1])
            python.gil_release(gil)
            builder.store(ir.IntType(32)(-1), status)


def _overload(function: Any, given: tuple[Any, ...]) -> Any:
    """The version that a call with these types runs, compiled now if need be."""
    cpu_target.typing_context.refresh()
    template, _, folded, _ = function.get_call_template(given, {})
    chosen = cpu_target.typing_context.resolve_overload(function, template.cases, folded, {})
    if chosen is None:
        raise TypeError(
            f"{function.__name__} must accept {given}; it was compiled for {function.signatures}"
        )
    return function.overloads[chosen.args]


def _view(builder: Any, x: Any, n: Any) -> Any:
    context = cpu_target.target_context
    array = context.make_array(_POINT)(context, builder)
    length = context.cast(builder, n, types.int32, types.intp)
    size = context.get_constant(types.intp, 8)
    populate_array(array, data=x, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def _load(builder: Any, data: Any, arg_types: Any) -> list[Any]:
    if not len(arg_types):
        return []
    context = cpu_target.target_context
    packed = builder.load(builder.bitcast(data, context.get_value_type(arg_types).as_pointer()))
    values = [builder.extract_value(packed, i) for i in range(len(arg_types))]
    for i, kind in enumerate(arg_types):
        if isinstance(kind, types.Array):
            # Lend it uncounted: threads would contend for the count, and a raise would leak it.
            array = context.make_array(kind)(context, builder, values[i])
            array.meminfo = array.meminfo.type(None)
            values[i] = array._getvalue()
    return values


@global_compiler_lock
def _build_entry(
    outer: Any,
    address: int,
    inner: Any,
    arguments: Callable[[Any, Sequence[Any]], Sequence[Any]],
    finish: Callable[[Any, Any, Sequence[Any]], Any] | None = None,
) -> tuple[int, object]:
    """A C function of signature `outer` that calls Numba's function at `address`."""
    context = cpu_target.target_context
    library = context.codegen().create_library("fastglpso")
    module = library.create_ir_module("entry")
    result_type = context.get_value_type(outer.return_type)
    entry_type = ir.FunctionType(result_type, [context.get_value_type(t) for t in outer.args])
    entry = ir.Function(module, entry_type, f"fastglpso_entry_{next(_serial_numbers)}")
    builder = ir.IRBuilder(entry.append_basic_block())

    callee_type = context.call_conv.get_function_type(inner.return_type, inner.args)
    callee = builder.inttoptr(context.get_constant(types.uintp, address), callee_type.as_pointer())
    status, result = context.call_conv.call_function(
        builder, callee, inner.return_type, inner.args, arguments(builder, entry.args)
    )
    with builder.if_then(status.is_error, likely=False):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        context.call_conv.raise_error(builder, python, status)
        python.gil_release(gil)
        builder.ret(result_type(ERROR_VALUE if outer.return_type == types.float64 else -1))
    if finish is None:
        builder.ret(context.cast(builder, result, inner.return_type, outer.return_type))
    else:
        builder.ret(finish(builder, result, entry.args))
        library.add_linking_library(rtsys.library)  # which frees arrays

    library.add_ir_module(module)
    library.finalize()
    return library.get_pointer_to_function(entry.name), library
