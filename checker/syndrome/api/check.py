"""Exploring every interleaving of a spec."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from math import inf
from typing import Any, get_args

from syndrome.api.outputs import Outputs
from syndrome.errors import EvaluationError, Location, OtherSearchError, SyndromeError, problem
from syndrome.lang.checker import load_spec
from syndrome.lang.spec import Spec
from syndrome.model.execute import is_within
from syndrome.model.interface import Model
from syndrome.model.judge import first_violation
from syndrome.model.prefix import joined, onward
from syndrome.model.search import Engine, Path, Progress, SearchOptions, SearchResult
from syndrome.results.check import CheckResult
from syndrome.results.coverage import Coverage
from syndrome.runtime.limits import ENDINGS, OUT_OF_MEMORY, Limits, Stop, as_stop
from syndrome.runtime.validation import require_amount, require_count
from syndrome.semantics.system import System
from syndrome.trace.coverage import coverage
from syndrome.trace.file import StoredTrace, naming_the_trace, read_trace
from syndrome.trace.narrate import narrate
from syndrome.trace.replay import failing_step, follow
from syndrome.verdict import Verdict

FilePath = str | os.PathLike[str]
STOPPED_LOADING = "it stopped while loading the spec and evaluating its constants, so nothing was checked"
EARLIER_EDITION = (
    "an earlier release wrote the checkpoint, so the search went on with that release's text of the bundled "
    "specs; today's text was not checked"
)
TRY_SYMBOLIC = (
    "nodes that run side by side over FIFO channels suit `--engine symbolic`, which may finish this"
)


def check(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    properties: Sequence[str] | None = None,
    reduce: bool = True,
    engine: Engine | None = None,
    workers: int | None = None,
    max_depth: int | None = None,
    max_states: int | None = None,
    max_memory: int | None = None,
    timeout: float | None = None,
    checkpoint: FilePath | None = None,
    resume: FilePath | None = None,
    cluster: str | None = None,
    from_trace: FilePath | None = None,
    trace_out: FilePath | None = None,
    html: FilePath | None = None,
    itf: FilePath | None = None,
    mermaid: FilePath | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> CheckResult:
    """Check a spec, given as a path or the name of a bundled one.

    `set` gives parameters as Python values, or as text in the spec's language. `max_memory` is in
    bytes and `timeout` in seconds. Bad input raises SyndromeError; a spec that fails to evaluate in
    some state gives the verdict `error`, with the run that led there. With `from_trace`, only the runs
    that begin with that trace are explored, by default under its config and parameters. `engine` is
    "explicit" or "symbolic"; by default it is the config's, or else explicit.
    """
    limits = Limits(timeout, max_memory)
    require_amount("max_depth", max_depth, "steps")
    require_amount("max_states", max_states, "states")
    require_count("workers", workers, 1)
    if engine not in (None, *get_args(Engine)):
        raise problem(f"`engine` must be explicit or symbolic, not {engine!r}")
    if os.fspath(spec).endswith((".json", ".jsonl")):
        hint = "a trace goes to `syndrome replay`, or after --from; a recorded run goes to `syndrome conform`"
        raise problem("this is not a spec", Location(os.fspath(spec)), hint)
    stored = None if from_trace is None else read_trace(from_trace)
    if stored and config in (None, stored.config):
        config, set = stored.config, {**stored.settings, **(set or {})}
    try:
        with limits.enforced(), naming_the_trace(stored) if stored else nullcontext():
            system = lower(spec, config, set, properties, reduce and (stored is None or stored.reduce))
    except ENDINGS as ending:
        return not_begun(spec, config, as_stop(ending), limits)
    outputs = Outputs(trace_out, html, itf, mermaid)
    outputs.require_writable(system, *([stored.file] if stored else []), checkpoints=(checkpoint, resume))
    options = SearchOptions(
        engine=engine or system.spec.engine,
        max_depth=max_depth,
        max_states=max_states,
        limits=limits,
        workers=workers,
        checkpoint=None if checkpoint is None else os.fspath(checkpoint),
        resume=None if resume is None else os.fspath(resume),
        cluster=cluster,
        progress=progress,
    )

    def explore(system: System) -> SearchResult:
        if stored:
            return _search_onward(system, stored, options, asked=properties or ())
        return search(system.model, options)

    try:
        found = explore(system)
    except OtherSearchError:
        resumed = resume is not None and _with_earlier_edition(system, properties, explore)
        if not resumed:
            raise
        system, found = resumed
    result = result_of(system, found)
    if stored:
        skipped = _reachable(system) - frozenset(properties or ())
        checked = tuple(name for name in result.properties if name not in skipped)
        result = replace(result, properties=checked, prefix_length=len(stored.steps))
    if _symbolic_might_finish(system, options, found):
        result = replace(result, notes=(*result.notes, TRY_SYMBOLIC))
    return outputs.write(system, found.path, result)


def _with_earlier_edition(
    system: System, properties: Sequence[str] | None, explore: Callable[[System], SearchResult]
) -> tuple[System, SearchResult] | None:
    """Resume with the bundled specs of the release that wrote the checkpoint, if an earlier one did."""
    from syndrome.lang.editions import earlier_editions

    spec = system.spec
    for sources in earlier_editions(spec.sources):
        try:
            earlier = _lowered(load_spec(sources, spec.config, spec.settings), properties, system.reduce)
        except SyndromeError:
            continue  # That edition lacks the config, a parameter or a property.
        with suppress(OtherSearchError):
            found = explore(earlier)
            return earlier, replace(found, notes=(EARLIER_EDITION, *found.notes))
    return None


def search(model: Model, options: SearchOptions) -> SearchResult:
    # The engine brings in NumPy and LLVM, which a spec with a mistake in it need not wait for.
    limits = options.started_limits()
    try:
        with limits.paused(), limits.enforced(), limits.lifted():
            engine = _engine(options.engine)
    except ENDINGS as ending:
        return _unsearched(as_stop(ending))
    return engine(model, replace(options, limits=limits))


def _engine(name: Engine) -> Callable[[Model, SearchOptions], SearchResult]:
    if name == "symbolic":
        from syndrome.engine.symbolic import search as symbolic

        return symbolic.search
    from syndrome.engine import search as explicit

    return explicit.search


def _symbolic_might_finish(system: System, options: SearchOptions, found: SearchResult) -> bool:
    """Whether an explicit search hit a limit on a spec of the kind on which decision diagrams stay small."""
    world, limits = system.world, options.started_limits()
    if options.engine != "explicit" or found.verdict is not Verdict.INCOMPLETE or not found.states:
        return False
    is_out_of_memory = found.stopped_by == OUT_OF_MEMORY or 2 * found.peak_memory > (limits.max_memory or inf)
    if not (limits.remaining <= 0 or is_out_of_memory or found.states >= (options.max_states or inf)):
        return False
    if not world.fifo or world.callers or system.model.symmetry or len(world.all_nodes) < 3:
        return False
    from syndrome.engine.symbolic.search import refusals

    return not any(refusals(system.model, SearchOptions()))


def _unsearched(stop: Stop) -> SearchResult:
    return SearchResult(verdict=Verdict.INCOMPLETE, states=0, transitions=0, depth=0, stopped_by=str(stop))


def spec_name(spec: FilePath) -> str:
    """For the result of a job that was stopped before it had loaded the spec."""
    return os.path.splitext(os.path.basename(spec))[0]


def not_begun(spec: FilePath, config: str | None, stop: Stop, limits: Limits) -> CheckResult:
    """The result of a check that was stopped while it loaded the spec."""
    return CheckResult(
        verdict=Verdict.INCOMPLETE,
        spec=spec_name(spec),
        config=config,
        notes=(STOPPED_LOADING,),
        properties=(),
        states=0,
        transitions=0,
        depth=0,
        seconds=limits.seconds,
        peak_memory=limits.peak_memory,
        stopped_by=str(stop),
    )


def _search_onward(
    system: System, stored: StoredTrace, options: SearchOptions, asked: Sequence[str]
) -> SearchResult:
    limits = options.started_limits()
    try:
        with limits.enforced():
            prefix, obstacle, is_only_fit = follow(system, stored)
    except ENDINGS as ending:
        return _unsearched(as_stop(ending))
    if obstacle:
        raise SyndromeError(obstacle)
    prefix = Path(prefix.states, prefix.moves)
    unsearched = SearchResult(verdict=Verdict.ERROR, states=0, transitions=0, depth=0, path=prefix)
    # What some other run reaches is no business of these, so `reachable` is checked only if asked for.
    skipped = _reachable(system) - frozenset(asked)
    try:
        with limits.enforced():
            violation = first_violation(system.model, prefix)
            model = system.model if violation else onward(system.model, prefix, skipped)
        if violation:
            note = (
                f"the trace itself violates `{violation.name}`; choose others with --property to go past it"
            )
            return replace(
                unsearched,
                verdict=Verdict.VIOLATED,
                property=violation.name,
                path=violation.path,
                notes=(note,),
            )
    except EvaluationError as error:
        return replace(unsearched, error=error)
    except ENDINGS as ending:
        return _unsearched(as_stop(ending))
    found = search(model, options)
    if found.verdict is Verdict.HOLDS and not is_within(model, prefix.states[-1]):
        cause = "the trace ends outside the constraint, so there was nothing to search"
        found = replace(found, verdict=Verdict.INCOMPLETE, stopped_by=cause)
    # That one of the runs leads to no state with a `reachable` property says as little of the others.
    if not is_only_fit and found.path is None and found.verdict in (Verdict.HOLDS, Verdict.VIOLATED):
        cause = (
            "several runs fit the trace, and only one was searched (say which with `initial` or `changed`)"
        )
        found = replace(found, verdict=Verdict.INCOMPLETE, property=None, stopped_by=cause)
    notes = [f"the search went on from step {len(prefix.moves)} of {stored.file}"]
    notes += [f"`{name}` was left out, since other runs may reach it" for name in sorted(skipped)]
    taken = {system.step(state, move).label for state, move in zip(prefix.states, prefix.moves, strict=False)}
    return replace(
        found,
        path=found.path and joined(prefix, found.path),
        labels=found.labels | taken,
        notes=(*notes, *found.notes),
    )


def _reachable(system: System) -> frozenset[str]:
    return frozenset(each.name for each in system.model.properties if each.kind == "reachable")


def lower(
    spec: FilePath,
    config: str | None,
    settings: Mapping[str, Any] | None,
    properties: Sequence[str] | None,
    reduce: bool,
) -> System:
    return _lowered(load(spec, config, settings), properties, reduce)


def _lowered(spec: Spec, properties: Sequence[str] | None, reduce: bool) -> System:
    chosen = [properties] if isinstance(properties, str) else properties or None
    return System(spec, reduce=reduce, properties=chosen)


def load(spec: FilePath, config: str | None, settings: Mapping[str, Any] | None) -> Spec:
    texts = {
        name: value if isinstance(value, str) else _as_text(value) for name, value in (settings or {}).items()
    }
    return load_spec(spec, config, texts)


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_text(key)}: {_as_text(item)}" for key, item in value.items()) + "}"
    for kind, brackets in ((list, "[]"), (tuple, "()"), (set | frozenset, "{}")):
        if isinstance(value, kind):
            return ", ".join(map(_as_text, value)).join(brackets)
    if isinstance(value, int | str):
        return json.dumps(value)
    if value is not None:
        raise problem(f"a parameter cannot be set to a {type(value).__name__}")
    return "none"


def result_of(system: System, found: SearchResult) -> CheckResult:
    notes = list(system.notes)
    if found.error and found.path and not found.property:
        culprit = failing_step(system, found.path.states[-1])
        notes += [f"the step that fails to evaluate is `{culprit}`"] if culprit else []
    return CheckResult(
        verdict=found.verdict,
        spec=system.spec.name,
        config=system.spec.config,
        property=found.property,
        trace=narrate(system, found.path, None if found.error else found.property) if found.path else None,
        errors=found.error.diagnostics if found.error else (),
        notes=(*notes, *found.notes),
        properties=tuple(system.chosen),
        states=found.states,
        transitions=found.transitions,
        depth=found.depth,
        seconds=found.seconds,
        peak_memory=found.peak_memory,
        stopped_by=found.stopped_by,
        constraint=system.constraint,
        outside=found.outside,
        warnings=tuple(system.warnings),
        engine="symbolic" if found.diagram else "explicit",
        diagram_nodes=found.diagram.nodes if found.diagram else None,
        judged_states=found.diagram.judged if found.diagram else None,
        coverage=coverage(system, found) if found.states else Coverage(),
    )
