"""The built-in functions in TLA+. The operators that they use are in the files of `library`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from syndrome.export import data
from syndrome.export import text as tla
from syndrome.export.paths import ME
from syndrome.export.text import atom
from syndrome.export.translation import NET, refusal
from syndrome.lang import syntax as s
from syndrome.lang.effects import free_locals, is_constant

if TYPE_CHECKING:
    from syndrome.export.expressions import TlaExpressions

# By name and number of arguments. A number is that argument's value, `a` before it makes it an operand,
# `s` the set of its items, and `q` a sequence of them.
_FORMS = {
    ("abs", 1): "Abs({0})",
    ("int", 1): "IF {0} THEN 1 ELSE 0",
    ("sum", 1): "Total({q0})",
    ("ceil_div", 2): "CeilDiv({0}, {1})",
    ("range", 1): "Counting(0, {0})",
    ("range", 2): "Counting({0}, {1})",
    ("set", 1): "{s0}",
    ("union", 1): "UNION {as0}",
    ("subsets", 1): "SUBSET {a0}",
    ("subsets", 2): "SubsetsOfSize({0}, {1})",
    ("maps", 2): "[{s0} -> {s1}]",
    ("index", 2): "IndexOf({0}, {1})",
    ("present", 1): "{as0} \\ {{None}}",
    ("the", 1): "The({s0})",
    ("enumerate", 1): "Enumerated({0})",
    ("zip", 2): "Zipped({0}, {1})",
    ("keys", 1): "DOMAIN {a0}",
    ("values", 1): "BagOf({0})",
    ("items", 1): "Pairs({0})",
    ("get", 2): "Lookup({0}, {1}, None)",
    ("get", 3): "Lookup({0}, {1}, {2})",
    ("components", 2): "Components({s0}, {s1})",
    ("simple_paths", 2): "SimplePaths({s0}, {1})",
    ("mds_code", 2): "[n |-> {0}, k |-> {1}]",
    ("servers", 1): "Len({a0}.rows)",
    ("objects", 1): "Len({a0}.recovery_sets)",
    ("objects_at", 2): "ObjectsAt({0}, {1})",
    ("recovery_sets", 2): "RecoverySets({0}, {1})",
    ("encode", 3): "Encode({0}, {1}, {2})",
    ("reencode", 6): "Reencode({0}, {1}, {2}, {3}, {4}, {5})",
    ("decode", 3): "DecodeSymbols({0}, {1}, {2})",
    ("fragment", 3): "[node |-> {1}, value |-> {2}]",
    ("decodable", 2): "Decodable({0}, {s1})",
    ("decode", 2): "DecodeFragments({0}, {s1})",
    ("linearizable", 1): "Linearizable({s0})",
    ("sequential", 1): "Sequential({s0})",
    ("causal", 1): "Causal({s0})",
    ("causal_memory", 1): "CausalMemory({s0})",
    ("causal_weak", 1): "CausalWeak({s0})",
}


class _Arguments(dict[str, str]):
    def __init__(self, expr: TlaExpressions, nodes: list[s.Expr]) -> None:
        self.expr, self.nodes = expr, nodes

    def __missing__(self, key: str) -> str:
        node, collections = self.nodes[int(key[-1])], self.expr.collections
        if "q" in key:
            return collections.as_sequence(node, ordered=False)
        text = collections.as_set(node) if "s" in key else self.expr(node)
        return atom(text) if "a" in key else text


def builtin(expr: TlaExpressions, node: s.Call) -> str:
    if form := _FORMS.get((node.name, len(node.arguments))):
        return form.replace("{", "{_").replace("{_{_", "{{").format_map(_Arguments(expr, node.arguments))
    if node.name in _SPECIAL:
        return _SPECIAL[node.name](expr, node)
    raise refusal(f"the builtin `{node.name}`", node)


def _length(expr: TlaExpressions, node: s.Call) -> str:
    items = node.arguments[0]
    if items.type.kind in ("set", "map"):
        return f"Cardinality({expr.collections.as_set(items)})"
    return f"Len({expr.collections.as_sequence(items, ordered=False)})"


def _quantified(expr: TlaExpressions, node: s.Call) -> str:
    return expr.collections.quantified(node.name == "all", node.arguments[0])


def _by_order(expr: TlaExpressions, node: s.Call) -> str:
    items, named = node.arguments[0], {each.name: each.value for each in node.keywords}
    pair = items.items if isinstance(items, s.Display) and items.kind == "list" else []
    if len(pair) == 2 and items.type.item.is_int and not named and node.name != "sorted":
        return tla.call("Smaller" if node.name == "min" else "Larger", *map(expr, pair))
    if node.name == "sorted":
        return f"SortSeq({expr.collections.as_sequence(items, ordered=False)}, {_ranking(expr, node)})"
    pick, candidates = "Least" if node.name == "min" else "Greatest", expr.collections.as_set(items)
    if "default" not in named:
        return tla.call(pick, candidates, _ranking(expr, node))
    inner, name = expr.variable("items")
    found = f"IF {name} = {{}} THEN {inner(named['default'])} ELSE {pick}({name}, {_ranking(inner, node)})"
    return f"With({candidates}, LAMBDA {name} : {found})"


def _ranking(expr: TlaExpressions, node: s.Call) -> str:
    """The order by `key`, with ties going by the items' own order."""
    item, translation = node.arguments[0].type.item, expr.translation
    key = next((each.value for each in node.keywords if each.name == "key"), None)
    if not isinstance(key, s.Lambda):
        return data.order(translation, item)
    inner, a = expr.variable("a")
    inner, b = inner.variable("b")
    first, second = (inner.knowing(key.target, name)(key.body) for name in (a, b))
    by_item, by_key = data.less(translation, item, a, b), data.less(translation, key.type, first, second)
    return f"LAMBDA {a}, {b} : IF {tla.term(first)} = {tla.term(second)} THEN {by_item} ELSE {by_key}"


def _linear_code(expr: TlaExpressions, node: s.Call) -> str:
    if not is_constant(node) or any(free_locals(node)):
        raise refusal("a linear code that is built from variables or arguments", node, "make it a `const`")
    return data.linear_code(expr.translation.evaluate(node), node)


def _next(expr: TlaExpressions, node: s.Call) -> str:
    """Only the variables are primed: priming the whole would also prime a function's arguments."""
    after = expr.translation.path(expr.path.scope, prime="'")
    after.places = {**expr.path.places, **after.places}
    if expr.path.role and ME in after.places:
        expr.translation.enter(after, expr.path.role, after.places["@self"])
    return replace(expr, path=after)(node.arguments[0])


def _in_flight(expr: TlaExpressions, node: s.Call) -> str:
    if NET not in expr.translation.variables:
        return "0"
    return tla.call("InFlight", expr.read(expr.translation.place(NET)), expr(node.arguments[0]))


def _occurs(expr: TlaExpressions, node: s.Call) -> str:
    return f"{expr.read('@upcoming')} = {expr(node.arguments[0])}"


_SPECIAL: dict[str, Callable[[TlaExpressions, s.Call], str]] = {
    "len": _length,
    "all": _quantified,
    "any": _quantified,
    "min": _by_order,
    "max": _by_order,
    "sorted": _by_order,
    "linear_code": _linear_code,
    "print": lambda expr, node: expr(node.arguments[-1]),
    "next": _next,
    "in_flight": _in_flight,
    "occurs": _occurs,
}
TRANSLATED = frozenset(name for name, _ in _FORMS) | frozenset(_SPECIAL)
"""The builtins that have a translation."""
