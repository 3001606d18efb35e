"""Finding the faults that a spec's passing settings would not notice."""

import contextlib
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import groupby
from numbers import Real
from typing import Any

from syndrome.api.check import load, search
from syndrome.api.outputs import FilePath, require_writable, write_or_rescue
from syndrome.errors import Location, SyndromeError, problem
from syndrome.files import write_text
from syndrome.lang.spec import Spec
from syndrome.model.search import SearchOptions, SearchResult
from syndrome.mutation import trial
from syndrome.mutation.building import SpecBuilder
from syndrome.mutation.changes import CodeChange, changes_of
from syndrome.mutation.excuses import Excuse, read_excuses
from syndrome.report.page.mutation import mutation_html
from syndrome.results.mutation import Mutant, MutationProgress, MutationResult, MutationSetting
from syndrome.runtime import processes
from syndrome.runtime.limits import ENDINGS, INTERRUPTED, Limits, as_stop
from syndrome.runtime.threads import cores
from syndrome.runtime.validation import require_count, require_processes
from syndrome.semantics.system import System
from syndrome.trace.coverage import probes_passed
from syndrome.verdict import Verdict

BATCH = 8
"""The most mutants in one job of a worker."""
GROWTH, SPARE_STATES, SPARE_DEPTH = 4, 50_000, 500
SLOWDOWN, SPARE_SECONDS = 20, 60
"""A mutant may have endless states, so by default its search is limited in proportion to the baseline."""


def mutate(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    slow: bool = False,
    match: str | Sequence[str] | None = None,
    min_score: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    max_depth: int | None = None,
    max_states: int | None = None,
    max_memory: int | None = None,
    timeout: float | None = None,
    html: FilePath | None = None,
    progress: Callable[[MutationProgress], None] | None = None,
) -> MutationResult:
    """Make small changes to a spec's protocol, and report those that no property notices.

    With `config` or `set`, each mutant is checked on that one setting. Otherwise it is checked on the
    default and on every config that expects `holds`; slow ones only if `slow`. `match` keeps the mutants of
    the routines, or the `file:line` places, that fit a pattern. `min_score` is a share from 0 to 1, or a
    percentage above 1. The limits apply to each search. Bad input raises SyndromeError, and so does a
    setting on which the unchanged spec does not hold.
    """
    started = time.monotonic()
    require_processes(workers, cluster)
    require_count("max_depth", max_depth)
    require_count("max_states", max_states)
    Limits(timeout, max_memory)  # refuses bad values
    gate = _share(min_score)
    loaded = load(spec, config, set)
    require_writable([html], [source.file for source in loaded.sources])
    excuses = read_excuses(loaded.sources)
    options = SearchOptions(
        max_depth=max_depth, max_states=max_states, max_memory=max_memory, timeout=timeout
    )
    campaign = _Campaign(loaded, started, progress or (lambda _: None))
    specs = [loaded] if config is not None or set else campaign.passing_settings(slow)
    campaign.list_changes(specs[0], [match] if isinstance(match, str) else list(match or ()))
    try:
        for each in specs:
            campaign.add_baseline(each, replace(options, workers=workers))
        campaign.judge(specs[0], workers, cluster)
    except ENDINGS as ending:
        campaign.stopped_by = str(as_stop(ending))
    finally:
        trial.forget_spec()
    is_whole = config is None and not set and not match
    result = replace(campaign.result(excuses, is_whole), min_score=gate)
    failure = html is not None and write_or_rescue(html, lambda file: write_text(file, mutation_html(result)))
    return replace(result, errors=(failure,)) if failure else result


def _share(min_score: object) -> float | None:
    if min_score is None:
        return None
    if isinstance(min_score, bool) or not isinstance(min_score, Real) or not 0 <= float(min_score) <= 100:
        raise problem(f"`min_score` cannot be {min_score!r}", hint="give a share such as 0.9, or 90 for 90%")
    return float(min_score) / (100 if float(min_score) > 1 else 1)


