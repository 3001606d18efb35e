"""Everything that compiled spec code can call: the builtins, and helpers for the operators."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import combinations
from itertools import product as every_way
from math import comb
from typing import Any

from syndrome.codes.linear import LinearCode, linear_code
from syndrome.codes.mds import MdsCode, mds_code
from syndrome.codes.symbols import INITIAL, Fragment, Value
from syndrome.semantics.graphs import components, simple_paths
from syndrome.semantics.history import is_consistent
from syndrome.semantics.notation import show
from syndrome.semantics.sizes import WORTH_COUNTING, measured, require_room, require_shallow, reserved
from syndrome.semantics.values import (
    Bag,
    BeyondLimit,
    Case,
    Failure,
    List,
    Map,
    bag,
    in_order,
    none_first,
    order_key,
    rebuilt,
    remembering,
)

MAX_TURNS = 100_000
MAX_PRODUCT_BITS = 4096

_NO_DEFAULT = object()


def _range(*bounds: int) -> List:
    require_room(bounds[-1] - (bounds[0] if len(bounds) == 2 else 0))
    return List(range(*bounds))


def subsets(items: frozenset[Any], size: int | None = None) -> frozenset[frozenset[Any]]:
    if size is not None and not 0 <= size <= len(items):
        return frozenset()
    # An exact count of a huge family would itself take seconds.
    require_room(2 ** len(items) if size is None else comb(len(items), min(size, len(items) - size, 32)))
    sizes = range(len(items) + 1) if size is None else [size]
    return frozenset(frozenset(subset) for each in sizes for subset in combinations(items, each))


def _union(sets: Iterable[frozenset[Any]]) -> frozenset[Any]:
    # A limit can stop this loop between two sets, which it could not do within one call into C.
    members: set[Any] = set()
    for each in sets:
        members |= each
    return frozenset(members)


def maps(keys: Collection[Any], values: Collection[Any]) -> frozenset[Map]:
    """Every map that gives each of the keys one of the values."""
    keys, values = set(keys), set(values)
    require_room(len(values) ** min(len(keys), 32))
    return frozenset(Map(zip(keys, way, strict=True)) for way in every_way(values, repeat=len(keys)))


def _index(items: List, item: Any) -> int:
    if item not in items:
        raise Failure(f"{show(item)} is not in the list")
    return items.index(item)


def _the(items: Collection[Any]) -> Any:
    distinct = set(items)
    if len(distinct) != 1:
        raise Failure(f"`the` needs exactly one value, and there are {len(distinct)}")
    return distinct.pop()


def _zip(first: List, second: List) -> List:
    if len(first) != len(second):
        raise Failure(f"`zip` needs lists of one length, not {len(first)} and {len(second)}")
    return List(zip(first, second, strict=True))


def _ranking(key: Callable[[Any], Any] | None) -> Callable[[Any], Any]:
    return order_key if key is None else lambda item: (order_key(key(item)), order_key(item))


def _extreme(pick: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(items: Collection[Any], key: Any = None, default: Any = _NO_DEFAULT) -> Any:
        if not items and default is _NO_DEFAULT:
            raise Failure(f"`{pick.__name__}` of an empty collection; give it a `default=`")
        return pick(items, key=_ranking(key), default=default)

    return extreme


def _decode(code: LinearCode | MdsCode, *arguments: Any) -> Value:
    return code.decode(*arguments)


def _judge(model: str) -> Callable[[Any], bool]:
    return lambda history: is_consistent(model, history)


BUILTINS: dict[str, Callable[..., Any]] = {
    "len": len,
    "abs": abs,
    "int": int,
    "sum": sum,
    "any": any,
    "all": all,
    "ceil_div": lambda dividend, divisor: -(-dividend // divisor),
    "range": _range,
    "set": frozenset,
    "union": _union,
    "subsets": subsets,
    "maps": maps,
    "index": _index,
    "present": lambda items: frozenset(items) - {None},
    "the": _the,
    "enumerate": lambda items: List(enumerate(items)),
    "zip": _zip,
    "keys": frozenset,
    "values": lambda entries: bag(entries.values()),
    "items": lambda entries: frozenset(entries.items()),
    "get": dict.get,
    "min": _extreme(min),
    "max": _extreme(max),
    "sorted": lambda items, key=None: List(sorted(items, key=_ranking(key))),
    "components": components,
    "simple_paths": simple_paths,
    "linear_code": linear_code,
    "mds_code": mds_code,
    "servers": lambda code: code.servers,
    "objects": lambda code: code.objects,
    "objects_at": LinearCode.objects_at,
    "recovery_sets": LinearCode.recovery_sets,
    "encode": LinearCode.encode,
    "reencode": LinearCode.reencode,
    "fragment": lambda _code, node, value: Fragment(node, value),
    "decodable": MdsCode.decodable,
    "decode": _decode,
    "linearizable": _judge("linearizable"),
    "sequential": _judge("sequential"),
    "causal": _judge("causal"),
    "causal_memory": _judge("causal-memory"),
    "causal_weak": _judge("causal-weak"),
}


def make_map(pairs: Iterable[tuple[Any, Any]]) -> Map:
    entries = Map()
    for key, value in pairs:
        if entries.setdefault(key, value) != value:
            raise Failure(f"the key {show(key)} is given two different values")
    return entries


def with_item(whole: Any, key: Any, value: Any) -> Any:
    if isinstance(whole, Map):
        return Map({**whole, key: value})
    parts = list(whole)
    parts[key] = value
    return rebuilt(whole, parts)


def without_keys(entries: Mapping[Any, Any], keys: frozenset[Any]) -> Map:
    return Map((key, value) for key, value in entries.items() if key not in keys)


def joined(first: List, second: List) -> List:
    require_room(len(first) + len(second))
    # Counting on each of a long row of appends would take quadratic time.
    if len(second) > WORTH_COUNTING:
        require_shallow(List(first + second))
    return List(first + second)


def repeated(items: List, times: int) -> List:
    require_room(len(items) * times)
    require_shallow(items, times)
    return List(items * max(times, 0)) if items else items


def product(first: int, second: int) -> int:
    if first.bit_length() + second.bit_length() > MAX_PRODUCT_BITS:
        raise BeyondLimit(f"this product has more than the limit of {MAX_PRODUCT_BITS:,} bits")
    return first * second


def unwrap(value: Any) -> Any:
    if value is None:
        raise Failure("this is none, and a value is needed")
    return value


def case_field(value: Case, name: str) -> Any:
    if name not in value._fields:
        raise Failure(f"{show(value)} has no field `{name}`")
    return value[value._fields.index(name) + 1]


def member_at(members: frozenset[int], index: int) -> int:
    if index not in members:
        raise Failure(f"there is no number {index} among these {len(members)}")
    return index


def turns() -> Iterator[int]:
    yield from range(MAX_TURNS)
    raise BeyondLimit(f"this loop is still running after {MAX_TURNS:,} turns")


HELPERS: dict[str, Any] = {
    "INITIAL": INITIAL,
    "ascending": sorted,
    "frozenset": frozenset,
    "new": tuple.__new__,
    **{each.__name__: each for each in (Bag, List, Map, bag, in_order, order_key, make_map, with_item)},
    **{each.__name__: each for each in (without_keys, joined, repeated, product, unwrap, case_field)},
    **{each.__name__: each for each in (member_at, turns, none_first, remembering, measured, reserved)},
}
