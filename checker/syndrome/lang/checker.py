"""Type-checks a whole spec, definition by definition."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import assert_never

from syndrome.errors import Diagnostic, Location, SyndromeError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.assemble import assemble
from syndrome.lang.check_expressions import SYMMETRY_HINT, ExpressionChecker
from syndrome.lang.check_refinement import check_refinement
from syndrome.lang.check_statements import StatementChecker
from syndrome.lang.context import Context
from syndrome.lang.parser import parse
from syndrome.lang.rules import enforce_rules
from syndrome.lang.sources import Source, find_spec, read_sources
from syndrome.lang.spec import Spec

MAX_REPORTED = 20
MAX_TYPE_PARTS = 10_000


def load_spec(
    spec: str | os.PathLike[str] | tuple[Source, ...],
    config: str | None = None,
    settings: Mapping[str, str] | None = None,
) -> Spec:
    """The typed spec of a file, a bundled name, or sources that were read earlier."""
    if isinstance(spec, tuple):
        sources, modules = spec, [parse(source.text, source.file) for source in spec]
    else:
        sources, modules = read_sources(find_spec(spec))
    return typed(assemble(sources, modules, config, settings or {}))


def typed(assembled: Spec) -> Spec:
    """The same spec with its types and meanings filled in. Raises SyndromeError if it breaks a rule."""
    try:
        problems = _Checker(assembled).check() or enforce_rules(assembled)
    except RecursionError:
        raise problem(
            "the definitions depend on one another too deeply", Location(assembled.sources[-1].file)
        ) from None
    if problems:
        raise SyndromeError(*sorted(set(problems), key=_position)[:MAX_REPORTED])
    return assembled


def _is_imported_phase(spec: Spec, function: d.Routine) -> bool:
    is_imported = function.at.file != spec.sources[-1].file
    return is_imported and any(isinstance(node, s.Quorum) for node in s.walk(function.body))


def _placeholder(at: Location, kind: t.Type) -> s.Expr:
    """What a variable holds until `init` sets it. No code can read this, but it has to be storable."""
    if kind.kind in ("set", "map"):
        return s.Display(at, "set" if kind.kind == "set" else "map", [], text="{}", type=kind)
    return s.Literal(at, None, text="none", type=kind)


def _position(diagnostic: Diagnostic) -> tuple[str, int, int, str]:
    at = diagnostic.location or Location("")
    return at.file, at.line, at.column, diagnostic.message


class _Checker:
    """Checks each definition once, when it is first needed, and collects the problems of all of them."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.top = Context(spec, self.type_of, [])
        self.refuse = self.top.refuse
        self.started: set[d.Definition] = set()
        self.settled: set[d.Definition] = set()

    def check(self) -> list[Diagnostic]:
        phases = [each for each in self.spec.routines("def") if _is_imported_phase(self.spec, each)]
        for definition in self.spec.definitions.values():
            if definition not in phases:
                self.type_of(definition)
        # An importer may have replaced a message and each operation that sends it. The phase that those
        # operations shared then fits the message no longer, and nothing calls it.
        for phase in phases:
            if phase not in self.started:
                phase.parameters, phase.body, phase.returns = [], [], None
                self.type_of(phase)
        self._add_used_imports()
        for role in self.spec.all(d.Role):
            if role.size.type.kind == "string" and role is not self.spec.clients:
                self.refuse("only one role can run a workload", role.at)
        for kind, at, hint in self.top.ordered:
            if kind.has_identity:
                self.refuse(f"values of type {kind} have no order", at, hint)
        self._named_properties()
        return self.top.problems

    def _add_used_imports(self) -> None:
        """Make what the spec uses under an alias part of the spec. The rest of such a module is left out."""
        imported = self.spec.imports.definitions
        while due := [each for each in imported.values() if each not in self.started and self._is_due(each)]:
            for each in due:
                self.type_of(each)
        self.spec.definitions |= {key: each for key, each in imported.items() if each in self.settled}

    def _is_due(self, imported: d.Definition) -> bool:
        if isinstance(imported, d.EnumCase):
            return self.spec.imports.definitions["name", None, imported.enum] in self.settled
        is_set = isinstance(imported, d.Constant) and imported.is_param and imported.overrides
        return is_set or imported in self.spec.imports.sizes

    def type_of(self, definition: d.Definition) -> t.Type:
        if definition in self.started and definition not in self.settled:
            recursive = isinstance(definition, d.Routine)
            hint = "a recursive function needs a return type" if recursive else ""
            return self.refuse(f"`{definition.name}` is defined in terms of itself", definition.at, hint)
        if definition not in self.started:
            self.started.add(definition)
            context = replace(self.top, role=definition.role, locals={})
            self._settle(definition, self._checked(definition, ExpressionChecker(context)))
        return definition.type

    def _checked(self, node: d.Definition, checker: ExpressionChecker) -> t.Type:
        match node:
            case d.Parameter() | d.TypeAlias():
                return self.top.resolve(node.annotation)
            case d.Constant() | d.Variable():
                return self._constant(node, checker)
            case d.Domain():
                return self._domain(node, checker)
            case d.Record():
                return self._record(node)
            case d.Enum():
                return t.Type("enum", tuple(map(self._record, node.cases)), node.name)
            case d.EnumCase():
                enum = self.spec.lookup(("name", None, node.enum))
                assert enum
                return self.type_of(enum)
            case d.Routine():
                return self._routine(node, checker)
            case d.Network():
                self._network(node, checker)
            case d.Faults():
                self._faults(node, checker)
            case d.Clock() | d.Detector():
                pass  # `environment.py` has turned each into definitions that are checked like any other.
            case d.Refinement():
                check_refinement(node, checker, typed)
            case d.Constraint():
                node.condition = checker.check(node.condition, t.BOOL)
            case d.PropertyDefinition():
                self._property(node, checker)
            case d.Lemma():
                self._lemma(node, checker)
            case _:
                assert_never(node)
        return t.NOTHING

    def _settle(self, definition: d.Definition, kind: t.Type) -> t.Type:
        """Publish a type before the body is checked, so that the body may refer back to it."""
        if next(islice(kind.within(), MAX_TYPE_PARTS, None), None):
            message = f"the type of `{definition.name}` has more than the limit of {MAX_TYPE_PARTS:,} parts"
            kind = self.refuse(message, definition.at)
        definition.type = kind
        self.settled.add(definition)
        return kind

    def _constant(self, node: d.Constant | d.Variable, checker: ExpressionChecker) -> t.Type:
        if node.annotation is None:
            return checker.infer(node.value)
        kind = self._settle(node, self.top.resolve(node.annotation))
        if isinstance(node, d.Variable) and node.from_init:
            node.value = _placeholder(node.at, kind)
        else:
            node.value = checker.check(node.value, kind)
        return kind

    def _domain(self, node: d.Domain, checker: ExpressionChecker) -> t.Type:
        is_role = isinstance(node, d.Role)
        kind = t.Type("symmetric" if node.symmetric else "range", name=node.name, is_role=is_role)
        self._settle(node, kind)
        if checker.infer(node.size).kind != "string" or not is_role:
            node.size = checker.convert(node.size, t.INT)
        elif node.symmetric:
            self.refuse("clients run different scripts, so their role cannot be symmetric", node.at)
        return kind

    def _record(self, node: d.Record | d.EnumCase) -> t.Type:
        self._distinct(node.fields)
        names = tuple(field.name for field in node.fields)
        return t.Type("record", tuple(map(self.type_of, node.fields)), node.name, names)

    def _distinct(self, parameters: list[d.Parameter]) -> None:
        for position, each in enumerate(parameters):
            if any(each.name == earlier.name for earlier in parameters[:position]):
                self.refuse(f"`{each.name}` is named twice", each.at)

    def _bind(self, parameters: list[d.Parameter], checker: ExpressionChecker) -> None:
        self._distinct(parameters)
        for each in parameters:
            checker.bind(s.Name(each.at, each.name), self.type_of(each))

    def _routine(self, node: d.Routine, checker: ExpressionChecker) -> t.Type:
        checker.context.routine = node
        result = None
        if node.returns or node.kind != "def":
            result = self._settle(node, self.top.resolve(node.returns) if node.returns else t.NOTHING)
        self._bind([*node.parameters, *filter(None, [node.origin])], checker)
        if node.origin and not node.origin.type.is_role and node.origin.type is not t.UNKNOWN:
            self.refuse(f"`{node.origin.type}` is not a role", node.origin.at)
        if node.kind == "operation":
            self._operation(node)
        for each in node.parameters if node.kind == "action" else ():
            if not each.type.is_listable and each.type is not t.UNKNOWN:
                hint = "build it from `range` types, or `choose` a value in the body"
                self.refuse(f"an action's parameter needs a finite type, not {each.type}", each.at, hint)
        return StatementChecker(checker.context, node, result).check()

    def _operation(self, node: d.Routine) -> None:
        client = self.top.clients_type()
        if client is None or (node.origin.type.name if node.origin else node.role) != client.name:
            hint = 'declare it in a role such as `role Client["w,r"]`, or add `from Client c`'
            self.refuse("an operation belongs to the role that runs the workload", node.at, hint)
        elif node.origin and self.top.role_type(str(node.role)).kind == "symmetric":
            self.refuse("a workload names each client's home, so its role cannot be symmetric", node.at)
        elif node.origin and node.role == client.name:
            self.refuse("`from` is for operations that run at a server", node.origin.at)
        if node.type.kind not in ("nothing", "Value", "unknown"):
            self.refuse(f"an operation returns a Value or nothing, not {node.type}", node.at)
        if sum(each.type.kind == "Value" for each in node.parameters) + (node.type.kind == "Value") > 1:
            self.refuse("an operation either writes one Value or returns one", node.at)
        for each in node.parameters:
            if each.type.kind not in ("Value", "range", "unknown"):
                hint = SYMMETRY_HINT if each.type.has_identity else ""
                self.refuse("an operation's parameter is a Value, a node or a `range` type", each.at, hint)
        if sum(other.name == node.name for other in self.spec.routines("operation")) > 1:
            self.refuse(f"there are two operations called `{node.name}`", node.at)

    def _network(self, node: d.Network, checker: ExpressionChecker) -> None:
        for option in node.options:
            option.value = option.value and checker.check(option.value, t.INT)

    def _faults(self, node: d.Faults, checker: ExpressionChecker) -> None:
        roles = [role.name for role in self.spec.all(d.Role)]
        for position, rule in enumerate(node.rules):
            if rule.role not in roles:
                self.refuse(f"there is no role `{rule.role}`", rule.at, did_you_mean(rule.role, roles))
                continue
            kind = self.top.role_type(rule.role)
            if any(earlier.role == rule.role for earlier in node.rules[:position]):
                self.refuse(f"`{rule.role}` already has a fault rule", rule.at)
            if rule.kind.endswith("repairs") and kind is self.top.clients_type():
                self.refuse("a client that fails does not come back", rule.at, "write `stops`")
            for option in rule.options:
                wanted = t.of("set", kind) if option.word == "among" else t.INT
                option.value = option.value and checker.check(option.value, wanted)
        if (early := node.early_timeouts) and early.value:
            early.value = checker.check(early.value, t.INT)
        for assumption in node.assumptions:
            assumption.value = assumption.value and checker.check(assumption.value, t.INT)
            if len(node.assumptions) > 1 or sum(rule.kind.endswith("repairs") for rule in node.rules) != 1:
                message = "there can be one assumption, about the one role that `crashes and repairs`"
                self.refuse(message, assumption.at)

    def _property(self, node: d.PropertyDefinition, checker: ExpressionChecker) -> None:
        node.guard = node.guard and checker.check(node.guard, t.BOOL)
        node.condition = checker.check(node.condition, t.BOOL)

    def _lemma(self, node: d.Lemma, checker: ExpressionChecker) -> None:
        self._bind(node.parameters, checker)
        node.condition = checker.check(node.condition, t.BOOL)

    def _named_properties(self) -> None:
        known, config = self.spec.property_names, self.spec.configs[self.spec.config]
        check = self.spec.check
        named = [(name, check.at) for name in check.properties] if check else []
        if config.expect and config.expect.property:
            named.append((config.expect.property, config.expect.at))
        for name, at in named:
            if name not in known:
                self.refuse(f"there is no property `{name}`", at, did_you_mean(name, known))
