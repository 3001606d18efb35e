"""What all parts of a translation share: the module being written, the spec's names, and its variables."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

from syndrome.errors import SyndromeError, problem
from syndrome.export import text as tla
from syndrome.export.module import Scope, TlaModule, identifier, variants
from syndrome.export.paths import FAILED_AT, ME, CodePath
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects, is_builtin
from syndrome.lang.types import Type
from syndrome.semantics.system import System

NET, HISTORY, WINDOWS, LOSSES, DUPLICATES = "net", "history", "windows", "losses", "duplicates"
FAILED, EARLY_TIMEOUTS = "failed_assertion", "early_timeouts"
TASKS = "waiting_tasks"
"""The field of a node that holds its tasks."""
_OUR_FIELDS = ("at", "needed", "heard", "from", "mode", "task_key")
_NODE_FIELDS = ("health", "frame", "started", TASKS)


class TlaTranslation:
    """The state of one translation. It decides which TLA+ variables there are, and what all is called."""

    def __init__(self, system: System) -> None:
        """The translation uses the system's constants and facts about the text, but never runs its steps."""
        self.system, self.spec, self.world = system, system.spec, system.world
        self.nodes = list(s.walk(self.spec.definitions.values()))
        values = "sums" if any(is_builtin(node, "linear_code") for node in self.nodes) else "numbered"
        self.module = TlaModule(
            ["values", values, "fifo" if self.world.fifo else "unordered", "messages", "tasks", "history"]
        )
        self.names = {each: self.module.reserve(_title(each)) for each in self._named()}
        self.points = system.program.points
        asserted = (node for node in self.nodes if isinstance(node, s.Assert) and node not in system.skipped)
        self.assertions = list(dict.fromkeys(node.name for node in asserted))
        self.variables: dict[Hashable, str] = {}
        """The TLA+ variable for each global, each role, and each part of the environment."""
        self._declare_variables()
        self.pinned: set[d.Constant] = set()
        """The constants whose values the translation relies on."""
        self.assumptions: dict[str, str] = {}
        self.notes: list[str] = []
        self.calls: dict[Any, Any] = {}
        """The operators made so far for the spec's functions."""
        self._helpers: dict[Hashable, str] = {}
        self._fields: dict[tuple[str, str], Hashable] = {}

    def _named(self) -> list[d.Definition]:
        """The definitions that need a TLA+ name. Where two want the same name, the earlier one gets it."""
        spec = self.spec
        fixed: list[d.Definition] = [
            *spec.variables(None),
            *spec.all(d.Constant),
            *spec.all(d.Domain),
            *spec.all(d.PropertyDefinition),
        ]
        return [*fixed, *spec.all(d.Enum), *spec.all(d.Routine)]

    def _declare_variables(self) -> None:
        world, reserve = self.world, self.module.reserve
        self.variables = {each: self.names[each] for each in self.spec.variables(None)}
        for role in world.nodes:
            if (
                self.spec.variables(role)
                or role in world.faults
                or self.has_frame(role)
                or self.has_tasks(role)
            ):
                self.variables["role", role] = reserve(
                    role.lower() if role.lower() != role else f"{role}_state"
                )
        budgets = {LOSSES: world.losses, DUPLICATES: world.duplicates, EARLY_TIMEOUTS: world.early_timeouts}
        wanted: dict[str, object] = {
            NET: world.requests,
            HISTORY: self.spec.clients,
            WINDOWS: self.window_roles,
        }
        wanted[FAILED] = self.assertions
        wanted |= {name: budget and budget.limit is not None for name, budget in budgets.items()}
        self.variables |= {name: reserve(name) for name, needed in wanted.items() if needed}
        for role, rule in world.faults.items():
            if rule.budget.limit is not None:
                self.variables["failures", role] = reserve(f"{role}_failures")

    @property
    def window_roles(self) -> list[str]:
        stability = self.world.stability
        return [
            role for role in self.world.nodes if stability and (role, stability.role) in self.world.requests
        ]

    @cached_property
    def refusing_roles(self) -> set[str | None]:
        """The roles whose nodes may fail at a send, in a step that may refuse to go on after it."""
        stable, found = self.world.stability and self.world.stability.role, set()
        for routine in self.spec.routines("action", "on", "operation", "repair"):
            rule, does = self.world.faults.get(str(routine.role)), effects(routine.body)
            refuses = any(e.kind == "choose" or (e.kind == "send" and e.subject.role == stable) for e in does)
            if rule and rule.midway and refuses and any(e.kind in ("send", "reply") for e in does):
                found.add(routine.role)
        return found

    @property
    def state_places(self) -> list[str]:
        """Everything that a node's step can change."""
        return [*map(self.place, self.variables), ME]

    def is_client(self, role: str | None) -> bool:
        return self.spec.clients is not None and role == self.spec.clients.name

    def has_frame(self, role: str) -> bool:
        return self.is_client(role) or any(p.routine.role == role and not p.in_task for p in self.points)

    def has_tasks(self, role: str | None) -> bool:
        return any(each.role == role for each in self.world.task_routines)

    def place(self, key: Hashable) -> str:
        return f"${self.variables[key]}" if self.variables[key] != "me" else "$$me"

    def path(self, scope: Scope | None = None, prime: str = "") -> CodePath:
        """The start of a definition's code, where every variable has the value that the state gives it."""
        places = {self.place(key): name + prime for key, name in self.variables.items()}
        places |= {FAILED_AT: "None"} if self.refusing_roles else {}
        return CodePath(scope or Scope(self.module), places)

    def enter(self, path: CodePath, role: str, node: str) -> None:
        path.role, path.places["@self"] = role, node
        if ("role", role) in self.variables:
            path.places[ME] = f"{path.read(self.place(('role', role)))}[{node}]"

    def has_changed_node(self, path: CodePath) -> bool:
        return ME in path.places and path.places[ME] != self._stored_node(path)

    def _stored_node(self, path: CodePath) -> str:
        return f"{path.places[self.place(('role', path.role))]}[{path.places['@self']}]"

    def nodes_of(self, path: CodePath, role: str) -> str:
        """The states of all the role's nodes, with the running one as it is now."""
        stored = path.read(self.place(("role", role)))
        if path.role == role and self.has_changed_node(path):
            return tla.updated(stored, f"[{path.read('@self')}]", path.read(ME))
        return stored

    def node_field(self, variable: d.Variable) -> str:
        return variable.name + "_" if variable.name in _NODE_FIELDS else identifier(variable.name)

    def field(self, family: str, name: str, kind: Type) -> str:
        """TLC cannot compare values of different types, so records that meet never use a field for two."""
        free = (each for each in variants(name) if each not in _OUR_FIELDS)
        return next(
            each for each in free if self._fields.setdefault((family, each), _shape(kind)) == _shape(kind)
        )

    def helper(
        self,
        name: str,
        parameters: Sequence[str],
        body: Callable[..., str],
        about: str = "",
        key: Hashable = None,
    ) -> str:
        """The name of an operator of ours, which is defined at its first use. `body` takes a path and the
        names of the parameters. A name that comes from the spec needs a `key` to tell it from ours."""
        if (name, key) not in self._helpers:
            self._helpers[name, key] = self.module.reserve(name)
            path = self.path()
            names = [path.scope.fresh(each) for each in parameters]
            self.module.define(self._helpers[name, key], names, body(path, *names), about)
        return self._helpers[name, key]

    def assume(self, condition: str) -> None:
        """Tell TLC what the translation takes for granted, in case the cfg is edited."""
        if condition not in self.assumptions:
            self.assumptions[condition] = self.module.assume(condition)

    def variant(self, routine: d.Routine, inputs: tuple[str, ...]) -> str:
        """The name of a function's operator that takes these variables as arguments."""
        if inputs and (routine, inputs) not in self._helpers:
            name = "_".join([self.names[routine], "given", *(place.lstrip("$") for place in inputs)])
            self._helpers[routine, inputs] = self.module.reserve(name)
        return self._helpers[routine, inputs] if inputs else self.names[routine]

    def evaluate(self, node: s.Expr) -> Any:
        """The value of a constant expression. The cfg can then no longer change what it depends on."""
        self.pin(node)
        return self.system.program.evaluate(node)

    def pin(self, node: s.Expr) -> None:
        for effect in effects([node]):
            subject = effect.subject
            if isinstance(subject, d.TypeAlias):
                subject = self.spec.definitions.get(("name", None, subject.type.name))
            if isinstance(subject, d.Domain):
                self.pin(subject.size)
            elif isinstance(subject, d.Constant) and subject not in self.pinned:
                self.pinned.add(subject)
                self.pin(subject.value)

    def option(self, owner: d.Network | d.Fault | None, word: str) -> s.Expr | None:
        return next((each.value for each in owner.options if each.word == word), None) if owner else None

    def fault(self, role: str) -> d.Fault | None:
        faults = self.spec.one(d.Faults)
        return next((rule for rule in faults.rules if rule.role == role), None) if faults else None


def refusal(what: str, node: s.SyntaxNode, hint: str = "") -> SyndromeError:
    return problem(f"{what} cannot be translated to TLA+", node.at, hint)


def _title(definition: d.Definition) -> str:
    kind = definition.kind if isinstance(definition, d.Routine) else ""
    return {"on": f"on_{definition.name}", "repair": f"{definition.role}_repair"}.get(kind, definition.name)


def _shape(kind: Type) -> Hashable:
    """Equal for types whose values TLC can compare."""
    if kind.kind == "option":
        return _shape(kind.item)
    if kind.is_int or kind.kind == "symmetric":
        return "int"
    return kind.name or (kind.kind, *map(_shape, kind.parts))
