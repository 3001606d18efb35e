"""A run as a Mermaid sequence diagram, which code hosts draw inside Markdown."""

import re
from collections import defaultdict
from collections.abc import Iterator

from syndrome.report import wording
from syndrome.results.trace import ClientOperation, Flight, Trace, TraceStep
from syndrome.text import one_line

MAX_CHARACTERS = 50_000
"""Mermaid's default `maxTextSize`. It refuses a longer diagram, and code hosts do not raise the limit."""

_SPEC = "spec"
# Mermaid gives a meaning to much else: # and ; end a line, %% starts a directive, $$ a formula.
_SPECIAL = re.compile(r"(?!: )[^\w (),.\[\]{}=+'!?/-]|(?<= ) ")


def escaped(text: str) -> str:
    return _SPECIAL.sub(lambda match: f"#{ord(match.group())};", one_line(text))


def size_notes(text: str) -> list[str]:
    """A note if Mermaid would refuse this diagram. It counts as JavaScript does, in UTF-16 units."""
    size = len(text.encode("utf-16-le")) // 2
    if size <= MAX_CHARACTERS:
        return []
    return [
        f"the Mermaid diagram has {size:,} characters, and Mermaid draws at most {MAX_CHARACTERS:,} unless "
        "its `maxTextSize` is raised; --html shows a run of any length"
    ]


def mermaid_text(trace: Trace) -> str:
    needs_own_lane = not trace.nodes or any(not (step.node or step.received) for step in trace.steps)
    ids = {node: f"n{position}" for position, node in enumerate(trace.nodes)}
    lines = [f"participant {name} as {escaped(node)}" for node, name in ids.items()]
    lines += [f"participant {_SPEC} as {escaped(trace.spec)}"] * needs_own_lane
    lanes = [*ids.values(), *[_SPEC] * needs_own_lane]
    everyone = ",".join(dict.fromkeys([lanes[0], lanes[-1]]))
    arrivals: dict[int | None, list[Flight]] = defaultdict(list)
    for flight in trace.flights:
        arrivals[None if flight.fate == "dropped" else flight.ended].append(flight)
    operations = {each.id: each for each in trace.operations}
    looping = trace.loop is not None and trace.loop < len(trace.steps)
    for number, step in enumerate(trace.steps, 1):
        lines += ["loop for ever"] * (trace.loop == number - 1)
        lines += _step(number, step, arrivals[number], ids, operations)
    lines += ["end"] * looping
    closing = [ending] if (ending := wording.ending(trace)) else []
    closing += [f"violated: {trace.property}"] * bool(trace.property)
    lines += [f"Note over {everyone}: {escaped(text)}" for text in closing]
    return "\n    ".join(["sequenceDiagram", *lines]) + "\n"


def _step(
    number: int,
    step: TraceStep,
    arrivals: list[Flight],
    ids: dict[str, str],
    operations: dict[int, ClientOperation],
) -> Iterator[str]:
    """Mermaid's arrows are level, so a message is drawn where it arrives."""
    for flight in arrivals:
        message = flight.message
        arrow = "-x" if flight.fate != "received" else "->>" if step.kind == "receive" else "-->>"
        fate = "" if flight.fate == "received" else f" ({flight.fate})"
        label = escaped(f"{number}. {message.text}{fate}")
        yield f"{ids[message.sender]}{arrow}{ids[message.receiver]}: {label}"
    said = [] if arrivals else [f"{number}. {wording.deed(step)}"]
    kinds = ("with", "returns") if step.kind in ("crash", "stop", "repair") else ("with", "sets", "returns")
    said += [line for kind, line in wording.details(step, operations) if kind in kinds]
    if said:
        lane = step.node or next((message.receiver for message in step.received), "")
        yield f"Note over {ids.get(lane, _SPEC)}: " + "<br/>".join(map(escaped, said))
