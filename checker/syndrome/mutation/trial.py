"""Checks mutants on the settings, in whichever process, and gives each its fate."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from syndrome.errors import EvaluationLimitError, SyndromeError
from syndrome.lang.sources import Source
from syndrome.model.interface import Model
from syndrome.model.search import SearchOptions, SearchResult
from syndrome.mutation.building import SpecBuilder, definition_at
from syndrome.mutation.changes import CodeChange
from syndrome.mutation.difference import has_same_graph
from syndrome.results.mutation import Cause, Fate, Mutant
from syndrome.runtime.limits import ENDINGS, INTERRUPTED, Limits, as_stop
from syndrome.semantics.system import System
from syndrome.verdict import Verdict

Search = Callable[[Model, SearchOptions], SearchResult]

_SETUP_STATES = 30_000
"""Compiling a mutant and starting its search cost about as much as searching this many states."""


@dataclass(frozen=True)
class Baseline:
    """A setting on which the unchanged spec holds, with what its search found."""

    name: str
    config: str | None
    settings: tuple[tuple[str, str], ...]
    states: int
    probes: frozenset[str]
    options: SearchOptions
    """The limits of a mutant's search on this setting."""


@dataclass(frozen=True)
class TrialPlan:
    """All that a process needs to judge the mutants of one spec. It reads no file."""

    sources: tuple[Source, ...]
    home: tuple[str | None, tuple[tuple[str, str], ...]]
    """The config and parameters under which a mutant must compile if no setting runs its code."""
    baselines: tuple[Baseline, ...]
    search: Search
    unfinished: tuple[str, str] | None = None
    """A setting on which even the unchanged spec hit a limit, and that limit. It might kill any survivor."""


def judge_all(plan: TrialPlan, changes: Sequence[CodeChange]) -> list[Mutant | None]:
    return list(judged(plan, changes))


def judged(plan: TrialPlan, changes: Sequence[CodeChange]) -> Iterator[Mutant | None]:
    """The fate of each change in turn, or None for one that does not compile.

    Changes that lie close together tend to die on the same setting, so a setting moves up the order with
    each one that it kills. That lasts only for this call, so the results do not depend on the workers.
    """
    bench, kills = _bench(plan), Counter[str | None]()
    for change in changes:
        order = sorted(
            plan.baselines, key=lambda each: (each.states + _SETUP_STATES) / (1 + kills[each.name])
        )
        mutant = bench.judge(change, order)
        if mutant and mutant.fate == "killed":
            kills[mutant.setting] += 1
        yield mutant


def mutant_of(
    change: CodeChange, fate: Fate, cause: Cause, setting: str | None = None, detail: str | None = None
) -> Mutant:
    return Mutant(
        file=change.at.file,
        line=change.at.line,
        column=change.at.column,
        kind=change.kind,
        description=change.description,
        before=change.before,
        after=change.after,
        fate=fate,
        cause=cause,
        setting=setting,
        detail=detail,
    )


class _Bench:
    """Keeps the parsed spec, and its lowering under each setting, from one mutant to the next."""

    def __init__(self, plan: TrialPlan) -> None:
        self.plan, self.builder = plan, SpecBuilder(plan.sources)
        self.home = self.builder.unchanged(plan.home[0], dict(plan.home[1]))
        self.originals: dict[str, System] = {}

    def judge(self, change: CodeChange, order: Sequence[Baseline]) -> Mutant | None:
        ran = [each for each in order if change.probe is None or change.probe in each.probes]
        fate = mutant_of(change, "survived", "no_difference" if ran else "never_ran")
        due = [
            b for b in ran if not change.deciding_probes or not b.probes.isdisjoint(change.deciding_probes)
        ]
        refusals = 0
        for baseline in due:
            try:
                with Limits(baseline.options.timeout, baseline.options.max_memory).enforced():
                    original = self._original(baseline)
                    mutant = System(self.builder.mutant(original.spec, change))
            except SyndromeError:
                refusals += 1
                continue
            except ENDINGS as ending:
                fate = _undecided(change, baseline, str(as_stop(ending)))
                continue
            if fate.cause == "no_difference" and self._is_same(change, baseline, mutant):
                continue
            found = _fate(change, baseline, self._search(baseline, mutant.model))
            if found.fate == "killed":
                return found
            fate = fate if fate.fate == "undecided" else found
        if refusals == len(due) and (due or not self._compiles(change)):
            return None
        if self.plan.unfinished and fate.fate == "survived":
            return mutant_of(change, "undecided", "limit", *self.plan.unfinished)
        return fate

    def _original(self, baseline: Baseline) -> System:
        if baseline.name not in self.originals:
            spec = self.builder.unchanged(baseline.config, dict(baseline.settings))
            self.originals[baseline.name] = System(spec)
        return self.originals[baseline.name]

    def _compiles(self, change: CodeChange) -> bool:
        try:
            self.builder.mutant(self.home, change)
        except SyndromeError:
            return False
        return True

    def _is_same(self, change: CodeChange, baseline: Baseline, mutant: System) -> bool:
        original = self._original(baseline)
        changed = definition_at(original.spec, change.definition)
        return changed is None or has_same_graph(original, mutant, changed, partial(self._search, baseline))

    def _search(self, baseline: Baseline, model: Model) -> SearchResult:
        # A recipe for rebuilding would give the unchanged spec, since the sources are not changed.
        found = self.plan.search(replace(model, rebuild=None), baseline.options)
        if found.stopped_by == INTERRUPTED:
            raise KeyboardInterrupt
        return found


_bench = lru_cache(maxsize=1)(_Bench)
forget_spec = _bench.cache_clear


def _fate(change: CodeChange, baseline: Baseline, found: SearchResult) -> Mutant:
    if found.verdict is Verdict.HOLDS:
        return mutant_of(change, "survived", "unnoticed")
    if found.verdict is Verdict.VIOLATED:
        return mutant_of(change, "killed", "violation", baseline.name, found.property)
    message = found.error.diagnostics[0].message if found.error else found.stopped_by
    if found.verdict is Verdict.ERROR and not isinstance(found.error, EvaluationLimitError):
        return mutant_of(change, "killed", "error", baseline.name, message)
    return _undecided(change, baseline, message)


def _undecided(change: CodeChange, baseline: Baseline, limit: str | None) -> Mutant:
    if limit == INTERRUPTED:
        raise KeyboardInterrupt
    return mutant_of(change, "undecided", "limit", baseline.name, limit)
