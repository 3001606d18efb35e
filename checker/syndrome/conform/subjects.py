"""Which of a spec's properties a recorded run is held to, and what each of them depends on."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

from syndrome.conform.lowering import RunWorld, depends_on_workload, watching_code
from syndrome.consistency.names import MODELS
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import Effect, effects, is_builtin, is_constant, kinds
from syndrome.lang.spec import Spec
from syndrome.semantics import reductions
from syndrome.semantics.stuttering import notices_idle_steps
from syndrome.semantics.world import looks_at_real_time

_BEYOND_ONE_RUN = "not judged, since a log cannot show what happens in the end, at rest or in other runs"
_LOOKING_OUTSIDE = ("peek", "visit", "history", "in_flight")
_MODELS = {model.replace("-", "_"): model for model in MODELS}

_ghosts_for: WeakKeyDictionary[s.SyntaxNode, tuple[s.Ghost, ...]] = WeakKeyDictionary()
"""By property or assertion. Working it out takes longer than a short run, and runs come in batches."""


@dataclass(frozen=True)
class Subject:
    """A property, the assertions of the same name, or both, with the ghost blocks that must run for them."""

    name: str
    definition: d.PropertyDefinition | None
    assertions: tuple[s.Assert, ...]
    ghosts: tuple[s.Ghost, ...]
    is_whole: bool = True
    """False if it is only a part of what has this name. It can then be violated, but never said to hold."""

    def pieces(self, spec: Spec) -> list["Subject"]:
        """Each conjunct and each assertion on its own. To violate one of them is to violate the subject."""
        whole = self.definition
        definitions = [_with_only(whole, [part]) for part in _conjuncts(whole.condition)] if whole else []
        if len(definitions) + len(self.assertions) == 1:
            return [self]
        parts = [_part(spec, self.name, each, ()) for each in definitions]
        return parts + [_part(spec, self.name, None, (each,)) for each in self.assertions]

    def narrowed(self, spec: Spec, pieces: Sequence["Subject"]) -> "Subject":
        """The subject with just these of its pieces."""
        conditions = [each.definition.condition for each in pieces if each.definition]
        definition = _with_only(self.definition, conditions) if self.definition and conditions else None
        return _part(spec, self.name, definition, tuple(node for each in pieces for node in each.assertions))

    @property
    def code(self) -> list[s.SyntaxNode]:
        return [*self.assertions, *self.ghosts, *([self.definition.condition] if self.definition else [])]

    @cached_property
    def effects(self) -> list[Effect]:
        return effects(self.code)

    @cached_property
    def variables(self) -> set[d.Variable]:
        return {each.subject for each in self.effects if isinstance(each.subject, d.Variable)}

    @property
    def messages(self) -> frozenset[str]:
        """Those that it counts with `in_flight`."""
        return frozenset(str(each.subject) for each in self.effects if each.kind == "in_flight")

    @property
    def reads_history(self) -> bool:
        return any(each.kind == "history" for each in self.effects)

    @cached_property
    def is_local(self) -> bool:
        """Whether it reads nothing but the state of the node that runs it, as an assertion may."""
        looks_outside = any(each.kind in _LOOKING_OUTSIDE for each in self.effects)
        return not looks_outside and all(each.role for each in self.variables)

    @property
    def reads_real_time(self) -> bool:
        return any(map(looks_at_real_time, _with_callees(self.code)))

    @property
    def ghosts_commute(self) -> bool:
        """Whether the ghosts end up the same, in whatever order the steps of different nodes come.

        They do if global ghosts are only added to, and what is added comes from the running node alone.
        """
        does = effects(self.ghosts)
        additions = [each.node for each in does if each.kind == "write" and each.subject.role is None]
        if any(each.kind in _LOOKING_OUTSIDE for each in does) or not all(map(_only_adds, additions)):
            return False
        targets = {node.target for node in additions if isinstance(node, s.Assign)}
        targets |= {node.subject for node in targets if isinstance(node, s.Index)}
        return all(each.node in targets for each in does if each.kind == "read" and each.subject.role is None)


@dataclass
class RunProperties:
    """The spec's properties, sorted by the way in which a run is held to them."""

    subjects: list[Subject]
    promises: list[tuple[d.PropertyDefinition, str]]
    """Each test such as `linearizable(history)`, as its invariant and its model. The logged values decide
    these, so the subjects leave them out."""
    passed_over: dict[str, list[str]]
    """The names of the properties that are not judged in full, under the reason."""


def run_properties(world: RunWorld) -> RunProperties:
    spec, check, chosen = world.spec, world.spec.check, RunProperties([], [], {})
    definitions = {each.name: each for each in spec.all(d.PropertyDefinition)}
    asserted = [node for node in s.walk(spec.all(d.Routine)) if isinstance(node, s.Assert)]
    for name in spec.property_names:
        written, assertions = definitions.get(name), tuple(each for each in asserted if each.name == name)
        guard = written and written.guard
        applies = not guard or (not depends_on_workload(spec, guard) and world.program.evaluate(guard))
        definition, is_whole = _as_safety(written) if written and applies else (None, True)
        causes = []
        if written and not definition:
            causes = [_BEYOND_ONE_RUN if applies else "does not apply with this run's parameters and clients"]
        elif isinstance(written, d.Refinement) and written.is_fair:
            causes = ["judged without its fairness, which no log can show"]
        elif not is_whole:
            causes = ["judged only in its parts of the form `always p`"]
        if (definition or assertions) and check and (name in check.properties) == check.excluding:
            causes, definition, assertions = ["left out by the spec's `check` line"], None, ()
        for cause in causes:
            chosen.passed_over.setdefault(cause, []).append(name)
        if definition and definition.kind == "invariant":
            models = {part: _promised_model(part) for part in _conjuncts(definition.condition)}
            chosen.promises += [(definition, model) for model in models.values() if model]
            rest = [part for part, model in models.items() if not model]
            definition = _with_only(definition, rest) if rest else None
        if definition or assertions:
            key = written if written and definition else assertions[0]
            if key not in _ghosts_for:
                _ghosts_for[key] = _needed_ghosts(spec, definition, assertions)
            chosen.subjects.append(Subject(name, definition, assertions, _ghosts_for[key], is_whole))
    return chosen


