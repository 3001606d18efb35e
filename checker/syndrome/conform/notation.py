"""Logged JSON data in the notation of the spec, such as `Tag(1, 0)` for `[1, 0]`. Bytes stay hexadecimal."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from syndrome.conform.log import Event, LoggedMessage
from syndrome.lang import declarations as d
from syndrome.lang.spec import Spec
from syndrome.lang.types import UNKNOWN, Type
from syndrome.results.trace import FieldNames
from syndrome.trace.narrate import field_names

_SHOWN_CHARACTERS = 300
_WORTH_NARROWING = 60
"""Two values shorter than this are shown whole. Of longer ones, only the part that differs is."""


def spell(data: Any, kind: Type = UNKNOWN) -> str:
    """Data that does not fit the type is left as JSON."""
    return _shortened(_spelt(data, kind))


def spell_all(items: Sequence[Any], kinds: Sequence[Type]) -> str:
    return _shortened(_listed(items, kinds))


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def _listed(items: Sequence[Any], kinds: Sequence[Type]) -> str:
    return ", ".join(map(_spelt, items, kinds if len(kinds) == len(items) else [UNKNOWN] * len(items)))


def _spelt(data: Any, kind: Type) -> str:
    kind = kind.item if kind.kind == "option" else kind
    if kind.kind == "record" and isinstance(data, dict) and set(data) == set(kind.fields):
        data = [data[field] for field in kind.fields]
    if data is None:
        return "none"
    if isinstance(data, str) and kind.kind in ("Symbol", "Fragment"):
        return f"<{data or 0}>"
    if isinstance(data, str) and (kind.kind == "enum" or (kind.kind == "Value" and not data)):
        return data or "initial"
    if type(data) is int and kind.kind == "symmetric":
        return f"{kind.name}[{data}]"
    return _spelt_list(data, kind) if isinstance(data, list) else json.dumps(data)


def _spelt_list(data: list[Any], kind: Type) -> str:
    if kind.kind == "enum" and data and (case := next((c for c in kind.parts if c.name == data[0]), None)):
        return f"{case.name}({_listed(data[1:], case.parts)})"
    if kind.kind in ("record", "tuple") and len(data) == len(kind.parts):
        return f"{kind.name}({_listed(data, kind.parts)})"
    if kind.kind == "map" and _are_pairs(data):
        entries = (f"{_spelt(key, kind.parts[0])}: {_spelt(value, kind.parts[1])}" for key, value in data)
        return "{" + ", ".join(entries) + "}"
    if kind.kind in ("list", "bag", "set"):
        opening, closing = "{}" if kind.kind == "set" else "[]"
        return opening + ", ".join(_spelt(item, kind.item) for item in data) + closing
    return json.dumps(data)


def _are_pairs(data: list[Any]) -> bool:
    return all(isinstance(pair, list) and len(pair) == 2 for pair in data)


def difference(place: str, kind: Type, expected: Any, logged: Any, normal: Callable[[Any, Type], Any]) -> str:
    """A sentence on the smallest part that differs. `normal` gives equal data one spelling."""
    kind = kind.item if kind.kind == "option" else kind
    shown = spell(expected, kind), spell(logged, kind)
    if max(map(len, shown)) > _WORTH_NARROWING and isinstance(expected, list) and isinstance(logged, list):
        ours, theirs = _parts(expected, kind), _parts(logged, kind)
        if ours is not None and theirs is not None:
            for name in ours | theirs:
                if name not in ours or name not in theirs:
                    has, lacks = ("spec", "event") if name in ours else ("event", "spec")
                    part, data = (ours | theirs)[name]
                    if kind.kind == "set":
                        return f"{place} has {spell(data, part)} in the {has}, and not in the {lacks}"
                    return f"{place}{name} is {spell(data, part)} in the {has}, and absent in the {lacks}"
                (part, one), (_, other) = ours[name], theirs[name]
                if normal(one, part) != normal(other, part):
                    return difference(place + name, part, one, other, normal)
    return f"{place} is {shown[0]} in the spec, and {shown[1]} in the event"


def _parts(data: list[Any], kind: Type) -> dict[str, tuple[Type, Any]] | None:
    """The parts of a value, by the text that selects each, such as `.tag` or `[0]`."""
    if kind.kind == "record" and len(data) == len(kind.parts):
        return {f".{name}": (kind.parts[n], data[n]) for n, name in enumerate(kind.fields)}
    if kind.kind == "list" or (kind.kind == "tuple" and len(data) == len(kind.parts)):
        return {f"[{n}]": (kind.parts[n if kind.kind == "tuple" else 0], item) for n, item in enumerate(data)}
    if kind.kind == "map" and _are_pairs(data):
        return {f"[{_spelt(key, kind.item)}]": (kind.parts[1], value) for key, value in data}
    if kind.kind == "set" and not kind.item.is_int:
        return {_spelt(item, kind.item): (kind.item, item) for item in data}
    return None


class LogNotation:
    """Spells the parts of events, by the types that the spec gives them."""

    def __init__(self, spec: Spec | None) -> None:
        self._definitions = spec.definitions if spec else {}
        self.field_names = field_names(spec) if spec else FieldNames({}, {})
        self.client_role = spec.clients.name if spec and spec.clients else "client"

    def state(self, event: Event, name: str) -> str:
        definition = self._definitions.get(("name", event.node.role, name))
        return spell(event.state[name], definition.type if definition else UNKNOWN)

    def call(self, event: Event) -> str:
        """The operation or the action that an event names, with its arguments."""
        kinds = self._parameters(
            "operation" if event.kind == "invoke" else "name", event.node.role, event.name
        )
        return f"{event.name}({spell_all(event.args or [], kinds)})"

    def message(self, message: LoggedMessage, request: LoggedMessage | None = None) -> str:
        """A reply has the type that the handler of its `request` gives."""
        kinds = self._parameters("on", message.to.role, message.type)
        if request and (handler := self._definitions.get(("on", request.to.role, request.type))):
            kinds = [handler.type] if len(message.args or ()) == 1 else handler.type.parts
        return (
            f"{message.type or 'reply'}({'...' if message.args is None else spell_all(message.args, kinds)})"
        )

    def _parameters(self, space: str, role: str, name: str) -> Sequence[Type]:
        routine = self._definitions.get((space, role, name))
        return [each.type for each in routine.parameters] if isinstance(routine, d.Routine) else []
