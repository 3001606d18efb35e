"""Static types, and when one may stand for another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

TypeKind = Literal[
    "bool", "int", "string", "Value", "Symbol", "Fragment", "LinearCode", "MdsCode",
    "tuple", "list", "set", "bag", "map", "option", "record", "enum", "range", "symmetric",
    "open", "unknown", "nothing", "collection", "node",
]  # fmt: skip
"""The first two rows are the types of values. `open` is the item type of a `{}`, which becomes whatever
it first meets. `collection` and `node` occur only in the signatures of builtins."""


@dataclass(eq=False)
class Type:
    """A static type, such as `map[Server, int?]`. Only an open type ever changes, when it is settled."""

    kind: TypeKind
    parts: tuple[Type, ...] = ()
    """Item, key and value types. An enum's parts are its cases, as records."""
    name: str = ""
    fields: tuple[str, ...] = ()
    is_role: bool = False
    twins: Sequence[Type] = ()
    """The other open types that must become the same as this one."""

    @property
    def item(self) -> Type:
        return self.parts[0]

    @property
    def is_int(self) -> bool:
        return self.kind in ("int", "range")

    @property
    def is_collection(self) -> bool:
        return self.kind in ("list", "set", "bag", "map")

    @property
    def is_finite(self) -> bool:
        """Whether it is a type whose name stands for the set of its values, or `bool`."""
        plain_enum = self.kind == "enum" and not any(case.parts for case in self.parts)
        return plain_enum or self.kind in ("bool", "range", "symmetric")

    @property
    def is_listable(self) -> bool:
        """Whether it is built from finite types alone, as the type of an action's parameter must be."""
        built = self.kind in ("set", "map", "option", "tuple", "record", "enum")
        return self.is_finite or (built and all(part.is_listable for part in self.parts))

    @property
    def has_identity(self) -> bool:
        """Whether its values can mention a symmetric id, so that putting them in order would favour one."""
        return any(part.kind in ("symmetric", "Fragment") for part in self.within())

    def within(self) -> Iterator[Type]:
        yield self
        for part in self.parts:
            yield from part.within()

    def __str__(self) -> str:
        parts = ", ".join(map(str, self.parts))
        if self.name:
            return self.name
        if self.kind == "option":
            return "none" if self.item.kind == "open" else f"{parts}?"
        if self.kind == "tuple":
            return f"({parts})"
        return f"{self.kind}[{parts}]" if parts else "_" if self.kind == "open" else self.kind


UNKNOWN = Type("unknown")
"""The type of an expression that is in error. It fits anywhere, so one mistake gives one message."""
NOTHING = Type("nothing")
BOOL, INT, STRING = Type("bool"), Type("int"), Type("string")
VALUE, SYMBOL, FRAGMENT = Type("Value"), Type("Symbol"), Type("Fragment")
LINEAR_CODE, MDS_CODE = Type("LinearCode"), Type("MdsCode")
BASIC: dict[str, Type] = {
    each.kind: each for each in (BOOL, INT, STRING, VALUE, SYMBOL, FRAGMENT, LINEAR_CODE, MDS_CODE)
}


def of(kind: TypeKind, *parts: Type) -> Type:
    return Type(kind, parts)


def optional(item: Type) -> Type:
    return item if item.kind == "option" else of("option", item)


def fits(actual: Type, wanted: Type) -> bool:
    """Whether a value of type `actual` may be used as a `wanted`. Settles open types on the way."""
    if actual is wanted or UNKNOWN.kind in (actual.kind, wanted.kind):
        return True
    if wanted.kind == "open" or actual.kind == "open":
        return _settle(wanted, actual) if wanted.kind == "open" else _settle(actual, wanted)
    if wanted.kind == "option":
        return fits(actual.item if actual.kind == "option" else actual, wanted.item)
    if actual.is_int and wanted.is_int:
        return not (actual.is_role and wanted.is_role) or actual.name == wanted.name
    if wanted.kind == "node":
        return actual.is_role
    if wanted.kind == "collection":
        return actual.is_collection and fits(actual.item, wanted.item)
    if (actual.kind, actual.name, len(actual.parts)) != (wanted.kind, wanted.name, len(wanted.parts)):
        return False
    return bool(actual.name) or all(map(fits, actual.parts, wanted.parts))


def common(first: Type, second: Type) -> Type | None:
    """A type that both fit, if there is one."""
    if "option" in (first.kind, second.kind):
        item = common(*(each.item if each.kind == "option" else each for each in (first, second)))
        return item and optional(item)
    if first.kind == second.kind and not first.name and 0 < len(first.parts) == len(second.parts):
        parts = [part for part in map(common, first.parts, second.parts) if part]
        return of(first.kind, *parts) if len(parts) == len(first.parts) else None
    if not fits(second, first):
        return None
    return second if first.kind == "int" else first


def _settle(unsettled: Type, known: Type) -> bool:
    if known.kind == "open":
        joined = list(dict.fromkeys([unsettled, known, *unsettled.twins, *known.twins]))
        for each in joined:
            each.twins = joined
        return True
    group = [unsettled, *unsettled.twins]
    if any(part in group for part in known.within()):
        return False
    for each in group:
        vars(each).update(vars(known))
    return True
