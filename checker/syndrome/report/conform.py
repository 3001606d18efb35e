"""The verdict on a recorded run, as text and as JSON."""

import textwrap
from typing import Any

from syndrome.report.readable import ReadableValues
from syndrome.report.terminal import step_title
from syndrome.report.wording import counted
from syndrome.results.conform import CheckOutcome, ConformResult
from syndrome.text import printable
from syndrome.verdict import Verdict

_WIDTH = 110
_EVENTS_SHOWN = 4


def conform_text(result: ConformResult) -> str:
    lines = [*_lead_up(result), *(f"note: {note}" for note in result.notes)]
    for finding in result.findings:
        lines += _finding(result, finding)
    size = f"{counted(len(result.events), 'event')}, {counted(result.operations, 'operation')}"
    if (violation := result.violation) and violation.event is not None:
        lines.append(f"violated: {violation.name}, at event {violation.event + 1:,} of {size}")
    else:
        size += f" ({result.unfinished:,} unfinished)" if result.unfinished else ""
        caveat = "; not fully checked, see the notes" if result.gaps else ""
        lines.append(f"{result.verdict}: {result.spec}, {size}{caveat}")
    return "\n".join(printable(line.replace("\n", "\\n")) for line in lines)


def _lead_up(result: ConformResult) -> list[str]:
    """The offending event, after the last few of its node."""
    if not result.violation or not result.trace.steps:
        return []
    trace = ReadableValues(result.trace, short_names=False).trace()
    numbered = enumerate(trace.steps, result.first_shown + 1)
    lines = []
    for number, step in [each for each in numbered if each[1].node == trace.steps[-1].node][-_EVENTS_SHOWN:]:
        details = [
            *(f"gets {each.text} from {each.sender}" for each in step.received),
            *(str(change).removeprefix(f"{step.node}.") for change in step.changes),
            *(f"sends {each.text} to {each.receiver}" for each in step.sent),
            *(str(each) for each in trace.operations if each.id in step.returned),
        ]
        lines += [f"{number:5}. {step_title(step)}", *(f"         {line}" for line in details)]
    return [*lines, *(f"     ! {each}" for each in trace.operations if each.offending), ""]


def _finding(result: ConformResult, finding: CheckOutcome) -> list[str]:
    if finding.event is None:
        return [f"{finding.name}: {finding.verdict}: {finding.reason}"]
    place = result.events[finding.event].location
    lines = [f"{finding.name}: {finding.verdict} at event {finding.event + 1:,} ({place})"]
    lines += textwrap.wrap(finding.reason, _WIDTH, initial_indent="  ", subsequent_indent="  ")
    return lines + [f"  see {finding.location}"] * bool(finding.location)


def conform_json(result: ConformResult) -> dict[str, Any]:
    fields: dict[str, Any] = {"verdict": result.verdict, "spec": result.spec, "files": result.files}
    if violation := result.violation:
        fields |= {"property": violation.name, "trace_length": (violation.event or 0) + 1}
    return fields | {
        "events": len(result.events),
        "operations": result.operations,
        "unfinished": result.unfinished,
        "checks": [_finding_json(result, finding) for finding in result.findings],
        "unchecked": result.unchecked,
        "gaps": result.gaps,
        "mapping": result.mapping,
        "notes": result.notes,
        "seconds": round(result.seconds, 3),
    }


def _finding_json(result: ConformResult, finding: CheckOutcome) -> dict[str, Any]:
    fields: dict[str, Any] = {"name": finding.name, "verdict": finding.verdict, "reason": finding.reason}
    if finding.event is not None:
        event = result.events[finding.event]
        fields |= {
            "event": finding.event + 1,
            "file": event.file,
            "line": event.line,
            "node": str(event.node),
        }
    if finding.location and finding.verdict is not Verdict.HOLDS:
        fields["spec_location"] = {"file": finding.location.file, "line": finding.location.line}
    return fields
