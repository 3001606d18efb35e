"""The declarations of a spec. Names in the typed tree point straight at them."""

from __future__ import annotations

import typing
from dataclasses import dataclass, field
from typing import Literal

from syndrome.lang.syntax import Binary, Expr, Statement, SyntaxNode, TypeExpr, meaning_of
from syndrome.lang.types import UNKNOWN, Type

RoutineKind = Literal["def", "action", "init", "on", "operation", "repair"]
DeclaredPropertyKind = Literal["invariant", "step", "quiescent", "reachable", "temporal", "deadlock"]
FaultKind = Literal["stops", "crashes", "crashes and repairs"]
NetworkOrder = Literal["fifo", "unordered"]


@dataclass(eq=False)
class Declaration(SyntaxNode):
    name: str


@dataclass(eq=False)
class DefinitionNode(Declaration):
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
class Parameter(DefinitionNode):
    annotation: TypeExpr


@dataclass(eq=False)
class Constant(DefinitionNode):
    annotation: TypeExpr | None
    value: Expr
    is_param: bool


@dataclass(eq=False)
class TypeAlias(DefinitionNode):
    annotation: TypeExpr


@dataclass(eq=False)
class Domain(DefinitionNode):
    """`range(size)`, `symmetric(size)`, or the nodes of a role."""

    size: Expr
    symmetric: bool


@dataclass(eq=False)
class Role(Domain):
    """The size of the clients' role is a workload, written as a string."""

    members: list[Declaration]


@dataclass(eq=False)
class Record(DefinitionNode):
    fields: list[Parameter]


@dataclass(eq=False)
class EnumCase(DefinitionNode):
    fields: list[Parameter]
    enum: str = ""
    index: int = 0


@dataclass(eq=False)
class Enum(DefinitionNode):
    cases: list[EnumCase]


@dataclass(eq=False)
class Variable(DefinitionNode):
    annotation: TypeExpr
    value: Expr
    ghost: bool
    durable: bool


@dataclass(eq=False)
class Routine(DefinitionNode):
    """A piece of code with a name: a function, or what runs in one kind of step."""

    kind: RoutineKind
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
class Network(DefinitionNode):
    order: NetworkOrder
    options: list[Option]


@dataclass(eq=False)
class Fault(SyntaxNode):
    role: str
    kind: FaultKind
    options: list[Option]


@dataclass(eq=False)
class Faults(DefinitionNode):
    rules: list[Fault]
    assumptions: list[Option]


@dataclass(eq=False)
class PropertyDefinition(DefinitionNode):
    """A property. `terminal: e` defines the one that is called `deadlock`, which is also its kind."""

    kind: DeclaredPropertyKind
    condition: Expr
    guard: Expr | None = None


@dataclass(eq=False)
class Lemma(DefinitionNode):
    parameters: list[Parameter]
    condition: Expr


Definition: typing.TypeAlias = (
    Parameter
    | Constant
    | TypeAlias
    | Domain
    | Record
    | EnumCase
    | Enum
    | Variable
    | Routine
    | Network
    | Faults
    | PropertyDefinition
    | Lemma
)


def tested_case(test: Binary) -> EnumCase:
    """The case that a checked `x is case` or `x is not case` asks about."""
    case = meaning_of(test.right)
    assert isinstance(case, EnumCase)
    return case
