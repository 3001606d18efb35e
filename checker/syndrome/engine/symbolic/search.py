"""The symbolic search that users run, and what it refuses."""

from collections.abc import Iterator
from dataclasses import MISSING, fields, replace

from syndrome.engine.symbolic.bridge import load_kernel
from syndrome.engine.symbolic.checks import JUDGED_KINDS, depends_only_on_the_end
from syndrome.engine.symbolic.diagrams import DiagramTuning
from syndrome.engine.symbolic.driver import SaturationSearch
from syndrome.errors import problem
from syndrome.model.interface import Model
from syndrome.model.search import DiagramFigures, SearchOptions, SearchResult
from syndrome.runtime.limits import ENDINGS, as_stop
from syndrome.runtime.memory import rare_collections
from syndrome.verdict import Verdict

MAX_SLOTS = 2_048
"""The kernel recurses once for each level, on the stack of the calling thread."""

# Whatever is not listed here is refused when it is set, so that a new feature cannot be ignored by accident.
_KNOWN_OPTIONS = {"engine", "max_states", "max_memory", "timeout", "limits", "workers", "progress"}
_KNOWN_PARTS = {"slots", "initial", "actions", "properties", "symmetry", "codec", "identity", "rebuild"}
_KNOWN_PARTS |= {"groups", "probes"}


def search(
    model: Model,
    options: SearchOptions = SearchOptions(),  # noqa: B008
    tuning: DiagramTuning = DiagramTuning(),  # noqa: B008
) -> SearchResult:
    """Raises SyndromeError for a property or an option that this engine cannot honour."""
    if refused := list(refusals(model, options)):
        hint = "use `--engine explicit`, or choose other properties with `--property`"
        raise problem(f"the symbolic engine cannot {'; nor can it '.join(refused)}", None, hint)
    limits = options.started_limits()
    started = limits.seconds
    try:
        with limits.paused(), limits.enforced(), limits.lifted():
            load_kernel()
        saturation = SaturationSearch(model, options, limits, tuning)
        try:
            with rare_collections():
                result = saturation.run()
        finally:
            saturation.diagrams.bridge.close()
    except ENDINGS as ending:
        stopped_by = str(as_stop(ending))
        result = SearchResult(verdict=Verdict.INCOMPLETE, states=0, transitions=0, depth=0)
        result = replace(result, stopped_by=stopped_by, diagram=DiagramFigures(0, 0, 0))
    finally:
        limits.heartbeat = lambda: None
    notes = (*_notes(model, options), *result.notes)
    return replace(result, seconds=limits.seconds - started, peak_memory=limits.peak_memory, notes=notes)


def refusals(model: Model, options: SearchOptions) -> Iterator[str]:
    """What stands in the way of a symbolic search, each as words that follow "cannot"."""
    for name in _set_fields(options, _KNOWN_OPTIONS):
        yield f"take `--{name.replace('_', '-')}`"
    for name in _set_fields(model, _KNOWN_PARTS):
        yield f"apply a `{name}`"
    if not 0 < len(model.slots) <= MAX_SLOTS:
        yield f"hold a state of {len(model.slots):,} parts, only one of 1 to {MAX_SLOTS:,}"
    for wanted in model.properties:
        if wanted.kind not in JUDGED_KINDS:
            yield f"judge `{wanted.name}`, which is a {wanted.kind} property"
        elif wanted.kind == "temporal" and not depends_only_on_the_end(wanted.formula):
            yield f"judge `{wanted.name}`, which is not made of `eventually always` or `always eventually`"


def _set_fields(given: Model | SearchOptions, known: set[str]) -> list[str]:
    unknown = (each for each in fields(given) if each.name not in known)
    return [
        each.name for each in unknown if each.default is MISSING or vars(given)[each.name] != each.default
    ]


def _notes(model: Model, options: SearchOptions) -> Iterator[str]:
    if model.symmetry and max(model.symmetry.sizes, default=0) > 1:
        yield "the symbolic engine does not use symmetry, so it counts every renaming of a state"
    if (options.workers or 1) > 1:
        yield f"the symbolic engine runs on one thread, not on {options.workers}"
