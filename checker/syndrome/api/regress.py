"""Holding every config and stored trace to its expected verdict."""

import contextlib
import itertools
import os
import re
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from syndrome.api.outputs import FilePath, require_writable, write_or_rescue
from syndrome.api.regress_case import CaseLimits, Judged, failed, lowered, result_for, run_case
from syndrome.errors import Diagnostic, SyndromeError, problem
from syndrome.files import write_text
from syndrome.regression.cases import RegressionCase, find_cases, name_of, reason_to_skip
from syndrome.regression.pins import write_pins
from syndrome.report.junit import junit_text
from syndrome.report.page.document import html_text
from syndrome.report.page.subjects import spec_page
from syndrome.results.regress import CaseResult, RegressResult
from syndrome.runtime import processes
from syndrome.runtime.threads import cores
from syndrome.runtime.validation import require_processes
from syndrome.trace.file import write_trace
from syndrome.verdict import Verdict


def regress(
    *paths: FilePath,
    slow: bool = False,
    match: str | None = None,
    update: bool = False,
    pin: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
    max_memory: int | None = None,
    junit: FilePath | None = None,
    artifacts: FilePath | None = None,
    progress: Callable[[CaseResult, Sequence[str]], None] | None = None,
) -> RegressResult:
    """Run every config with an `expect`, and every stored trace, in these files and folders.

    Slow configs are skipped unless `slow`. `match` keeps the cases whose names contain a pattern.
    `update` rewrites pinned counts that moved, and `pin` also adds one to each `expect holds` that has
    none. `timeout` and `max_memory` apply to each case. `progress` gets each result as it comes, with
    the names of all cases. Bad usage, or finding nothing to run, raises SyndromeError.
    """
    started = time.monotonic()
    require_processes(workers, cluster)
    limits = CaseLimits(None, timeout, max_memory)
    limits.start()  # This refuses a bad limit now, rather than once for each case.
    found = find_cases(paths or (".",))
    cases = _chosen(found, match, slow)
    inputs = {file for case in found for file in (case.file, *(source.file for source in case.sources))}
    require_writable([junit], inputs)
    if artifacts is not None:
        require_writable([junit, Path(artifacts, "counterexample")])
    spoken_for = {os.path.realpath(file) for file in (*inputs, junit) if file}
    ledger = _Ledger(cases, update or pin, pin, artifacts, progress, spoken_for)
    for case in cases:
        if reason := reason_to_skip(case, slow, "--slow"):
            ledger.enter(case, Judged(result_for(case, "skipped", message=reason)))
    due = sorted((case for case in cases if case not in ledger.results), key=_longest_first)
    judgements = _judged(due, workers, cluster, limits)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(judgements):
        for case, judged in judgements:
            ledger.enter(
                case, Judged(failed(case, Verdict.ERROR, judged)) if isinstance(judged, str) else judged
            )
    result = RegressResult(
        cases=ledger.close(), seconds=time.monotonic() - started, errors=tuple(ledger.errors)
    )
    failure = junit is not None and write_or_rescue(junit, lambda file: write_text(file, junit_text(result)))
    return replace(result, errors=(*result.errors, failure)) if failure else result


def _chosen(cases: list[RegressionCase], match: str | None, slow: bool) -> list[RegressionCase]:
    """A run that checks nothing must not pass."""
    # A file that cannot be read may hide a config that would match.
    cases = [
        case
        for case in cases
        if match is None
        or fnmatchcase(name_of(case), f"*{match}*")
        or (case.errors and case.kind == "config")
    ]
    if not cases:
        raise problem(f"no case's name contains `{match}`")
    if all(case.idle for case in cases):
        raise problem(f"no case whose name contains `{match}` has an `expect`")
    if not slow and all(case.slow or case.idle for case in cases):
        raise problem("all of these configs are slow", hint="run them with --slow")
    return cases


def _longest_first(case: RegressionCase) -> tuple[bool, bool, int, bool]:
    """The longest cases start first, so that none is left running alone at the end."""
    return not case.slow, case.kind != "config", -(case.states or 0), case.verdict is not Verdict.HOLDS


