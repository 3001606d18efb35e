"""How the values of each type are written in TLA+, and how they are ordered."""

from functools import partial
from itertools import combinations

from syndrome.codes.linear import LinearCode
from syndrome.codes.symbols import CodeError, Symbol, Value
from syndrome.export import text as tla
from syndrome.export.module import identifier
from syndrome.export.paths import CodePath
from syndrome.export.translation import TlaTranslation, refusal
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.runtime.kernel_cache import import_galois

MAX_INTEGER = 2**31 - 1
MAX_DECODED_SERVERS = 8
MAX_PRIME, MAX_PRIME_POWER = 46_337, 1_024
"""The product of two elements must fit in 32 bits, or else a table of powers must fit in the module."""

_LIBRARY_ORDERS = {"bool": "BoolLess", "Value": "WrittenLess"}


def literal(node: s.Literal) -> str:
    value = node.value
    if value is None or isinstance(value, bool):
        return {None: "None", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, int) and value > MAX_INTEGER:
        raise refusal(f"the number {value:,}", node, "TLC's integers have 32 bits")
    return tla.quoted(value) if isinstance(value, str) else str(value)


def case_name(name: str) -> str:
    """The string for an enum's case. It has no alias, so it is the same in the module of an abstract spec."""
    return tla.quoted(name.rpartition(".")[2])


def case_fields(translation: TlaTranslation, enum: t.Type, index: int) -> list[str]:
    case = enum.parts[index]
    return [translation.field(enum.name, *each) for each in zip(case.fields, case.parts, strict=True)]


def case_value(translation: TlaTranslation, enum: t.Type, index: int, arguments: list[str]) -> str:
    """A case as a string, or as a record if any case of its enum has fields."""
    name = case_name(enum.parts[index].name)
    fields = zip(case_fields(translation, enum, index), arguments, strict=True)
    return name if enum.is_finite else tla.record([("case", name), *fields])


def case_of(enum: t.Type, value: str) -> str:
    return tla.term(value) if enum.is_finite else f"{tla.atom(value)}.case"


def selectors(kind: t.Type) -> list[str]:
    """How to pick each part of a tuple or record."""
    if kind.kind == "record":
        return [f".{identifier(field)}" for field in kind.fields]
    return [f"[{position}]" for position in range(1, len(kind.parts) + 1)]


def is_number(kind: t.Type) -> bool:
    return kind.is_int or kind.kind in ("symmetric", "open")


def less(translation: TlaTranslation, kind: t.Type, first: str, second: str) -> str:
    if is_number(kind):
        return f"{tla.term(first)} < {tla.term(second)}"
    return tla.call(order(translation, kind), first, second)


def order(translation: TlaTranslation, kind: t.Type) -> str:
    """The name of the operator that orders the values of a type."""
    if is_number(kind) or kind.kind in _LIBRARY_ORDERS:
        return _LIBRARY_ORDERS.get(kind.kind, "IntLess")
    return translation.helper(f"{_spelling(kind)}_less", ["a", "b"], partial(_order, translation, kind))


def _spelling(kind: t.Type) -> str:
    if is_number(kind):
        return "int"
    arity = str(len(kind.parts)) if kind.kind == "tuple" else ""
    return kind.name or "_".join([kind.kind + arity, *map(_spelling, kind.parts)])


def _order(translation: TlaTranslation, kind: t.Type, _: CodePath, a: str, b: str) -> str:
    if kind.kind == "option":
        return f"{b} # None /\\ ({a} = None \\/ {less(translation, kind.item, a, b)})"
    if kind.kind in ("tuple", "record"):
        return _by_parts(translation, list(zip(selectors(kind), kind.parts, strict=True)), a, b)
    if kind.kind in ("Fragment", "MdsCode"):
        parts = (
            [(".node", t.INT), (".value", t.VALUE)]
            if kind.kind == "Fragment"
            else [(".n", t.INT), (".k", t.INT)]
        )
        return _by_parts(translation, parts, a, b)
    if kind.kind == "LinearCode":
        rows = t.of("list", t.of("list", t.of("list", t.INT)))
        return _by_parts(translation, [(".field", t.INT), (".rows", rows)], a, b)
    if kind.kind == "string":
        return _by_rank(_strings(translation), a, b)
    if kind.kind == "enum":
        return _by_case(translation, kind, a, b)
    item = {"Symbol": t.VALUE, "map": t.of("tuple", *kind.parts)}.get(kind.kind) or kind.item
    items = order(translation, item)
    listed = {
        "set": "Ascending({}, %s)",
        "map": "Ascending(Pairs({}), %s)",
        "bag": "SortSeq(BagListed({}), %s)",
    }
    form = listed.get(kind.kind, "{}").replace("%s", items)
    return tla.call("ListLess", form.format(a), form.format(b), items)


