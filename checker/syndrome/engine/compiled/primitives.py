"""What the kernels are made of: shared structures as numba types, and single machine operations.

Arrays are bare pointers, which compile several times faster than NumPy arrays and need no reference
counts. All arithmetic is on int64: `+ 0` widens a narrower element, so that the function it is
passed to is compiled once.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import BLOCK

Pointer = Any
"""In a kernel, a bare array."""
Vector = Any
"""In a kernel, `abi.LANES` words that are held in registers and worked on together."""

_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
kernel = numba.njit(**_OPTIONS)
inline = numba.njit(forceinline=True, **_OPTIONS)
typed = functools.partial(numba.njit, forceinline=True, **_OPTIONS)
"""`inline` with a signature, so that a function is not compiled again for each constant it is given."""

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BLOCK, _BUCKET = ir.VectorType(_I64, BLOCK), ir.VectorType(_I32, abi.BUCKET)
_VECTOR = ir.VectorType(_I64, abi.LANES)
_FIELD_TYPES: dict[Any, Any] = {
    abi.Int: types.int64,
    abi.Bytes: types.CPointer(types.int8),
    abi.Ints: types.CPointer(types.int32),
    abi.Words: types.CPointer(types.int64),
}


class Struct(types.Type):
    """A pointer to a structure of `abi`, whose fields read and write as attributes."""

    def __init__(self, layout: type[ctypes.Structure]) -> None:
        self.layout = layout
        super().__init__(layout.__name__)

    def field_type(self, name: str) -> Any:
        declared = next(field[1] for field in self.layout._fields_ if field[0] == name)
        return Struct(declared) if issubclass(declared, ctypes.Structure) else _FIELD_TYPES[declared]


register_model(Struct)(models.OpaqueModel)
TABLES, WORK, DELIVERY, EDGES = map(Struct, (abi.Tables, abi.Work, abi.Delivery, abi.Edges))
INT, WORDS, VOID = types.int64, types.CPointer(types.int64), types.void


class _VectorType(types.Type):
    """The numba type of a Vector."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _VECTOR)


VECTOR = _VectorType("Vector")


@infer_getattr
class _Fields(AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:
        return struct.field_type(name)


def _keep_loops_plain(builder: Any) -> None:
    """Most loops here run once or twice, so unrolling or vectorizing them slows both run and compile."""
    builder.function.attributes.add("optsize")


def _field(context: Any, builder: Any, struct: Struct, base: Any, name: str) -> Any:
    _keep_loops_plain(builder)
    if struct.layout is abi.Work and "alwaysinline" not in builder.function.attributes:
        # Such a kernel is large or rarely run, and copies of it in its callers only slow the compiler.
        builder.function.attributes.add("noinline")
    kind = context.get_value_type(struct.field_type(name))
    return builder.bitcast(builder.gep(base, [_I64(getattr(struct.layout, name).offset)]), kind.as_pointer())


@lower_getattr_generic(Struct)
def _get_field(context: Any, builder: Any, struct: Struct, base: Any, name: str) -> Any:
    place = _field(context, builder, struct, base, name)
    kind = struct.field_type(name)
    if isinstance(kind, Struct):
        return builder.bitcast(place, base.type)
    value = builder.load(place)
    if struct.layout is abi.Tables or (struct.layout is abi.Work and kind != INT):
        # No kernel assigns these fields. Told so, the compiler need not read them again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(Struct)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, arguments[1], given, struct.field_type(name))
    builder.store(value, _field(context, builder, struct, arguments[0], name))


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic of two arguments. Integers are widened; no `result` means the first one's type."""

    def define(_: Any, first: Any, second: Any) -> Any:
        kinds = [INT if isinstance(kind, types.Integer) else kind for kind in (first, second)]

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _keep_loops_plain(builder)
            value = emit(builder, *arguments)
            return context.get_dummy_value() if result is types.void else value

        return (kinds[0] if result is None else result)(*kinds), generate

    return intrinsic(define)


def _load_block(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _BLOCK.as_pointer()), align=8)


