"""Typed expressions to Python source.

Only this module's own fragments reach the output: a spec's names are prefixed identifiers, and its
literals are written by `repr`. In the output `c` is the running Step and `n` the node's own state.
"""

import re
from typing import assert_never

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.builtins import Builtin
from syndrome.lang.effects import can_fail, free_locals, is_builtin
from syndrome.lang.types import Type
from syndrome.semantics import spelling
from syndrome.semantics.emit_collections import CollectionEmitter, storage_of
from syndrome.semantics.layout import FIRST_VARIABLE, STATUS
from syndrome.semantics.lifting import sole_source
from syndrome.semantics.listing import Listing

_COMPARISONS = ("==", "!=", "in", "not in")
_ORDERINGS = ("<", "<=", ">", ">=")
_AMBIENT = frozenset({"c", "n", "v", "i_self", "answers"})
"""The Python locals that code uses without the spec naming them."""
_WORD = re.compile(r"\w+")
_STRING = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")


def has_native_order(kind: Type) -> bool:
    return all(part.kind not in ("set", "map", "option") for part in kind.within())


class Emitter:
    """Writes the Python expression for an expression of the spec.

    A part that reads just one slot of the state becomes a *view*: a function of that slot's value. An engine
    then caches the code around it on the view's result, which takes far fewer values than the slot does.
    """

    def __init__(self, listing: Listing, viewed: object = None) -> None:
        """Inside a view, `viewed` is what it is a view of; its value is then at hand as `v`."""
        self.listing, self.viewed = listing, viewed
        self.collections = CollectionEmitter(self)

    def expr(self, node: s.Expr) -> str:
        if self.viewed is None and (source := sole_source(node, self.listing.spreading)):
            return self._as_view(node, *source)
        code = self.collections.read(node) or self._code(node)
        return self.listing.located(node.at, code) if _may_raise(node) else code

    def _code(self, node: s.Expr) -> str:
        match node:
            case s.Literal():
                return repr(node.value)
            case s.Unary():
                return f"({node.op} {self.expr(node.operand)})"
            case s.Logic():
                return "(" + f" {node.op} ".join(map(self.expr, node.parts)) + ")"
            case s.Conditional():
                then = f"({self.listing.probe(node, 'then')} or {self.expr(node.then)})"
                otherwise = f"({self.listing.probe(node, 'else')} or {self.expr(node.otherwise)})"
                return f"({then} if {self.expr(node.test)} else {otherwise})"
            case s.Lambda():
                return f"(lambda item: [{self.expr(node.body)} for {self.target(node.target)} in (item,)][0])"
            case s.Unwrap():
                return f"unwrap({self.expr(node.operand)})"
            case s.Quorum():
                return "answers"
            case s.Name():
                return self._name(node)
            case s.Display():
                return self._display(node)
            case s.Comprehension():
                return self._comprehension(node)
            case s.Binary():
                return self._binary(node)
            case s.Index():
                return self._index(node)
            case s.Slice():
                return self._slice(node)
            case s.Field():
                return self._field(node)
            case s.Call():
                return self._call(node)
            case _:
                assert_never(node)

    def listed(self, nodes: list[s.Expr]) -> str:
        return "".join(f"{self.expr(node)}, " for node in nodes)

    def captured(self, node: s.SyntaxNode) -> list[str]:
        """The Python locals that the expression takes from around it."""
        names = ("i_self" if is_builtin(name, "home") else self._name(name) for name in free_locals(node))
        return list(dict.fromkeys(names))

    def target(self, node: s.Expr) -> str:
        if isinstance(node, s.Display):
            return "(" + "".join(f"{self.target(item)}, " for item in node.items) + ")"
        assert isinstance(node, s.Name)
        return spelling.local(node.name)

    def iterated(self, clause: s.Clause, loop: s.SyntaxNode | None) -> str:
        """Sets and maps are gone through in order, so that equal states read and fail alike."""
        source = clause.source
        if source.type.kind in ("list", "bag"):
            return self.expr(source)
        inner = {part.kind for part in source.type.item.within()}
        sort = "in_order" if inner & {"set", "map"} else "none_first" if "option" in inner else "ascending"
        if isinstance(source, s.Name) and isinstance(source.meaning, d.Constant | d.Domain):
            sort = self.listing.value(f"remembering({sort})")
        return f"{sort}({self.collections.source(clause, loop) or self.expr(source)})"

    def clauses(self, clauses: list[s.Clause], loop: s.Comprehension | None = None) -> str:
        return "".join(
            f" for {self.target(clause.target)} in {self.iterated(clause, loop)}"
            + "".join(f" if {self.expr(condition)}" for condition in clause.conditions)
            for clause in clauses
        )

    def position(self, variable: d.Variable) -> int:
        return FIRST_VARIABLE + self.listing.spec.variables(variable.role).index(variable)

    def node_slot(self, subject: s.Expr) -> str:
        return f"node_slot({subject.type.name!r}, {self.expr(subject)})"

    def _as_view(self, node: s.Expr, source: object, subject: s.Expr) -> str:
        captured = ", ".join(self.captured(node))
        function = self.listing.function(
            f"v, {captured}", Emitter(self.listing, source).expr(node), "c = None"
        )
        if isinstance(source, d.Variable):
            slot = f"{spelling.storage(source.name)}.slot"
        elif source == "history":
            slot = "history_slot"
        else:
            whose = f"{subject.type.name!r}, {self.expr(subject)}"
            return self.listing.located(node.at, f"node_view(c, {whose}, (guarded, {function}, {captured}))")
        return self.listing.located(node.at, f"c.view({slot}, (guarded, {function}, {captured}))")

    def _name(self, node: s.Name) -> str:
        meaning = node.meaning
        if meaning == "local":
            return spelling.local(node.name)
        if isinstance(meaning, d.Variable):
            if meaning.role:
                return f"n[{self.position(meaning)}]"
            return "v" if meaning is self.viewed else f"{storage_of(node)}.read(c)"
        if isinstance(meaning, d.Domain | d.Enum | d.TypeAlias):
            return (
                spelling.constant(node.type.item.name) if node.type.item.name else "frozenset((False, True))"
            )
        if meaning != "builtin":
            return spelling.constant(node.name)
        return {
            "initial": "INITIAL",
            "history": "v" if self.viewed == "history" else "c.get(history_slot)",
            "active": f"(n[{STATUS}] == 'active')",
            "home": "home_of(i_self)",
        }.get(node.name, spelling.implicit(node.name))

    def _display(self, node: s.Display) -> str:
        wrapper = {"tuple": "", "list": "List", "set": "frozenset", "map": "make_map"}[node.kind]
        return f"{wrapper}(({self.listed(node.items)}))"

    def _comprehension(self, node: s.Comprehension) -> str:
        wrapper = {"bag": "bag", "list": "List", "set": "frozenset", "map": "make_map"}[node.kind]
        items = f"[{self.expr(node.item)}{self.clauses(node.clauses, node)}]"
        if any(part.is_collection for part in node.item.type.within()):
            items = f"measured({items})"
        elif len(node.clauses) > 1:
            items = f"reserved({items})"
        return f"{wrapper}({items})"

    def _binary(self, node: s.Binary) -> str:
        left, op = self.expr(node.left), node.op
        if op in ("is", "is not"):
            return f"({left}[0] {'==' if op == 'is' else '!='} {d.tested_case(node).index})"
        right = self.expr(node.right)
        if op == "implies":
            return f"(not {left} or {right})"
        native = has_native_order(node.left.type) and has_native_order(node.right.type)
        if op in _ORDERINGS and node.left.type.kind != "set" and not native:
            left, right = f"order_key({left})", f"order_key({right})"
        if op in _COMPARISONS or op in _ORDERINGS:
            return f"({left} {op} {right})"
        return arithmetic(op, node.left.type, left, right)

    def _index(self, node: s.Index) -> str:
        if node.subject.type.kind == "set":
            return f"member_at({self.listed([node.subject, node.key])})"
        return f"({self.expr(node.subject)})[{self.expr(node.key)}]"

    def _slice(self, node: s.Slice) -> str:
        start, stop = (self.expr(bound) if bound else "" for bound in (node.start, node.stop))
        return f"List({self.expr(node.subject)}[{start}:{stop}])"

    def _field(self, node: s.Field) -> str:
        if isinstance(node.meaning, int):
            return f"{self.expr(node.subject)}[{node.meaning}]"
        if node.meaning == "case":
            return f"case_field({self.expr(node.subject)}, {node.name!r})"
        if node.meaning == "node" and node.name == "home":
            return f"home_of({self.expr(node.subject)})"
        position = self.position(node.meaning) if isinstance(node.meaning, d.Variable) else STATUS
        held = (
            f"v[{position}]"
            if self.viewed
            else f"c.view({self.node_slot(node.subject)}, (getitem, {position}))"
        )
        return f"({held} == {node.name!r})" if node.meaning == "node" else held

    def _call(self, node: s.Call) -> str:
        callee = node.meaning
        if isinstance(callee, Builtin):
            return self._builtin(node)
        arguments = self.listed(node.arguments)
        if isinstance(callee, d.Record):
            return f"new({spelling.value_class(callee.name)}, ({arguments}))"
        if isinstance(callee, d.EnumCase):
            return f"new({spelling.value_class(callee.name)}, ({callee.index}, {arguments}))"
        assert callee
        if node.subject:
            state = "existing(v)" if self.viewed else f"c.get({self.node_slot(node.subject)})"
            arguments = f"{state}, {self.expr(node.subject)}, {arguments}"
        elif callee.role:
            arguments = f"n, i_self, {arguments}"
        return f"{spelling.routine(callee)}(c, {arguments})"

    def _next(self, node: s.Call) -> str:
        """In a role's function, the node's own variables move on with everything else."""
        value, functions = self.expr(node.arguments[0]), self.listing.spec.routines("def")
        if role := next((each.role for each in functions if node in s.walk(each.body)), None):
            return f"(lambda c, n: {value})(c.next, c.next.get(node_slot({role!r}, i_self)))"
        return f"(lambda c: {value})(c.next)"

    def _builtin(self, node: s.Call) -> str:
        first = node.arguments[0]
        if node.name == "next":
            return self._next(node)
        if node.name == "print":
            return f"printed({self.listing.remember(node)}, {self.listed(node.arguments)})"
        if node.name == "in_flight":
            return f"c.in_flight({first.text!r})"
        if node.name in ("any", "all", "sum") and isinstance(first, s.Comprehension) and first.kind == "bag":
            if node.name != "sum":
                return self._quantifier(node, first)
            return f"{spelling.builtin('sum')}({self.expr(first.item)}{self.clauses(first.clauses, first)})"
        named = "".join(f"{keyword.name}={self.expr(keyword.value)}, " for keyword in node.keywords)
        return f"{spelling.builtin(node.name)}({self.listed(node.arguments)}{named})"

    def _quantifier(self, call: s.Call, node: s.Comprehension) -> str:
        """`any` or `all` as a function with loops, which saves making a generator at each use."""
        heads, deciding = [], call.name == "any"
        for clause in node.clauses:
            heads.append(f"for {self.target(clause.target)} in {self.iterated(clause, call)}:")
            heads += [f"if {self.expr(condition)}:" for condition in clause.conditions]
        heads.append(f"if {'' if deciding else 'not '}{self.expr(node.item)}:")
        body = [" " * depth + line for depth, line in enumerate([*heads, f"return {deciding}"])]
        ambient = _AMBIENT.intersection(_WORD.findall(_STRING.sub("", "\n".join(body))))
        passed = ", ".join(dict.fromkeys([*sorted(ambient), *self.captured(node)]))
        return f"{self.listing.function(passed, str(not deciding), *body)}({passed})"


def arithmetic(op: str, kind: Type, left: str, right: str) -> str:
    if kind.kind == "map":
        return f"without_keys({left}, {right})" if op == "-" else f"Map({left} | {right})"
    if kind.kind == "list":
        return f"{'joined' if op == '+' else 'repeated'}({left}, {right})"
    if op == "*":
        return f"product({left}, {right})"
    return f"({left} {'|' if op == '+' and kind.kind == 'set' else op} {right})"


def _may_raise(node: s.Expr) -> bool:
    return (
        can_fail(node)
        or isinstance(node, s.Call)
        or (isinstance(node, s.Field) and node.subject.type.is_role)
    )
