"""The structures of `abi` as numba types, and the calls between routines.

Numba cannot compile functions that call each other in a circle, and it optimises a callee again inside each
of its callers. So a `routine` is compiled alone, and is called through a table of addresses that Python fills
when it loads the kernel. Small helpers are `inline` instead.
"""

import ctypes
import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from syndrome.engine.symbolic.kernel import abi

Function = TypeVar("Function", bound=Callable[..., Any])
ROUTINES: list[tuple[Any, tuple[Any, ...]]] = []
"""Each routine with its signature, in the order of the table."""

_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
_BYTES, _LONG = ir.IntType(8).as_pointer(), ir.IntType(64)
_INT = types.int64


class RowPointer(types.Type):
    """The address of a structure. Integer fields of any width read as int64, and a vector can be indexed."""

    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(f"{layout.__name__}*")


register_model(RowPointer)(models.OpaqueModel)
_KERNEL, _VECTOR = RowPointer(abi.DiagramKernel), RowPointer(abi.VectorHeader)


def _declared(layout: Any, name: str) -> Any:
    fields = (field for base in layout.__mro__ for field in vars(base).get("_fields_", ()))
    return next((kind for field, kind in fields if field == name), None)


def _numba_type(layout: Any) -> Any:
    return RowPointer(layout) if issubclass(layout, ctypes.Structure) else _INT


def _load(builder: Any, place: Any, layout: Any) -> Any:
    if issubclass(layout, ctypes.Structure):
        return place
    kind = ir.IntType(8 * ctypes.sizeof(layout))
    return builder.sext(builder.load(builder.bitcast(place, kind.as_pointer())), _LONG)


def _store(builder: Any, place: Any, layout: Any, value: Any) -> None:
    kind = ir.IntType(8 * ctypes.sizeof(layout))
    builder.store(builder.trunc(value, kind), builder.bitcast(place, kind.as_pointer()))


def _field(builder: Any, base: Any, layout: Any, name: str) -> tuple[Any, Any]:
    # Most loops here run a few times, so unrolling or vectorizing them slows both run and compile.
    builder.function.attributes.add("optsize")
    return builder.gep(base, [_LONG(getattr(layout, name).offset)]), _declared(layout, name)


def _row(builder: Any, vector: Any, layout: Any, index: Any) -> tuple[Any, Any]:
    data = builder.load(builder.bitcast(vector, _BYTES.as_pointer()))
    return builder.gep(data, [builder.mul(index, _LONG(ctypes.sizeof(layout.row)))]), layout.row


@infer_getattr
class _RowFields(AttributeTemplate):
    key = RowPointer

    def generic_resolve(self, pointer: RowPointer, name: str) -> Any:
        declared = _declared(pointer.layout, name)
        return declared and _numba_type(declared)


@lower_getattr_generic(RowPointer)
def _get_field(context: Any, builder: Any, pointer: RowPointer, base: Any, name: str) -> Any:
    return _load(builder, *_field(builder, base, pointer.layout, name))


@lower_setattr_generic(RowPointer)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    value = context.cast(builder, arguments[1], signature.args[1], _INT)
    _store(builder, *_field(builder, arguments[0], signature.args[0].layout, name), value)


@infer_global(operator.getitem)
class _GetRow(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        vector = arguments[0]
        return _numba_type(vector.layout.row)(vector, _INT) if isinstance(vector, RowPointer) else None


@infer_global(operator.setitem)
class _SetRow(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return types.void(arguments[0], _INT, _INT) if isinstance(arguments[0], RowPointer) else None


@lower_builtin(operator.getitem, RowPointer, _INT)
def _get_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of a row is good only until its vector next grows, which any routine may cause."""
    return _load(builder, *_row(builder, arguments[0], signature.args[0].layout, arguments[1]))


@lower_builtin(operator.setitem, RowPointer, _INT, _INT)
def _set_row(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    _store(builder, *_row(builder, arguments[0], signature.args[0].layout, arguments[1]), arguments[2])


def _operation(emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic that returns an integer. A kind of None stands for the address of any structure."""

    def define(_: Any, *given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(context, builder, *arguments)

        return _INT(*(kind or actual for kind, actual in zip(kinds, given, strict=True))), generate

    names = ["context", *(f"argument{index}" for index in range(len(kinds)))]
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    define.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return intrinsic(define)


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(_KERNEL if name == "k" else _INT for name in inspect.signature(function).parameters)


def routine(function: Function) -> Function:
    """Export the function. In other kernel code, its name then stands for a call through the table."""
    index, kinds = len(ROUTINES), _signature(function)
    ROUTINES.append((numba.njit(**_OPTIONS)(function), kinds))

    def emit(context: Any, builder: Any, k: Any, *rest: Any) -> Any:
        kind = context.call_conv.get_function_type(_INT, kinds)
        table = builder.inttoptr(_load(builder, *_field(builder, k, abi.DiagramKernel, "routines")), _BYTES)
        address = _load(builder, builder.gep(table, [_LONG(8 * index)]), abi.Long)
        result, exception = (cgutils.alloca_once(builder, each.pointee) for each in kind.args[:2])
        builder.call(builder.inttoptr(address, kind.as_pointer()), [result, exception, k, *rest])
        return builder.load(result)

    return cast(Function, _operation(emit, *kinds))


def inline(function: Function) -> Function:
    """Compile a helper now, for its callers to copy. All that it calls must already be defined."""
    return cast(Function, numba.njit(_signature(function), forceinline=True, **_OPTIONS)(function))


def _call_back(context: Any, builder: Any, address: Any) -> Any:
    builder.call(builder.inttoptr(address, ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
    return _LONG(0)


def _prefetch(context: Any, builder: Any, place: Any) -> Any:
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [place, word(0), word(3), word(1)])
    return _LONG(0)


def _put_long(context: Any, builder: Any, place: Any, value: Any) -> Any:
    builder.store(value, builder.bitcast(place, _LONG.as_pointer()), align=4)
    return value


call_back = _operation(_call_back, _INT)
prefetch = _operation(_prefetch, None)
# The first two words of a row as one integer. The second word is the more significant.
both = _operation(lambda _, b, place: b.load(b.bitcast(place, _LONG.as_pointer()), align=4), None)
put_both = _operation(_put_long, None, _INT)
address_of = _operation(lambda _, builder, place: builder.ptrtoint(place, _LONG), None)
# Numba's own `*` and `+` assume that nothing overflows, and its `>>` keeps the sign.
times = _operation(lambda _, builder, a, b: builder.mul(a, b), _INT, _INT)
high_bits = _operation(lambda _, builder, a, b: builder.lshr(a, b), _INT, _INT)


def _vector_at(_: Any, address: Any) -> Any:
    return _VECTOR(_INT), lambda context, builder, signature, given: builder.inttoptr(given[0], _BYTES)


vector_at = intrinsic(_vector_at)
