"""Turns a path through a Model into a Trace."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.lang.descriptions import config_description, property_description
from syndrome.lang.spec import Spec
from syndrome.model.execute import is_within
from syndrome.model.interface import State
from syndrome.model.search import Path
from syndrome.results.trace import Change, ClientOperation, FieldNames, Trace, TraceStep
from syndrome.semantics.notation import show, show_call
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.semantics.values import List, Map, RecordValue, in_order
from syndrome.trace import view
from syndrome.trace.blame import Blame, blame
from syndrome.trace.flights import follow_messages, message_of
from syndrome.trace.observe import observe


def narrate(system: System, path: Path, violated: str | None) -> Trace:
    seen = [observe(system, state, move) for state, move in zip(path.states, path.moves, strict=False)]
    steps = [each.step for each in seen]
    named = list(view.variables(system, path.states))
    why = blame(system, path, seen[-1] if seen else None, violated) if violated else Blame()
    return Trace(
        spec=system.spec.name,
        config=system.spec.config,
        property=violated,
        nodes=tuple(node.name for node in system.world.all_nodes),
        states=tuple(map(view.Speller(), named)),
        steps=tuple(
            replace(describe(each.step, *named[index : index + 2]), lines=each.lines)
            for index, each in enumerate(seen)
        ),
        loop=path.loop,
        leaves_constraint=_is_outside(system, path.states[-1]),
        operations=tuple(_operations(system, path.states[-1], steps, why.operations)),
        reasons=tuple(why.reasons),
        location=why.location,
        flights=tuple(follow_messages(path.states, steps)),
        sources={source.file: source.text for source in system.spec.sources},
        field_names=field_names(system.spec),
        descriptions=descriptions(system.spec, violated),
    )


def _is_outside(system: System, state: State) -> bool:
    try:
        return not is_within(system.model, state)
    except EvaluationError:
        return False  # This is the run that leads to that error, and it must still be shown.


def field_names(spec: Spec) -> FieldNames:
    def names(fields: list[d.Parameter]) -> tuple[str, ...]:
        return tuple(each.name for each in fields)

    return FieldNames(
        {
            each.name: names(each.fields)
            for each in spec.definitions.values()
            if isinstance(each, d.Record | d.EnumCase)
        },
        {(each.role or "", each.name): names(each.parameters) for each in spec.routines("on")},
    )


def descriptions(spec: Spec, violated: str | None) -> tuple[str, ...]:
    """The author's sentences on the config and on the violated property, each after its name."""
    found = {
        f"config {spec.config}": config_description(spec, spec.config) if spec.config else "",
        f"property {violated}": property_description(spec, violated) if violated else "",
    }
    return tuple(f"{name}: {sentence}" for name, sentence in found.items() if sentence)


def describe(step: Step, before: dict[str, Any], after: dict[str, Any]) -> TraceStep:
    """The step in words. `before` and `after` hold the variables whose changes are to be listed."""
    return TraceStep(
        node=step.node.name if step.node else None,
        kind=step.kind,
        action=_action(step),
        caller=_caller(step),
        location=step.at,
        choices=tuple(f"{name} = {show(value)}" for name, value in step.choices),
        received=tuple(map(message_of, step.received)),
        sent=tuple(map(message_of, step.sent)),
        invoked=step.invoked.id if step.invoked else None,
        returned=tuple(opid for opid, _ in step.returned),
        changes=tuple(change for name in after for change in _changes(name, before[name], after[name])),
    )


def _caller(step: Step) -> str | None:
    if step.kind == "invoke" and step.invoked and step.node not in step.world.clients:
        return step.world.clients[step.invoked.client].name
    return None


def _action(step: Step) -> str:
    name = step.label.rpartition(".")[2]
    if caller := _caller(step):
        return f"{show_call(name, step.arguments or ())} from {caller}"
    return name if step.arguments is None else show_call(name, step.arguments)


def _changes(place: str, old: Any, new: Any) -> Iterator[Change]:
    if old == new:
        return
    if isinstance(old, frozenset | Map) and isinstance(new, frozenset | Map):
        if lost := frozenset(old) - frozenset(new):
            yield Change(place, "-=", show(lost))
        if isinstance(new, frozenset) and new - frozenset(old):
            yield Change(place, "+=", show(new - frozenset(old)))
        for key in in_order(new) if isinstance(new, Map) else ():
            assert isinstance(old, Map) and isinstance(new, Map)
            entry = f"{place}[{show(key)}]"
            yield from (
                _changes(entry, old[key], new[key]) if key in old else [Change(entry, "=", show(new[key]))]
            )
    elif not (_has_parts(old) and _has_parts(new) and len(old) == len(new)) or len(show(new)) <= 24:
        yield Change(place, "=", show(new))
    else:
        parts = (
            [f".{name}" for name in new._fields]
            if isinstance(new, RecordValue)
            else [f"[{i}]" for i in range(len(new))]
        )
        for part, old_part, new_part in zip(parts, old, new, strict=True):
            yield from _changes(place + part, old_part, new_part)


def _has_parts(value: Any) -> bool:
    return isinstance(value, List | RecordValue)


def _operations(
    system: System, state: State, steps: list[Step], offending: set[int]
) -> Iterator[ClientOperation]:
    world = system.world
    calls = {
        step.invoked.id: show_call(step.invoked.name, step.arguments or ()) for step in steps if step.invoked
    }
    for each in state[world.history] if world.clients else ():
        yield ClientOperation(
            id=each.id,
            client=world.clients[each.client].name,
            call=calls.get(each.id, each.name),
            result=show(each.value) if each.done and each.kind == "read" else None,
            done=each.done,
            offending=each.id in offending,
        )
