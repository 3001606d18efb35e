"""Which of a spec's properties a recorded run is held to, and what each of them depends on."""

from collections.abc import Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

from syndrome.conform.lowering import RunWorld, depends_on_workload, watching_code
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import Effect, effects, kinds
from syndrome.lang.spec import Spec
from syndrome.semantics import reductions
from syndrome.semantics.world import looks_at_real_time

_BEYOND_ONE_RUN = "not judged, since a log cannot show what happens in the end, at rest or in other runs"
_LOOKING_OUTSIDE = ("peek", "visit", "history", "in_flight")

_ghosts_for: WeakKeyDictionary[s.SyntaxNode, tuple[s.Ghost, ...]] = WeakKeyDictionary()
"""By property or assertion. Working it out takes longer than a short run, and runs come in batches."""


@dataclass(frozen=True)
class Subject:
    """A property, the assertions of the same name, or both, with the ghost blocks that must run for them."""

    name: str
    definition: d.PropertyDefinition | None
    assertions: tuple[s.Assert, ...]
    ghosts: tuple[s.Ghost, ...]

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


def choose_subjects(
    world: RunWorld, judged_elsewhere: Collection[str]
) -> tuple[list[Subject], dict[str, list[str]]]:
    """The subjects to judge, and the names of the other properties under the reason for passing each over."""
    spec, check = world.spec, world.spec.check
    definitions = {each.name: each for each in spec.all(d.PropertyDefinition)}
    asserted = [node for node in s.walk(spec.all(d.Routine)) if isinstance(node, s.Assert)]
    subjects, passed_over = [], dict[str, list[str]]()
    for name in spec.property_names:
        written = None if name in judged_elsewhere else definitions.get(name)
        assertions = tuple(each for each in asserted if each.name == name)
        guard = written and written.guard
        applies = not guard or (not depends_on_workload(spec, guard) and world.program.evaluate(guard))
        definition = _as_safety(written) if written and applies else None
        if written and not definition:
            cause = _BEYOND_ONE_RUN if applies else "does not apply with this run's parameters and clients"
            passed_over.setdefault(cause, []).append(name)
        if definition and isinstance(written, d.Refinement) and written.is_fair:
            passed_over.setdefault("judged without its fairness, which no log can show", []).append(name)
        if not definition and not assertions:
            continue
        if check and (name in check.properties) == check.excluding:
            passed_over.setdefault("left out by the spec's `check` line", []).append(name)
        else:
            subjects.append(
                Subject(
                    name,
                    definition,
                    assertions,
                    _needed_ghosts(
                        spec, name, definition, written if written and definition else assertions[0]
                    ),
                )
            )
    return subjects, passed_over


def _as_safety(definition: d.PropertyDefinition) -> d.PropertyDefinition | None:
    """The property in a form that a finite run can violate, if it has one. `always p` is an invariant."""
    match definition.kind, definition.condition:
        case "invariant" | "step", _:
            return definition
        case "refines", _ if isinstance(definition, d.Refinement):
            without_fairness = copy(definition)
            without_fairness.is_fair = False
            return without_fairness
        case "temporal", s.Unary(op="always", operand=test) if "temporal" not in kinds([test]):
            return replace(definition, kind="invariant", condition=test)
    return None


def _needed_ghosts(
    spec: Spec, name: str, definition: d.PropertyDefinition | None, key: s.SyntaxNode
) -> tuple[s.Ghost, ...]:
    if key not in _ghosts_for:
        unchosen = reductions.unchosen_assertions(spec, [name])
        unneeded = reductions.unneeded_ghosts(spec, [definition] if definition else [], unchosen)
        _ghosts_for[key] = tuple(node for node in watching_code(spec) - unneeded if isinstance(node, s.Ghost))
    return _ghosts_for[key]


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
