"""The sentences that the terminal, the HTML page and Mermaid share."""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby

from syndrome.results.check import CheckResult, SpecResult
from syndrome.results.coverage import Coverage, UnusedCode
from syndrome.results.trace import ClientOperation, Trace, TraceMessage, TraceStep
from syndrome.verdict import Verdict

VALUES_SHOWN = 4
REPEATS, STAYS = "the steps from here on repeat for ever", "the run stays here for ever"
LEAVES = "the run leaves the constraint here"

_VERBS = {
    "invoke": "invokes ",
    "receive": "handles ",
    "resume": "resumes ",
    "hear": "hears a reply in ",
    "timeout": "times out in ",
}
_EVENTS = {
    "discard": "discards",
    "lose": "loses",
    "stop": "stops",
    "crash": "crashes",
    "repair": "starts its repair",
}


def ending(trace: Trace) -> str | None:
    """What follows the last step, unless the run simply ends there or goes round a cycle."""
    if trace.leaves_constraint:
        return LEAVES
    return STAYS if trace.loop == len(trace.steps) else None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def step_title(step: TraceStep) -> str:
    actor = step.node or ("the network" if step.kind == "lose" else "")
    return f"{actor} {deed(step)}".strip()


def deed(step: TraceStep) -> str:
    verb = "runs " if step.caller else _VERBS.get(step.kind, "")
    return _EVENTS.get(step.kind) or verb + step.action


def details(step: TraceStep, operations: dict[int, ClientOperation]) -> Iterator[tuple[str, str]]:
    """What a step did, in order, each as a kind (gets, with, sets, sends or returns) and a line."""
    if step.kind == "lose":
        yield from (("gets", str(message)) for message in step.received)
    else:
        yield from (("gets", f"gets {text} from {nodes}") for text, nodes in grouped(step.received, "sender"))
    yield from (("with", f"with {choice}") for choice in step.choices)
    yield from (("sets", change) for change in own_changes(step))
    yield from (("sends", f"sends {text} to {nodes}") for text, nodes in grouped(step.sent, "receiver"))
    if step.kind != "return":
        yield from (("returns", str(operations[each])) for each in step.returned if each in operations)


def own_changes(step: TraceStep) -> list[str]:
    return [str(change).removeprefix(f"{step.node}.") for change in step.changes]


def gist(step: TraceStep, operations: dict[int, ClientOperation]) -> str:
    """The step in one line, for views in which a lane says who takes it and arrows say whence."""
    texts = list(dict.fromkeys(message.text for message in step.received))
    if step.kind in ("receive", "resume", "hear") and texts:
        parts = ["gets " + ", ".join(texts)]
    else:
        parts = [" ".join([deed(step), *texts])]
    parts += [f"with {', '.join(step.choices)}"] if step.choices else []
    for each in (operations[number] for number in step.returned if number in operations):
        if step.kind != "return":
            call = "" if each.id == step.invoked else each.call
            parts.append(f"{call} returns {each.result or ''}".strip())
    return "; ".join(parts)


def grouped(messages: tuple[TraceMessage, ...], end: str) -> Iterator[tuple[str, str]]:
    for text in dict.fromkeys(message.text for message in messages):
        yield text, ", ".join(getattr(message, end) for message in messages if message.text == text)


def summary(result: SpecResult) -> str:
    """What follows the verdict."""
    steps = counted(result.trace_length or 0, "step")
    if result.verdict is Verdict.VIOLATED:
        return f"{result.property}, in {steps}" if result.trace else f"{result.property}: no run reaches it"
    if result.verdict is Verdict.ERROR:
        where = f", in the property {result.property}" if result.property else ""
        return f"stopped after {steps}{where}" if result.trace else "the initial state fails to evaluate"
    if not isinstance(result, CheckResult):
        found_nothing = result.verdict is Verdict.INCOMPLETE
        return "nothing found" if found_nothing else f"this one run of {steps} applies and violates nothing"
    if result.verdict is Verdict.INCOMPLETE:
        return f"{result.stopped_by}; nothing failed in the part that was covered"
    only = ", in the runs that begin with the trace" if result.prefix_length is not None else ""
    within = f", within the constraint `{result.constraint}`" if result.constraint else ""
    return ", ".join(result.properties) + within + only


def figures(result: CheckResult) -> str:
    outside = f"; {result.outside:,} more reached outside the constraint" if result.constraint else ""
    if result.diagram_nodes is not None:
        nodes = counted(result.diagram_nodes, "diagram node")
        return f"{counted(result.states, 'state')} in {nodes}, {result.seconds:.1f} s{outside}"
    counts = f"{counted(result.states, 'state')}, {counted(result.transitions, 'transition')}"
    return f"{counts}, depth {result.depth}, {result.seconds:.1f} s{outside}"


def vacuities(coverage: Coverage) -> Iterator[str]:
    if coverage.never_fired:
        yield f"never fired: {', '.join(coverage.never_fired)}"
    for name, premise in coverage.never_held:
        yield f"the premise `{premise}` never held, so that part of {name} is vacuous"


def coverage_lines(coverage: Coverage, is_whole: bool) -> Iterator[str]:
    """Only a search that went everywhere can say `never`."""
    if is_whole:
        yield from (f"warning: {each}" for each in vacuities(coverage))
    else:
        if coverage.never_fired:
            yield f"not fired so far: {', '.join(coverage.never_fired)}"
        yield from (f"not held so far: the premise `{text}` of {name}" for name, text in coverage.never_held)
    yield from _unused_lines(coverage, is_whole)
    if most := list(coverage.distinct_values.items())[:VALUES_SHOWN]:
        yield "most distinct values: " + ", ".join(f"{name} ({count:,})" for name, count in most)


def _unused_lines(coverage: Coverage, is_whole: bool) -> Iterator[str]:
    if coverage.never_ran is None or coverage.never_taken is None:
        yield "which lines never ran is not known, since a part of this search did not record it"
        return
    titles = {
        "statement": "never ran" if is_whole else "not run so far",
        "then": "condition never true" if is_whole else "condition not true so far",
        "else": "condition never false" if is_whole else "condition not false so far",
    }
    for kind, title in titles.items():
        if unused := [each for each in (*coverage.never_ran, *coverage.never_taken) if each.kind == kind]:
            yield f"{title}: {'; '.join(_line_lists(unused))}"


def _line_lists(unused: Iterable[UnusedCode]) -> Iterator[str]:
    """For each file, its lines in the form `lock.syn:4, 7-9`."""
    for file, places in groupby(unused, lambda each: each.file):
        lines = sorted({each.line for each in places})
        runs = (
            [line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
        )
        spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        yield f"{os.path.basename(file)}:{', '.join(spans)}"
