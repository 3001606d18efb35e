"""The spec of a recorded run, lowered with the run's parameters and its clients as the workload."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from syndrome.conform.log import Event, LogHeader
from syndrome.conform.mapping import MappedSpec, with_mapping
from syndrome.conform.meter import Meter, MeteredListing
from syndrome.errors import Location, SyndromeError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.checker import load_spec
from syndrome.lang.effects import effects
from syndrome.lang.sources import bundled_specs
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type
from syndrome.semantics import spelling
from syndrome.semantics.layout import FIRST_VARIABLE, Node
from syndrome.semantics.program import Program
from syndrome.semantics.reductions import Skipped
from syndrome.semantics.system import System
from syndrome.semantics.values import Failure
from syndrome.semantics.workload import Request, Script, Workload
from syndrome.semantics.world import World

MAX_CLIENTS = 2_000


def find(header: LogHeader, spec: str | None, config: str | None) -> MappedSpec:
    """The given spec, or else the one that the header names."""
    if spec is None and header.spec.endswith(".syn"):
        spec = str(Path(header.location.file).parent / header.spec)
    if spec is None and header.spec not in (bundled := bundled_specs()):
        hint = did_you_mean(header.spec, bundled)
        raise problem(f"there is no bundled spec `{header.spec}`", header.location, hint)
    return _bundled(header.spec, config) if spec is None else with_mapping(load_spec(spec, config))


def with_parameters(mapped: MappedSpec, header: LogHeader) -> Spec:
    parameters = {each.name: each for each in mapped.plain.all(d.Constant) if each.is_param}
    settings = {}
    for name, value in header.parameters.items():
        if name not in parameters:
            raise problem(
                f"the spec has no parameter `{name}`", header.location, did_you_mean(name, parameters)
            )
        try:
            settings[name] = _expression(value, parameters[name].type)
        except TypeError:
            raise problem(
                f"the parameter `{name}` must have the type {parameters[name].type}", header.location
            ) from None
    return mapped.with_settings(settings)


@lru_cache(maxsize=32)
def _bundled(name: str, config: str | None) -> MappedSpec:
    """Loading a spec takes longer than checking a short run, and runs tend to come in batches."""
    return with_mapping(load_spec(str(bundled_specs()[name]), config))


def depends_on_workload(spec: Spec, expression: s.Expr) -> bool:
    """Whether it mentions the constant that holds the workload, for which a run's own clients stand in."""
    scripts = _constants_in(spec.clients.size) if spec.clients else set()
    return not scripts.isdisjoint(each for each in _constants_in(expression) if each.type.kind == "string")


def _constants_in(expression: s.Expr) -> set[d.Constant]:
    named = {each.subject for each in effects([expression]) if isinstance(each.subject, d.Constant)}
    return named.union(*(_constants_in(each.value) for each in named))


@contextmanager
def blaming(header: LogHeader) -> Iterator[None]:
    """The header's parameters reach the spec as `--set` does, but a complaint must name the header."""
    try:
        yield
    except SyndromeError as error:
        placed = [
            replace(each, location=header.location)
            if each.location and each.location.file.startswith("--set ")
            else each
            for each in error.diagnostics
        ]
        raise SyndromeError(*placed) from None


def _expression(value: Any, kind: Type) -> str:
    if kind.kind == "LinearCode":
        rows = Type("list", (Type("list", (Type("int"),)),))
        return f"linear_code(256, {_expression(value, rows)})"
    if kind.kind in ("list", "set") and type(value) is list:
        opening, closing = "[]" if kind.kind == "list" else "{}"
        return opening + ", ".join(_expression(item, kind.item) for item in value) + closing
    if kind.kind == "enum" and any(value == case.name for case in kind.parts):
        return str(value)
    if type(value) is {"int": int, "range": int, "bool": bool, "string": str}.get(kind.kind):
        return json.dumps(value)
    raise TypeError


class _RunProgram(Program):
    """Clients keep the ids that they had in the run, which need not be consecutive."""

    def __init__(self, spec: Spec, scripts: dict[int, Script]) -> None:
        self._scripts = scripts
        super().__init__(spec)

    def _define_constant(self, definition: d.Constant | d.Domain) -> None:
        if definition is self.spec.clients:
            self.workload = Workload(cast(Any, self._scripts))
            self.names[spelling.constant(definition.name)] = frozenset(self._scripts)
        else:
            super()._define_constant(definition)

    def _home_of(self, client: int) -> int:
        home = self._scripts[client].home
        if home is None:
            raise Failure(f"client {client} has no home server in this run")
        return home


def watching_code(spec: Spec) -> Skipped:
    """The ghost blocks and the assertions."""
    return frozenset(node for node in s.walk(spec.all(d.Routine)) if isinstance(node, s.Ghost | s.Assert))


