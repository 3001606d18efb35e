"""The signatures of the built-in functions. Their code is in `semantics/library.py`, by the same names."""

from collections.abc import Callable
from dataclasses import dataclass

from syndrome.lang.types import (
    BOOL,
    FRAGMENT,
    INT,
    LINEAR_CODE,
    MDS_CODE,
    STRING,
    SYMBOL,
    VALUE,
    Type,
    of,
    optional,
)

Signature = Callable[[Type, Type], list[Type]]
"""Given two open types, the types of the arguments and, last, of the result."""


@dataclass(frozen=True)
class Builtin:
    name: str
    signatures: tuple[Signature, ...]
    can_fail: bool = False

    def takes(self, arguments: int) -> bool:
        counts = [len(signature(of("open"), of("open"))) - 1 for signature in self.signatures]
        return not counts or arguments in counts


def operation_type(client: Type) -> Type:
    """The entries of `history`."""
    fields = {
        "id": INT,
        "client": client,
        "name": STRING,
        "kind": STRING,
        "key": INT,
        "value": optional(VALUE),
        "done": BOOL,
        "after": of("set", INT),
    }
    return Type("record", tuple(fields.values()), "Operation", tuple(fields))


def _any(item: Type) -> Type:
    return of("collection", item)


def _list(item: Type) -> Type:
    return of("list", item)


def _set(item: Type) -> Type:
    return of("set", item)


def _total(name: str, *signatures: Signature) -> Builtin:
    return Builtin(name, signatures)


def _partial(name: str, *signatures: Signature) -> Builtin:
    return Builtin(name, signatures, can_fail=True)


_HISTORY = _any(operation_type(INT))

BUILTINS = {
    each.name: each
    for each in (
        _total("len", lambda t, _: [_any(t), INT]),
        _total("abs", lambda *_: [INT, INT]),
        _total("int", lambda *_: [BOOL, INT]),
        _total("sum", lambda *_: [_any(INT), INT]),
        _total("any", lambda *_: [_any(BOOL), BOOL]),
        _total("all", lambda *_: [_any(BOOL), BOOL]),
        _partial("ceil_div", lambda *_: [INT, INT, INT]),
        _partial("range", lambda *_: [INT, _list(INT)], lambda *_: [INT, INT, _list(INT)]),
        _total("set", lambda t, _: [_any(t), _set(t)]),
        _total("union", lambda t, _: [_any(_set(t)), _set(t)]),
        _partial(
            "subsets", lambda t, _: [_set(t), _set(_set(t))], lambda t, _: [_set(t), INT, _set(_set(t))]
        ),
        _partial("maps", lambda k, v: [_any(k), _any(v), _set(of("map", k, v))]),
        _partial("index", lambda t, _: [_list(t), t, INT]),
        _total("present", lambda t, _: [_any(of("option", t)), _set(t)]),
        _partial("the", lambda t, _: [_any(t), t]),
        _total("enumerate", lambda t, _: [_list(t), _list(of("tuple", INT, t))]),
        _partial("zip", lambda t, u: [_list(t), _list(u), _list(of("tuple", t, u))]),
        _total("keys", lambda k, v: [of("map", k, v), _set(k)]),
        _total("values", lambda k, v: [of("map", k, v), of("bag", v)]),
        _total("items", lambda k, v: [of("map", k, v), _set(of("tuple", k, v))]),
        _total(
            "get",
            lambda k, v: [of("map", k, v), k, optional(v)],
            lambda k, v: [of("map", k, v), k, v, v],
        ),
        _total("components", lambda t, _: [_any(t), _any(of("tuple", t, t)), _set(_set(t))]),
        _partial("simple_paths", lambda t, _: [_any(of("tuple", t, t)), t, _set(_list(t))]),
        _partial(
            "linear_code",
            lambda *_: [INT, _list(_list(INT)), LINEAR_CODE],
            lambda *_: [INT, _list(_list(_list(INT))), LINEAR_CODE],
        ),
        _partial("mds_code", lambda *_: [INT, INT, MDS_CODE]),
        _total("servers", lambda *_: [LINEAR_CODE, INT]),
        _total("objects", lambda *_: [LINEAR_CODE, INT]),
        _partial("objects_at", lambda *_: [LINEAR_CODE, INT, _set(INT)]),
        _partial("recovery_sets", lambda *_: [LINEAR_CODE, INT, _set(_set(INT))]),
        _partial("reencode", lambda *_: [LINEAR_CODE, INT, INT, SYMBOL, VALUE, VALUE, SYMBOL]),
        _partial("encode", lambda *_: [LINEAR_CODE, INT, _list(VALUE), SYMBOL]),
        _total("fragment", lambda *_: [MDS_CODE, of("node"), VALUE, FRAGMENT]),
        _total("decodable", lambda *_: [MDS_CODE, _any(FRAGMENT), BOOL]),
        _partial(
            "decode",
            lambda *_: [LINEAR_CODE, INT, of("map", INT, SYMBOL), VALUE],
            lambda *_: [MDS_CODE, _any(FRAGMENT), VALUE],
        ),
        _total("linearizable", lambda *_: [_HISTORY, BOOL]),
        _total("sequential", lambda *_: [_HISTORY, BOOL]),
        _total("causal", lambda *_: [_HISTORY, BOOL]),
        _total("causal_memory", lambda *_: [_HISTORY, BOOL]),
        _total("causal_weak", lambda *_: [_HISTORY, BOOL]),
        # The type checker knows the forms of these itself.
        _partial("min"),
        _partial("max"),
        _total("sorted"),
        _partial("print"),  # Code that may fail is never skipped, which is what `print` needs too.
        _total("next"),
        _total("occurs"),
        _total("in_flight"),
    )
}

ADDED_LATER = frozenset({"index", "maps", "print"})
"""The builtins that the first release lacked. A module may have left such a name to its importer."""

BUILTIN_NAMES = ("initial", "history", "self", "active", "opid", "home", "receiver", "majority")
NODE_FLAGS = ("active", "crashed", "repairing")
