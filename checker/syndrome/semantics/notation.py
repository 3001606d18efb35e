"""Values as text. Stored traces name their steps in this notation, so it must not change."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from syndrome.codes.symbols import Fragment, Symbol, Value
from syndrome.semantics.values import Bag, Case, List, Map, Member, in_order


def show(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Member):
        return f"{type(value).__name__}[{int(value)}]"
    if isinstance(value, int):
        return str(Decimal(value))  # Python's own `str` refuses more than 4,300 digits.
    if isinstance(value, Value):
        return str(value)
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, frozenset):
        return "{" + show_all(in_order(value)) + "}"
    if isinstance(value, Map):
        return "{" + ", ".join(f"{show(key)}: {show(value[key])}" for key in in_order(value)) + "}"
    if isinstance(value, List | Bag):
        return f"[{show_all(value)}]"
    if isinstance(value, Symbol):
        return f"<{show_all(value)}>"
    if isinstance(value, Fragment):
        return f"<{value.value}#{int(value.node)}>"
    if isinstance(value, Case):
        return show_call(type(value).__name__, value[1:]) if len(value) > 1 else type(value).__name__
    return show_call("" if type(value) is tuple else type(value).__name__, value)


def show_all(values: Iterable[Any]) -> str:
    return ", ".join(map(show, values))


def show_call(name: str, arguments: Iterable[Any]) -> str:
    return f"{name}({show_all(arguments)})"
