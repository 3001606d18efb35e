"""Check a recorded run against its spec, and drive the implementation along a counterexample."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace

from syndrome.api.run import translated_errors
from syndrome.conform.checks import ConformOptions, check_logs
from syndrome.conform.drive import Driver, parameters_of
from syndrome.conform.log import parse_log, read_log
from syndrome.consistency.check import collector_paused
from syndrome.consistency.names import ENGINES
from syndrome.errors import SyndromeError, problem
from syndrome.files import write_text
from syndrome.results.conform import CheckOutcome, ConformResult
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
    forget: bool = True,
) -> ConformResult:
    """Check one run, given as one file or as the logs of all its processes.

    `spec` replaces the one that the header names. `engine` and `timeout` are for the client history, as
    in `check_history`; by default z3 judges a short one and `auto` a long one. Without `forget`, the
    spec's state is kept whole, which is slow on long runs.
    """
    started = time.monotonic()
    files = [os.fspath(each) for each in ([trace] if isinstance(trace, str | os.PathLike) else trace)]
    if not files:
        raise problem("there is no trace to check")
    if engine not in (None, *ENGINES):
        raise problem(f"unknown engine `{engine}`", hint="expected one of " + ", ".join(ENGINES))
    if timeout is not None and not timeout >= 0:
        raise problem(f"the timeout must be a number of seconds, 0 or more, not {timeout}")
    options = ConformOptions(None if spec is None else os.fspath(spec), config, engine, timeout, forget)
    with collector_paused():
        result = check_logs([read_log(file) for file in files], options)
    return replace(result, seconds=time.monotonic() - started)


def replay_on_implementation(
    trace: FilePath,
    *,
    spec: FilePath | None = None,
    bug: str | None = None,
    trace_out: FilePath | None = None,
) -> ConformResult:
    """Take the reference implementation through a counterexample, and check the run that results.

    `bug` is by default the one named like the trace's config, if there is one; "none" leaves it off.
    """
    started = time.monotonic()
    stored = read_trace(trace)
    system = system_for(stored, spec)
    path, obstacle, _ = follow(system, stored)
    if obstacle:
        raise SyndromeError(obstacle)
    with translated_errors():
        protocol = catalog.find(system.spec.name)
        if bug is None and stored.config in BUGS[protocol.name]:
            bug = stored.config
        unnamed = bug is None
        bug = None if bug == "none" else bug
        protocol = with_bug(protocol, bug)
        settings = protocol.settings(parameters_of(system, protocol), len(system.world.clients))
    records = [recording.header(protocol, settings, bug=bug)]
    driver = Driver(World(protocol, settings, records.append))
    driver.follow(system.step(state, move) for state, move in zip(path.states, path.moves, strict=False))
    driver.finish()
    text = "".join(map(recording.line, records))
    if trace_out is not None:
        write_text(trace_out, text)
    hangs = []
    if driver.stuck and stored.loop is not None:
        reason = f"the run has come to an end, and the operation of client {driver.stuck[0]} has not returned"
        hangs.append(CheckOutcome("terminates", Verdict.VIOLATED, reason, len(records) - 2))
    log = parse_log(text, "<run>" if trace_out is None else os.fspath(trace_out))
    result = check_logs([log], ConformOptions(foremost="terminates" if hangs else stored.property), hangs)
    notes = [_account(bug, len(path.moves), driver), *result.notes]
    if result.verdict is Verdict.HOLDS and stored.property not in (None, *(f.name for f in result.findings)):
        notes.append(f"`{stored.property}`, which the model broke, is not among the checks of a recorded run")
    elif result.verdict is Verdict.HOLDS and stored.property and stored.config and unnamed:
        notes.append(f"no bug is named like the config `{stored.config}`; choose one with --bug")
    elif hangs and stored.property != "terminates":
        notes.append(f"whether `{stored.property}`, which the model broke, allows this hang is not judged")
    return replace(result, notes=tuple(notes), seconds=time.monotonic() - started)


def _account(bug: str | None, steps: int, driver: Driver) -> str:
    followed = (
        f"{steps} steps, {driver.skipped} of which had no counterpart"
        if driver.skipped
        else f"all {steps} steps"
    )
    return f"the implementation, with {f'the bug {bug}' if bug else 'no bug'} on, went through {followed}"
