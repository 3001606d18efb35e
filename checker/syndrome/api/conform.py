"""Check a recorded run against its spec, and drive the implementation along a counterexample."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from syndrome.api.outputs import require_writable, write_page
from syndrome.api.run import translated_errors
from syndrome.conform.checks import ConformOptions, RunCheck
from syndrome.conform.drive import Driver, clock_readings, parameters_of
from syndrome.conform.log import Log, parse_log, read_log
from syndrome.conform.mapping import with_mapping
from syndrome.consistency.check import collector_paused
from syndrome.consistency.names import ENGINES
from syndrome.errors import SyndromeError, problem
from syndrome.files import write_text
from syndrome.lang.spec import Spec
from syndrome.results.conform import CheckOutcome, ConformResult
from syndrome.runtime.limits import ENDINGS, Limits, as_stop
from syndrome.trace.file import read_trace
from syndrome.trace.replay import follow, system_for
from syndrome.verdict import Verdict
from syndrome_ref import catalog, recording
from syndrome_ref.bugs import BUGS, with_bug
from syndrome_ref.world import World

__all__ = ["ConformResult", "check_run", "replay_on_implementation"]

FilePath = str | os.PathLike[str]


def check_run(
    trace: FilePath | Sequence[FilePath],
    *,
    spec: FilePath | None = None,
    config: str | None = None,
    engine: str | None = None,
    timeout: float | None = None,
    max_memory: int | None = None,
    forget: bool = True,
    every_state: bool = False,
    html: FilePath | None = None,
) -> ConformResult:
    """Check one run, given as one file or as the logs of all its processes.

    `spec` replaces the one that the header names. `engine` judges the client history, as in `check_history`;
    by default z3 takes a short one and `auto` a long one. `timeout` is in seconds and `max_memory` in bytes.
    Without `forget`, the spec's state is kept whole, and with `every_state` no property is skipped for its
    cost. Either is slow on long runs. `html` names a page to write.
    """
    limits = Limits(timeout, max_memory)
    files = [os.fspath(each) for each in ([trace] if isinstance(trace, str | os.PathLike) else trace)]
    if not files:
        raise problem("there is no trace to check")
    if engine not in (None, *ENGINES):
        raise problem(f"unknown engine `{engine}`", hint="expected one of " + ", ".join(ENGINES))
    require_writable([html], files)
    options = ConformOptions(None if spec is None else os.fspath(spec), config, engine, forget, every_state)
    result = _checked(RunCheck(files, options), lambda: [read_log(file) for file in files], limits, html)
    return _with_page(result, html)


def _checked(
    run: RunCheck, read: Callable[[], list[Log]], limits: Limits, html: FilePath | None
) -> ConformResult:
    with collector_paused():
        try:
            with limits.enforced():
                run.load(read())
                require_writable([html], [each.file for each in run.mapped.sources] if run.mapped else [])
                run.check(limits)
        except ENDINGS as ending:
            run.give_up(str(as_stop(ending)))
        return replace(run.result(), seconds=limits.seconds)


def _with_page(result: ConformResult, html: FilePath | None) -> ConformResult:
    if html is None:
        return result
    from syndrome.report.page.subjects import conform_page

    failure = write_page(html, conform_page(result))
    return replace(result, unwritten=(failure,) if failure else ())


def replay_on_implementation(
    trace: FilePath,
    *,
    spec: FilePath | None = None,
    bug: str | None = None,
    trace_out: FilePath | None = None,
    html: FilePath | None = None,
) -> ConformResult:
    """Take the reference implementation through a counterexample, and check the run that results.

    `bug` is by default the one named like the trace's config, if there is one; "none" leaves it off.
    """
    limits = Limits()
    stored = read_trace(trace)
    system = system_for(stored, spec)
    require_writable([trace_out, html], [trace, *(each.file for each in system.spec.sources)])
    mapped = with_mapping(system.spec)
    path, obstacle, _ = follow(system, stored)
    if obstacle:
        raise SyndromeError(obstacle)
    with translated_errors():
        protocol = catalog.find(_implemented(system.spec, mapped.mapping))
        if bug is None and stored.config in BUGS[protocol.name]:
            bug = stored.config
        unnamed = bug is None
        bug = None if bug == "none" else bug
        protocol = with_bug(protocol, bug)
        settings = protocol.settings(parameters_of(system, protocol), len(system.world.clients))
    records = [recording.header(protocol, settings, bug=bug)]
    client_role = system.spec.clients.name if system.spec.clients else None
    driver = Driver(
        World(protocol, settings, records.append), client_role, clock_readings(mapped.with_settings({}))
    )
    driver.follow(system.step(state, move) for state, move in zip(path.states, path.moves, strict=False))
    driver.finish()
    text = "".join(map(recording.line, records))
    if trace_out is not None:
        write_text(trace_out, text)
    hangs = []
    if driver.stuck and stored.loop is not None:
        reason = f"the run has come to an end, and the operation of client {driver.stuck[0]} has not returned"
        hangs.append(CheckOutcome("terminates", Verdict.VIOLATED, reason, len(records) - 2))
    file = "<run>" if trace_out is None else os.fspath(trace_out)
    run = RunCheck([file], ConformOptions(foremost="terminates" if hangs else stored.property))
    run.findings += hangs
    result = _checked(run, lambda: [parse_log(text, file)], limits, html)
    notes = [_account(bug, len(path.moves), driver), *result.notes]
    if result.verdict is Verdict.HOLDS and stored.property not in (None, *(f.name for f in result.findings)):
        notes.append(f"`{stored.property}`, which the model broke, is not among the checks of a recorded run")
    elif result.verdict is Verdict.HOLDS and stored.property and stored.config and unnamed:
        notes.append(f"no bug is named like the config `{stored.config}`; choose one with --bug")
    elif hangs and stored.property != "terminates":
        notes.append(f"whether `{stored.property}`, which the model broke, allows this hang is not judged")
    return _with_page(replace(result, notes=tuple(notes)), html)


def _implemented(spec: Spec, mapping: str | None) -> str:
    """The implementation for a spec: that of its own name, of its mapping, or of a module that it imports."""
    names = [spec.name, mapping, *(Path(each.file).stem for each in reversed(spec.sources))]
    return next((name for name in names if name and name in catalog.PROTOCOLS), spec.name)


def _account(bug: str | None, steps: int, driver: Driver) -> str:
    followed = (
        f"{steps} steps, {driver.skipped} of which had no counterpart"
        if driver.skipped
        else f"all {steps} steps"
    )
    return f"the implementation, with {f'the bug {bug}' if bug else 'no bug'} on, went through {followed}"
