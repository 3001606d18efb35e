"""A run in one line a step, with a lane for each node. A message is drawn where it arrives."""

from collections.abc import Iterator

from syndrome.report import wording
from syndrome.results.trace import Trace, TraceStep

_MARKS = {"crash": "X", "stop": "X", "repair": "R", "discard": "x", "lose": "x"}
_LIFELINES = {'"crashed"': " ", '"repairing"': ":"}


def sequence_lines(trace: Trace) -> Iterator[str]:
    names = _short_names(trace.nodes)
    width = max(map(len, names), default=0) + 2
    if names:
        roles = dict.fromkeys(node.partition("[")[0] for node in trace.nodes)
        yield "      " + "".join(name.ljust(width) for name in names) + f"({', '.join(roles)})"
    operations = {each.id: each for each in trace.operations}
    for number, step in enumerate(trace.steps, 1):
        if trace.loop == number - 1:
            yield f"      -- {wording.REPEATS} --"
        changes = [each for each in wording.own_changes(step) if not each.startswith("status = ")]
        effects = (
            changes if step.node is None or not (step.received or step.sent or step.kind in _MARKS) else []
        )
        sends = [f"sends {text}" for text, _ in wording.grouped(step.sent, "receiver")]
        story = "; ".join([wording.gist(step, operations), *effects, *sends])
        yield f"{number:4}  {_lanes(trace, trace.states[number], step, width)}{story}"
    if trace.loop == len(trace.steps):
        yield f"      -- {wording.STAYS} --"


def _short_names(nodes: tuple[str, ...]) -> list[str]:
    """`Server[0]` as `S0`, with as many letters as it takes to tell the roles apart."""
    parts = [node.rstrip("]").partition("[") for node in nodes]
    roles = {role for role, _, _ in parts}
    longest = max(map(len, roles), default=1)
    letters = next(n for n in range(1, longest + 1) if len({role[:n] for role in roles}) == len(roles))
    return [role[:letters] + index for role, _, index in parts]


def _lanes(trace: Trace, state: dict[str, str], step: TraceStep, width: int) -> str:
    column = {node: position * width for position, node in enumerate(trace.nodes)}
    cells = [" "] * (width * len(column))
    for node, at in column.items():
        cells[at] = _LIFELINES.get(state.get(f"{node}.status", ""), "|")
    actor = step.node or next((message.receiver for message in step.received), None)
    if actor in column:
        here = column[actor]
        senders = [column[message.sender] for message in step.received if message.sender != actor]
        for there in senders:
            cells[min(here, there) : max(here, there)] = "-" * abs(here - there)
        for there in senders:
            cells[there] = "+"
            cells[here + (1 if there > here else -1)] = "<" if there > here else ">"
        cells[here] = _MARKS.get(step.kind, "o")
    return "".join(cells)
