"""Results and counterexamples as plain text."""

from collections.abc import Iterator
from dataclasses import replace

from syndrome.report import wording
from syndrome.report.readable import ReadableValues
from syndrome.report.sequence import sequence_lines
from syndrome.report.shrinking import shrinking_lines
from syndrome.report.wording import step_title as step_title
from syndrome.results.check import CheckResult, SpecResult
from syndrome.results.trace import ClientOperation, Trace, TraceStep
from syndrome.text import one_line
from syndrome.verdict import Verdict


def trace_text(trace: Trace, view: str = "steps") -> str:
    """The steps, the clients' operations, what the short names stand for, and the author's sentences."""
    values = ReadableValues(trace)
    return _told(values.trace(), values, view)


def _told(trace: Trace, values: ReadableValues, view: str) -> str:
    lines = list(sequence_lines(trace) if view == "sequence" else _step_by_step(trace))
    if legend := values.legend([*lines, *trace.reasons]):
        lines += ["", "  where", *(f"    {name} = {meaning}" for name, meaning in legend.items())]
    if any(each.offending for each in trace.operations):
        lines += ["", *(f"  {'!' if each.offending else ' '} {each}" for each in trace.operations)]
    if trace.descriptions:
        lines += [""] * bool(lines) + list(trace.descriptions)
    return "\n".join(map(one_line, lines))


def _step_by_step(trace: Trace) -> Iterator[str]:
    if not trace.nodes:
        yield "  0. initially"
        yield from (f"       {name} = {value}" for name, value in trace.states[0].items())
    operations = {each.id: each for each in trace.operations}
    for number, step in enumerate(trace.steps, 1):
        if trace.loop == number - 1:
            yield f"     -- {wording.REPEATS} --"
        yield from step_lines(number, step, operations)
    if ending := wording.ending(trace):
        yield f"     -- {ending} --"


def step_lines(number: int, step: TraceStep, operations: dict[int, ClientOperation]) -> Iterator[str]:
    yield f"{number:3}. {step_title(step)}"
    yield from (f"       {line}" for _, line in wording.details(step, operations))


def result_text(result: SpecResult, view: str = "steps") -> str:
    """The trace, then the verdict, which is what stays on the screen."""
    shown = ""
    if result.trace:
        values = ReadableValues(result.trace, short_names=view != "none")
        result = replace(result, trace=(trace := values.trace()))
        shown = _told(trace, values, view) if view != "none" else ""
    return "\n".join([*([shown, ""] if shown else []), *map(one_line, verdict_lines(result))])


def verdict_lines(result: SpecResult) -> Iterator[str]:
    warnings = result.warnings if isinstance(result, CheckResult) else ()
    yield from (f"{'warning' if note in warnings else 'note'}: {note}" for note in result.notes)
    yield f"{result.verdict}: {wording.summary(result)}"
    if result.trace and result.verdict is Verdict.VIOLATED:
        yield from (f"  {reason}" for reason in result.trace.reasons)
        if result.trace.location:
            yield f"  at {result.trace.location}"
    if isinstance(result, CheckResult):
        yield wording.figures(result)
        if result.states:
            yield from wording.coverage_lines(result.coverage, result.verdict is Verdict.HOLDS)
            yield from shrinking_lines(result)
