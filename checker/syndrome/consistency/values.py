"""Recorded values, made comparable and printable."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

_SHOWN_WIDTH = 60


@dataclass(frozen=True)
class OpaqueValue:
    """A value that Python cannot hash, or would confuse with another, as it does true with 1."""

    text: str


def freeze(value: Any) -> Hashable:
    if value is None or type(value) is int or type(value) is str:
        return value
    if isinstance(value, bool | list | tuple | dict | set | frozenset | bytearray) or value != value:
        return OpaqueValue(spell(value))
    return value


def spell(value: Any) -> str:
    """The value as JSON would have it, with one spelling for equal values."""
    if isinstance(value, OpaqueValue):
        return value.text
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(spell, value)) + "]"
    if isinstance(value, set | frozenset):
        return "#{" + ", ".join(sorted(map(spell, value))) + "}"
    if isinstance(value, dict):
        return "{" + ", ".join(sorted(f"{spell(k)}: {spell(v)}" for k, v in value.items())) + "}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if value is None or isinstance(value, str | int | float):
        return json.dumps(value, ensure_ascii=False)
    return repr(value)


def show(value: Any) -> str:
    """The value, short enough for a sentence. Appended strings differ at the end, so the middle goes."""
    text = spell(value)
    return text if len(text) <= _SHOWN_WIDTH else f"{text[:20]}...{text[23 - _SHOWN_WIDTH :]}"


def show_key(key: Any) -> str:
    return key if isinstance(key, str) and key.removeprefix(":").isidentifier() else show(key)
