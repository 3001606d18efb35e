"""Exploring every interleaving of a spec."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from syndrome.engine.result import Progress, SearchOptions, SearchResult
from syndrome.errors import problem
from syndrome.lang.checker import load_spec
from syndrome.report.results import CheckResult
from syndrome.semantics.system import System
from syndrome.trace.file import write_trace
from syndrome.trace.narrate import narrate

FilePath = str | os.PathLike[str]


def check(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    properties: Sequence[str] | None = None,
    reduce: bool = True,
    workers: int | None = None,
    max_depth: int | None = None,
    max_states: int | None = None,
    max_memory: int | None = None,
    timeout: float | None = None,
    checkpoint: FilePath | None = None,
    resume: FilePath | None = None,
    cluster: str | None = None,
    trace_out: FilePath | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> CheckResult:
    """Check a spec, given as a path or the name of a bundled one.

    `set` gives parameters as Python values, or as text in the spec's language. `max_memory` is in
    bytes and `timeout` in seconds. Bad input raises SyndromeError; a spec that fails to evaluate in
    some state gives the verdict `error`, with the run that led there.
    """
    limits = {"max_depth": max_depth, "max_states": max_states, "max_memory": max_memory, "timeout": timeout}
    for name, limit in limits.items():
        if limit is not None and not limit >= 0:
            raise problem(f"`{name}` cannot be {limit}")
    if workers is not None and workers < 1:
        raise problem(f"`workers` must be at least 1, not {workers}")
    system = lower(spec, config, set, properties, reduce)
    options = SearchOptions(
        max_depth=max_depth,
        max_states=max_states,
        max_memory=max_memory,
        timeout=timeout,
        workers=workers,
        checkpoint=None if checkpoint is None else os.fspath(checkpoint),
        resume=None if resume is None else os.fspath(resume),
        cluster=cluster,
        progress=progress,
    )
    # The engine brings in numba, which a spec with a mistake in it need not wait for.
    from syndrome.engine.search import search

    result = _result(system, search(system.model, options))
    if trace_out is not None and result.trace:
        write_trace(trace_out, system, result.trace)
    return result


def lower(
    spec: FilePath,
    config: str | None,
    settings: Mapping[str, Any] | None,
    properties: Sequence[str] | None,
    reduce: bool,
) -> System:
    texts = {
        name: value if isinstance(value, str) else _as_text(value) for name, value in (settings or {}).items()
    }
    chosen = [properties] if isinstance(properties, str) else properties or None
    return System(load_spec(spec, config, texts), reduce=reduce, properties=chosen)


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


def _result(system: System, found: SearchResult) -> CheckResult:
    left_out = [f"`{name}` does not apply with these parameters" for name in system.inapplicable]
    return CheckResult(
        verdict=found.verdict,
        spec=system.spec.name,
        config=system.spec.config,
        property=found.property,
        trace=narrate(system, found.path, None if found.error else found.property) if found.path else None,
        errors=found.error.diagnostics if found.error else (),
        notes=(*left_out, *found.notes),
        properties=tuple(system.chosen),
        states=found.states,
        transitions=found.transitions,
        depth=found.depth,
        seconds=found.seconds,
        peak_memory=found.peak_memory,
        stopped_by=found.stopped_by,
    )