def _store_block(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(pointer, _BLOCK.as_pointer()), align=8)


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic of one argument, which is widened if it is an integer."""

    def define(_: Any, only: Any) -> Any:
        kind = INT if isinstance(only, types.Integer) else only
        return result(kind), lambda context, builder, signature, arguments: emit(builder, *arguments)

    return intrinsic(define)


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, abi.LANES)(None))


def _true_lanes(builder: Any, vector: Any) -> Any:
    negative = builder.icmp_signed("<", vector, _VECTOR(None))
    return builder.zext(builder.bitcast(negative, ir.IntType(abi.LANES)), _I64)


def _comparison(operator: str) -> Any:
    return _operation(
        VECTOR, lambda builder, a, b: builder.sext(builder.icmp_signed(operator, a, b), _VECTOR)
    )


def _prefetch(builder: Any, pointer: Any, index: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_I8.as_pointer(), _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    place = builder.bitcast(builder.gep(pointer, [index]), _I8.as_pointer())
    builder.call(function, [place, _I32(0), _I32(3), _I32(1)])


def _pointer_in(element: Any, bits: Any) -> Any:
    def emit(builder: Any, words: Any, index: Any) -> Any:
        return builder.inttoptr(builder.load(builder.gep(words, [index])), bits.as_pointer())

    return _operation(types.CPointer(element), emit)


at = _operation(None, lambda builder, pointer, index: builder.gep(pointer, [index]))
shift_right = _operation(INT, lambda builder, value, bits: builder.lshr(value, bits))
# These wrap round, whereas numba assumes that its own `+` and `-` never overflow. They take vectors too.
plus = _operation(None, lambda builder, a, b: builder.add(a, b))
minus = _operation(None, lambda builder, a, b: builder.sub(a, b))
times = _operation(INT, lambda builder, a, b: builder.mul(a, b))
lowest_bit = _operation(
    INT, lambda builder, value, base: builder.add(builder.cttz(value, cgutils.true_bit), base)
)
prefetch = _operation(types.void, _prefetch)
copy_block = _operation(
    types.void, lambda builder, to, of: _store_block(builder, to, _load_block(builder, of))
)
load_vector = _unary(
    VECTOR, lambda builder, of: builder.load(builder.bitcast(of, _VECTOR.as_pointer()), align=8)
)
store = _operation(
    types.void,
    lambda builder, to, value: builder.store(value, builder.bitcast(to, _VECTOR.as_pointer()), align=8),
)
spread = _unary(VECTOR, _spread)
flipped = _operation(VECTOR, lambda builder, a, b: builder.xor(a, b))
both = _operation(VECTOR, lambda builder, a, b: builder.and_(a, b))
either = _operation(VECTOR, lambda builder, a, b: builder.or_(a, b))
# A comparison gives -1 in each lane where it is true and 0 elsewhere, and `true_lanes` makes that a bit mask.
greater, equal = _comparison(">"), _comparison("==")
true_lanes = _unary(INT, _true_lanes)
# The array whose address is stored at `words[index]`.
words_in = _pointer_in(types.int64, _I64)
ints_in = _pointer_in(types.int32, _I32)


@intrinsic
def matches(_: Any, bucket: Any, mask: Any, wanted: Any) -> Any:
    """A bit for each entry of a bucket that equals `wanted` when masked, found all at once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def repeated(value: Any) -> Any:
            one = builder.insert_element(_BUCKET(ir.Undefined), builder.trunc(value, _I32), _I32(0))
            return builder.shuffle_vector(one, one, _BUCKET(None))

        entries = builder.load(builder.bitcast(arguments[0], _BUCKET.as_pointer()), align=4)
        masked = builder.and_(entries, repeated(arguments[1]))
        found = builder.icmp_unsigned("==", masked, repeated(arguments[2]))
        return builder.zext(builder.bitcast(found, ir.IntType(abi.BUCKET)), _I64)

    return INT(bucket, INT, INT), generate


