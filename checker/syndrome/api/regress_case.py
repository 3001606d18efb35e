"""Runs one case of `regress`, in whichever process, and compares what it finds with what is expected."""

import time
import traceback
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from syndrome.api.check import result_of, search
from syndrome.api.outputs import Outputs
from syndrome.api.replay import reenact
from syndrome.errors import SyndromeError
from syndrome.model.search import SearchOptions
from syndrome.regression.cases import RegressionCase, name_of
from syndrome.regression.loading import load_config
from syndrome.report.regress import found_text
from syndrome.report.terminal import result_text
from syndrome.report.wording import vacuities
from syndrome.results.check import CheckResult, SpecResult
from syndrome.results.regress import CaseResult, CaseStatus
from syndrome.runtime.limits import INTERRUPTED, Limits, Stop, as_stop
from syndrome.runtime.memory import give_back_memory
from syndrome.semantics.system import System
from syndrome.text import printable
from syndrome.trace.file import read_trace
from syndrome.verdict import Verdict


@dataclass(frozen=True)
class CaseLimits:
    """What each case may use. Its clock starts in the process that runs it."""

    threads: int | None = None
    timeout: float | None = None
    max_memory: int | None = None

    def start(self) -> Limits:
        return Limits(self.timeout, self.max_memory)


class Judged(NamedTuple):
    result: CaseResult
    only_count_moved: bool = False
    evidence: SpecResult | None = None
    """The run behind a failure."""


def run_case(case: RegressionCase, limits: CaseLimits) -> Judged:
    started = time.monotonic()
    try:
        if case.errors:
            raise SyndromeError(*case.errors)
        judged = _RUNNERS[case.kind](case, limits)
    except SyndromeError as error:
        judged = Judged(failed(case, Verdict.ERROR, error.diagnostics[0].message, errors=error.diagnostics))
    except (Stop, MemoryError) as ending:
        message = f"expected {_expectation(case)}, found incomplete: {as_stop(ending)}"
        judged = Judged(failed(case, Verdict.INCOMPLETE, message))
    except Exception as error:
        # One case must not take the table and the JUnit file of all the others with it.
        details = printable(traceback.format_exc())
        judged = Judged(failed(case, Verdict.ERROR, f"a defect in Syndrome: {error!r}", details=details))
    if judged.result.verdict is Verdict.INCOMPLETE:
        give_back_memory()
    return judged._replace(result=replace(judged.result, seconds=time.monotonic() - started))


def _expectation(case: RegressionCase) -> str:
    return " ".join(filter(None, (case.verdict, case.property)))


def result_for(case: RegressionCase, status: CaseStatus, **found: Any) -> CaseResult:
    expected = _expectation(case)
    expected += "" if case.states is None else f", {case.states} states"
    place: dict[str, Any] = {
        "name": name_of(case),
        "kind": case.kind,
        "file": case.file,
        "config": case.config,
    }
    return CaseResult(**place, status=status, expected="" if case.errors or case.idle else expected, **found)


def failed(case: RegressionCase, verdict: Verdict, message: str, **found: Any) -> CaseResult:
    return result_for(case, "failed", verdict=verdict, message=message, **found)


def lowered(case: RegressionCase) -> System:
    return System(load_config(case.sources, case.config))


def _config(case: RegressionCase, allowed: CaseLimits) -> Judged:
    limits = allowed.start()
    with limits.enforced():
        system = lowered(case)
    engine = system.spec.engine
    options = SearchOptions(
        engine=engine, workers=allowed.threads if engine == "explicit" else 1, limits=limits
    )
    found = search(system.model, options)
    if found.stopped_by == INTERRUPTED:
        raise KeyboardInterrupt
    checked = result_of(system, found)
    judged = _compared(case, checked)
    judged = judged._replace(result=replace(judged.result, warnings=_warnings(case, checked)))
    if judged.result.status == "passed" and case.states not in (None, found.states):
        message = f"the state count moved from {case.states:,} to {found.states:,}; --update pins it anew"
        return Judged(replace(judged.result, status="failed", message=message), only_count_moved=True)
    return judged


def _warnings(case: RegressionCase, found: CheckResult) -> tuple[str, ...]:
    """The ways in which a pass may be worth less than it seems."""
    if case.verdict is Verdict.VIOLATED and case.property is None:
        return ("`expect violated` names no property, so any violation passes, even a deadlock",)
    return tuple(vacuities(found.coverage)) if found.verdict is Verdict.HOLDS else ()


def _trace(case: RegressionCase, limits: CaseLimits) -> Judged:
    with limits.start().enforced():
        found = reenact(read_trace(case.file), case.spec, Outputs()).result
    return _compared(case, found)


def _run(case: RegressionCase, limits: CaseLimits) -> Judged:
    from syndrome.api.conform import check_run
    from syndrome.report.conform import conform_text

    found = check_run(case.file, spec=case.spec, timeout=limits.timeout, max_memory=limits.max_memory)
    if any(each.reason == INTERRUPTED for each in found.findings):
        raise KeyboardInterrupt
    name = found.violation.name if found.violation else None
    result = result_for(case, "passed", verdict=found.verdict, property=name, trace_length=len(found.events))
    if message := _difference(case, result):
        result = replace(result, status="failed", message=message, details=conform_text(found))
    return Judged(result)


def _compared(case: RegressionCase, found: SpecResult) -> Judged:
    states, stopped_by = (found.states, found.stopped_by) if isinstance(found, CheckResult) else (None, None)
    result = result_for(
        case,
        "passed",
        verdict=found.verdict,
        property=found.property,
        states=states,
        trace_length=found.trace_length,
        errors=found.errors,
    )
    if not (message := _difference(case, result)):
        return Judged(result)
    cause = (
        found.errors[0].message
        if found.errors
        else stopped_by
        if found.verdict is Verdict.INCOMPLETE
        else None
    )
    message += f": {cause}" if cause else ""
    details = result_text(found, "sequence" if found.trace and found.trace.nodes else "steps")
    return Judged(replace(result, status="failed", message=message, details=details), evidence=found)


def _difference(case: RegressionCase, result: CaseResult) -> str | None:
    if result.verdict is case.verdict and case.property in (None, result.property):
        return None
    return f"expected {_expectation(case)}, found {found_text(result)}"


_RUNNERS = {"config": _config, "trace": _trace, "run": _run}
