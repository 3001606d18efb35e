"""Results as the JSON objects that `--json` prints."""

from typing import Any

from syndrome.report.diagnostics import diagnostic_json
from syndrome.report.results import CheckResult, ReplayResult, SpecResult
from syndrome.verdict import Verdict


def result_json(result: SpecResult) -> dict[str, Any]:
    fields: dict[str, Any] = {"verdict": result.verdict, "spec": result.spec, "config": result.config}
    if result.verdict is Verdict.VIOLATED:
        reasons = result.trace.reasons if result.trace else ["no run reaches it"]
        fields |= {"property": result.property, "trace_length": result.trace_length or 0, "reasons": reasons}
    if result.errors:
        fields |= {
            "errors": list(map(diagnostic_json, result.errors)),
            "trace_length": result.trace_length or 0,
        }
    if isinstance(result, ReplayResult):
        fields["file"] = result.file
    if isinstance(result, CheckResult):
        fields |= {name: getattr(result, name) for name in ("states", "transitions", "depth", "properties")}
        fields |= {"seconds": round(result.seconds, 3), "peak_memory": result.peak_memory}
        fields |= {"stopped_by": result.stopped_by} if result.stopped_by else {}
    return fields | {"notes": result.notes}
