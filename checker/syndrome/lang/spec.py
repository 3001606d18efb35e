"""A spec under one config, with its modules merged: what the type checker checks and hands on."""

from dataclasses import dataclass, field
from typing import TypeVar

from syndrome.lang import declarations as d
from syndrome.lang.sources import Source
from syndrome.lang.syntax import Assert, walk
from syndrome.lang.types import STRING

D = TypeVar("D", bound=d.DefinitionNode)

Key = tuple[str, str | None, str]
"""A definition's namespace, role and name."""


def key_of(definition: d.Definition) -> Key:
    """Properties, lemmas, messages and operations may share a name with anything else."""
    kind = definition.kind if isinstance(definition, d.Routine) else type(definition).__name__.lower()
    kind = "property" if isinstance(definition, d.PropertyDefinition) else kind
    space = kind if kind in ("property", "lemma", "on", "operation") else "name"
    return space, definition.role, definition.name


@dataclass(frozen=True)
class ConfigSummary:
    name: str | None
    """None for the spec's own settings."""
    description: str = ""
    slow: bool = False
    expect: d.Expect | None = None
    check: d.Check | None = None


@dataclass
class Spec:
    name: str
    sources: tuple[Source, ...]
    configs: dict[str | None, ConfigSummary]
    config: str | None
    settings: dict[str, str]
    definitions: dict[Key, d.Definition]
    constants: list[d.Constant | d.Domain] = field(default_factory=list)
    """Each after those that it needs."""

    def all(self, kind: type[D]) -> list[D]:
        return [each for each in self.definitions.values() if isinstance(each, kind)]

    def one(self, kind: type[D]) -> D | None:
        return next(iter(self.all(kind)), None)

    def variables(self, role: str | None) -> list[d.Variable]:
        return [each for each in self.all(d.Variable) if each.role == role]

    def routines(self, *kinds: d.RoutineKind) -> list[d.Routine]:
        return [each for each in self.all(d.Routine) if each.kind in kinds]

    @property
    def clients(self) -> d.Role | None:
        """The role that runs the workload."""
        return next((role for role in self.all(d.Role) if role.size.type.kind == STRING.kind), None)

    @property
    def check(self) -> d.Check | None:
        """The `check` line in force: the config's, or else the spec's own."""
        return self.configs[self.config].check or self.configs[None].check

    @property
    def property_names(self) -> list[str]:
        asserted = [node.name for node in walk(self.all(d.Routine)) if isinstance(node, Assert)]
        return list(
            dict.fromkeys([*asserted, *(each.name for each in self.all(d.PropertyDefinition)), "deadlock"])
        )
