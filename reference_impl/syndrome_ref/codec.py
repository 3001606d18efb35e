"""Messages and state to JSON data and back. Loading checks everything that a handler relies on."""

import dataclasses
import types
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from syndrome_ref.errors import MalformedError
from syndrome_ref.settings import MAX_VALUE_BYTES, Settings

MAX_INTEGER = 2**63 - 1

_RULES: dict[str, Callable[[Any, Settings], bool]] = {
    "value": lambda value, _: len(value) <= MAX_VALUE_BYTES,
    "coded": lambda value, _: len(value) <= MAX_VALUE_BYTES + 1,
    "key": lambda number, settings: number < settings.objects,
    "server": lambda number, settings: number < settings.N,
    "per key": lambda items, settings: len(items) == settings.objects,
    "per server": lambda items, settings: len(items) == settings.N,
}


@cache
def field_types(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def dump(value: Any) -> Any:
    """Bytes become hexadecimal, records and collections lists, and a map a list of pairs."""
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, tuple | list):
        return [dump(item) for item in value]
    if isinstance(value, dict):
        return [dump(pair) for pair in value.items()]
    if isinstance(value, set | frozenset):
        return [dump(item) for item in sorted(value)]
    return [dump(getattr(value, name)) for name in field_types(value.__class__)]


def payload_bytes(value: Any) -> int:
    """The bytes of values and coded elements in a message, which is what the papers call its cost."""
    if isinstance(value, bytes):
        return len(value)
    if dataclasses.is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, dict):
        value = tuple(value.values())
    return sum(map(payload_bytes, value)) if isinstance(value, tuple | list) else 0


def load(kind: Any, data: Any, settings: Settings) -> Any:
    """The value of type `kind` that `dump` turned into `data`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        value = load(parts[0], data, settings)
        _require(_RULES[parts[1]](value, settings), f"not a valid {parts[1]} field")
        return value
    if origin in (Union, types.UnionType):
        return None if data is None else load(parts[0], data, settings)
    if kind in (int, bool, bytes):
        return _load_scalar(kind, data)
    _require(isinstance(data, list), "expected a list")
    if origin is dict:
        return dict(load(types.GenericAlias(tuple, parts), pair, settings) for pair in data)
    if origin is frozenset or parts[-1:] == (...,):
        return origin(load(parts[0], item, settings) for item in data)
    fields = parts if origin is tuple else tuple(field_types(kind).values())
    _require(len(data) == len(fields), f"expected {len(fields)} fields")
    values = [load(part, item, settings) for part, item in zip(fields, data, strict=True)]
    return tuple(values) if origin is tuple else kind(*values)


def _load_scalar(kind: Any, data: Any) -> Any:
    if kind is bytes:
        try:
            return bytes.fromhex(data)
        except (TypeError, ValueError):
            raise MalformedError("expected hexadecimal bytes") from None
    _require(type(data) is kind and 0 <= int(data) <= MAX_INTEGER, f"expected a {kind.__name__} from 0 up")
    return data


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise MalformedError(complaint)
