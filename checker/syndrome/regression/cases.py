"""Finds the configs, traces and recorded runs that carry an expectation."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from syndrome.errors import Diagnostic, SyndromeError, problem
from syndrome.files import files_under, read_text
from syndrome.lang import declarations as d
from syndrome.lang.parser import parse
from syndrome.lang.sources import MAX_SPEC_BYTES, Source, find_spec, read_sources
from syndrome.results.regress import CaseKind
from syndrome.trace.file import FORMAT, MAX_TRACE_BYTES, read_trace
from syndrome.verdict import Verdict

_RUN_FORMAT = "syndrome-run"
_HEAD_BYTES = 65_536


@dataclass(frozen=True, kw_only=True)
class RegressionCase:
    """One thing to check, with what is expected of it."""

    kind: CaseKind
    file: str
    config: str | None = None
    line: int = 0
    """The line of its `expect`."""
    slow: bool = False
    verdict: Verdict = Verdict.HOLDS
    """The expected verdict. `property` and `states` are expected too, where they are given."""
    property: str | None = None
    states: int | None = None
    sources: tuple[Source, ...] = field(default=(), repr=False)
    """A config's spec as it was when it was found, so that a worker needs no files."""
    spec: str | None = None
    """For a trace or a run, the spec to use in place of the bundled one that it names."""
    errors: tuple[Diagnostic, ...] = ()
    """Why the file could not be read."""
    idle: str = ""
    """Why there is nothing to run. The case is still listed, so that a lost `expect` is noticed."""


def name_of(case: RegressionCase) -> str:
    return f"{case.file}::{case.config}" if case.config else case.file


def find_cases(paths: Iterable[str | os.PathLike[str]]) -> list[RegressionCase]:
    """Each path must have something to run, or a mistake in one would hide behind the others."""
    found = {os.fspath(path): list(_files(os.fspath(path))) for path in paths}
    files = {os.path.realpath(file): file for each in found.values() for file in each}
    specs = [file for file in files.values() if file.endswith(".syn")]
    cases = {real: _cases(file, specs) for real, file in files.items()}
    for path, own in found.items():
        if all(case.idle for file in own for case in cases[os.path.realpath(file)]):
            hint = "give a spec or a config a line such as `expect holds`"
            raise problem(f"there is no `expect` and no stored trace in {path}", hint=hint)
    imported = {os.path.realpath(each.file) for own in cases.values() if own for each in own[0].sources}
    for real, file in files.items():
        if not cases[real] and real not in imported:
            cases[real] = [unimported(file)]
    return [case for own in cases.values() for case in own]


def unimported(file: str) -> RegressionCase:
    """What is listed for a spec with no `expect` at all, unless it is a module of another."""
    return RegressionCase(kind="config", file=file, idle="no `expect`, and no spec here imports it")


def _files(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path if os.path.exists(path) else str(find_spec(path))
        return
    yield from (file for file in files_under(path) if file.endswith(".syn") or _is_recording(file))


def _head(file: str) -> str:
    """Enough of the text to tell its format by, whatever its encoding."""
    try:
        with open(file, "rb") as opened:
            return opened.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return ""


def _is_recording(file: str) -> bool:
    """JSON of other formats is passed over. Under `traces`, a file that is not valid JSON counts as ours."""
    if not file.endswith((".json", ".jsonl")) or not os.path.isfile(file):
        return False
    head = _head(file)
    if re.search(rf'"format"\s*:\s*"({FORMAT}|{_RUN_FORMAT})"', head):
        return True
    if "traces" not in (*Path(file).parts, Path(file).absolute().parent.name):
        return False
    try:
        json.loads(
            head.strip().partition("\n")[0]
            if file.endswith("l")
            else read_text(file, max_bytes=MAX_TRACE_BYTES)
        )
    except (ValueError, RecursionError, SyndromeError):
        return True
    return False


def _cases(file: str, specs: list[str]) -> list[RegressionCase]:
    if file.endswith(".syn"):
        return configs_of(file)
    is_run = file.endswith(".jsonl") or f'"{_RUN_FORMAT}"' in _head(file)
    try:
        return [_recorded_run(file, specs) if is_run else _stored_trace(file, specs)]
    except SyndromeError as error:
        return [RegressionCase(kind="run" if is_run else "trace", file=file, errors=error.diagnostics)]


def configs_of(file: str) -> list[RegressionCase]:
    """The cases of a spec. A file with no `expect` has none, and need not make sense without its importer."""
    try:
        if not _has_expect(file):
            return []
        sources, modules = read_sources(Path(file))
    except SyndromeError as error:
        return [RegressionCase(kind="config", file=file, errors=error.diagnostics)]
    own = RegressionCase(kind="config", file=file, sources=sources)
    cases = _expected(own, modules[-1])
    for config in (each for each in modules[-1] if isinstance(each, d.Config)):
        case = replace(own, config=config.name, slow=config.slow)
        cases += _expected(case, config.members) or [replace(case, idle="no `expect`")]
    return cases


def _has_expect(file: str) -> bool:
    """A file that has the word but does not parse raises SyndromeError, as it may be hiding an `expect`."""
    text = read_text(file, max_bytes=MAX_SPEC_BYTES)
    return "expect" in text and any(
        isinstance(member, d.Expect)
        for each in parse(text, file)
        for member in (each.members if isinstance(each, d.Config) else [each])
    )


def _expected(case: RegressionCase, members: Iterable[object]) -> list[RegressionCase]:
    return [
        replace(
            case, line=each.at.line, verdict=Verdict(each.verdict), property=each.property, states=each.states
        )
        for each in members
        if isinstance(each, d.Expect)
    ]


def reason_to_skip(case: RegressionCase, slow: bool, flag: str) -> str:
    return case.idle or (f"slow; {flag} runs it" if case.slow and not slow else "")


def _stored_trace(file: str, specs: list[str]) -> RegressionCase:
    stored = read_trace(file)
    return RegressionCase(
        kind="trace",
        file=file,
        verdict=Verdict.VIOLATED if stored.property else Verdict.HOLDS,
        property=stored.property,
        spec=_namesake(Path(stored.spec).stem, specs) if stored.names_bundled_spec else None,
    )


def _recorded_run(file: str, specs: list[str]) -> RegressionCase:
    try:
        header = dict(json.loads(_head(file).strip().partition("\n")[0]))
    except (ValueError, TypeError, RecursionError):
        header = {}  # `conform` will say what is wrong with it
    verdict = Verdict.VIOLATED if header.get("bug") else Verdict.HOLDS
    return RegressionCase(
        kind="run", file=file, verdict=verdict, spec=_namesake(str(header.get("spec")), specs)
    )


def _namesake(name: str, specs: list[str]) -> str | None:
    """Someone who checks an edited copy of a bundled spec wants its traces held to that copy."""
    found = [file for file in specs if Path(file).stem == name]
    return found[0] if len(found) == 1 else None
