"""Typed expressions to TLA+."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import assert_never

from syndrome.export import data
from syndrome.export import text as tla
from syndrome.export.builtins import builtin
from syndrome.export.comprehensions import Comprehensions
from syndrome.export.module import identifier
from syndrome.export.paths import ME, CodePath
from syndrome.export.text import atom, clause, term
from syndrome.export.translation import HISTORY, TlaTranslation, refusal
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.builtins import Builtin

_RELATIONS = {"==": "=", "!=": "#", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_SET_OPERATORS = {"+": "\\cup", "|": "\\cup", "-": "\\", "&": "\\cap"}


@dataclass(frozen=True)
class TlaExpressions:
    """Gives the TLA+ text of an expression, at one point of one path.

    It never changes. Entering a quantifier makes a copy that also knows the quantifier's names.
    """

    translation: TlaTranslation
    path: CodePath
    invoke: Callable[[TlaExpressions, s.Call], str]
    """Translates a call of one of the spec's functions."""
    bound: dict[str, str] = field(default_factory=dict)
    """The names that quantifiers and the like define around this point."""
    enclosing: frozenset[str] = frozenset()

    def __call__(self, node: s.Expr) -> str:
        match node:
            case s.Literal():
                return data.literal(node)
            case s.Comprehension():
                return self.collections.value(node)
            case s.Conditional():
                return f"IF {self(node.test)} THEN {self(node.then)} ELSE {self(node.otherwise)}"
            case s.Unwrap():
                return tla.call("Some", self(node.operand))
            case s.Quorum():
                return self.read("@answers")
            case s.Lambda():
                raise refusal(f"`{node.text}`", node)
            case s.Name():
                return self._name(node)
            case s.Display():
                return self._display(node)
            case s.Unary():
                return self._unary(node)
            case s.Logic():
                return self._logic(node)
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

    @property
    def collections(self) -> Comprehensions:
        return Comprehensions(self)

    def variable(self, name: str) -> tuple[TlaExpressions, str]:
        """A new TLA+ name, and the translator for the part in which it is bound."""
        fresh = self.path.scope.inner(name, self.enclosing)
        return replace(self, enclosing=self.enclosing | {fresh}), fresh

    def knowing(self, target: s.Expr | str, value: str) -> TlaExpressions:
        """With the names of a target, or one of our own, standing for the value or its parts."""
        if isinstance(target, s.Display):
            for part, selector in zip(target.items, data.selectors(target.type), strict=True):
                self = self.knowing(part, atom(value) + selector)
            return self
        assert isinstance(target, str | s.Name)
        name = target if isinstance(target, str) else target.name
        return replace(self, bound={**self.bound, name: value})

    def read(self, place: str) -> str:
        return self.bound[place] if place in self.bound else self.path.read(place)

    def at_top(self, path: CodePath) -> TlaExpressions:
        return TlaExpressions(self.translation, path, self.invoke)

    def constant(self, definition: d.Constant | d.Domain | d.Enum) -> str:
        translation = self.translation
        name = translation.names[definition]
        if name not in translation.module.definitions:
            translation.module.define(name, [], self.at_top(translation.path())._value_of(definition))
        return name

    def _value_of(self, definition: d.Constant | d.Domain | d.Enum) -> str:
        if isinstance(definition, d.Constant):
            return self(definition.value)
        if isinstance(definition, d.Enum):
            return tla.set_of(data.case_name(case.name) for case in definition.cases)
        if self.translation.is_client(definition.name):
            self.translation.pin(definition.size)
            return f"0..{atom(str(len(self.translation.world.clients) - 1))}"
        return f"0..({atom(self(definition.size))} - 1)"

    def domain(self, kind: t.Type | str) -> str:
        """All values of a type that is built from finite ones, or of the type with this name."""
        if isinstance(kind, t.Type) and not kind.is_finite:
            return self._built_domain(kind)
        name = kind if isinstance(kind, str) else kind.name
        definition = self.translation.spec.definitions.get(("name", None, name))
        return self.constant(definition) if isinstance(definition, d.Domain | d.Enum) else "BOOLEAN"

    def _built_domain(self, kind: t.Type) -> str:
        if kind.kind == "enum":
            return " \\cup ".join(self._cases(kind, index) for index in range(len(kind.parts)))
        parts = [atom(self.domain(part)) for part in kind.parts]
        if kind.kind == "record":
            return (
                tla.record_set(zip(map(identifier, kind.fields), parts, strict=True)) if parts else "{<<>>}"
            )
        if kind.kind == "map":
            return f"[{parts[0]} -> {parts[1]}]"
        if kind.kind == "set":
            return f"SUBSET {parts[0]}"
        return f"{parts[0]} \\cup {{None}}" if kind.kind == "option" else " \\X ".join(parts)

    def _cases(self, enum: t.Type, index: int) -> str:
        case = enum.parts[index]
        fields = zip(
            data.case_fields(self.translation, enum, index), map(self.domain, case.parts), strict=True
        )
        return tla.record_set([("case", f"{{{data.case_name(case.name)}}}"), *fields])

    def home(self, client: str) -> str:
        def table(_: CodePath) -> str:
            scripts = enumerate(self.translation.system.program.workload.scripts)
            return tla.function_of((str(c), str(each.home)) for c, each in scripts if each.home is not None)

        return f"{self.translation.helper('Homes', [], table)}[{client}]"

    def health(self, role: str, node: Callable[[], str], wanted: str) -> str:
        if role not in self.translation.world.faults:
            return "TRUE" if wanted == "active" else "FALSE"
        return f"{node()}.health = {tla.quoted(wanted)}"

    def _name(self, node: s.Name) -> str:
        meaning, translation = node.meaning, self.translation
        if meaning == "local":
            return self.read(node.name)
        if isinstance(meaning, d.Variable):
            if meaning.role:
                return f"{self.read(ME)}.{translation.node_field(meaning)}"
            return self.read(translation.place(meaning))
        if isinstance(meaning, d.EnumCase):
            return data.case_value(translation, meaning.type, meaning.index, [])
        if meaning != "builtin":
            return self.constant(meaning) if isinstance(meaning, d.Constant) else self.domain(node.type.item)
        if node.name == "active":
            return self.health(str(self.path.role), lambda: self.read(ME), "active")
        if node.name == "home":
            return self.home(self.read("@self"))
        if node.name == "history":
            return self.read(translation.place(HISTORY))
        return "Initial" if node.name == "initial" else self.read(f"@{node.name}")

    def _display(self, node: s.Display) -> str:
        if node.kind != "map":
            return (tla.set_of if node.kind == "set" else tla.tuple_of)(map(self, node.items))
        pairs = [tuple(map(self, each.items)) for each in node.items if isinstance(each, s.Display)]
        keys = {key for key, _ in pairs}
        if len(pairs) <= 1 or (
            len(keys) == len(pairs) and all(key[0] == '"' or key.isdigit() for key in keys)
        ):
            return tla.function_of((key, value) for key, value in pairs)
        return f"MapOf({tla.set_of(map(tla.tuple_of, pairs))})"

    def _unary(self, node: s.Unary) -> str:
        operand = self(node.operand)
        if node.op in ("always", "eventually"):
            return f"{'[]' if node.op == 'always' else '<>'}({operand})"
        return ("-" if node.op == "-" else "~") + atom(operand)

    def _logic(self, node: s.Logic) -> str:
        return (" /\\ " if node.op == "and" else " \\/ ").join(clause(self(part)) for part in node.parts)

    def _binary(self, node: s.Binary) -> str:
        left, op = self(node.left), node.op
        if op in ("is", "is not"):
            case = data.case_name(d.tested_case(node).name)
            return f"{data.case_of(node.left.type, left)} {'=' if op == 'is' else '#'} {case}"
        if op in ("in", "not in"):
            return f"{term(left)} \\{op.replace(' ', '')} {term(self.collections.as_set(node.right))}"
        right = self(node.right)
        if op in ("implies", "leads_to"):
            return f"{clause(left)} {'=>' if op == 'implies' else '~>'} {clause(right)}"
        if op in ("==", "!=") or (op in _RELATIONS and node.left.type.is_int):
            return f"{term(left)} {_RELATIONS[op]} {term(right)}"
        if op in _RELATIONS:
            kind = t.common(node.left.type, node.right.type) or node.left.type
            return self._ordering(kind, op.endswith("="), *((left, right) if op[0] == "<" else (right, left)))
        return arithmetic(op, node.left.type, left, right)

    def _ordering(self, kind: t.Type, or_equal: bool, low: str, high: str) -> str:
        if kind.kind == "set":
            subset = f"{term(low)} \\subseteq {term(high)}"
            return subset if or_equal else f"{subset} /\\ {term(low)} # {term(high)}"
        if or_equal:
            return tla.negation(data.less(self.translation, kind, high, low))
        return data.less(self.translation, kind, low, high)

    def _index(self, node: s.Index) -> str:
        subject, key, kind = self(node.subject), self(node.key), node.subject.type.kind
        if kind == "set":
            return tla.call("MemberOf", subject, key)
        if kind == "map":
            return f"{atom(subject)}[{key}]"
        if key.isdigit():
            return f"{atom(subject)}[{int(key) + 1}]"
        return (
            f"{atom(subject)}[{atom(key)} + 1]"
            if node.key.type.kind == "range"
            else tla.call("At", subject, key)
        )

    def _slice(self, node: s.Slice) -> str:
        subject, start = self(node.subject), self(node.start) if node.start else "0"
        return (
            tla.call("Slice", subject, start, self(node.stop))
            if node.stop
            else tla.call("SliceFrom", subject, start)
        )

    def _field(self, node: s.Field) -> str:
        subject, kind, translation = self(node.subject), node.subject.type, self.translation
        if isinstance(node.meaning, int):
            return f"{atom(subject)}.{identifier(node.name)}"
        if node.meaning == "case":
            return f"{atom(subject)}.{translation.field(kind.name, node.name, node.type)}"
        if node.meaning == "node" and node.name == "home":
            return self.home(subject)

        def state() -> str:
            return f"{translation.nodes_of(self.path, kind.name)}[{subject}]"

        if isinstance(node.meaning, d.Variable):
            return f"{state()}.{translation.node_field(node.meaning)}"
        return self.health(kind.name, state, node.name)

    def _call(self, node: s.Call) -> str:
        callee = node.meaning
        if isinstance(callee, Builtin):
            return builtin(self, node)
        if isinstance(callee, d.Routine):
            return self.invoke(self, node)
        arguments = [self(each) for each in node.arguments]
        if isinstance(callee, d.EnumCase):
            return data.case_value(self.translation, callee.type, callee.index, arguments)
        assert callee
        return (
            tla.record(zip(map(identifier, callee.type.fields), arguments, strict=True))
            if arguments
            else "<<>>"
        )


def arithmetic(op: str, kind: t.Type, left: str, right: str) -> str:
    if kind.kind == "map":
        return tla.call("Without", left, right) if op == "-" else f"{atom(right)} @@ {atom(left)}"
    if kind.kind == "list":
        return tla.call("Repeated", left, right) if op == "*" else f"{atom(left)} \\o {atom(right)}"
    if kind.kind == "set":
        return f"{atom(left)} {_SET_OPERATORS[op]} {atom(right)}"
    if op in ("//", "%") and not right.isdigit():
        return tla.call("FloorDiv" if op == "//" else "Modulo", left, right)
    return " ".join([atom(left), "\\div" if op == "//" else op, atom(right)])
