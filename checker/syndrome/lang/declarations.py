"""The declarations of a spec. Names in the typed tree point straight at them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from syndrome.lang.syntax import Expr, Statement, SyntaxNode, TypeExpr
from syndrome.lang.types import UNKNOWN, Type


@dataclass(eq=False)
class Declaration(SyntaxNode):
    name: str


@dataclass(eq=False)
class Definition(Declaration):
    """A declaration that `override` or a config can replace."""

    overrides: bool = field(default=False, kw_only=True)
    type: Type = field(default=UNKNOWN, kw_only=True)
    """The type that it has, returns or defines."""
    role: str | None = field(default=None, kw_only=True)


@dataclass(eq=False)
class Header(Declaration):
    pass


@dataclass(eq=False)
class Import(Declaration):
    pass


@dataclass(eq=False)
class Doc(Declaration):
    text: str


@dataclass(eq=False)
class Setting(Declaration):
    value: Expr


@dataclass(eq=False)
class Check(Declaration):
    properties: list[str]
    excluding: bool


@dataclass(eq=False)
class Expect(Declaration):
    verdict: str
    property: str | None
    states: int | None


@dataclass(eq=False)
class Config(Declaration):
    slow: bool
    members: list[Declaration]


@dataclass(eq=False)
class Extend(Declaration):
    members: list[Declaration]


@dataclass(eq=False)
class Parameter(Definition):
    annotation: TypeExpr


@dataclass(eq=False)
class Constant(Definition):
    annotation: TypeExpr | None
    value: Expr
    is_param: bool


@dataclass(eq=False)
class TypeAlias(Definition):
    annotation: TypeExpr


@dataclass(eq=False)
class Domain(Definition):
    """`range(size)`, `symmetric(size)`, or the nodes of a role."""

    size: Expr
    symmetric: bool


@dataclass(eq=False)
class Role(Domain):
    """The size of the clients' role is a workload, written as a string."""

    members: list[Declaration]


@dataclass(eq=False)
class Record(Definition):
    fields: list[Parameter]


@dataclass(eq=False)
class EnumCase(Definition):
    fields: list[Parameter]
    enum: str = ""
    index: int = 0


@dataclass(eq=False)
class Enum(Definition):
    cases: list[EnumCase]


@dataclass(eq=False)
class Variable(Definition):
    annotation: TypeExpr
    value: Expr
    ghost: bool
    durable: bool


@dataclass(eq=False)
class Routine(Definition):
    """Code, of the kind def, action, init, on, operation or repair."""

    kind: str
    parameters: list[Parameter]
    body: list[Statement]
    returns: TypeExpr | None = None
    guard: Expr | None = None
    origin: Parameter | None = None
    """The sender of a message, or the client of an operation that runs at its home server."""
    fairness: Literal["weak", "strong"] | None = None

    @property
    def title(self) -> str:
        return f"{self.role}.{self.name}" if self.role else self.name

    @property
    def code(self) -> list[SyntaxNode]:
        return [self.guard, *self.body] if self.guard else [*self.body]


@dataclass(eq=False)
class Option(SyntaxNode):
    """A word with perhaps a value, such as `midway` or `at most 2`."""

    word: str
    value: Expr | None


@dataclass(eq=False)
class Network(Definition):
    order: str
    options: list[Option]


@dataclass(eq=False)
class Fault(SyntaxNode):
    role: str
    kind: str
    options: list[Option]


@dataclass(eq=False)
class Faults(Definition):
    rules: list[Fault]
    assumptions: list[Option]


@dataclass(eq=False)
class PropertyDefinition(Definition):
    """Of the kind invariant, step, quiescent, reachable or temporal; `terminal` is of kind deadlock."""

    kind: str
    condition: Expr
    guard: Expr | None = None


@dataclass(eq=False)
class Lemma(Definition):
    parameters: list[Parameter]
    condition: Expr
