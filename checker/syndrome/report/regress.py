"""The table and the JSON that `regress` prints."""

from collections.abc import Iterator
from typing import Any

from syndrome.report.diagnostics import diagnostic_json, diagnostic_text
from syndrome.report.wording import counted
from syndrome.results.regress import CaseResult, RegressResult
from syndrome.text import one_line
from syndrome.verdict import Verdict

MAX_NAME_WIDTH = 56
MAX_DETAIL_LINES = 80


def found_text(case: CaseResult) -> str:
    return " ".join(filter(None, (case.verdict, case.property if case.verdict is Verdict.VIOLATED else None)))


def row_text(case: CaseResult, name_width: int) -> str:
    status = {"passed": "ok", "failed": "FAILED"}.get(case.status, case.status)
    name = one_line(case.name).ljust(min(name_width, MAX_NAME_WIDTH))
    if case.verdict is None:
        return f"{status:8}{name}  {case.message}"
    size = counted(case.states, "state") if case.states is not None else ""
    size = size or (counted(case.trace_length, "step") if case.trace_length is not None else "")
    note = f"  {case.message}" if case.status == "updated" else ""
    note += f"  {counted(len(case.warnings), 'warning')}" if case.warnings else ""
    return f"{status:8}{name}  {one_line(found_text(case)):32}{size:>18}{case.seconds:7.1f} s{note}"


def failure_text(case: CaseResult) -> str:
    lines = [one_line(f"{case.name}: {case.message}"), case.details, *map(diagnostic_text, case.errors)]
    return "\n".join(filter(None, lines))


def closing_text(result: RegressResult) -> str:
    return "\n".join(_closing(result))


def _closing(result: RegressResult) -> Iterator[str]:
    for case in result.failures:
        first, *rest = failure_text(case).split("\n")
        if len(rest) > MAX_DETAIL_LINES:
            rest = [f"({len(rest) - MAX_DETAIL_LINES} lines left out)", *rest[-MAX_DETAIL_LINES:]]
        if rest:
            yield from ("", f"--- {first}", *rest)
    yield ""
    yield from (one_line(f"FAILED {case.name}: {case.message}") for case in result.failures)
    statuses = [case.status for case in result.cases]
    tally = [
        f"{statuses.count(each)} {each}"
        for each in ("failed", "passed", "updated", "skipped")
        if each in statuses
    ]
    yield f"{', '.join(tally)}, in {result.seconds:.1f} s"


def case_json(case: CaseResult) -> dict[str, Any]:
    names = (
        "verdict",
        "status",
        "name",
        "kind",
        "file",
        "config",
        "expected",
        "property",
        "states",
        "trace_length",
    )
    fields = {name: getattr(case, name) for name in names} | {"seconds": round(case.seconds, 3)}
    fields |= {"message": case.message} if case.message else {}
    fields |= {"warnings": case.warnings} if case.warnings else {}
    return fields | ({"errors": list(map(diagnostic_json, case.errors))} if case.errors else {})
