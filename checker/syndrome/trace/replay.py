"""Re-executes a stored trace through the evaluator, with no cache."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from syndrome.errors import Diagnostic, EvaluationError, Location, SyndromeError, problem
from syndrome.lang.checker import load_spec
from syndrome.model import execute
from syndrome.model.interface import State
from syndrome.model.judge import first_violation
from syndrome.model.search import Move, Path
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.trace.file import StoredTrace, naming_the_trace, step_record
from syndrome.trace.narrate import describe
from syndrome.trace.view import Speller

MAX_ALTERNATIVES = 10_000

_IDENTITY = ("node", "kind", "action", "received", "choices")
_BUILT_IN_STEPS = ("crash", "stop", "repair", "lose", "discard")
_KINDS = ("action", "invoke", "receive", "hear", "resume", "timeout", *_BUILT_IN_STEPS)
_Spell = Callable[[State], dict[str, str]]


class Replayed(NamedTuple):
    path: Path
    """As much of the run as still applies."""
    obstacle: Diagnostic | None = None
    """Why the next step does not."""
    is_only_fit: bool = True
    """False if another run may fit the trace just as well."""


class EnabledStep(NamedTuple):
    move: Move
    step: Step
    state: State


def system_for(stored: StoredTrace, spec: str | os.PathLike[str] | None = None) -> System:
    if spec is None and not os.path.exists(stored.spec):
        raise problem(
            f"its spec is not at {stored.spec}", Location(stored.file), "say where it is with --spec"
        )
    if spec is None:
        _require_a_spec(stored)
    with naming_the_trace(stored):
        typed = load_spec(spec or stored.spec, stored.config, stored.settings)
    known = typed.property_names
    if stored.property and stored.property not in known:
        raise problem(f"the spec no longer has the property `{stored.property}`", Location(stored.file))
    checked = None if stored.checked is None else [name for name in stored.checked if name in known]
    if checked is not None and stored.property:
        checked.append(stored.property)
    with naming_the_trace(stored):
        return System(typed, reduce=stored.reduce, properties=checked or None)


def _require_a_spec(stored: StoredTrace) -> None:
    """A trace may come from anyone, and an error message quotes the lines of the file that it names.

    So a file whose real name does not end in .syn is used only if it loads, and is never quoted if not.
    """
    is_file = os.path.isfile(stored.spec)
    if is_file and os.path.realpath(stored.spec).endswith(".syn"):
        return
    with suppress(SyndromeError):
        if is_file and load_spec(stored.spec, stored.config, stored.settings):
            return
    message = f"the file that it names as its spec, {stored.spec}, is not a .syn file"
    raise problem(message, Location(stored.file), "say where the spec is with --spec")


def options(system: System, state: State) -> Iterator[EnabledStep]:
    """Every step that can be taken. An action that fails to evaluate raises when its turn comes."""
    for index in range(len(system.transitions)):
        yield from _options_of(system, state, index)


def _options_of(system: System, state: State, index: int) -> Iterator[EnabledStep]:
    if not execute.is_within(system.model, state):
        return
    for item in execute.items(system.model.actions[index], state):
        for number, step in enumerate(system.steps(state, index, item)):
            if step.cut is None:
                yield EnabledStep(Move(index, item, number), step, execute.after(state, step.outcome()))


def follow(system: System, stored: StoredTrace) -> Replayed:
    """Steps that look alike can differ in what a trace does not record, so all that fit are followed."""
    at, spell = Location(stored.file), _speller(system)
    starts = [state for state in system.model.initial() if not _differences(spell(state), stored.initial)]
    if not starts:
        first = next(iter(system.model.initial()))
        hint = _differences(spell(first), stored.initial)[0]
        obstacle = Diagnostic("the spec no longer starts in the trace's first state", at, hint)
        return Replayed(Path((first,), ()), obstacle)
    ends = [_End(state, None, None, state if stored.loop == 0 else None) for state in starts]
    overflowed = False
    for number, record in enumerate(stored.steps, 1):
        overflowed |= len(ends) > MAX_ALTERNATIVES
        further: dict[tuple[State, State | None], _End] = {}
        reasons = []
        for end in ends[:MAX_ALTERNATIVES]:
            found = _find(system, end.state, record, stored.initial, spell)
            reasons += [found] if isinstance(found, str) else []
            for option in () if isinstance(found, str) else found:
                anchor = option.state if number == stored.loop else end.anchor
                fresh = _End(option.state, option.move, end, anchor, end.merged)
                first_way = further.setdefault((option.state, anchor), fresh)
                first_way.merged |= first_way.before is not end
        if not further:
            title = " ".join(filter(None, (record.get("node"), record["action"])))
            obstacle = Diagnostic(f"step {number}, {title}, no longer applies: {reasons[0]}", at)
            return Replayed(ends[0].path(), obstacle)
        ends = list(further.values())
    paths = [end.path(stored.loop) for end in ends if stored.loop is None or end.anchor == end.state]
    if not paths:
        obstacle = Diagnostic(f"the run no longer comes back to its state after step {stored.loop}", at)
        return Replayed(ends[0].path(), obstacle)
    violating = (path for path in paths if len(paths) > 1 and _violates(system, path, stored.property))
    return Replayed(next(violating, paths[0]), None, len(ends) == 1 and not (overflowed or ends[0].merged))


@dataclass(eq=False, repr=False)
class _End:
    """The end of one way of following the trace so far."""

    state: State
    move: Move | None
    before: "_End | None"
    anchor: State | None
    """The state that the loop must come back to."""
    merged: bool = False
    """Whether another way, through other states, has come here too."""

    def path(self, loop: int | None = None) -> Path:
        chain = [self]
        while chain[-1].before:
            chain.append(chain[-1].before)
        chain.reverse()
        return Path(tuple(end.state for end in chain), tuple(end.move for end in chain if end.move), loop)


def _violates(system: System, path: Path, name: str | None) -> bool:
    try:
        found = first_violation(system.model, path, name)
    except EvaluationError:
        return name is None
    return found is not None and found.name == name


def _find(
    system: System, state: State, record: dict[str, Any], recorded: Collection[str], spell: _Spell
) -> list[EnabledStep] | str:
    """The steps that fit the record, or why there is none. `recorded` names the trace's variables."""
    before = spell(state)
    unchanged = {name: value for name, value in before.items() if name in recorded}
    matches: list[EnabledStep] = []
    kinds = set()
    reason = ""
    for index in _transitions_for(system, record):
        try:
            candidates = list(_options_of(system, state, index))
        except EvaluationError as error:
            reason = f"the spec fails to evaluate here: {error}"
            continue
        for option in candidates:
            actual = step_record(system.spec, describe(option.step, {}, {}), {}, {})
            if any(record.get(name) not in (None, actual[name]) for name in _IDENTITY):
                continue
            if different := _other_effect(record, actual["sent"], unchanged, spell(option.state)):
                reason = different
            else:
                matches.append(option)
                kinds.add(repr([actual[name] for name in _IDENTITY]))
    if len(kinds) > 1 and record.get("changed") is None:
        return f"{len(kinds)} steps fit it; say which with `node`, `received` or `choices`"
    return matches or reason or _why_disabled(system, state, record)


