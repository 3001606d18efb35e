"""The syntax tree of expressions and statements.

The parser builds it. The type checker then fills in each expression's `type` and each name's `meaning`.
`Expr` and `Statement` are unions, so that mypy can tell when a `match` over them leaves out a case.
"""

from __future__ import annotations

import typing
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

from syndrome.errors import Location
from syndrome.lang.types import UNKNOWN, Type

if TYPE_CHECKING:
    from syndrome.lang import declarations as d
    from syndrome.lang.builtins import Builtin
    from syndrome.lang.namespace import Namespace

DisplayKind = typing.Literal["tuple", "list", "set", "map"]
ComprehensionKind = typing.Literal["list", "set", "map", "bag"]


@dataclass(eq=False)
class SyntaxNode:
    at: Location
    namespace: Namespace | None = field(default=None, kw_only=True, repr=False)
    """How the file that it was written in sees the spec's names. None is the view of the main file."""

    def children(self) -> Iterator[SyntaxNode]:
        return iter(self._parts())

    def _parts(self) -> list[SyntaxNode]:
        found, values = [], vars(self)
        for name in _child_fields(type(self)):  # type: ignore[arg-type]
            value = values[name]
            if type(value) is list:
                found += [part for part in value if isinstance(part, SyntaxNode)]
            elif isinstance(value, SyntaxNode):
                found.append(value)
        return found


@cache
def _child_fields(kind: type[SyntaxNode]) -> tuple[str, ...]:
    """The fields that may hold parts of a node. Trees are walked so often that skipping the others pays."""
    others = ("at", "namespace", "text", "type", "scope", "meaning", "name", "op", "kind", "abstract")
    return tuple(each.name for each in fields(kind) if each.name not in others)


def walk(nodes: Iterable[SyntaxNode]) -> Iterator[SyntaxNode]:
    """The nodes and all their parts, each node before its own parts."""
    for root in nodes:
        pending = [root]
        while pending:
            node = pending.pop()
            yield node
            pending += reversed(node._parts())


@dataclass(eq=False)
class TypeExpr(SyntaxNode):
    """A name with arguments; tuples are named `()` and options `?`."""

    name: str
    arguments: list[TypeExpr]


@dataclass(eq=False)
class ExprNode(SyntaxNode):
    text: str = field(default="", kw_only=True)
    type: Type = field(default=UNKNOWN, kw_only=True)


@dataclass(eq=False)
class Literal(ExprNode):
    value: int | bool | str | None


@dataclass(eq=False)
class Name(ExprNode):
    name: str
    meaning: d.Definition | typing.Literal["local", "builtin"] | None = None
    """What the name refers to. The builtin names are those such as `self` and `history`."""


@dataclass(eq=False)
class Display(ExprNode):
    """A tuple, list, set or map written out. The items of a map are two-item tuples."""

    kind: DisplayKind
    items: list[Expr]


@dataclass(eq=False)
class Clause(SyntaxNode):
    target: Expr
    source: Expr
    conditions: list[Expr]


@dataclass(eq=False)
class Comprehension(ExprNode):
    """Builds a list, set, map or bag; a bare generator is a bag."""

    kind: ComprehensionKind
    clauses: list[Clause]
    item: Expr


@dataclass(eq=False)
class Unary(ExprNode):
    op: str
    operand: Expr


@dataclass(eq=False)
class Binary(ExprNode):
    op: str
    left: Expr
    right: Expr
    is_easily_misread: bool = False
    """True for `always p leads_to q` without parentheses."""


@dataclass(eq=False)
class Logic(ExprNode):
    op: str
    parts: list[Expr]


@dataclass(eq=False)
class Conditional(ExprNode):
    test: Expr
    then: Expr
    otherwise: Expr


@dataclass(eq=False)
class Keyword(SyntaxNode):
    name: str
    value: Expr


@dataclass(eq=False)
class Call(ExprNode):
    """A call such as `f(x)`, or `node.f(x)`, where the node is the `subject`.

    In `m.get(k)` the type checker moves the subject to the front of the builtin's arguments.
    """

    name: str
    subject: Expr | None
    arguments: list[Expr]
    keywords: list[Keyword]
    meaning: d.Routine | d.Record | d.EnumCase | Builtin | None = None


@dataclass(eq=False)
class Index(ExprNode):
    subject: Expr
    key: Expr


