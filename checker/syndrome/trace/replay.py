"""Re-executes a stored trace through the evaluator, with no cache."""

import os
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from syndrome.engine import direct
from syndrome.engine.liveness.lasso import judge
from syndrome.engine.model import Property, State
from syndrome.engine.result import Move, Path
from syndrome.errors import Diagnostic, EvaluationError, Location, problem
from syndrome.lang.checker import load_spec
from syndrome.semantics.notation import show
from syndrome.semantics.step import Step
from syndrome.semantics.system import System
from syndrome.trace.file import StoredTrace, step_record
from syndrome.trace.narrate import describe

_IDENTITY = ("node", "kind", "action", "received", "choices")


class Replayed(NamedTuple):
    path: Path
    """As much of the run as still applies."""
    obstacle: Diagnostic | None = None
    """Why the next step does not."""


class Option(NamedTuple):
    move: Move
    step: Step
    state: State


def system_for(stored: StoredTrace, spec: str | os.PathLike[str] | None = None) -> System:
    typed = load_spec(spec or stored.spec, stored.config, stored.settings)
    known = typed.property_names
    if stored.property and stored.property not in known:
        raise problem(f"the spec no longer has the property `{stored.property}`", Location(stored.file))
    checked = None if stored.checked is None else [name for name in stored.checked if name in known]
    if checked is not None and stored.property:
        checked.append(stored.property)
    return System(typed, reduce=stored.reduce, properties=checked)


def options(system: System, state: State) -> Iterator[Option]:
    """Every step that can be taken. An action that fails to evaluate raises when its turn comes."""
    for index in range(len(system.transitions)):
        yield from _options_of(system, state, index)


def _options_of(system: System, state: State, index: int) -> Iterator[Option]:
    for item in direct.items(system.model.actions[index], state):
        for number, step in enumerate(system.steps(state, index, item)):
            if step.cut is None:
                yield Option(Move(index, item, number), step, direct.after(state, step.outcome()))


def follow(system: System, stored: StoredTrace) -> Replayed:
    at = Location(stored.file)
    starts = [
        state for state in system.model.initial() if not _differences(_shown(system, state), stored.initial)
    ]
    if not starts:
        first = next(iter(system.model.initial()))
        hint = _differences(_shown(system, first), stored.initial)[0]
        return Replayed(
            Path((first,), ()), Diagnostic("the spec no longer starts in the trace's first state", at, hint)
        )
    states, moves = [starts[0]], []
    for number, record in enumerate(stored.steps, 1):
        found = _find(system, states[-1], record, stored.initial)
        if isinstance(found, str):
            title = " ".join(filter(None, (record.get("node"), record["action"])))
            obstacle = Diagnostic(f"step {number}, {title}, no longer applies: {found}", at)
            return Replayed(Path(tuple(states), tuple(moves)), obstacle)
        states.append(found.state)
        moves.append(found.move)
    if stored.loop is not None and states[stored.loop] != states[-1]:
        obstacle = Diagnostic(f"the run no longer comes back to its state after step {stored.loop}", at)
        return Replayed(Path(tuple(states), tuple(moves)), obstacle)
    return Replayed(Path(tuple(states), tuple(moves), stored.loop))


def _find(system: System, state: State, record: dict[str, Any], recorded: Collection[str]) -> Option | str:
    """The one step that fits the record, or why there is none. `recorded` names the trace's variables."""
    before, shown = system.variables(state), _shown(system, state)
    unchanged = {name: value for name, value in shown.items() if name in recorded}
    matches: dict[State, Option] = {}
    reason = "it is not enabled"
    for index, transition in enumerate(system.transitions):
        if transition.nodes and record.get("node") and record["node"] not in _actors(system, index):
            continue
        try:
            candidates = list(_options_of(system, state, index))
        except EvaluationError as error:
            reason = f"the spec fails to evaluate here: {error}"
            continue
        for option in candidates:
            after = _shown(system, option.state)
            actual = step_record(system.spec, describe(option.step, before, before), shown, after)
            if any(name in record and record[name] != actual[name] for name in _IDENTITY):
                continue
            if different := _other_effect(record, actual["sent"], unchanged, after):
                reason = different
            else:
                matches.setdefault(option.state, option)
    if len(matches) > 1 and "changed" not in record:
        return f"{len(matches)} steps fit it; say which with `received` or `choices`"
    return next(iter(matches.values()), reason)


def _actors(system: System, index: int) -> list[str]:
    """The nodes that may take a transition: a client's operation can run at any server."""
    nodes = system.transitions[index].nodes
    return [node.name for node in (system.world.all_nodes if nodes[0] in system.world.clients else nodes)]


def _other_effect(
    record: dict[str, Any], sent: list[str], before: dict[str, str], after: dict[str, str]
) -> str | None:
    if record.get("sent") not in (None, sent):
        missing = [each for each in record["sent"] if each not in sent]
        return f"it does not send {missing[0]}" if missing else f"it sends {'; '.join(sent)}"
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


def _shown(system: System, state: State) -> dict[str, str]:
    return {name: show(value) for name, value in system.variables(state).items()}


def first_violation(system: System, path: Path, name: str | None) -> tuple[str, Path] | None:
    """The named property if the run violates it, else any other that it does, with the run up to there."""
    found: dict[str, Path] = {}
    for end in range(len(path.states)):
        prefix = Path(path.states[: end + 1], path.moves[:end])
        if end and (broken := system.step(path.states[end - 1], path.moves[end - 1]).broken):
            found.setdefault(broken.name, prefix)
            break
        for each in system.model.properties:
            if each.name not in found and _fails(system, each, prefix):
                found[each.name] = prefix
        if name in found:
            break
    for each in system.model.properties if path.loop is not None and name not in found else ():
        if each.kind == "temporal" and judge(system.model, path, each.formula).is_counterexample:
            found.setdefault(each.name, path)
    return (name, found[name]) if name in found else next(iter(found.items()), None)


def _fails(system: System, checked: Property, path: Path) -> bool:
    state = path.states[-1]
    if checked.kind == "step":
        changes = len(path.states) > 1 and path.states[-2] != state
        return changes and not direct.holds(checked.formula, path.states[-2] + state)
    if checked.kind in ("quiescent", "deadlock"):
        for move, outcome, target in direct.successors(system.model, state):
            moves_on = checked.kind == "deadlock" or target != state or outcome.cut is not None
            if moves_on and not system.model.actions[move.action].fault:
                return False
    elif checked.kind != "invariant":
        return False
    return not direct.holds(checked.formula, state)
