"""The syntax tree. The type checker fills in `type` and `meaning`, which makes it the typed tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from syndrome.errors import Location
from syndrome.lang.types import UNKNOWN, Type


@dataclass(eq=False)
class SyntaxNode:
    at: Location

    def children(self) -> Iterator[SyntaxNode]:
        for name, value in vars(self).items():
            if name != "meaning":
                for part in value if isinstance(value, list) else [value]:
                    if isinstance(part, SyntaxNode):
                        yield part


def walk(nodes: Iterable[SyntaxNode]) -> Iterator[SyntaxNode]:
    for node in nodes:
        yield node
        yield from walk(node.children())


@dataclass(eq=False)
class TypeExpr(SyntaxNode):
    """A name with arguments; tuples are named `()` and options `?`."""

    name: str
    arguments: list[TypeExpr]


@dataclass(eq=False)
class Expr(SyntaxNode):
    text: str = field(default="", kw_only=True)
    type: Type = field(default=UNKNOWN, kw_only=True)


@dataclass(eq=False)
class Literal(Expr):
    value: int | bool | str | None


@dataclass(eq=False)
class Name(Expr):
    """Means a Definition, an EnumCase, `"local"`, or `"builtin"` as `self` and `history` are."""

    name: str
    meaning: Any = None


@dataclass(eq=False)
class Display(Expr):
    """A tuple, list, set or map written out. The items of a map are two-item tuples."""

    kind: str
    items: list[Expr]


@dataclass(eq=False)
class Clause(SyntaxNode):
    target: Expr
    source: Expr
    conditions: list[Expr]


@dataclass(eq=False)
class Comprehension(Expr):
    """Builds a list, set, map or bag; a bare generator is a bag."""

    kind: str
    clauses: list[Clause]
    item: Expr


@dataclass(eq=False)
class Unary(Expr):
    op: str
    operand: Expr


@dataclass(eq=False)
class Binary(Expr):
    op: str
    left: Expr
    right: Expr


@dataclass(eq=False)
class Logic(Expr):
    op: str
    parts: list[Expr]


@dataclass(eq=False)
class Conditional(Expr):
    test: Expr
    then: Expr
    otherwise: Expr


@dataclass(eq=False)
class Keyword(SyntaxNode):
    name: str
    value: Expr


@dataclass(eq=False)
class Call(Expr):
    """Means a Routine, Record, EnumCase or Builtin. In `node.f(x)` the node is `subject`; for a
    builtin, the checker moves it to the front of the arguments."""

    name: str
    subject: Expr | None
    arguments: list[Expr]
    keywords: list[Keyword]
    meaning: Any = None


@dataclass(eq=False)
class Index(Expr):
    subject: Expr
    key: Expr


@dataclass(eq=False)
class Slice(Expr):
    subject: Expr
    start: Expr | None
    stop: Expr | None


@dataclass(eq=False)
class Field(Expr):
    """Means a node's Variable, `"node"` for what every node has, a record position, or `"case"`."""

    subject: Expr
    name: str
    meaning: Any = None


@dataclass(eq=False)
class Lambda(Expr):
    target: Expr
    body: Expr


@dataclass(eq=False)
class Unwrap(Expr):
    """Put in by the checker where an optional value is used as a plain one."""

    operand: Expr


@dataclass(eq=False)
class MessageCall(SyntaxNode):
    """Means the handler that will receive it."""

    name: str
    arguments: list[Expr]
    targets: Expr
    meaning: Any = None


@dataclass(eq=False)
class Quorum(Expr):
    """`await count of targets.Message(...) among counted`."""

    count: Expr
    message: MessageCall
    among: Expr | None


@dataclass(eq=False)
class Statement(SyntaxNode):
    scope: dict[str, Type] = field(default_factory=dict, kw_only=True)
    """The locals defined just before it."""


@dataclass(eq=False)
class Assign(Statement):
    """`target = value`, or with `op` the likes of `target += value`."""

    target: Expr
    value: Expr
    op: str | None = None
    annotation: TypeExpr | None = None


@dataclass(eq=False)
class Evaluate(Statement):
    value: Expr


@dataclass(eq=False)
class Wait(Statement):
    condition: Expr


@dataclass(eq=False)
class Return(Statement):
    value: Expr | None


@dataclass(eq=False)
class Choose(Statement):
    clause: Clause


@dataclass(eq=False)
class Require(Statement):
    condition: Expr


@dataclass(eq=False)
class Assert(Statement):
    name: str
    condition: Expr


@dataclass(eq=False)
class Send(Statement):
    message: MessageCall


@dataclass(eq=False)
class Reply(Statement):
    value: Expr | None


@dataclass(eq=False)
class Respond(Statement):
    value: Expr | None
    client: Expr


@dataclass(eq=False)
class Branch(SyntaxNode):
    test: Expr
    body: list[Statement]


@dataclass(eq=False)
class If(Statement):
    branches: list[Branch]
    otherwise: list[Statement]


@dataclass(eq=False)
class For(Statement):
    clause: Clause
    body: list[Statement]


@dataclass(eq=False)
class While(Statement):
    test: Expr
    body: list[Statement]


@dataclass(eq=False)
class MatchCase(SyntaxNode):
    """Means its EnumCase, or None for `case _`."""

    name: str
    targets: list[Expr]
    body: list[Statement]
    meaning: Any = None


@dataclass(eq=False)
class Match(Statement):
    subject: Expr
    cases: list[MatchCase]


@dataclass(eq=False)
class Ghost(Statement):
    body: list[Statement]
