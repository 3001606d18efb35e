"""The spec of a recorded run, lowered with the run's parameters and its clients as the workload."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from syndrome.conform.log import Event, LogHeader
from syndrome.errors import Location, SyndromeError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.checker import load_spec
from syndrome.lang.effects import effects
from syndrome.lang.sources import Source, bundled_specs
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type
from syndrome.semantics.layout import FIRST_VARIABLE, Node
from syndrome.semantics.program import Program
from syndrome.semantics.values import Failure
from syndrome.semantics.workload import Request, Script, Workload
from syndrome.semantics.world import World

MAPPINGS = Path(__file__).with_name("mappings")
"""For some bundled specs, a module that imports the spec and adds what `conform` needs."""

MAX_CLIENTS = 2_000


def load(header: LogHeader, spec: str | None, config: str | None) -> Spec:
    if spec is None and header.spec.endswith(".syn"):
        spec = str(Path(header.location.file).parent / header.spec)
    if spec is None and header.spec not in (bundled := bundled_specs()):
        hint = did_you_mean(header.spec, bundled)
        raise problem(f"there is no bundled spec `{header.spec}`", header.location, hint)
    plain = _bundled(header.spec, config) if spec is None else _with_mapping(spec, config)
    parameters = {each.name: each for each in plain.all(d.Constant) if each.is_param}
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
    return _with_settings(plain.sources, config, tuple(settings.items()))


@lru_cache(maxsize=32)
def _with_settings(
    sources: tuple[Source, ...], config: str | None, settings: tuple[tuple[str, str], ...]
) -> Spec:
    return load_spec(sources, config, dict(settings))


@lru_cache(maxsize=32)
def _bundled(name: str, config: str | None) -> Spec:
    """Loading a spec takes longer than checking a short run, and runs tend to come in batches."""
    return _with_mapping(str(bundled_specs()[name]), config)


def _with_mapping(spec: str, config: str | None) -> Spec:
    """An edited copy of a bundled spec gets the mapping too, unless the two no longer fit together."""
    plain = load_spec(spec, config)
    mapping = MAPPINGS / f"{plain.name}.syn"
    if not mapping.is_file():
        return plain
    *modules, main = plain.sources
    additions = Source(str(mapping), mapping.read_text(encoding="utf-8"))
    # Configs are those of the last module, so with one the additions must join the spec's own file.
    joined = Source(main.file, main.text + "\n" + re.sub(r"(?m)^(spec|import) .*", "", additions.text))
    try:
        return load_spec((*modules, joined) if config else (*modules, main, additions), config)
    except SyndromeError:
        return plain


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
            self.names[f"k_{definition.name}"] = frozenset(self._scripts)
        else:
            super()._define_constant(definition)

    def _home_of(self, client: int) -> int:
        home = self._scripts[client].home
        if home is None:
            raise Failure(f"client {client} has no home server in this run")
        return home


class RunWorld(World):
    """Without reductions, ghosts or assertions. When faults happen is the run's business, not the spec's."""

    def __init__(self, spec: Spec, header: LogHeader, events: Sequence[Event]) -> None:
        routines = spec.all(d.Routine)
        skipped = frozenset(node for node in s.walk(routines) if isinstance(node, s.Ghost | s.Assert))
        _require_local_steps(spec)
        program = _RunProgram(spec, _scripts(spec, header, events))
        program.compile_steps(skipped)
        self.by_name: dict[tuple[str, int], Node] = {}
        super().__init__(program, skipped, reduce=False)
        self.stability = None
        self.in_flight: Counter[str] = Counter()
        """By name, the messages sent and not received."""
        steps = effects([node for each in routines for node in each.code])
        assigned = {effect.subject for effect in steps if effect.kind == "write"}
        self.inputs = {
            (role, variable.name): position
            for role in self.nodes
            for position, variable in enumerate(spec.variables(role), FIRST_VARIABLE)
            if variable not in assigned and variable.type.kind == "int"
        }
        """The variables that only a log can change."""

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


def _scripts(spec: Spec, header: LogHeader, events: Sequence[Event]) -> dict[int, Script]:
    if header.clients > MAX_CLIENTS:
        raise problem(f"the run has more than the limit of {MAX_CLIENTS:,} clients", header.location)
    requests: dict[int, list[Request]] = defaultdict(list, {client: [] for client in range(header.clients)})
    homes: dict[int, int] = {}
    role = spec.clients.name if spec.clients else ""
    for index, event in enumerate(events):
        if event.client is not None:
            requests[event.client].append(
                Request(index if event.opid is None else event.opid, event.name, (), 0)
            )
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
