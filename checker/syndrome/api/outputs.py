"""The files that a command writes beside its verdict."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from syndrome.errors import Diagnostic, Location, SyndromeError, problem
from syndrome.files import write_text

if TYPE_CHECKING:
    from syndrome.model.search import Path as Run
    from syndrome.report.page.document import Page
    from syndrome.results.check import SpecResult
    from syndrome.semantics.system import System

FilePath = str | os.PathLike[str]
Result = TypeVar("Result", bound="SpecResult")


_CHECKPOINT_FILE = re.compile(r"checkpoint\.json|[0-9a-f]{16}-(search|states-\d+|manifest)\.(bin|tmp)")


def require_writable(
    outputs: Iterable[FilePath | None],
    inputs: Iterable[FilePath] = (),
    checkpoints: Iterable[FilePath | None] = (),
) -> None:
    """Refuse at once an output that could not be written, or that would destroy something.

    No output may be an input, another output, a spec, or a file of a checkpoint, under any spelling of its
    path or through any link. `checkpoints` are the folders that the command reads or writes checkpoints in.
    Call this again when more inputs become known, such as the modules that a spec imports.
    """
    taken = {key: "it is an input of this command" for each in inputs for key in _identities(each)}
    folders = [_resolved(each) for each in checkpoints if each is not None and _is_possible(each)]
    earlier: list[Path] = []
    for output in (os.fspath(each) for each in outputs if each is not None):
        cause = _obstacle(output)
        # A device or a pipe, such as /dev/null, stores nothing that could be lost.
        if cause is None and (os.path.isfile(output) or not os.path.exists(output)):
            place, keys = _resolved(output), _identities(output)
            cause = next((taken[key] for key in keys if key in taken), None) or _clash(
                place, earlier, folders
            )
            taken |= dict.fromkeys(keys, "it is given for two outputs")
            earlier.append(place)
        if cause:
            raise problem(f"cannot write the file: {cause}", Location(output))


def _is_possible(path: FilePath) -> bool:
    return bool(os.fspath(path)) and "\0" not in os.fspath(path)


def _resolved(path: FilePath) -> Path:
    return Path(os.path.normcase(os.path.realpath(path)))


def _identities(path: FilePath) -> list[Hashable]:
    """Two paths name one file if they share any of these. The inode catches hard links and letter case."""
    if not _is_possible(path):
        return []
    try:
        status = os.stat(path)
    except OSError:
        return [_resolved(path)]
    return [_resolved(path), (status.st_dev, status.st_ino)] if status.st_ino else [_resolved(path)]


def _clash(place: Path, outputs: list[Path], checkpoints: list[Path]) -> str | None:
    if place.suffix == ".syn":
        return "it is a link to a spec"
    if any(place in other.parents or other in place.parents for other in outputs):
        return "two outputs need the same name, one for a file and one for a folder"
    if any(place == folder or place in folder.parents for folder in checkpoints):
        return "the checkpoint needs this name for a folder"
    is_in_checkpoint = any(folder in place.parents for folder in checkpoints)
    if is_in_checkpoint and place.name.startswith("without-symmetry") and not place.suffix:
        return "the checkpoint needs this name for a folder"
    if _CHECKPOINT_FILE.fullmatch(place.name) and (is_in_checkpoint or _holds_a_checkpoint(place.parent)):
        return "it is a file of a checkpoint"
    return None


def _holds_a_checkpoint(folder: Path) -> bool:
    try:
        with open(folder / "checkpoint.json", "rb") as file:
            return b'"syndrome-checkpoint"' in file.read(200)
    except OSError:
        return False


def _obstacle(output: str) -> str | None:
    if not _is_possible(output):
        return "it has no possible name"
    if os.path.isdir(output) or output.endswith(("/", os.sep)):
        return "it is a folder"
    if output.endswith(".syn"):
        return "a name that ends in .syn is for a spec"
    if os.path.exists(output) and not os.path.isfile(output):
        return None if os.access(output, os.W_OK) else "permission denied"
    folder = next(each for each in Path(os.path.realpath(output)).parents if os.path.exists(each))
    if not folder.is_dir():
        return f"{folder} is not a folder"
    return None if os.access(folder, os.W_OK) else "permission denied"


@dataclass(frozen=True)
class Outputs:
    """The files that were asked for by a command that can find a counterexample."""

    trace_out: FilePath | None = None
    html: FilePath | None = None
    itf: FilePath | None = None
    mermaid: FilePath | None = None

    def require_writable(
        self, system: System, *inputs: FilePath, checkpoints: Iterable[FilePath | None] = ()
    ) -> None:
        sources = [source.file for source in system.spec.sources]
        outputs = (self.trace_out, self.html, self.itf, self.mermaid)
        require_writable(outputs, [*sources, *inputs], checkpoints)

    def write(self, system: System, run: Run | None, result: Result) -> Result:
        """A file that cannot be written is reported in the result, which is worth more than the file."""
        from syndrome.report.mermaid import mermaid_text, size_notes
        from syndrome.trace.file import write_trace
        from syndrome.trace.itf import itf_text

        trace = result.trace
        writers: list[tuple[FilePath | None, Callable[[FilePath], None]]] = []
        diagram = mermaid_text(trace) if trace and run and self.mermaid is not None else ""
        if trace and run:
            writers += [
                (self.trace_out, lambda file: write_trace(file, system, trace)),
                (self.itf, lambda file: write_text(file, itf_text(system, run, trace))),
                (self.mermaid, lambda file: write_text(file, diagram)),
            ]
        writers.append((self.html, lambda file: write_text(file, _page_text(system, run, result))))
        failures = [write_or_rescue(file, writer) for file, writer in writers if file is not None]
        unused = [] if trace else [each for each in (self.trace_out, self.itf, self.mermaid) if each]
        stale = [
            f"there is no counterexample, so {each} was left as it was"
            for each in unused
            if os.path.isfile(each)
        ]
        return replace(
            result,
            errors=(*result.errors, *filter(None, failures)),
            notes=(*result.notes, *stale, *size_notes(diagram)),
        )


def _page_text(system: System, run: Run | None, result: SpecResult) -> str:
    from syndrome.report.page.document import html_text
    from syndrome.report.page.subjects import spec_page
    from syndrome.trace.alternatives import with_alternatives
    from syndrome.trace.narrate import descriptions

    if result.trace and run:
        result = replace(result, trace=with_alternatives(system, run, result.trace))
    return html_text(replace(spec_page(result), descriptions=descriptions(system.spec, result.property)))


def write_page(file: FilePath, page: Page) -> Diagnostic | None:
    """Write an HTML page. A failure is returned rather than raised, since it must not cost the verdict."""
    from syndrome.report.page.document import html_text

    return write_or_rescue(file, lambda target: write_text(target, html_text(page)))


def write_or_rescue(file: FilePath, writer: Callable[[FilePath], None]) -> Diagnostic | None:
    """Write the file. Failing that, write it to a temporary folder, and say so."""
    try:
        writer(file)
    except SyndromeError as error:
        try:
            spare = Path(tempfile.mkdtemp(prefix="syndrome-"), Path(file).name[-100:])
            writer(spare)
        except (OSError, SyndromeError):
            return error.diagnostics[0]
        return replace(error.diagnostics[0], hint=f"it was written to {spare} instead")
    return None