def _judged(
    cases: list[RegressionCase], workers: int | None, cluster: str | None, limits: CaseLimits
) -> Generator[tuple[RegressionCase, Judged | str], None, None]:
    if cluster is not None:
        # Traces and runs are files, which a cluster's machines need not have.
        here = ((case, run_case(case, limits)) for case in cases if not case.sources)
        work = partial(run_case, limits=replace(limits, threads=1))
        yield from processes.on_cluster(work, [case for case in cases if case.sources], cluster, here)
        return
    threads = workers or cores()
    count = min(threads, len(cases))
    work = partial(run_case, limits=replace(limits, threads=threads // count))
    if count == 1:
        yield from ((case, work(case)) for case in cases)
    else:
        yield from processes.on_processes(work, cases, count)


@dataclass
class _Ledger:
    """Takes each case's result as it comes: reports it, keeps its evidence, and finally pins counts."""

    cases: list[RegressionCase]
    update: bool
    pin: bool
    artifacts: FilePath | None
    progress: Callable[[CaseResult, Sequence[str]], None] | None
    spoken_for: set[str]
    """The real paths of the inputs, and of the outputs so far. No artifact may replace one of them."""

    def __post_init__(self) -> None:
        self.results: dict[RegressionCase, CaseResult] = {}
        self.errors: list[Diagnostic] = []
        self._names = list(map(name_of, self.cases))

    def enter(self, case: RegressionCase, judged: Judged) -> None:
        result = judged.result
        unpinned = result.status == "passed" and case.sources and case.states is None
        if (self.update and judged.only_count_moved) or (
            self.pin and unpinned and case.verdict is Verdict.HOLDS
        ):
            was = "not pinned" if case.states is None else f"{case.states:,}"
            result = replace(result, status="updated", message=f"was {was}")
        self.results[case] = result
        if self.progress:
            self.progress(result, self._names)
        if self.artifacts is not None and judged.evidence and judged.evidence.trace:
            self._keep_evidence(Path(self.artifacts), case, judged)

    def _keep_evidence(self, folder: Path, case: RegressionCase, judged: Judged) -> None:
        found = judged.evidence
        assert found and found.trace
        stem = re.sub(r"[^\w-]+", "-", name_of(case).replace(".syn", "")).strip("-")[-200:]
        page, trace = self._free_names(folder, stem)
        try:
            require_writable([page, trace] if case.sources else [page])
            self.spoken_for.update(map(os.path.realpath, (page, trace)))
            write_text(page, html_text(spec_page(found)))
            if case.sources:
                write_trace(trace, lowered(case), found.trace)
        except SyndromeError as error:
            self.errors += error.diagnostics

    def _free_names(self, folder: Path, stem: str) -> tuple[Path, Path]:
        """`a/b.syn` and `a-b.syn` give one stem, and a trace that was an artifact may now be a case."""
        names = (f"{stem}-{number}" if number > 1 else stem for number in itertools.count(1))
        pairs = ((folder / f"{name}.html", folder / f"{name}.json") for name in names)
        return next(pair for pair in pairs if self.spoken_for.isdisjoint(map(os.path.realpath, pair)))

    def close(self) -> tuple[CaseResult, ...]:
        for case in self.cases:
            if case not in self.results:
                self.enter(case, Judged(failed(case, Verdict.INCOMPLETE, "interrupted")))
        updated = [case for case in self.cases if self.results[case].status == "updated"]
        for source in dict.fromkeys(case.sources[-1] for case in updated):
            own = [case for case in updated if case.sources[-1] == source]
            try:
                write_pins(source, {case.line: self.results[case].states or 0 for case in own})
            except SyndromeError as error:
                for case in own:
                    message = f"its count was not pinned: {error.diagnostics[0].message}"
                    self.enter(case, Judged(replace(self.results[case], status="failed", message=message)))
        return tuple(self.results[case] for case in self.cases)
