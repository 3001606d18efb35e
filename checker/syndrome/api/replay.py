"""Re-executing a stored counterexample."""

from typing import NamedTuple

from syndrome.api.outputs import FilePath, Outputs
from syndrome.errors import Diagnostic, EvaluationError
from syndrome.model.judge import evaluate_everything, first_violation
from syndrome.model.search import Path
from syndrome.results.check import ReplayResult
from syndrome.semantics.system import System
from syndrome.trace.changes import has_changed
from syndrome.trace.file import StoredTrace, read_trace
from syndrome.trace.narrate import narrate
from syndrome.trace.replay import follow, system_for
from syndrome.verdict import Verdict


class Reenactment(NamedTuple):
    system: System
    path: Path
    result: ReplayResult


def replay(
    trace: FilePath,
    *,
    spec: FilePath | None = None,
    html: FilePath | None = None,
    itf: FilePath | None = None,
    mermaid: FilePath | None = None,
) -> ReplayResult:
    """Replay a trace file against the spec that it names, or against `spec`.

    The verdict is `violated` if the run still violates a property, and `error` if a step no longer
    applies or the spec fails to evaluate. A file that cannot be read raises SyndromeError.
    """
    return reenact(read_trace(trace), spec, Outputs(None, html, itf, mermaid)).result


def reenact(stored: StoredTrace, spec: FilePath | None, outputs: Outputs) -> Reenactment:
    system = system_for(stored, spec)
    outputs.require_writable(system, stored.file)
    path, obstacle, _ = follow(system, stored)
    errors: tuple[Diagnostic, ...] = (obstacle,) if obstacle else ()
    violated = None
    try:
        if not errors:
            violated, path = first_violation(system.model, path, stored.property) or (None, path)
        if not errors and not violated:
            evaluate_everything(system.model, path.states[-1])
    except EvaluationError as error:
        errors = error.diagnostics
    as_stored = not errors and violated == stored.property and len(path.moves) == len(stored.steps)
    actions = [step["action"] for step in stored.steps]
    changed = has_changed(system.spec, stored.digest, actions, stored.property, goes_as_stored=as_stored)
    notes = ["the spec has changed since the trace was stored"] if changed else []
    if stored.property and violated != stored.property and not errors:
        notes.append(f"this run no longer violates `{stored.property}`")
    result = ReplayResult(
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
    return Reenactment(system, path, outputs.write(system, path, result))
