"""A spec under one config, with its modules merged: what the type checker checks and hands on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from syndrome.lang import declarations as d
from syndrome.lang.namespace import Key
from syndrome.lang.sources import Source
from syndrome.lang.syntax import Assert, walk
from syndrome.lang.types import STRING

D = TypeVar("D", bound=d.DefinitionNode)


def key_of(definition: d.Definition) -> Key:
    """Properties, lemmas, constraints, messages and operations may share a name with anything else."""
    kind = definition.kind if isinstance(definition, d.Routine) else type(definition).__name__.lower()
    kind = "property" if isinstance(definition, d.PropertyDefinition) else kind
    own_spaces = ("property", "lemma", "constraint", "on", "operation", "clock", "detector")
    space = kind if kind in own_spaces else "name"
    return space, definition.role, definition.name


@dataclass(frozen=True)
class ConfigSummary:
    name: str | None
    """None for the spec's own settings."""
    description: str = ""
    slow: bool = False
    expect: d.Expect | None = None
    check: d.Check | None = None
    engine: d.EngineChoice | None = None


@dataclass
class Imports:
    """What `import ... as` has brought in. Each name here begins with an alias."""

    definitions: dict[Key, d.Definition] = field(default_factory=dict)
    """The type checker moves those that the spec uses to the spec's own definitions."""
    modules: dict[str, Callable[[], "Spec"]] = field(default_factory=dict)
    """For each alias, a function that assembles the module as a spec of its own."""
    shared: dict[str, str] = field(default_factory=dict)
    """The types and enum cases for which the importer's own stand, with the names of those."""
    sizes: dict[d.Constant, d.Domain] = field(default_factory=dict)
    """The size that a module gives a shared type, and the type that has to be of that size."""


@dataclass
class Spec:
    """All definitions of a spec under one config, in one table. `load_spec` gives one that is typed."""

    name: str
    sources: tuple[Source, ...]
    configs: dict[str | None, ConfigSummary]
    config: str | None
    settings: dict[str, str]
    definitions: dict[Key, d.Definition]
    constants: list[d.Constant | d.Domain] = field(default_factory=list)
    """Each after those that it needs."""
    imports: Imports = field(default_factory=Imports)
    notes: list[str] = field(default_factory=list)
    """What a reader should know about how its names were resolved."""

    def lookup(self, key: Key) -> d.Definition | None:
        """A definition of the spec, or of a module that it imports under an alias."""
        space, role, name = key
        while space == "name" and role is None and name in self.imports.shared:
            self._require_same_size(name)
            name = self.imports.shared[name]
        return self.definitions.get((space, role, name)) or self.imports.definitions.get((space, role, name))

    def _require_same_size(self, name: str) -> None:
        theirs, key = self.imports.definitions["name", None, name], ("name", None, f"{name}.size")
        ours = self.lookup(("name", None, self.imports.shared[name]))
        if (
            isinstance(theirs, d.Domain)
            and isinstance(ours, d.Domain)
            and key not in self.imports.definitions
        ):
            size = self.imports.definitions[key] = d.Constant(theirs.at, key[2], None, theirs.size, False)
            self.imports.sizes[size] = ours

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
    def partitions(self) -> d.Partitions | None:
        faults = self.one(d.Faults)
        return faults.partitions if faults else None

    @property
    def check(self) -> d.Check | None:
        """The `check` line in force: the config's, or else the spec's own."""
        return self.configs[self.config].check or self.configs[None].check

    @property
    def engine(self) -> Literal["explicit", "symbolic"]:
        """What the `engine` line in force says: the config's, or else the spec's own."""
        line = self.configs[self.config].engine or self.configs[None].engine
        return "symbolic" if line and line.is_symbolic else "explicit"

    @property
    def property_names(self) -> list[str]:
        asserted = [node.name for node in walk(self.all(d.Routine)) if isinstance(node, Assert)]
        return list(
            dict.fromkeys([*asserted, *(each.name for each in self.all(d.PropertyDefinition)), "deadlock"])
        )