@dataclass
class _Campaign:
    """One run of `mutate`: it picks the settings, searches the unchanged spec on each, and then collects the
    fates of the mutants. Whenever it is stopped, `result` reports what is known so far."""

    spec: Spec
    started: float
    progress: Callable[[MutationProgress], None]
    changes: list[CodeChange] = field(default_factory=list)
    baselines: list[trial.Baseline] = field(default_factory=list)
    fates: dict[CodeChange, Mutant | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unfinished: tuple[str, str] | None = None
    stopped_by: str | None = None

    def passing_settings(self, slow: bool) -> list[Spec]:
        configs = self.spec.configs
        passing = [name for name, each in configs.items() if each.expect and each.expect.verdict == "holds"]
        if configs[None].expect is None:
            passing.insert(0, None)
        elif None not in passing:
            self.notes.append("the default setting was left out, since it expects a violation")
        if left_out := [str(name) for name in passing if configs[name].slow and not slow]:
            self.notes.append(f"slow configs were left out (use --slow): {', '.join(left_out)}")
        builder = SpecBuilder(self.spec.sources)
        if specs := [builder.unchanged(name, {}) for name in passing if name not in left_out]:
            return specs
        hint = "run the slow configs with --slow" if left_out else "give a setting with --config or --set"
        raise problem("no setting of this spec expects `holds`", self._file, hint)

    def list_changes(self, home: Spec, patterns: list[str]) -> None:
        self.changes = changes_of(home)
        if not self.changes:
            raise problem("this spec has no protocol code that could be changed", self._file)
        if patterns:
            self.changes = [each for each in self.changes if _fits(each, patterns)]
            self.notes.append(f"only the mutants that match {', '.join(patterns)} were tried")
        if not self.changes:
            hint = "name a routine, as in `Server.Store`, or a line, as in `abd.syn:20`; * is a wildcard"
            raise problem(f"no mutant matches {', '.join(patterns)}", self._file, hint)

    def add_baseline(self, spec: Spec, options: SearchOptions) -> None:
        name = spec.config or "default"
        name += "".join(f" {parameter}={value}" for parameter, value in spec.settings.items())
        name += " (the config)" * (spec.config == "default")
        self._show(name)
        # The symbolic engine knows no depths, and so cannot keep a limit on them.
        if spec.engine == "symbolic" and options.max_depth is None:
            options = replace(options, engine="symbolic", workers=1)
        try:
            with Limits(options.timeout, options.max_memory).enforced():
                system = System(spec)
        except ENDINGS as ending:
            return self._leave_out(name, str(as_stop(ending)))
        found = search(system.model, replace(options, progress=lambda _: self._show(name)))
        if found.verdict is Verdict.INCOMPLETE:
            return self._leave_out(name, str(found.stopped_by))
        if found.verdict is not Verdict.HOLDS:
            raise self._refusal(name, found)
        settings, probes = tuple(spec.settings.items()), probes_passed(system, found) or frozenset()
        limited = _mutant_limits(options, found)
        self.baselines.append(trial.Baseline(name, spec.config, settings, found.states, probes, limited))
        return None

    def _leave_out(self, name: str, limit: str) -> None:
        if limit == INTERRUPTED:
            raise KeyboardInterrupt
        self.unfinished = name, limit
        self.stopped_by = f"on the setting `{name}`, the unchanged spec was not searched to the end: {limit}"

    def _refusal(self, name: str, found: SearchResult) -> SyndromeError:
        fault = "fails to evaluate" if found.error else f"violates `{found.property}`"
        hint = "mutants can only be judged where the spec holds; `syndrome check` shows what goes wrong"
        refusal = problem(f"on the setting `{name}`, the unchanged spec already {fault}", self._file, hint)
        return SyndromeError(*refusal.diagnostics, *(found.error.diagnostics if found.error else ()))

    def judge(self, home: Spec, workers: int | None, cluster: str | None) -> None:
        by_definition = (list(each) for _, each in groupby(self.changes, lambda change: change.definition))
        batches = [tuple(each[n : n + BATCH]) for each in by_definition for n in range(0, len(each), BATCH)]
        count = 1 if cluster or not self.baselines else min(workers or cores(), len(batches))
        threads = 1 if cluster else (workers or cores()) // count
        baselines = tuple(
            replace(b, options=replace(b.options, workers=threads if b.options.engine == "explicit" else 1))
            for b in self.baselines
        )
        setting = home.config, tuple(home.settings.items())
        plan = trial.TrialPlan(home.sources, setting, baselines, search, self.unfinished)
        with contextlib.closing(_fates(plan, batches, count, cluster)) as fates:
            for change, mutant in fates:
                self.fates[change] = mutant
                self._show(None)

    def _show(self, setting: str | None) -> None:
        fates = [each.fate for each in self.fates.values() if each]
        counts = (fates.count(fate) for fate in ("killed", "survived", "undecided"))
        seconds = time.monotonic() - self.started
        self.progress(MutationProgress(setting, len(self.fates), len(self.changes), seconds, *counts))

    def result(self, excuses: list[Excuse], is_whole: bool) -> MutationResult:
        untried = partial(trial.mutant_of, fate="undecided", cause="limit", detail=self.stopped_by)
        found = [self.fates[each] if each in self.fates else untried(each) for each in self.changes]
        mutants = [_excused(each, excuses) for each in found if each]
        if not mutants:
            raise problem("no change to this spec's protocol compiles", self._file)
        # A module's excuse may be meant for another spec that imports it.
        own = [each for each in excuses if each.at.file == self._file.file]
        idle = [e for e in own if not any(e.covers(mutant) for mutant in mutants if mutant.fate != "killed")]
        stale = [f"the excuse at {e.at.file}:{e.at.line} covers no survivor" for e in idle if is_whole]
        killers = [each.setting for each in mutants if each.fate == "killed"]
        return MutationResult(
            spec=self.spec.name,
            details=tuple(mutants),
            settings=tuple(
                MutationSetting(name=each.name, states=each.states, killed=killers.count(each.name))
                for each in sorted(self.baselines, key=lambda each: each.states)
            ),
            not_compiled=found.count(None),
            seconds=time.monotonic() - self.started,
            stopped_by=self.stopped_by,
            notes=(*self.notes, *stale),
            sources={source.file: source.text for source in self.spec.sources},
        )

    @property
    def _file(self) -> Location:
        return Location(self.spec.sources[-1].file)


def _fits(change: CodeChange, patterns: list[str]) -> bool:
    place = f"{os.path.basename(change.at.file)}:{change.at.line}"
    names = change.title, change.title.rpartition(".")[2], place, f"{change.at.file}:{change.at.line}"
    return any(fnmatchcase(name, pattern) for name in names for pattern in patterns)


def _mutant_limits(given: SearchOptions, baseline: SearchResult) -> SearchOptions:
    if (given.max_states, given.max_depth, given.timeout) != (None, None, None):
        return given
    return replace(
        given,
        max_states=GROWTH * baseline.states + SPARE_STATES,
        max_depth=None if given.engine == "symbolic" else GROWTH * baseline.depth + SPARE_DEPTH,
        timeout=round(SLOWDOWN * baseline.seconds) + SPARE_SECONDS,
    )


def _fates(
    plan: trial.TrialPlan, batches: list[tuple[CodeChange, ...]], count: int, cluster: str | None
) -> Generator[tuple[CodeChange, Mutant | None], None, None]:
    if count == 1 and cluster is None:
        for batch in batches:
            yield from zip(batch, trial.judged(plan, batch), strict=True)
        return
    work = partial(trial.judge_all, plan)
    jobs = (
        processes.on_processes(work, batches, count)
        if cluster is None
        else processes.on_cluster(work, batches, cluster, ())
    )
    with contextlib.closing(jobs):
        for batch, answer in jobs:
            if isinstance(answer, str):
                yield from (
                    (each, trial.mutant_of(each, "undecided", "limit", None, answer)) for each in batch
                )
            else:
                yield from zip(batch, answer, strict=True)


def _excused(mutant: Mutant, excuses: list[Excuse]) -> Mutant:
    reasons = [each.reason for each in excuses if mutant.fate == "survived" and each.covers(mutant)]
    return replace(mutant, excuse=reasons[0]) if reasons else mutant