@intrinsic
def _xor_blocks(_: Any, to: Any, start: Any, codes: Any, parts: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, start, codes, parts, count = arguments
        total = cgutils.alloca_once_value(builder, _load_block(builder, start))
        with cgutils.for_range(builder, count) as loop:
            code = builder.gep(codes, [builder.load(builder.gep(parts, [loop.index]))])
            builder.store(builder.xor(builder.load(total), _load_block(builder, code)), total)
        _store_block(builder, to, builder.load(total))
        return context.get_dummy_value()

    return types.void(to, start, codes, parts, INT), generate


@intrinsic
def shift_members(_: Any, to: Any, state: Any, tables: Any, image: Any, word: Any) -> Any:
    """Write the block at `word`: a state's unmovable bits, and each member's bits moved to its new number.

    A slot with one owner has each of its bits next to the same bit of the next member's slot. So taking
    member `m` to `image[m]` is one shift of the whole state by the difference, followed by a mask. No shift
    is as much as 32 bits, so each word of the result comes from the two words that begin half a word below
    and above it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, state, base, image, word = arguments
        members, stride, kept, masks = (
            _get_field(context, builder, TABLES, base, name)
            for name in ("members", "stride", "unmovable", "member_masks")
        )

        def block(words: Any, halves: int = 0) -> Any:
            start = builder.gep(
                builder.bitcast(builder.gep(words, [word]), _I32.as_pointer()), [_I64(halves)]
            )
            return builder.load(builder.bitcast(start, _BLOCK.as_pointer()), align=4)

        def repeated(value: Any) -> Any:
            one = builder.insert_element(_BLOCK(ir.Undefined), value, _I32(0))
            return builder.shuffle_vector(one, one, ir.VectorType(_I32, BLOCK)(None))

        below, above = block(state, -1), block(state, 1)
        total = cgutils.alloca_once_value(builder, builder.and_(block(state), block(kept)))
        with cgutils.for_range(builder, members) as loop:
            new = builder.load(builder.gep(image, [loop.index]))
            distance = builder.sub(new, loop.index)
            low = builder.lshr(below, repeated(builder.sub(_I64(32), distance)))
            high = builder.shl(above, repeated(builder.add(_I64(32), distance)))
            mask = block(builder.gep(masks, [builder.mul(new, stride)]))
            builder.store(builder.or_(builder.load(total), builder.and_(builder.or_(low, high), mask)), total)
        _store_block(builder, builder.gep(to, [word]), builder.load(total))
        return context.get_dummy_value()

    return types.void(to, state, tables, image, INT), generate


@intrinsic
def call(_: Any, function: Any, tables: Any, work: Any, first: Any, second: Any) -> Any:
    """Call a kernel of another library by its address, so that each is compiled only if needed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = signature.args[1:]
        kind = context.call_conv.get_function_type(types.void, kinds)
        callee = builder.inttoptr(arguments[0], kind.as_pointer())
        result = cgutils.alloca_once(builder, kind.args[0].pointee)
        exception = cgutils.alloca_once(builder, kind.args[1].pointee)
        builder.call(callee, [result, exception, *arguments[1:]])
        return context.get_dummy_value()

    return types.void(INT, tables, work, INT, INT), generate


@inline
def mix(value: int) -> int:
    """A bijection that scatters bits, and keeps 0."""
    value = times(value ^ shift_right(value, 32), 0x2545F4914F6CDD1D)
    value = times(value ^ shift_right(value, 29), 0x5851F42D4C957F2D)
    return value ^ shift_right(value, 32)


@inline
def scatter(value: int) -> int:
    """A quicker hash than `mix`, of which only the highest bits are good."""
    return times(value, -0x61C8864680B583EB)


@inline
def home(edges: abi.Edges, key: int) -> int:
    return shift_right(scatter(key), edges.shift)


@inline
def lookup(edges: abi.Edges, key: int) -> int:
    pairs, place = edges.pairs, home(edges, key)
    while pairs[2 * place] != key and pairs[2 * place] != 0:
        place = (place + 1) & edges.mask
    return pairs[2 * place + 1]


@inline
def copy_state(to: Pointer, of: Pointer, width: int) -> None:
    """Whole blocks are copied, so up to three words past the end are overwritten."""
    copy_block(to, of)
    word = BLOCK
    while word < width:
        copy_block(at(to, word), at(of, word))
        word += BLOCK


@inline
def add_parts(tables: abi.Tables, parts: Pointer, count: int, slot: int, bits: int) -> int:
    """List the codes that flip `bits` of a slot's id, and give the new length of the list."""
    rows, stride = at(tables.code_rows, 4 * slot), tables.stride
    parts[count] = rows[0] + (bits & 255) * stride
    if bits < 1 << 8:
        return count + 1
    parts[count + 1] = rows[1] + (bits >> 8 & 255) * stride
    if bits < 1 << 16:
        return count + 2
    parts[count + 2] = rows[2] + (bits >> 16 & 255) * stride
    parts[count + 3] = rows[3] + (bits >> 24) * stride
    return count + 4


@inline
def combine(tables: abi.Tables, to: Pointer, start: Pointer, parts: Pointer, count: int) -> None:
    """Write `start` with the listed codes flipped. Like `copy_state`, this writes whole blocks."""
    word = 0
    while True:
        _xor_blocks(at(to, word), at(start, word), at(tables.codes, word), parts, count)
        word += BLOCK
        if word == tables.stride:
            return


@inline
def new_miss(work: abi.Work, key: int, unit: int) -> bool:
    """Stall the current state. If true, the caller fills in the body of the last miss."""
    work.stalled = 1
    place = shift_right(mix(key), 64 - abi.SEEN_BITS)
    if work.seen[place] == key:
        return False
    if work.missed == work.miss_room:
        work.full = 1
        return False
    work.seen[place] = key
    work.miss_keys[work.missed] = key
    work.misses[work.missed * work.miss_size] = unit
    work.misses[work.missed * work.miss_size + 1] = work.source
    work.missed += 1
    return True
