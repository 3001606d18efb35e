"""The search that users run: safety first, level by level, and then temporal properties."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from syndrome.engine.bfs import counterexample
from syndrome.engine.bfs.checkpoint import Saved, Writer, side_folder
from syndrome.engine.bfs.driver import BreadthFirstSearch
from syndrome.engine.bfs.shards import SHARDS, LocalShardOwner, ShardOwner
from syndrome.engine.compiled import loader
from syndrome.engine.compiled.abi import MAX_MEMBERS
from syndrome.model.interface import Model
from syndrome.model.search import SearchOptions, SearchResult
from syndrome.runtime.limits import ENDINGS, Limits, as_stop
from syndrome.runtime.memory import rare_collections
from syndrome.runtime.threads import ThreadPool, cores
from syndrome.verdict import Verdict

MAX_THREADS = 256


def search(model: Model, options: SearchOptions = SearchOptions()) -> SearchResult:  # noqa: B008
    limits = options.started_limits()
    started = limits.seconds
    notes: tuple[str, ...] = ()
    members = sum(model.symmetry.sizes) if model.symmetry else 0
    if members > MAX_MEMBERS:
        notes = (f"symmetry was not used: it handles {MAX_MEMBERS} members in all, and there are {members}",)
    if notes or (model.symmetry and max(model.symmetry.sizes, default=0) < 2):
        model = _without_symmetry(model)
    with rare_collections(), _prompt_thread_switches():
        result = _search(model, options, limits)
    seconds = limits.seconds - started
    return replace(result, seconds=seconds, peak_memory=limits.peak_memory, notes=notes + result.notes)


@contextlib.contextmanager
def _prompt_thread_switches() -> Iterator[None]:
    """While one thread learns, the others need the GIL for a moment between kernels, and must not wait
    long."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(min(interval, 1e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


def _without_symmetry(model: Model, properties: tuple[int, ...] | None = None) -> Model:
    """The Model with its members told apart, and with only these properties if any are given."""
    kept = model.properties if properties is None else tuple(model.properties[index] for index in properties)
    rebuild = model.rebuild and partial(_rebuild_without_symmetry, model.rebuild, properties)
    return replace(model, symmetry=None, properties=kept, rebuild=rebuild)


def _rebuild_without_symmetry(rebuild: Callable[[], Model], properties: tuple[int, ...] | None) -> Model:
    return _without_symmetry(rebuild(), properties)


def _load_kernels(model: Model) -> None:
    for module in ("table", "expand", "canonical") if model.symmetry else ("table", "expand"):
        loader.library(module)


def _open_owner(
    model: Model, options: SearchOptions, shards: int | None, limits: Limits, stack: contextlib.ExitStack
) -> ShardOwner:
    if options.cluster is None:
        _load_kernels(model)
        threads = stack.enter_context(
            contextlib.closing(ThreadPool(min(options.workers or cores(), MAX_THREADS)))
        )
        return LocalShardOwner(model, shards or SHARDS, threads, limits)
    from syndrome.runtime.dask import connect

    client = stack.enter_context(connect(options.cluster))
    from syndrome.engine.cluster.coordinator import ClusterShardOwner

    _load_kernels(model)
    owner = stack.enter_context(contextlib.closing(ClusterShardOwner(client, model, options, shards, limits)))
    owner.start()
    return owner


def _search(model: Model, options: SearchOptions, limits: Limits) -> SearchResult:
    try:
        saved = None if options.resume is None else Saved.open(options.resume, model)
        writer = None
        if options.checkpoint is not None:
            writer = Writer(options.checkpoint, model, options.checkpoint_interval, saved)
        with contextlib.ExitStack() as stack:
            with limits.paused(), limits.enforced(), limits.lifted():
                owner = _open_owner(model, options, len(saved.states) if saved else None, limits, stack)
            result, undecided = BreadthFirstSearch(model, options, owner, limits, writer).run(saved)
    except ENDINGS as ending:
        return SearchResult(
            verdict=Verdict.INCOMPLETE, states=0, transitions=0, depth=0, stopped_by=str(as_stop(ending))
        )
    except counterexample.NamingMatters:
        if model.symmetry is None:
            raise RuntimeError(
                "a finding did not repeat: the Model is not a pure function of its state"
            ) from None
        # An evaluation that stops early can fail in one naming and not in another.
        again = _search_aside(_without_symmetry(model), options, limits)
        note = "the search was repeated without symmetry, as what it found depends on the order of members"
        return replace(again, notes=(note, *again.notes))
    finally:
        limits.heartbeat = lambda: None
    return _recheck(model, options, limits, result, undecided) if undecided else result


def _search_aside(model: Model, options: SearchOptions, limits: Limits) -> SearchResult:
    """A second search, which keeps its checkpoints in a folder of its own, inside that of the first."""
    checkpoint = resume = None
    if options.checkpoint is not None:
        checkpoint, _ = side_folder(options.checkpoint, model)
    if options.resume is not None:
        folder, is_started = side_folder(options.resume, model)
        resume = folder if is_started else None
    return _search(model, replace(options, checkpoint=checkpoint, resume=resume), limits)


def _recheck(
    model: Model, options: SearchOptions, limits: Limits, result: SearchResult, undecided: list[int]
) -> SearchResult:
    """Check temporal properties that the quotient could not decide. The counts stay those of the quotient."""
    again = _search_aside(_without_symmetry(model, tuple(undecided)), options, limits)
    names = ", ".join(model.properties[index].name for index in undecided)
    note = f"symmetry could not decide {names}, so that was checked without symmetry"
    note += f", on {again.states:,} states"
    result = replace(result, notes=(*result.notes, note), evaluations=result.evaluations + again.evaluations)
    if again.verdict is Verdict.HOLDS or (
        again.verdict is Verdict.INCOMPLETE and result.verdict is not Verdict.HOLDS
    ):
        return result
    return replace(
        result,
        verdict=again.verdict,
        property=again.property,
        path=again.path,
        error=again.error,
        stopped_by=again.stopped_by,
    )
