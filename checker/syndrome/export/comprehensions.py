"""Collections seen as sets or as sequences, and the comprehensions and quantifiers over them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from syndrome.export import data
from syndrome.export import text as tla
from syndrome.export.text import atom, clause, term
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_builtin

if TYPE_CHECKING:
    from syndrome.export.expressions import TlaExpressions


def title_of(target: s.Expr) -> str:
    return target.name if isinstance(target, s.Name) and target.name != "_" else "item"


class Comprehensions:
    """Writes a collection as the TLA+ set or sequence that its use calls for.

    `x in values(m)` needs only the set of the items, which is much cheaper for TLC than the bag of them.
    """

    def __init__(self, expressions: TlaExpressions) -> None:
        self.expr = expressions

    def value(self, node: s.Comprehension) -> str:
        if node.kind == "set":
            return self._set(node.clauses, node.item)
        if node.kind == "map":
            return self._map(node)
        listed = self._sequence(node.clauses, node.item, ordered=node.kind == "list")
        return listed if node.kind == "list" else f"BagOf({listed})"

    def as_set(self, node: s.Expr) -> str:
        """The set of its items."""
        if isinstance(node, s.Comprehension) and node.kind != "map":
            return self._set(node.clauses, node.item)
        if isinstance(node, s.Display) and node.kind == "list":
            return tla.set_of(map(self.expr, node.items))
        if isinstance(node, s.Call) and is_builtin(node, "range"):
            start, stop = ["0", *map(self.expr, node.arguments)][-2:]
            return f"{atom(start)}..({atom(stop)} - 1)"
        if isinstance(node, s.Call) and is_builtin(node, "values"):
            return f"Image({self.expr(node.arguments[0])})"
        text, kind = self.expr(node), node.type.kind
        return text if kind == "set" else f"Image({text})" if kind == "list" else f"DOMAIN {atom(text)}"

    def as_sequence(self, node: s.Expr, ordered: bool) -> str:
        """Its items with their repeats: in the order of a loop over it, or else in any order."""
        kind = node.type.kind
        if kind == "list":
            return self.expr(node)
        if isinstance(s.meaning_of(node), d.Domain):
            return f"Counting(0, Cardinality({self.expr(node)}))"
        if kind != "bag" and ordered:
            return tla.call("Ascending", self.as_set(node), data.order(self.expr.translation, node.type.item))
        if kind != "bag":
            listed = f"Listed({self.as_set(node)})"
        elif isinstance(node, s.Comprehension):
            listed = self._sequence(node.clauses, node.item, ordered=False)
        else:
            listed = f"BagListed({self.expr(node)})"
        return (
            f"SortSeq({listed}, {data.order(self.expr.translation, node.type.item)})" if ordered else listed
        )

    def quantified(self, universal: bool, node: s.Expr) -> str:
        if not isinstance(node, s.Comprehension) or node.kind == "map":
            return f"{'FALSE' if universal else 'TRUE'} \\{'not' * universal}in {term(self.as_set(node))}"
        return self._quantified(universal, node.clauses, node.item)

    def options(self, each: s.Clause) -> str:
        """The items of the clause's source that meet its conditions."""
        inner, binder = self._binder(each.target)
        return self._filtered(each, inner, binder)

    def function(self, target: s.Expr) -> tuple[TlaExpressions, str]:
        """The translator for the body of a LAMBDA of the target, and its parameter."""
        inner, name = self.expr.variable(title_of(target))
        return inner.knowing(target, name), name

    def _binder(self, target: s.Expr) -> tuple[TlaExpressions, str]:
        """Like `function`, but for a quantifier, which can bind the parts of a tuple as `<<a, b>>`."""
        parts = target.items if isinstance(target, s.Display) and target.type.kind == "tuple" else []
        if not parts or not all(isinstance(each, s.Name) for each in parts):
            return self.function(target)
        inner, names = self.expr, []
        for part in parts:
            inner, name = inner.collections.function(part)
            names.append(name)
        return inner, tla.tuple_of(names)

    def _filtered(self, each: s.Clause, inner: TlaExpressions, binder: str) -> str:
        source = self.as_set(each.source)
        if not each.conditions:
            return source
        return f"{{{binder} \\in {term(source)} : {tla.all_of([inner(test) for test in each.conditions])}}}"

    def _set(self, clauses: list[s.Clause], item: s.Expr) -> str:
        inner, binder = self._binder(clauses[0].target)
        source = self._filtered(clauses[0], inner, binder)
        if len(clauses) > 1:
            return f"UNION {{{inner.collections._set(clauses[1:], item)} : {binder} \\in {term(source)}}}"
        value = inner(item)
        return source if value == binder else f"{{{term(value)} : {binder} \\in {term(source)}}}"

    def _map(self, node: s.Comprehension) -> str:
        assert isinstance(node.item, s.Display)
        first, (key, value) = node.clauses[0], node.item.items
        inner, binder = self._binder(first.target)
        if len(node.clauses) == 1 and inner(key) == binder:
            return f"[{binder} \\in {term(self._filtered(first, inner, binder))} |-> {inner(value)}]"
        return f"MapOf({self._set(node.clauses, node.item)})"

    def _sequence(self, clauses: list[s.Clause], item: s.Expr, ordered: bool) -> str:
        first = clauses[0]
        source = self.as_sequence(first.source, ordered)
        inner, name = self.function(first.target)
        if first.conditions:
            tests = tla.all_of([inner(test) for test in first.conditions])
            source = f"SelectSeq({source}, LAMBDA {name} : {tests})"
        if len(clauses) > 1:
            rest = inner.collections._sequence(clauses[1:], item, ordered)
            return f"Flattened(Mapped({source}, LAMBDA {name} : {rest}))"
        value = inner(item)
        return source if value == name else f"Mapped({source}, LAMBDA {name} : {value})"

    def _quantified(self, universal: bool, clauses: list[s.Clause], item: s.Expr) -> str:
        if not clauses:
            return self.expr(item)
        first = clauses[0]
        source = term(self.as_set(first.source))
        inner, binder = self._binder(first.target)
        tests = [inner(test) for test in first.conditions]
        body = inner.collections._quantified(universal, clauses[1:], item)
        if tests:
            body = (
                f"{clause(tla.all_of(tests))} => {clause(body)}" if universal else tla.all_of([*tests, body])
            )
        return f"\\{'A' if universal else 'E'} {binder} \\in {source} : {body}"
