"""The verdict on a history, as text and as JSON."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from syndrome.consistency.history import HistoryOperation
from syndrome.results.history import HistoryResult
from syndrome.text import printable
from syndrome.verdict import Verdict

_WIDTH = 100
_OFFENDERS_SHOWN = 40
_OUTCOMES = {"ok": "", "fail": "failed", "info": "outcome unknown"}


def history_text(result: HistoryResult) -> str:
    count = len(result.operations)
    size = f"{result.type}, {count:,} operation{'s' * (count != 1)}"
    claim = {Verdict.HOLDS: "", Verdict.VIOLATED: "not "}.get(result.verdict, "may or may not be ")
    lines = [f"{result.file}: {result.verdict}: {claim}{result.model} ({size})"]
    if result.reason:
        sentence = result.reason[0].upper() + result.reason[1:]
        lines += textwrap.wrap(
            sentence + ".", _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
    lines += _table(result, result.offending[:_OFFENDERS_SHOWN])
    if len(result.offending) > _OFFENDERS_SHOWN:
        lines.append(f"    and {len(result.offending) - _OFFENDERS_SHOWN:,} more, which --json lists")
    for process, view in result.views.items():
        lines += [f"  The order seen by process {process}:", *_table(result, view)]
    if result.witness and not result.views:
        lines += ["  An order that shows it:", *_table(result, result.witness)]
    lines += [f"  note: {note}" for note in result.notes]
    return "\n".join(printable(line.replace("\n", "\\n")) for line in lines)


def tally_text(verdicts: Sequence[Verdict]) -> str:
    counts = [f"{verdicts.count(verdict)} {verdict}" for verdict in Verdict if verdict in verdicts]
    return f"{len(verdicts)} histories: " + ", ".join(counts)


def history_json(result: HistoryResult) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "verdict": result.verdict,
        "file": result.file,
        "model": result.model,
        "type": result.type,
        "operations": len(result.operations),
        "engine": result.engine,
        "seconds": round(result.seconds, 3),
        "notes": result.notes,
    }
    if result.verdict == Verdict.VIOLATED:
        offending = [_operation_json(result.operations[index], index) for index in result.offending]
        fields |= {"property": result.model, "trace_length": len(offending)}
        fields |= {"reason": result.reason, "offending": offending}
    if result.verdict == Verdict.INCOMPLETE:
        fields |= {"stopped_by": result.stopped_by, "reason": result.reason}
    if result.witness is not None:
        fields["witness"] = [_witness_json(result, index) for index in result.witness]
    if result.views:
        fields["views"] = [{"process": process, "order": view} for process, view in result.views.items()]
    return fields


def _operation_json(operation: HistoryOperation, index: int) -> dict[str, Any]:
    return {"index": index, "call": operation.call} | {k: _strict(v) for k, v in operation._asdict().items()}


def _witness_json(result: HistoryResult, index: int) -> dict[str, Any]:
    source = {"reads_from": result.reads_from[index]} if index in result.reads_from else {}
    return _operation_json(result.operations[index], index) | source


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become strings."""
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _table(result: HistoryResult, indices: Sequence[int]) -> list[str]:
    rows = [_row(result, index) for index in indices]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("    " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _row(result: HistoryResult, index: int) -> tuple[str, str, str, str]:
    op = result.operations[index]
    lines = (
        f"line {op.line}"
        if op.completion_line in (None, op.line)
        else f"lines {op.line}-{op.completion_line}"
    )
    note = _OUTCOMES[op.outcome]
    if index in result.reads_from:
        source = result.reads_from[index]
        note = "the initial value" if source is None else f"from line {result.operations[source].line}"
    return lines, f"process {op.process}", op.call, note
