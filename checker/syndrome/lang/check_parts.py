"""The types of the parts of values: `q[i]`, `q[i:j]` and `x.name`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.builtins import NODE_FLAGS

if TYPE_CHECKING:
    from syndrome.lang.check_expressions import ExpressionChecker

SYMMETRY_HINT = "symmetric ids are interchangeable: compare them with `==`, or pick one with `choose`"


class Parts:
    """The part of an ExpressionChecker that types indexing, slices and fields."""

    def __init__(self, expressions: ExpressionChecker) -> None:
        self.expressions, self.context = expressions, expressions.context
        self.refuse = self.context.refuse

    def index(self, node: s.Index) -> t.Type:
        node.subject = self.expressions.plain(node.subject)
        kind = node.subject.type
        if kind.kind in ("list", "map"):
            node.key = self.expressions.check(node.key, t.INT if kind.kind == "list" else kind.item)
            return kind.parts[-1]
        if isinstance(s.meaning_of(node.subject), d.Domain) and kind is not t.UNKNOWN:
            node.key = self.expressions.check(node.key, t.INT)
            return (
                kind.item if kind.item.is_int else self.refuse("this id has no name", node.at, SYMMETRY_HINT)
            )
        self.expressions.infer(node.key)
        if kind.kind == "tuple":
            position = node.key.value if isinstance(node.key, s.Literal) else None
            if type(position) is int and position < len(kind.parts):
                return kind.parts[position]
            return self.refuse(f"a tuple's index must be a number below {len(kind.parts)}", node.key.at)
        is_unsettled = kind.kind == "set" and kind.item.kind == "open"
        hint = "`{}` alone is a set; to make it a map, give it a type, as in `m: map[int, int] = {}`"
        return (
            kind
            if kind is t.UNKNOWN
            else self.refuse(f"{kind} cannot be indexed", node.at, hint * is_unsettled)
        )

    def slice(self, node: s.Slice) -> t.Type:
        node.subject = self.expressions.check(node.subject, t.of("list", t.of("open")))
        node.start = node.start and self.expressions.check(node.start, t.INT)
        node.stop = node.stop and self.expressions.check(node.stop, t.INT)
        return node.subject.type

    def field(self, node: s.Field) -> t.Type:
        node.subject = self.expressions.plain(node.subject)
        kind, name, known = node.subject.type, node.name, list(node.subject.type.fields)
        if name in kind.fields:
            node.meaning = kind.fields.index(name)
            return kind.parts[node.meaning]
        if kind.kind == "enum":
            known = [field for case in kind.parts for field in case.fields]
            found = [case.parts[case.fields.index(name)] for case in kind.parts if name in case.fields]
            if found and all(t.fits(each, found[0]) for each in found):
                node.meaning = "case"
                return found[0]
            if found:
                return self.refuse(
                    f"the cases of {kind} disagree on the type of `{name}`", node.at, "use `match`"
                )
        if kind.is_role:
            member = self.context.own_member if name in NODE_FLAGS else self.context.member
            variable = member(kind.name, name, node.namespace)
            if isinstance(variable, d.Variable):
                node.meaning, node.name = variable, variable.name
                return self.context.type_of(variable)
            if name in NODE_FLAGS or (name == "home" and kind is self.context.clients_type()):
                node.meaning = "node"
                return t.INT if name == "home" else t.BOOL
            known = [*self.context.names(kind.name), *NODE_FLAGS]
        if kind is t.UNKNOWN:
            return kind
        return self.refuse(f"{kind} has no field `{name}`", node.at, did_you_mean(name, set(known) - {name}))
