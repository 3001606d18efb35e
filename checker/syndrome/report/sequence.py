"""A run in one line a step, with a lane for each node. A message is drawn where it arrives."""

import re
import shutil
import sys
from collections.abc import Iterator

from syndrome.report import wording
from syndrome.results.trace import Trace, TraceStep

_MARKS = {"crash": "X", "stop": "X", "repair": "R", "discard": "x", "lose": "x"}
_LIFELINES = {'"crashed"': " ", '"repairing"': ":"}
_STRING = re.compile(r'"(?:\\.|[^"\\])*"[),;]*')
_WIDTH = 100
"""The width of the view when it does not go to a terminal."""
_MIN_WORDS = 40


def sequence_lines(trace: Trace) -> Iterator[str]:
    """Words that do not fit beside the lanes go on to further lines, with the lifelines drawn on."""
    columns = shutil.get_terminal_size((_WIDTH, 24)).columns if sys.stdout.isatty() else _WIDTH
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
        lifelines = _lifelines(trace, trace.states[number], width)
        room = max(_MIN_WORDS, columns - 6 - len(lifelines))
        first, *rest = _wrapped([wording.gist(step, operations), *effects, *sends], room)
        yield f"{number:4}  {_with_step(lifelines, trace, step, width)}{first}"
        yield from (f"      {lifelines}{line}" for line in rest)
    if ending := wording.ending(trace):
        yield f"      -- {ending} --"


def _short_names(nodes: tuple[str, ...]) -> list[str]:
    """`Server[0]` as `S0`, with as many letters as it takes to tell the roles apart."""
    parts = [node.rstrip("]").partition("[") for node in nodes]
    roles = {role for role, _, _ in parts}
    longest = max(map(len, roles), default=1)
    letters = next(n for n in range(1, longest + 1) if len({role[:n] for role in roles}) == len(roles))
    return [role[:letters] + index for role, _, index in parts]


def _wrapped(clauses: list[str], room: int) -> list[str]:
    """The clauses joined by semicolons. A line breaks between clauses if it can, else at a space."""
    lines: list[str] = []
    for clause in [*(f"{each};" for each in clauses[:-1]), clauses[-1]]:
        if lines and len(lines[-1]) + 1 + len(clause) <= room:
            lines[-1] += f" {clause}"
            continue
        clause = f"  {clause}" if lines else clause
        while len(clause) > room:
            cut = _place_to_break(clause, room)
            if cut == len(clause):
                break
            lines.append(clause[:cut].rstrip())
            clause = "    " + clause[cut:].removeprefix(" ")
        lines.append(clause)
    return lines


def _place_to_break(clause: str, room: int) -> int:
    """Never inside a string, so that a user's text can be found in the report as it was typed."""
    cut = clause.rfind(", ", room // 2, room) + 1 or clause.rfind(" ", room // 2, room) + 1 or room
    return next((each.end() for each in _STRING.finditer(clause) if each.start() < cut < each.end()), cut)


def _lifelines(trace: Trace, state: dict[str, str], width: int) -> str:
    return "".join(_LIFELINES.get(state.get(f"{node}.status", ""), "|").ljust(width) for node in trace.nodes)


def _with_step(lifelines: str, trace: Trace, step: TraceStep, width: int) -> str:
    """The lifelines, with the step's mark and the arrows of the messages that it receives."""
    column = {node: position * width for position, node in enumerate(trace.nodes)}
    cells = list(lifelines)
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
