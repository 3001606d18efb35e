"""Typed expressions to symbolic values."""

from collections.abc import Callable
from typing import assert_never

import z3

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.builtins import Builtin
from syndrome.proof.builtins import Builtins, Operators, constant, placeholder, variant
from syndrome.proof.ledger import Ledger
from syndrome.proof.statements import Locals, SymbolicStatements, bound
from syndrome.proof.values import (
    FALSE,
    TRUE,
    ZERO,
    Collection,
    Strand,
    Symbolic,
    Term,
    Untranslatable,
    all_of,
    any_of,
    choice,
    collection,
    first_of,
    is_false,
    negated,
    only_when,
)


class SymbolicExpressions:
    """Gives the symbolic value of an expression, and tells the ledger when evaluating it would fail."""

    def __init__(self, ledger: Ledger, global_value: Callable[[s.Name], Symbolic]) -> None:
        """`global_value` gives what the name of a constant or of a finite type stands for."""
        self.ledger, self.global_value = ledger, global_value
        self.operators = Operators(ledger)
        self.algebra, self.builtins = self.operators.algebra, Builtins(self.operators)
        self.statements = SymbolicStatements(self.operators, self.value)

    def value(self, node: s.Expr, names: Locals) -> Symbolic:
        self.ledger.limits.tick()
        try:
            result = self._translated(node, names)
        except Untranslatable as refusal:
            refusal.at = refusal.at or node.at
            raise
        if result is None:
            return placeholder(node.type)
        return z3.simplify(result) if z3.is_expr(result) else result

    def _translated(self, node: s.Expr, names: Locals) -> Symbolic:
        match node:
            case s.Literal():
                return constant(node.value, node.type)
            case s.Quorum():
                raise Untranslatable(f"`{node.text}`")
            case s.Name():
                return self._name(node, names)
            case s.Display():
                return self._display(node, names)
            case s.Comprehension():
                return self._comprehension(node, names)
            case s.Logic():
                return self._logic(node, names)
            case s.Unary():
                return self._unary(node, names)
            case s.Conditional():
                return self._conditional(node, names)
            case s.Binary():
                return self._binary(node, names)
            case s.Index():
                return self._index(node, names)
            case s.Slice():
                return self._slice(node, names)
            case s.Field():
                return self._field(node, names)
            case s.Unwrap():
                return self._unwrap(node, names)
            case s.Lambda():
                return self._lambda(node, names)
            case s.Call():
                return self._call(node, names)
            case _:
                assert_never(node)

    def _name(self, node: s.Name, names: Locals) -> Symbolic:
        if node.meaning == "local":
            return names.get(node.name)
        if isinstance(node.meaning, d.EnumCase):
            return variant(node.type, node.meaning.index, ())
        if node.meaning == "builtin" and node.name == "initial":
            return ZERO
        if isinstance(node.meaning, d.Constant | d.Domain | d.Enum | d.TypeAlias):
            return self.global_value(node)
        raise Untranslatable(f"`{node.name}`")

    def _display(self, node: s.Display, names: Locals) -> Symbolic:
        items = tuple(self.value(item, names) for item in node.items)
        if node.kind == "tuple":
            return items
        result = collection(node.kind, (Strand(TRUE, item) for item in items), repeats=node.kind == "set")
        return self.operators.as_map(result) if node.kind == "map" else result

    def _comprehension(self, node: s.Comprehension, names: Locals, depth: int = 0) -> Collection:
        if depth == len(node.clauses):
            return collection(node.kind, [Strand(TRUE, self.value(node.item, names))])
        clause = node.clauses[depth]
        source = self.algebra.members(self.value(clause.source, names))
        if node.kind in ("list", "bag"):
            source = self.algebra.in_order(source) if node.kind == "list" else self.algebra.distinct(source)

        def items_for(item: Symbolic) -> Collection:
            inner = bound(names, clause.target, item)
            passes = self._conjunction(clause.conditions, inner)
            rest = self._under(passes, lambda: self._comprehension(node, inner, depth + 1))
            return collection(node.kind, []) if rest is None else only_when(passes, rest)

        result = self.algebra.flattened(source, node.kind, items_for)
        return self.operators.as_map(result) if node.kind == "map" and depth == 0 else result

    def _finds(self, node: s.Comprehension, wanted: bool, names: Locals, depth: int = 0) -> Term:
        """Whether a generator gives the wanted truth value, which ends `any` or `all`."""
        if depth == len(node.clauses):
            return z3.simplify(self.value(node.item, names) == wanted)
        clause = node.clauses[depth]
        source = self.algebra.members(self.value(clause.source, names))

        def finds_for(item: Symbolic) -> Term:
            inner = bound(names, clause.target, item)
            passes = self._conjunction(clause.conditions, inner)
            return choice(
                passes, self._under(passes, lambda: self._finds(node, wanted, inner, depth + 1)), FALSE
            )

        # Where the order is not known, a failure counts even if the search might have ended before it.
        stops_early = source.kind == "list" or (source.strands and self._has_plain_order(source))
        found, known = FALSE, len(self.ledger.failures)
        for strand in source.strands:
            with self.ledger.only_if(negated(found) if stops_early else TRUE):
                found = any_of([found, self.ledger.some([strand], finds_for)])
        if len(self.ledger.failures) > known and (source.has_runs or not stops_early):
            self.ledger.overstates_failures = True
        return found

    def _has_plain_order(self, items: Collection) -> bool:
        return all(z3.is_expr(strand.item) for strand in items.strands) and self.algebra.is_in_order(items)

    def _under(self, condition: Term, translate: Callable[[], Symbolic]) -> Symbolic:
        """Translate a part that runs only under a condition. Skipping a dead part ends a recursion."""
        with self.ledger.only_if(condition):
            return None if is_false(condition) else translate()

    def _conjunction(self, parts: list[s.Expr], names: Locals, wanted: bool = True) -> Term:
        """Whether all the parts have the wanted truth value, going from left to right."""
        result = TRUE
        for part in parts:
            if is_false(result):
                break
            with self.ledger.only_if(result):
                value = self.value(part, names)
            result = all_of([result, value if wanted else z3.Not(value)])
        return result

    def _logic(self, node: s.Logic, names: Locals) -> Term:
        alike = self._conjunction(node.parts, names, wanted=node.op == "and")
        return alike if node.op == "and" else z3.Not(alike)

    def _unary(self, node: s.Unary, names: Locals) -> Term:
        operand = self.value(node.operand, names)
        return -operand if node.op == "-" else z3.Not(operand)

    def _conditional(self, node: s.Conditional, names: Locals) -> Symbolic:
        test = self.value(node.test, names)
        then = self._under(test, lambda: self.value(node.then, names))
        return choice(test, then, self._under(negated(test), lambda: self.value(node.otherwise, names)))

    def _binary(self, node: s.Binary, names: Locals) -> Symbolic:
        left = self.value(node.left, names)
        if node.op == "implies":
            conclusion = self._under(left, lambda: self.value(node.right, names))
            return TRUE if conclusion is None else z3.Implies(left, conclusion)
        if node.op in ("is", "is not"):
            matches = left.case == d.tested_case(node).index
            return matches if node.op == "is" else z3.Not(matches)
        return self.operators.binary(node.op, left, self.value(node.right, names))

    def _index(self, node: s.Index, names: Locals) -> Symbolic:
        subject, key = self.value(node.subject, names), self.value(node.key, names)
        return subject[key.as_long()] if isinstance(subject, tuple) else self.operators.indexed(subject, key)

    def _slice(self, node: s.Slice, names: Locals) -> Collection:
        start, stop = (None if each is None else self.value(each, names) for each in (node.start, node.stop))
        return self.operators.sliced(self.value(node.subject, names), start, stop)

    def _field(self, node: s.Field, names: Locals) -> Symbolic:
        if node.subject.type.is_role:
            raise Untranslatable(f"`{node.name}` of a node")
        subject = self.value(node.subject, names)
        if node.meaning != "case":
            return subject[node.meaning]
        having = [
            Strand(z3.simplify(subject.case == number), fields and fields[case.fields.index(node.name)])
            for number, (case, fields) in enumerate(zip(node.subject.type.parts, subject.fields, strict=True))
            if node.name in case.fields
        ]
        self.ledger.fail_if(z3.Not(any_of(each.guard for each in having)))
        return first_of(having)

    def _unwrap(self, node: s.Unwrap, names: Locals) -> Symbolic:
        return self.operators.unwrapped(self.value(node.operand, names))

    def _lambda(self, node: s.Lambda, names: Locals) -> Callable[[Symbolic], Symbolic]:
        return lambda item: self.value(node.body, bound(names, node.target, item))

    def _call(self, node: s.Call, names: Locals) -> Symbolic:
        callee = node.meaning
        if isinstance(callee, Builtin):
            return self._builtin(node, names)
        arguments = tuple(self.value(argument, names) for argument in node.arguments)
        if isinstance(callee, d.Record):
            return arguments
        if isinstance(callee, d.EnumCase):
            return variant(node.type, callee.index, arguments)
        assert callee
        if callee.role:
            raise Untranslatable(f"`{callee.name}`, a function of the role `{callee.role}`")
        return self.statements.call(callee, arguments)

    def _builtin(self, node: s.Call, names: Locals) -> Symbolic:
        function, first = self.builtins.named(node.name), node.arguments[0]
        if node.name in ("any", "all") and isinstance(first, s.Comprehension) and first.kind == "bag":
            found = self._finds(first, node.name == "any", names)
            return found if node.name == "any" else z3.Not(found)
        arguments = [self.value(argument, names) for argument in node.arguments]
        return function(*arguments, **{each.name: self.value(each.value, names) for each in node.keywords})