def _promised_model(test: s.Expr) -> str | None:
    if isinstance(test, s.Call) and is_builtin(test, *_MODELS) and is_builtin(test.arguments[0], "history"):
        return _MODELS[test.name]
    return None


def _as_safety(definition: d.PropertyDefinition) -> tuple[d.PropertyDefinition | None, bool]:
    """The property in a form that a finite run can violate, if it has one, and whether that is all of it."""
    if isinstance(definition, d.Refinement):
        without_fairness = copy(definition)
        without_fairness.is_fair = False
        return without_fairness, True
    if definition.kind == "temporal":
        tests = list(map(_always_true, _conjuncts(definition.condition)))
        if any(tests):
            return _with_only(replace(definition, kind="invariant"), list(filter(None, tests))), all(tests)
    return (definition if definition.kind in ("invariant", "step") else None), True


def _always_true(formula: s.Expr) -> s.Expr | None:
    """If all that the formula says is that some test is true in every state: that test."""
    match formula:
        case s.Unary(op="always", operand=test):
            return _always_true(test) if "temporal" in kinds([test]) else test
        case s.Unary(op="not", operand=s.Unary(op="eventually", operand=test)):
            if "temporal" not in kinds([test]):
                return replace(formula, operand=test, text=f"not ({test.text})")
        case s.Logic(op="and", parts=parts):
            if all(tests := list(map(_always_true, parts))):
                return replace(formula, parts=list(filter(None, tests)))
        case s.Call(arguments=[s.Comprehension() as inside]) if is_builtin(formula, "all"):
            # A range or a filter that reads the state would speak of the initial state alone.
            ranges = (part for clause in inside.clauses for part in (clause.source, *clause.conditions))
            if all(map(is_constant, ranges)) and (item := _always_true(inside.item)):
                return replace(formula, arguments=[replace(inside, item=item)])
    return None


def _conjuncts(test: s.Expr) -> list[s.Expr]:
    if isinstance(test, s.Logic) and test.op == "and":
        return [each for part in test.parts for each in _conjuncts(part)]
    return [test]


def _with_only(definition: d.PropertyDefinition, tests: list[s.Expr]) -> d.PropertyDefinition:
    """The property with the conjunction of these tests in place of its own condition."""
    old = definition.condition
    if tests == _conjuncts(old):
        return definition
    text = " and ".join(f"({each.text})" for each in tests)
    joined = tests[0] if len(tests) == 1 else s.Logic(old.at, "and", tests, text=text, type=old.type)
    return replace(definition, condition=joined)


def _part(
    spec: Spec, name: str, definition: d.PropertyDefinition | None, assertions: tuple[s.Assert, ...]
) -> Subject:
    return Subject(name, definition, assertions, _needed_ghosts(spec, definition, assertions), is_whole=False)


def _needed_ghosts(
    spec: Spec, definition: d.PropertyDefinition | None, assertions: tuple[s.Assert, ...]
) -> tuple[s.Ghost, ...]:
    """Only those that it depends on. Any other could make it seem to depend on what no log shows."""
    code = watching_code(spec)
    ghosts = {node for node in code if isinstance(node, s.Ghost)}
    if definition and definition.kind == "step" and notices_idle_steps(definition):
        # Such a property can tell whether a step changes some ghost that it does not read.
        others = code.difference(ghosts, assertions)
        return tuple(ghosts - reductions.unneeded_ghosts(spec, [definition], others))
    unneeded = {ghost: effects([ghost]) for ghost in ghosts}
    does = effects([*assertions, *([definition.condition] if definition else [])])
    while True:
        read = {each.subject for each in does if each.kind in ("read", "peek")}
        needed = [
            ghost
            for ghost, own in unneeded.items()
            if any((each.kind == "write" and each.subject in read) or each.node in assertions for each in own)
        ]
        if not needed:
            return tuple(ghosts.difference(unneeded))
        does += [each for ghost in needed for each in unneeded.pop(ghost)]


def written_by(code: Iterable[s.SyntaxNode]) -> set[d.Variable]:
    return {each.subject for each in effects(code) if each.kind == "write"}


def _only_adds(node: s.SyntaxNode) -> bool:
    return (
        isinstance(node, s.Assign)
        and node.op in ("+", "|")
        and node.target.type.kind in ("int", "range", "set")
    )


def _with_callees(code: Iterable[s.SyntaxNode]) -> Iterator[s.SyntaxNode]:
    unvisited, seen = list(code), set()
    while unvisited:
        for node in s.walk([unvisited.pop()]):
            yield node
            if isinstance(node, s.Call) and isinstance(node.meaning, d.Routine) and node.meaning not in seen:
                seen.add(node.meaning)
                unvisited += node.meaning.body
