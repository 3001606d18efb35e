"""Re-executing a stored counterexample."""

import os

from syndrome.engine import direct
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.report.results import ReplayResult
from syndrome.trace.file import read_trace, spec_digest
from syndrome.trace.narrate import narrate
from syndrome.trace.replay import first_violation, follow, system_for
from syndrome.verdict import Verdict


def replay(trace: str | os.PathLike[str], *, spec: str | os.PathLike[str] | None = None) -> ReplayResult:
    """Replay a trace file against the spec that it names, or against `spec`.

    The verdict is `violated` if the run still violates a property, and `error` if a step no longer
    applies or the spec fails to evaluate. A file that cannot be read raises SyndromeError.
    """
    stored = read_trace(trace)
    system = system_for(stored, spec)
    path, obstacle = follow(system, stored)
    errors: tuple[Diagnostic, ...] = (obstacle,) if obstacle else ()
    violated = None
    try:
        if not errors:
            violated, path = first_violation(system, path, stored.property) or (None, path)
        if not errors and not violated:
            # The run of an evaluation error ends in the state where some action fails.
            list(direct.successors(system.model, path.states[-1]))
    except EvaluationError as error:
        errors = error.diagnostics
    changed = stored.digest not in (None, spec_digest(system.spec))
    notes = ["the spec has changed since the trace was stored"] if changed else []
    if stored.property and violated != stored.property and not errors:
        notes.append(f"this run no longer violates `{stored.property}`")
    return ReplayResult(
        verdict=Verdict.ERROR if errors else Verdict.VIOLATED if violated else Verdict.HOLDS,
        spec=system.spec.name,
        config=stored.config,
        property=violated,
        trace=narrate(system, path, violated),
        errors=errors,
        notes=tuple(notes),
        file=stored.file,
        expected=stored.property,
    )