def _why_disabled(system: System, state: State, record: dict[str, Any]) -> str:
    name, routines = record["action"].partition("(")[0], system.spec.routines("action", "on", "operation")
    if record.get("node") not in (None, *(node.name for node in system.world.all_nodes)):
        return f"the spec has no node `{record['node']}`"
    if record.get("kind") not in (None, *_KINDS):
        return f"`{record['kind']}` is not a kind of step"
    if record.get("kind") in (None, "action", "invoke", "receive") and name not in _BUILT_IN_STEPS:
        names = [each.name for each in routines]
        if name not in names:
            return f"the spec has no `{name}`"
    if not execute.is_within(system.model, state):
        return f"the run has left the constraint `{system.constraint}`"
    under_way = {
        f"{sender.name} -> {receiver.name}: {message}"
        for sender in system.world.all_nodes
        for receiver, slot in sender.outgoing.items()
        for message in state[slot] or ()
    }
    if missing := [each for each in record.get("received") or () if each not in under_way]:
        return f"{missing[0]} is not in flight"
    return (
        "its message is in flight, but cannot be taken in this way"
        if record.get("received")
        else "it is not enabled"
    )


def _transitions_for(system: System, record: dict[str, Any]) -> Iterator[int]:
    name = record["action"].partition("(")[0]
    for index, transition in enumerate(system.transitions):
        if transition.routine and transition.routine.name != name:
            continue
        if not (transition.nodes and record.get("node")) or record["node"] in _actors(system, index):
            yield index


def _actors(system: System, index: int) -> list[str]:
    """The nodes that may take a transition: a client's operation can run at any server."""
    nodes = system.transitions[index].nodes
    return [node.name for node in (system.world.all_nodes if nodes[0] in system.world.clients else nodes)]


def _other_effect(
    record: dict[str, Any], sent: list[str], before: dict[str, str], after: dict[str, str]
) -> str | None:
    if record.get("sent") not in (None, sent):
        missing = [each for each in record["sent"] if each not in sent]
        return f"it does not send {missing[0]}" if missing else f"it now sends {'; '.join(sent)}"
    if record.get("changed") is None:
        return None
    return next(iter(_differences(after, before | record["changed"])), None)


def _differences(actual: dict[str, str], expected: dict[str, str]) -> list[str]:
    """A variable that the spec has dropped or gained since is no difference."""
    return [
        f"{name} is {actual[name]}, not {value}"
        for name, value in expected.items()
        if actual.get(name, value) != value
    ]


def _speller(system: System) -> _Spell:
    speller = Speller()
    return lambda state: speller(system.variables(state))


def failing_step(system: System, state: State) -> str | None:
    """The name of the first transition that fails to evaluate in this state."""
    try:
        execute.is_within(system.model, state)
    except EvaluationError:
        return None
    for index, transition in enumerate(system.transitions):
        try:
            list(_options_of(system, state, index))
        except EvaluationError:
            return transition.name.removesuffix("()")
    return None