@dataclass(eq=False)
class Slice(ExprNode):
    subject: Expr
    start: Expr | None
    stop: Expr | None


@dataclass(eq=False)
class Field(ExprNode):
    subject: Expr
    name: str
    meaning: d.Variable | int | typing.Literal["node", "case"] | None = None
    """A node's variable, the position of a record's field, `"node"` for what every node has (such as
    `crashed`), or `"case"` for a field of an enum's case."""


@dataclass(eq=False)
class Lambda(ExprNode):
    target: Expr
    body: Expr


@dataclass(eq=False)
class Unwrap(ExprNode):
    """Put in by the checker where an optional value is used as a plain one."""

    operand: Expr


@dataclass(eq=False)
class MessageCall(SyntaxNode):
    """A message and the nodes that it goes to, in a `send` or an `await`."""

    name: str
    arguments: list[Expr]
    targets: Expr
    meaning: d.Routine = field(init=False, repr=False)
    """The handler that will receive it. Only the type checker sets this."""


@dataclass(eq=False)
class Quorum(ExprNode):
    """`await count of targets.Message(...) among counted`."""

    count: Expr
    message: MessageCall
    among: Expr | None
    may_time_out: bool = False
    """Whether `or timeout` follows. The value is then optional, and `none` after a timeout."""


@dataclass(eq=False)
class StatementNode(SyntaxNode):
    scope: dict[str, Type] = field(default_factory=dict, kw_only=True)
    """The locals defined just before it."""


@dataclass(eq=False)
class Assign(StatementNode):
    """`target = value`, or with `op` the likes of `target += value`."""

    target: Expr
    value: Expr
    op: str | None = None
    annotation: TypeExpr | None = None


@dataclass(eq=False)
class Evaluate(StatementNode):
    value: Expr


@dataclass(eq=False)
class Wait(StatementNode):
    condition: Expr
    may_time_out: bool = False
    """Set by the type checker, since `timeout` in `await c or timeout` may also be a spec's own name."""


@dataclass(eq=False)
class Return(StatementNode):
    value: Expr | None


@dataclass(eq=False)
class Choose(StatementNode):
    clause: Clause


@dataclass(eq=False)
class Require(StatementNode):
    condition: Expr


@dataclass(eq=False)
class Assert(StatementNode):
    name: str
    condition: Expr


@dataclass(eq=False)
class Send(StatementNode):
    message: MessageCall


@dataclass(eq=False)
class Reply(StatementNode):
    value: Expr | None


@dataclass(eq=False)
class Respond(StatementNode):
    value: Expr | None
    client: Expr


@dataclass(eq=False)
class Branch(SyntaxNode):
    test: Expr
    body: list[Statement]


@dataclass(eq=False)
class If(StatementNode):
    branches: list[Branch]
    otherwise: list[Statement]
    selector: str | None = None
    """The parser writes `either` as a `choose` of a number and an `if` on it. This names that number."""


@dataclass(eq=False)
class For(StatementNode):
    clause: Clause
    body: list[Statement]


@dataclass(eq=False)
class While(StatementNode):
    test: Expr
    body: list[Statement]


@dataclass(eq=False)
class MatchCase(SyntaxNode):
    name: str
    targets: list[Expr]
    body: list[Statement]
    meaning: d.EnumCase | None = None
    """None for `case _`."""


@dataclass(eq=False)
class Match(StatementNode):
    subject: Expr
    cases: list[MatchCase]


@dataclass(eq=False)
class Ghost(StatementNode):
    body: list[Statement]


Expr: TypeAlias = (
    Literal
    | Name
    | Display
    | Comprehension
    | Unary
    | Binary
    | Logic
    | Conditional
    | Call
    | Index
    | Slice
    | Field
    | Lambda
    | Unwrap
    | Quorum
)
Statement: TypeAlias = (
    Assign
    | Evaluate
    | Wait
    | Return
    | Choose
    | Require
    | Assert
    | Send
    | Reply
    | Respond
    | If
    | For
    | While
    | Match
    | Ghost
)


def meaning_of(node: SyntaxNode) -> d.Definition | Builtin | int | str | None:
    """The node's `meaning`, or None for the kinds of node that have none."""
    return node.meaning if isinstance(node, Name | Call | Field | MessageCall | MatchCase) else None
