"""Results and counterexamples as plain text."""

from collections.abc import Iterator

from syndrome.report.results import CheckResult, SpecResult
from syndrome.report.text import printable
from syndrome.trace.story import Message, Trace, TraceStep
from syndrome.verdict import Verdict

_VERBS = {"invoke": "invokes ", "receive": "handles ", "resume": "resumes ", "hear": "hears a reply in "}
_EVENTS = {
    "discard": "discards",
    "lose": "loses",
    "stop": "stops",
    "crash": "crashes",
    "repair": "starts its repair",
}


def step_title(step: TraceStep) -> str:
    actor = step.node or ("the network" if step.kind == "lose" else "")
    verb = "runs " if " from " in step.action and step.kind == "invoke" else _VERBS.get(step.kind, "")
    return f"{actor} {_EVENTS.get(step.kind) or verb + step.action}".strip()


def trace_text(trace: Trace) -> str:
    lines = []
    if not trace.nodes:
        lines += ["  0. initially", *(f"       {name} = {value}" for name, value in trace.states[0].items())]
    for number, step in enumerate(trace.steps, 1):
        if trace.loop == number - 1:
            lines.append("     -- the steps from here on repeat for ever --")
        lines += [f"{number:3}. {step_title(step)}", *(f"       {line}" for line in _details(trace, step))]
    if trace.loop == len(trace.steps):
        lines.append("     -- the run stays here for ever --")
    if any(each.offending for each in trace.operations):
        lines += ["", *(f"  {'!' if each.offending else ' '} {each}" for each in trace.operations)]
    return printable("\n".join(lines))


def _details(trace: Trace, step: TraceStep) -> Iterator[str]:
    if step.kind == "lose":
        yield from map(str, step.received)
    else:
        yield from (f"gets {text} from {nodes}" for text, nodes in _grouped(step.received, "sender"))
    yield from (f"with {choice}" for choice in step.choices)
    yield from (str(change).removeprefix(f"{step.node}.") for change in step.changes)
    yield from (f"sends {text} to {nodes}" for text, nodes in _grouped(step.sent, "receiver"))
    yield from (str(each) for each in trace.operations if each.id in step.returned)


def _grouped(messages: tuple[Message, ...], end: str) -> Iterator[tuple[str, str]]:
    for text in dict.fromkeys(message.text for message in messages):
        yield text, ", ".join(getattr(message, end) for message in messages if message.text == text)


def result_text(result: SpecResult) -> str:
    """The trace, then the verdict, which is what stays on the screen."""
    trace = result.trace
    lines = [trace_text(trace), ""] if trace and (trace.steps or not trace.nodes) else []
    lines += [f"note: {note}" for note in result.notes]
    lines.append(f"{result.verdict}: {_summary(result)}")
    if trace and result.verdict is Verdict.VIOLATED:
        lines += [f"  {reason}" for reason in trace.reasons]
        lines += [f"  at {trace.location}"] if trace.location else []
    if isinstance(result, CheckResult):
        counts = f"{result.states:,} states, {result.transitions:,} transitions, depth {result.depth}"
        lines.append(f"{counts}, {result.seconds:.1f} s")
    return printable("\n".join(lines))


def _summary(result: SpecResult) -> str:
    steps = f"{result.trace_length} step{'' if result.trace_length == 1 else 's'}"
    if result.verdict is Verdict.VIOLATED:
        return f"{result.property}, in {steps}" if result.trace else f"{result.property}: no run reaches it"
    if result.verdict is Verdict.ERROR:
        return f"stopped after {steps}"
    if not isinstance(result, CheckResult):
        return f"this one run of {steps} applies and violates nothing"
    if result.verdict is Verdict.INCOMPLETE:
        return f"{result.stopped_by}; nothing failed in the part that was covered"
    return ", ".join(result.properties)
