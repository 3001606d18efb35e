"""Writing a spec out for other tools: as TLA+ for TLC, or as a state graph for Graphviz."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from syndrome.api.check import FilePath, lower
from syndrome.errors import Location, problem
from syndrome.export.dot import dot_text, draw
from syndrome.export.tla import MARK, file_stem, translate
from syndrome.files import write_text
from syndrome.results.export import ExportResult

MAX_DRAWN_STATES = 500


def export_tla(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    properties: Sequence[str] | None = None,
    out: FilePath | None = None,
) -> ExportResult:
    """Translate a spec to a TLA+ module and its cfg, and write them to the folder `out` if that is given.

    TLC finds as many distinct states in it as `check` does with `reduce=False`. What cannot be translated
    raises SyndromeError, as does a file in the way that no export wrote.
    """
    made = translate(lower(spec, config, set, properties, reduce=False))
    paths = _write(made.files, out)
    return ExportResult(files=made.files, paths=paths, runs=tuple(made.runs), notes=tuple(made.notes))


def export_dot(
    spec: FilePath,
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    properties: Sequence[str] | None = None,
    max_states: int = MAX_DRAWN_STATES,
    out: FilePath | None = None,
) -> ExportResult:
    """Draw a spec's unreduced state graph. One with more than `max_states` raises SyndromeError."""
    if max_states < 1:
        raise problem(f"`max_states` must be at least 1, not {max_states}")
    system = lower(spec, config, set, properties, reduce=False)
    drawing, name = draw(system, max_states), file_stem(system.spec)
    files = {f"{name}.dot": dot_text(name, f"{MARK}.", drawing)}
    return ExportResult(
        files=files, paths=_write(files, out), states=drawing.states, notes=tuple(drawing.notes)
    )


def _write(files: Mapping[str, str], out: FilePath | None) -> tuple[Path, ...]:
    if out is None:
        return ()
    paths = tuple(Path(out, name) for name in files)
    for path in paths:
        if not _may_replace(path):
            hint = "move it away, or choose another folder"
            raise problem("this file is in the way, and no export wrote it", Location(str(path)), hint)
    for path in paths:
        write_text(path, files[path.name])
    return paths


def _may_replace(path: Path) -> bool:
    """The names come from the spec, so a user's own twophase.tla could be lost without ever being named."""
    try:
        with path.open("rb") as file:
            return MARK.encode() in file.read(1_000)
    except (OSError, ValueError):
        return not os.path.lexists(path)
