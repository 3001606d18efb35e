"""The files that a command writes beside its verdict."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from syndrome.errors import Diagnostic, Location, SyndromeError, problem
from syndrome.files import write_text

if TYPE_CHECKING:
    from syndrome.model.search import Path as Run
    from syndrome.results.check import SpecResult
    from syndrome.semantics.system import System

FilePath = str | os.PathLike[str]
Result = TypeVar("Result", bound="SpecResult")


def require_writable(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
    """Refuse at once what would fail, or destroy something, only after a long search."""
    taken = {os.path.realpath(each): "it is an input of this command" for each in inputs}
    for output in (os.fspath(each) for each in outputs if each is not None):
        if cause := _obstacle(output) or taken.get(os.path.realpath(output)):
            raise problem(f"cannot write the file: {cause}", Location(output))
        if os.path.isfile(output) or not os.path.exists(output):
            taken[os.path.realpath(output)] = "it is given for two outputs"


def _obstacle(output: str) -> str | None:
    if not output or "\0" in output:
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
    trace_out: FilePath | None = None
    html: FilePath | None = None
    itf: FilePath | None = None
    mermaid: FilePath | None = None

    def require_writable(self, system: System, *inputs: FilePath) -> None:
        sources = [source.file for source in system.spec.sources]
        require_writable((self.trace_out, self.html, self.itf, self.mermaid), sources)
        require_writable((self.html, self.itf, self.mermaid), inputs)

    def write(self, system: System, run: Run | None, result: Result) -> Result:
        """A file that cannot be written is reported in the result, which is worth more than the file."""
        from syndrome.report.mermaid import mermaid_text
        from syndrome.report.page.document import html_text
        from syndrome.report.page.subjects import spec_page
        from syndrome.trace.file import write_trace
        from syndrome.trace.itf import itf_text

        trace = result.trace
        writers: list[tuple[FilePath | None, Callable[[FilePath], None]]] = []
        if trace and run:
            writers += [
                (self.trace_out, lambda file: write_trace(file, system, trace)),
                (self.itf, lambda file: write_text(file, itf_text(system, run, trace))),
                (self.mermaid, lambda file: write_text(file, mermaid_text(trace))),
            ]
        writers.append((self.html, lambda file: write_text(file, html_text(spec_page(result)))))
        failures = [write_or_rescue(file, writer) for file, writer in writers if file is not None]
        unused = [] if trace else [each for each in (self.trace_out, self.itf, self.mermaid) if each]
        stale = [
            f"there is no counterexample, so {each} was left as it was"
            for each in unused
            if os.path.isfile(each)
        ]
        return replace(
            result, errors=(*result.errors, *filter(None, failures)), notes=(*result.notes, *stale)
        )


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
