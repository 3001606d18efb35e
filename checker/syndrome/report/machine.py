"""Results as the JSON objects that `--json` prints."""

from dataclasses import asdict
from typing import Any

from syndrome.report.diagnostics import diagnostic_json
from syndrome.results.check import CheckResult, ReplayResult, SpecResult
from syndrome.results.coverage import UnusedCode
from syndrome.verdict import Verdict


def result_json(result: SpecResult) -> dict[str, Any]:
    fields: dict[str, Any] = {"verdict": result.verdict, "spec": result.spec, "config": result.config}
    if result.verdict is Verdict.VIOLATED:
        reasons = result.trace.reasons if result.trace else ["no run reaches it"]
        fields |= {"property": result.property, "trace_length": result.trace_length or 0, "reasons": reasons}
        if result.trace and result.trace.loop is not None:
            fields["loop"] = result.trace.loop
        if result.trace and (at := result.trace.location):
            fields["location"] = {"file": at.file, "line": at.line, "column": at.column}
    if result.errors:
        fields |= {
            "errors": list(map(diagnostic_json, result.errors)),
            "trace_length": result.trace_length or 0,
        }
    if isinstance(result, ReplayResult):
        fields |= {"file": result.file, "expected": result.expected, "trace_length": result.trace_length}
    if isinstance(result, CheckResult):
        fields |= {name: getattr(result, name) for name in ("states", "transitions", "depth", "properties")}
        fields |= {"seconds": round(result.seconds, 3), "peak_memory": result.peak_memory}
        fields["engine"] = result.engine
        if result.engine == "symbolic":
            fields |= {"transitions": None, "depth": None}
            fields |= {"diagram_nodes": result.diagram_nodes, "judged_states": result.judged_states}
        fields |= {"stopped_by": result.stopped_by} if result.stopped_by else {}
        fields |= {} if result.prefix_length is None else {"prefix_length": result.prefix_length}
        fields |= {"constraint": result.constraint, "outside": result.outside} if result.constraint else {}
        fields |= {"warnings": result.warnings} if result.warnings else {}
        fields["coverage"] = {
            "never_fired": result.coverage.never_fired,
            "never_ran": _places(result.coverage.never_ran),
            "never_taken": _places(result.coverage.never_taken),
            "never_held": [{"property": name, "premise": text} for name, text in result.coverage.never_held],
            "distinct_values": result.coverage.distinct_values,
            "messages": list(map(asdict, result.coverage.messages)),
            "growth": result.coverage.growth,
        }
    return fields | {"notes": result.notes}


def _places(unused: tuple[UnusedCode, ...] | None) -> list[dict[str, Any]] | None:
    return None if unused is None else list(map(asdict, unused))
