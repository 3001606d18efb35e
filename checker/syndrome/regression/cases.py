"""Finds the configs, traces and recorded runs that carry an expectation."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from syndrome.errors import Diagnostic, Location, SyndromeError, problem
from syndrome.files import read_text
from syndrome.lang import declarations as d
from syndrome.lang.sources import MAX_SPEC_BYTES, Source, find_spec, read_sources
from syndrome.trace.file import FORMAT, MAX_TRACE_BYTES, read_trace
from syndrome.verdict import Verdict

_RUN_FORMAT = "syndrome-run"
_HEAD_BYTES = 65_536
_FOREIGN_FOLDERS = ("node_modules", "site-packages", "__pycache__")
_EXPECT = re.compile(r"^\s*expect\b", re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class Case:
    kind: str
    """`config`, `trace` or `run`."""
    file: str
    config: str | None = None
    line: int = 0
    """That of its `expect`."""
    slow: bool = False
    verdict: Verdict = Verdict.HOLDS
    """This and the next two are what is expected."""
    property: str | None = None
    states: int | None = None
    sources: tuple[Source, ...] = field(default=(), repr=False)
    """A config's spec as it was when it was found, so that a worker needs no files."""
    spec: str | None = None
    """For a trace or a run, the spec to use in place of the bundled one that it names."""
    errors: tuple[Diagnostic, ...] = ()
    """Why the file could not be read."""


def name_of(case: Case) -> str:
    return f"{case.file}::{case.config}" if case.config else case.file


def find_cases(paths: Iterable[str | os.PathLike[str]]) -> list[Case]:
    files = {os.path.realpath(file): file for path in paths for file in _files(os.fspath(path))}.values()
    specs = [file for file in files if file.endswith(".syn")]
    return [case for file in files for case in _cases(file, specs)]


def _files(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path if os.path.exists(path) else str(find_spec(path))
        return

    def refuse(error: OSError) -> None:
        raise problem(f"cannot read the folder: {str(error.strerror).lower()}", Location(error.filename))

    for folder, folders, names in os.walk(path, onerror=refuse):
        folders[:] = sorted(each for each in folders if _is_the_users(Path(folder, each)))
        files = (os.path.normpath(Path(folder, name)) for name in sorted(names) if not name.startswith("."))
        yield from (file for file in files if file.endswith(".syn") or _is_recording(file))


def _is_the_users(folder: Path) -> bool:
    is_environment = os.path.exists(folder / "pyvenv.cfg")
    return not (folder.name.startswith(".") or folder.name in _FOREIGN_FOLDERS or is_environment)


def _head(file: str) -> str:
    """Enough of the text to tell its format by, whatever its encoding."""
    try:
        with open(file, "rb") as opened:
            return opened.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return ""


def _is_recording(file: str) -> bool:
    """Other people's JSON is passed over. But under `traces`, a file too damaged to tell must not be."""
    if not file.endswith((".json", ".jsonl")) or not os.path.isfile(file):
        return False
    head = _head(file)
    if re.search(rf'"format"\s*:\s*"({FORMAT}|{_RUN_FORMAT})"', head):
        return True
    if "traces" not in Path(file).parts:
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


def _cases(file: str, specs: list[str]) -> list[Case]:
    is_run = file.endswith(".jsonl") or f'"{_RUN_FORMAT}"' in _head(file)
    kind = "config" if file.endswith(".syn") else "run" if is_run else "trace"
    try:
        if kind == "config":
            return configs_of(file)
        return [_recorded_run(file, specs) if is_run else _stored_trace(file, specs)]
    except SyndromeError as error:
        return [Case(kind=kind, file=file, errors=error.diagnostics)]


def configs_of(file: str) -> list[Case]:
    """A module with no `expect` is not even parsed: it need not make sense alone."""
    if not _EXPECT.search(read_text(file, max_bytes=MAX_SPEC_BYTES)):
        return []
    sources, modules = read_sources(Path(file))
    own = Case(kind="config", file=file, sources=sources)
    return [
        replace(
            own,
            config=name,
            line=each.at.line,
            slow=slow,
            verdict=Verdict(each.verdict),
            property=each.property,
            states=each.states,
        )
        for name, slow, each in _expectations(modules[-1])
    ]


def _expectations(module: list[d.Declaration]) -> Iterator[tuple[str | None, bool, d.Expect]]:
    """Each `expect`, with the name of its config and whether that is slow."""
    yield from ((None, False, each) for each in module if isinstance(each, d.Expect))
    for config in (each for each in module if isinstance(each, d.Config)):
        yield from ((config.name, config.slow, each) for each in config.members if isinstance(each, d.Expect))


def _stored_trace(file: str, specs: list[str]) -> Case:
    stored = read_trace(file)
    return Case(
        kind="trace",
        file=file,
        verdict=Verdict.VIOLATED if stored.property else Verdict.HOLDS,
        property=stored.property,
        spec=_namesake(Path(stored.spec).stem, specs) if stored.names_bundled_spec else None,
    )


def _recorded_run(file: str, specs: list[str]) -> Case:
    try:
        header = dict(json.loads(_head(file).strip().partition("\n")[0]))
    except (ValueError, TypeError, RecursionError):
        header = {}  # `conform` will say what is wrong with it
    verdict = Verdict.VIOLATED if header.get("bug") else Verdict.HOLDS
    return Case(kind="run", file=file, verdict=verdict, spec=_namesake(str(header.get("spec")), specs))


def _namesake(name: str, specs: list[str]) -> str | None:
    """Someone who checks an edited copy of a bundled spec wants its traces held to that copy."""
    found = [file for file in specs if Path(file).stem == name]
    return found[0] if len(found) == 1 else None
