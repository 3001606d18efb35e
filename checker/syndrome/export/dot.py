"""A small state graph in Graphviz's DOT language."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from syndrome.errors import Location, problem
from syndrome.model.execute import successors
from syndrome.model.interface import State
from syndrome.model.judge import fails_in_state, fails_on_step
from syndrome.model.search import Move
from syndrome.semantics.notation import show, show_call
from syndrome.semantics.system import System
from syndrome.text import one_line
from syndrome.trace.view import waiting

_BAD = "color=red, fontcolor=red"


@dataclass
class Drawing:
    lines: list[str] = field(default_factory=list)
    states: int = 0
    notes: list[str] = field(default_factory=list)


def draw(system: System, max_states: int) -> Drawing:
    """Every reachable state, and every step that changes one or breaks an assertion."""
    numbers: dict[State, int] = {}
    states: list[State] = []

    def number(state: State) -> int:
        if state not in numbers:
            if len(states) == max_states:
                message = f"the graph has more than the limit of {max_states:,} states"
                hint = "choose smaller parameters with --set, or raise --max-states"
                raise problem(message, Location(system.spec.sources[-1].file), hint)
            numbers[state] = len(states)
            states.append(state)
        return numbers[state]

    initial = {number(state) for state in system.model.initial()}
    properties = system.model.properties
    drawing, edges, cuts = Drawing(), {}, set()
    for source, state in enumerate(states):
        for move, outcome, target in successors(system.model, state):
            is_fault = system.model.actions[move.action].fault
            label = _step(system, state, move)
            if outcome.cut:
                cuts.add(outcome.cut)
            elif outcome.failure:
                broke = _quoted(f"violates {outcome.failure}")
                edges[f"{broke} [shape=octagon, {_BAD}]"] = True
                edges[f"s{source} -> {broke} [label={_quoted(label)}, {_BAD}]"] = True
            elif target != state:
                broken = [each.name for each in properties if fails_on_step(each, state, target)]
                label += "".join(f", violates {name}" for name in broken)
                looks = [f"label={_quoted(label)}", *["style=dashed"] * is_fault, *[_BAD] * bool(broken)]
                edges[f"s{source} -> s{number(target)} [{', '.join(looks)}]"] = True
        broken = [each.name for each in properties if fails_in_state(system.model, each, state)]
        drawing.lines.append(f"s{source} [{_attributes(system, state, source in initial, broken)}]")
    drawing.lines += edges
    drawing.states = len(states)
    drawing.notes = [f"some steps were cut off by {cut}" for cut in sorted(cuts)]
    return drawing


def dot_text(name: str, about: str, drawing: Drawing) -> str:
    body = ['node [shape=box, fontname="monospace"]', *drawing.lines]
    return "\n".join([f"// {about}", f"digraph {_quoted(name)} {{", *(f"    {line}" for line in body), "}\n"])


def _attributes(system: System, state: State, is_initial: bool, broken: list[str]) -> str:
    lines = [*_facts(system, state), *(f"violates {name}" for name in broken)]
    label = 'label="' + "".join(f"{_escaped(line)}\\l" for line in lines) + '"'
    return ", ".join([label, *["peripheries=2"] * is_initial, *[_BAD] * bool(broken)])


def _facts(system: System, state: State) -> Iterator[str]:
    world = system.world
    yield from (f"{name} = {show(value)}" for name, value in system.variables(state).items())
    for node in world.all_nodes:
        if wait := waiting(system, state, node):
            yield wait[0]
        for receiver, slot in node.outgoing.items():
            if state[slot]:
                yield f"{node.name} to {receiver.name}: {', '.join(map(str, state[slot]))}"
    for op in state[world.history] if world.clients else ():
        value = "" if op.value is None else f" {op.value}"
        yield f"{world.clients[op.client].name} {op.name}{value}{'' if op.done else ', pending'}"


def _step(system: System, state: State, move: Move) -> str:
    step = system.step(state, move)
    action = system.model.actions[move.action].name.removesuffix("()")
    if step.invoked:
        action += " " + show_call(step.invoked.name, step.arguments or ())
    messages = [str(each.message) for each in step.received]
    return ", ".join(
        [" ".join([action, *messages]), *(f"{name} = {show(value)}" for name, value in step.choices)]
    )


def _escaped(text: str) -> str:
    """Graphviz gives backslashes a meaning in labels, and reads HTML's entities there too."""
    return one_line(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def _quoted(text: str) -> str:
    return f'"{_escaped(text)}"'