class RunWorld(World):
    """A spec lowered for one recorded run: without reductions, and with the run's clients as its workload.

    The spec's bounds on faults and its stability assumptions are left out, since the log says when faults
    happen. The code is metered, and lacks the `skipped` ghost blocks and assertions, which by default are all
    of them.
    """

    def __init__(
        self,
        spec: Spec,
        header: LogHeader,
        events: Sequence[Event],
        skipped: Skipped | None = None,
        unique_opids: bool = False,
    ) -> None:
        routines = spec.all(d.Routine)
        skipped = watching_code(spec) if skipped is None else skipped
        _require_local_steps(spec)
        self.opids = _opids(events, unique_opids)
        """By the index of each event that invokes an operation, that operation's `opid`."""
        program = _RunProgram(spec, _scripts(spec, header, events, self.opids))
        self.meter = Meter()
        program.listing = MeteredListing(program.listing)
        program.names |= self.meter.helpers(program.names)
        program.compile_steps(skipped)
        self.by_name: dict[tuple[str, int], Node] = {}
        super().__init__(program, skipped, reduce=False)
        self.node_slots = {node.slot for node in self.all_nodes}
        self.channel_slots = {slot for node in self.all_nodes for slot in node.incoming.values()}
        self.stability = None
        self.in_flight: Counter[str] = Counter()
        """By name, the messages sent and not received."""
        steps = effects([node for each in routines for node in each.code])
        assigned = {effect.subject for effect in steps if effect.kind == "write"}
        self.inputs = {
            (role, variable.name): position
            for role in self.nodes
            for position, variable in enumerate(spec.variables(role), FIRST_VARIABLE)
            if variable not in assigned and (variable.type.kind == "int" or variable.of_environment)
        }
        """The variables that only a log can change."""

    def input_value(self, role: str, position: int, data: Any) -> Any:
        """A logged number, flag or list of nodes as the value of an input. None if it does not fit."""
        kind = self.spec.variables(role)[position - FIRST_VARIABLE].type
        if kind.kind != "set":
            return data if type(data) is (bool if kind.kind == "bool" else int) else None
        if type(data) is not list or any(type(each) is not int for each in data):
            return None
        members = frozenset(node.id for node in self.nodes[kind.item.name] if node.id in data)
        return members if len(members) == len(set(data)) else None

    def _nodes(self, role: d.Role) -> list[Node]:
        nodes = super()._nodes(role)
        self.by_name |= {(role.name, int(node.id)): node for node in nodes}
        return nodes

    def _read_faults(self, faults: d.Faults | None) -> None:
        rules = [d.Fault(rule.at, rule.role, rule.kind, []) for rule in faults.rules] if faults else []
        super()._read_faults(faults and d.Faults(faults.at, faults.name, rules, []))

    def node(self, role: str, index: int) -> Node:
        if (role, index) not in self.by_name:
            raise Failure(f"there is no {role}[{index}]")
        return self.by_name[role, index]


class RunSystem(System):
    """A System without a Model. It has just the parts that are needed to explain a violation."""

    world: RunWorld

    def __init__(self, world: RunWorld) -> None:
        self.spec, self.program, self.world = world.spec, world.program, world


def _opids(events: Sequence[Event], unique: bool) -> dict[int, int]:
    """A log's opids need only differ within one client, while ghost code may count on their being unique."""
    invocations = ((index, event) for index, event in enumerate(events) if event.client is not None)
    logged = {index: index if event.opid is None else event.opid for index, event in invocations}
    if unique and len(set(logged.values())) < len(logged):
        return {index: number for number, index in enumerate(logged)}
    return logged


def _scripts(
    spec: Spec, header: LogHeader, events: Sequence[Event], opids: dict[int, int]
) -> dict[int, Script]:
    if header.clients > MAX_CLIENTS:
        raise problem(f"the run has more than the limit of {MAX_CLIENTS:,} clients", header.location)
    requests: dict[int, list[Request]] = defaultdict(list, {client: [] for client in range(header.clients)})
    homes: dict[int, int] = {}
    role = spec.clients.name if spec.clients else ""
    for index, event in enumerate(events):
        if event.client is not None:
            requests[event.client].append(Request(opids[index], event.name, (), 0))
            if event.node.role != role:
                homes.setdefault(event.client, event.node.number)
        elif event.node.role == role:
            requests[event.node.number] += []
        if len(requests) > MAX_CLIENTS:
            raise problem(f"the run has more than the limit of {MAX_CLIENTS:,} clients", event.location)
    return {client: Script(tuple(requests[client]), homes.get(client), 0) for client in sorted(requests)}


def _require_local_steps(spec: Spec) -> None:
    file = Location(spec.sources[-1].file)
    if not spec.all(d.Role):
        raise problem("`conform` needs a spec with roles, since every event belongs to a node", file)
    steps = [each for each in spec.routines("action", "on", "operation", "repair") if each.role]
    for effect in effects([node for each in steps for node in each.code]):
        shared = effect.kind in ("read", "write") and not effect.subject.role
        if effect.ghostly is None and (shared or effect.kind in ("peek", "history")):
            raise problem("`conform` needs steps that use only their own node's state", effect.node.at)
