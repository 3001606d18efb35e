"""The declarations of a spec. Names in the typed tree point straight at them."""

from __future__ import annotations

import typing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from syndrome.lang.syntax import Binary, Display, Expr, Statement, SyntaxNode, TypeExpr, meaning_of
from syndrome.lang.types import UNKNOWN, Type

if TYPE_CHECKING:
    from syndrome.lang.spec import Spec

RoutineKind = Literal["def", "action", "init", "on", "operation", "repair"]
DeclaredPropertyKind = Literal[
    "invariant", "step", "quiescent", "reachable", "temporal", "deadlock", "refines"
]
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
    alias: str | None = None
    settings: list[Setting] = field(default_factory=list)
    """What follows `with`: values for the module's parameters, and types to stand for its own."""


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
class EngineChoice(Declaration):
    is_symbolic: bool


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
    from_init: bool = False
    """Whether it is declared without a value. Then `value` is a placeholder that `init` overwrites."""
    shared: bool = False
    """Whether nodes may read this global variable."""
    of_environment: bool = False
    """Whether a clock, a detector or partitions declare it, so that the spec's own code cannot assign it."""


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
    of_environment: bool = False
    """Whether it is an action of a clock, a detector or partitions, which may assign nodes' variables."""
    is_fault: bool = False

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
class Partitions(SyntaxNode):
    roles: list[str]
    options: list[Option]

    @property
    def is_lossy(self) -> bool:
        return any(each.word == "lossy" for each in self.options)


@dataclass(eq=False)
class Faults(DefinitionNode):
    rules: list[Fault]
    assumptions: list[Option]
    partitions: Partitions | None = None
    early_timeouts: Option | None = None


@dataclass(eq=False)
class Clock(DefinitionNode):
    """`clock now for Server until 3 drift 1`. Its name is that of the variable that each node gets."""

    roles: list[str]
    options: list[Option]


@dataclass(eq=False)
class Detector(DefinitionNode):
    """`detector down of Server for Client: perfect`. Each node of `roles` gets a set of `watched` nodes."""

    watched: str
    roles: list[str]
    is_perfect: bool


@dataclass(eq=False)
class PropertyDefinition(DefinitionNode):
    """A property. `terminal: e` defines the one that is called `deadlock`, which is also its kind."""

    kind: DeclaredPropertyKind
    condition: Expr
    guard: Expr | None = None


@dataclass(eq=False, kw_only=True)
class Refinement(PropertyDefinition):
    """`refines name: alias with x = e`: the claim that this spec implements an imported one.

    The type checker moves the expressions of `mapping` into `condition`, as one tuple in the order of the
    abstract spec's variables. Whatever asks what a property reads then needs no special case.
    """

    alias: str
    mapping: list[Setting]
    is_fair: bool
    abstract: Spec = field(init=False, repr=False)
    """The imported spec on its own, typed, and without its properties and ghosts."""
    parameters: dict[str, str] = field(default_factory=dict)
    """For each parameter of the abstract spec, the constant of this spec that has its value."""

    @property
    def mapped(self) -> dict[str, Expr]:
        """The expression for each variable of the abstract spec."""
        assert isinstance(self.condition, Display)
        names = (each.name for each in self.abstract.variables(None))
        return dict(zip(names, self.condition.items, strict=True))


@dataclass(eq=False)
class Constraint(DefinitionNode):
    condition: Expr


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
    | Clock
    | Detector
    | PropertyDefinition
    | Constraint
    | Lemma
)


def tested_case(test: Binary) -> EnumCase:
    """The case that a checked `x is case` or `x is not case` asks about."""
    case = meaning_of(test.right)
    assert isinstance(case, EnumCase)
    return case