def _by_parts(translation: TlaTranslation, parts: list[tuple[str, t.Type]], a: str, b: str) -> str:
    text = "FALSE"
    for selector, kind in reversed(parts):
        smaller = less(translation, kind, a + selector, b + selector)
        text = smaller if text == "FALSE" else f"IF {a}{selector} # {b}{selector} THEN {smaller} ELSE {text}"
    return text


def _by_rank(names: list[str], a: str, b: str) -> str:
    ranks = tla.function_of((tla.quoted(name), str(rank)) for rank, name in enumerate(names))
    return f"{tla.atom(ranks)}[{a}] < {tla.atom(ranks)}[{b}]"


def _by_case(translation: TlaTranslation, enum: t.Type, a: str, b: str) -> str:
    first, second = case_of(enum, a), case_of(enum, b)
    text = _by_rank([case.name.rpartition(".")[2] for case in enum.parts], first, second)
    for index, case in enumerate(enum.parts):
        if case.parts:
            parts = zip(
                (f".{each}" for each in case_fields(translation, enum, index)), case.parts, strict=True
            )
            same = f"{first} = {case_name(case.name)} /\\ {second} = {first}"
            text = tla.conditional(same, _by_parts(translation, list(parts), a, b), text)
    return text


def _strings(translation: TlaTranslation) -> list[str]:
    """All strings that can occur, in order. No operator makes a new string, so the text shows them all."""
    written = {
        node.value
        for node in translation.nodes
        if isinstance(node, s.Literal) and isinstance(node.value, str)
    }
    return sorted(
        {*written, "read", "write", "other", *(each.name for each in translation.spec.routines("operation"))}
    )


def linear_code(code: LinearCode, node: s.Expr) -> str:
    """The matrix, with the tables that follow from it. The arithmetic on symbols is done in TLA+."""
    prime = next(each for each in range(2, code.field + 1) if code.field % each == 0)
    if code.field > (MAX_PRIME if prime == code.field else MAX_PRIME_POWER):
        raise refusal(f"a code over GF({code.field})", node, "the field is too large")
    if code.servers > MAX_DECODED_SERVERS:
        raise refusal(f"a linear code with more than {MAX_DECODED_SERVERS} servers", node)
    objects, servers = range(code.objects), range(code.servers)
    fields = {
        "field": str(code.field),
        "prime": str(prime),
        "powers": _plain(() if prime == code.field else _powers(code.field)),
        "rows": _plain(code.rows),
        "objects_at": _plain(tuple(map(code.objects_at, servers))),
        "recovery_sets": _plain(tuple(map(code.recovery_sets, objects))),
        "decoders": tla.tuple_of(_decoders(code, x) for x in objects),
    }
    return tla.record(fields.items())


def _decoders(code: LinearCode, x: int) -> str:
    """For each set of servers that determines the object, the factor of each of their rows."""
    pairs = []
    for servers in (
        each for size in range(code.servers) for each in combinations(range(code.servers), size + 1)
    ):
        rows = [(server, row) for server in servers for row in range(len(code.rows[server]))]
        units = {
            server: Symbol(Value.written(rows.index((server, row))) for row in range(len(code.rows[server])))
            for server in servers
        }
        try:
            factors = dict(code.decode(x, units))
        except CodeError:
            continue
        pairs.append(
            (_plain(frozenset(servers)), _plain(tuple(factors.get(row, 0) for row in range(len(rows)))))
        )
    return tla.function_of(pairs)


def _powers(field: int) -> tuple[int, ...]:
    generator = import_galois().GF(field, compile="python-calculate").primitive_element
    return tuple(int(generator**exponent) for exponent in range(field - 1))


def _plain(value: object) -> str:
    if isinstance(value, frozenset):
        return tla.set_of(sorted(map(_plain, value)))
    return tla.tuple_of(map(_plain, value)) if isinstance(value, tuple) else str(value)
