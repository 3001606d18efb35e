"""Seeded random runs of a spec, for settings too large to exhaust."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from syndrome.api.check import STOPPED_LOADING, FilePath, lower, spec_name
from syndrome.api.outputs import Outputs
from syndrome.model.judge import name_of
from syndrome.model.search import Path
from syndrome.report.wording import counted
from syndrome.results.simulation import SimulationResult
from syndrome.runtime.limits import ENDINGS, Limits, Stop, as_stop
from syndrome.runtime.processes import processes
from syndrome.runtime.validation import require_count, require_processes
from syndrome.semantics.system import System
from syndrome.simulation.portable import PortableRun, failure_of
from syndrome.simulation.shrink import shrink as shrunk
from syndrome.trace.coverage import never_fired
from syndrome.trace.narrate import narrate
from syndrome.verdict import Verdict

if TYPE_CHECKING:
    from syndrome.simulation.walker import WalkTally

DEFAULT_RUNS, DEFAULT_SECONDS = 50_000, 300
DEFAULT_DEPTH = 1_000
MAX_DEPTH = 1_000_000


def simulate(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    properties: Sequence[str] | None = None,
    reduce: bool = True,
    seed: int = 0,
    runs: int | None = None,
    max_depth: int = DEFAULT_DEPTH,
    timeout: float | None = None,
    max_memory: int | None = None,
    shrink: bool = True,
    workers: int | None = None,
    cluster: str | None = None,
    trace_out: FilePath | None = None,
    html: FilePath | None = None,
    itf: FilePath | None = None,
    mermaid: FilePath | None = None,
    progress: Callable[[int, int, float], None] | None = None,
) -> SimulationResult:
    """Look for a violation in random runs of a spec, given as a path or the name of a bundled one.

    It stops after `runs` runs or `timeout` seconds; with neither, after 50,000 runs or five minutes. The
    result depends on `seed`, and not on `workers` or `cluster`. `progress` is called with the runs, steps and
    seconds so far. `max_memory` is in bytes, for each process. Finding nothing gives the
    verdict `incomplete`. Bad input raises SyndromeError.
    """
    require_count("seed", seed)
    require_count("max_depth", max_depth, 0, MAX_DEPTH)
    require_count("runs", runs, 1)
    require_processes(workers, cluster)
    if runs is None and timeout is None:
        runs, timeout = DEFAULT_RUNS, DEFAULT_SECONDS
    limits = Limits(timeout, max_memory)
    try:
        with limits.enforced():
            system = lower(spec, config, set, properties, reduce)
            outputs, path = Outputs(trace_out, html, itf, mermaid), None
            outputs.require_writable(system)
            # These bring in NumPy and LLVM, which a spec with a mistake in it need not wait for.
            with limits.paused():
                from syndrome.simulation.campaign import CampaignPlan, run_campaign
                from syndrome.simulation.schedule import cast_of
    except ENDINGS as ending:
        return _not_begun(spec, config, seed, as_stop(ending), limits)
    plan = CampaignPlan(
        seed=seed,
        runs=runs,
        max_depth=max_depth,
        processes=processes,
        limits=limits,
        workers=workers,
        cluster=cluster,
        progress=progress,
    )
    started = time.monotonic()
    tally, stop = run_campaign(system.model, cast_of(system), plan)
    result = _covered(system, tally, seed)
    if tally.report:
        result, path = _with_failure(result, system, tally.report, limits if shrink else None)
    else:
        result = replace(
            result,
            stopped_by=str(stop) if stop else None,
            notes=(*result.notes, *_gaps(system, tally)),
            # The time limit is the usual end of a simulation, unless not even one step was taken in time.
            finished=stop is None or (stop.cause == "timeout" and tally.steps > 0),
            never_fired=never_fired(system, tally.labels),
        )
    return outputs.write(system, path, replace(result, seconds=time.monotonic() - started))


def _not_begun(spec: FilePath, config: str | None, seed: int, stop: Stop, limits: Limits) -> SimulationResult:
    return SimulationResult(
        verdict=Verdict.INCOMPLETE,
        spec=spec_name(spec),
        config=config,
        notes=(STOPPED_LOADING,),
        seed=seed,
        runs=0,
        steps=0,
        depth=0,
        seconds=limits.seconds,
        properties=(),
        stopped_by=str(stop),
        finished=False,
    )


def _named(system: System, kind: str) -> list[str]:
    return [each.name for each in system.model.properties if each.kind == kind]


def _covered(system: System, tally: WalkTally, seed: int) -> SimulationResult:
    reachable = _named(system, "reachable")
    unchecked = [name for name in reachable if name not in tally.reached]
    unchecked += [] if tally.rested or tally.cycles else _named(system, "temporal")
    return SimulationResult(
        verdict=Verdict.INCOMPLETE,
        spec=system.spec.name,
        config=system.spec.config,
        notes=tuple(system.notes),
        seed=seed,
        runs=tally.runs,
        steps=tally.steps,
        depth=tally.longest,
        seconds=0.0,
        properties=tuple(name for name in system.chosen if name not in (*reachable, *unchecked)),
        unchecked=tuple(unchecked),
        reached=tuple(name for name in reachable if name in tally.reached),
    )


def _with_failure(
    result: SimulationResult, system: System, report: PortableRun, shrink: Limits | None
) -> tuple[SimulationResult, Path]:
    """`shrink` holds the limits for shrinking the run, or is None to leave it as it was found."""
    failure = failure_of(system.model, report)
    failure = shrunk(system.model, failure, shrink) if shrink else failure
    name = name_of(system.model, failure.offence)
    return replace(
        result,
        verdict=Verdict.ERROR if failure.error else Verdict.VIOLATED,
        property=name,
        trace=narrate(system, failure.path, None if failure.error else name),
        errors=failure.error.diagnostics if failure.error else (),
        shrunk_from=len(report.moves) if shrink else None,
    ), failure.path


def _gaps(system: System, tally: WalkTally) -> Iterator[str]:
    """What the runs left unexamined, apart from all the runs that were not tried."""
    if tally.unfinished:
        yield f"the depth limit of {tally.longest:,} cut off {counted(tally.unfinished, 'run')}"
    if tally.cuts:
        yield f"some steps were cut off by {', '.join(sorted(tally.cuts))}"
    for name in _named(system, "reachable"):
        if name not in tally.reached:
            yield f"no run reached `{name}`, which does not show that none can"
    temporal = ", ".join(f"`{name}`" for name in _named(system, "temporal"))
    if temporal and not (tally.rested or tally.cycles):
        yield f"no run came to rest or went round a cycle, so none could refute {temporal}"
    elif temporal and (tally.unfinished or tally.rested < tally.runs):
        judged = f"{counted(tally.rested, 'run')} that came to rest and {counted(tally.cycles, 'cycle')}"
        yield f"only {judged} could refute {temporal}"
