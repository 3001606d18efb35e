"""Properties to Python source that builds their Formula, split at and, or, not and quantifiers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.builtins import BUILTINS
from syndrome.lang.effects import is_builtin, is_constant, kinds
from syndrome.lang.rules import quantifier, subformulas
from syndrome.semantics.emit_expressions import Emitter
from syndrome.semantics.listing import Listing


def is_symmetric(condition: s.Expr) -> bool:
    """False if it says something temporal of each symmetric id, which no quotient graph can judge."""
    quantifiers = (node for node in s.walk([condition]) if isinstance(node, s.Comprehension))
    temporal = (node for node in quantifiers if "temporal" in kinds([node]))
    return not any(clause.source.type.has_identity for node in temporal for clause in node.clauses)


def _inner_premises(node: s.Expr) -> Iterator[tuple[str, s.Expr]]:
    """For an `all` over a set that changes: its filter and its premise, each as `any` item meeting it."""
    if not (isinstance(node, s.Call) and is_builtin(node, "all")) or kinds([node]) & {"temporal", "next"}:
        return
    if isinstance(inside := node.arguments[0], s.Comprehension) and inside.kind != "map":
        filters = " and ".join(each.text for clause in inside.clauses for each in clause.conditions)
        wanted: list[tuple[str, s.Expr]] = [(filters, s.Literal(node.at, True))] if filters else []
        if isinstance(inside.item, s.Binary) and inside.item.op == "implies":
            wanted.append((inside.item.left.text, inside.item.left))
        for text, item in wanted:
            yield (
                text,
                replace(node, name="any", meaning=BUILTINS["any"], arguments=[replace(inside, item=item)]),
            )


def _over_nodes(node: s.Expr) -> s.Comprehension | None:
    """The generator of an `all` or `any` whose first or second clause, and not its last, goes over nodes.

    The clauses up to there must go over named constants, which cannot fail to evaluate.
    """
    inside = node.arguments[0] if isinstance(node, s.Call) and is_builtin(node, "all", "any") else None
    if not isinstance(inside, s.Comprehension) or inside.kind != "bag":
        return None
    sources = (clause.source for clause in inside.clauses[:-1][:2])
    named = takewhile(lambda source: isinstance(source, s.Name) and is_constant(source), sources)
    return inside if any(source.type.item.is_role for source in named) else None


class FormulaEmitter:
    """The function it defines takes `f`, a FormulaBuilder."""

    def __init__(self, listing: Listing) -> None:
        self.listing, self.emitter = listing, Emitter(listing)

    def define(self, definition: d.PropertyDefinition | d.Constraint) -> str:
        return self.listing.function("f", self._formula(definition.condition), "c = None")

    def _formula(self, node: s.Expr) -> str:
        if subformulas(node) is None:
            premises = "".join(
                f"f.premise({text!r}, {self._by_node(some)}), " for text, some in _inner_premises(node)
            )
            return f"({premises}{self._by_node(node)})[-1]" if premises else self._by_node(node)
        if isinstance(node, s.Logic):
            return f"f.{'all' if node.op == 'and' else 'any'}([{', '.join(map(self._formula, node.parts))}])"
        if isinstance(node, s.Unary):
            return f"f.{'negation' if node.op == 'not' else node.op}({self._formula(node.operand)})"
        if isinstance(node, s.Binary):
            return f"f.{node.op}({self._premise(node.left)}, {self._formula(node.right)})"
        assert isinstance(node, s.Call)
        if is_builtin(node, "occurs"):
            return f"f.occurs({node.arguments[0].text!r})"
        inside = quantifier(node)
        assert inside
        return self._quantified(node.name, inside.clauses, inside.item)

    def _quantified(self, name: str, clauses: list[s.Clause], item: s.Expr) -> str:
        if not clauses:
            return self._formula(item)
        clause, body = clauses[0], self._quantified(name, clauses[1:], item)
        fixed = [*takewhile(is_constant, clause.conditions)]
        for condition in reversed(clause.conditions[len(fixed) :]):
            premise = self._premise(condition) if name == "all" else self._formula(condition)
            body = f"f.implies({premise}, {body})" if name == "all" else f"f.all([{premise}, {body}])"
        loop = self.emitter.clauses([s.Clause(clause.at, clause.target, clause.source, fixed)])
        return f"f.{name}(f.until_failure(lambda: ({body}{loop})))"

    def _premise(self, node: s.Expr) -> str:
        if kinds([node]) & {"temporal", "next"}:
            return self._formula(node)
        return f"f.premise({node.text!r}, {self._formula(node)})"

    def _by_node(self, node: s.Expr) -> str:
        """An atom, or one for each node if the expression is a quantifier that begins by going over nodes.

        `all(v > 0 for s in Server for v in s.values)` does not range over the same values in every state. But
        it is one such quantifier for each server, and each of those is cached on that server alone.
        """
        inside = _over_nodes(node)
        if inside is None:
            return self._atom(node)
        assert isinstance(node, s.Call)
        clause, *rest = inside.clauses
        body = self._by_node(replace(node, arguments=[replace(inside, clauses=rest)]))
        for condition in map(self._atom, reversed(clause.conditions)):
            body = (
                f"f.implies({condition}, {body})" if node.name == "all" else f"f.all([{condition}, {body}])"
            )
        loop = self.emitter.clauses([s.Clause(clause.at, clause.target, clause.source, [])])
        return f"f.{node.name}([{body}{loop}])"

    def _atom(self, node: s.Expr) -> str:
        captured = self.emitter.captured(node)
        test = self.listing.function(", ".join(["c", *captured]), self.emitter.expr(node))
        return f"f.atom({', '.join([test, self.listing.remember(node), *captured])})"
