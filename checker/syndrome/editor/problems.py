"""The errors and warnings of one open file. They are the checker's own, short of evaluating the spec."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from syndrome.editor.buffers import Buffers
from syndrome.editor.pieces import parsed
from syndrome.editor.words import words_of
from syndrome.errors import Diagnostic, Location, SyndromeError
from syndrome.lang import declarations as d
from syndrome.lang.assemble import assemble
from syndrome.lang.cautions import warnings
from syndrome.lang.checker import typed
from syndrome.lang.parser import parse
from syndrome.lang.sources import Source, find_module, read_sources

_MOST_IMPORTERS_TRIED = 3


class ShownProblem(NamedTuple):
    at: Location
    """A place in the open file. For a problem in an imported file, this is the `import`."""
    cause: Diagnostic
    config: str | None = None
    is_warning: bool = False


class FileCheck:
    """Checks a file under its own settings when it is made, and under each config when asked to."""

    def __init__(self, buffers: Buffers, path: Path) -> None:
        self._buffers, self._path = buffers, path
        self._sources: tuple[Source, ...] = ()
        self._declarations: list[d.Declaration] = []
        self.problems: list[ShownProblem] = []
        self.configs: dict[str, int] = {}
        """The first line of each config. There are none until the rest of the file is free of errors."""
        try:
            self._check_own_settings()
        except SyndromeError as error:
            self.problems = [self._shown(each, None) for each in error.diagnostics]

    def check_config(self, name: str) -> None:
        try:
            typed(assemble(self._sources, [parsed(each.text, each.file) for each in self._sources], name, {}))
        except SyndromeError as error:
            known = {each.cause for each in self.problems}
            self.problems += [self._shown(each, name) for each in error.diagnostics if each not in known]

    def _check_own_settings(self) -> None:
        text = self._buffers.read(self._path)
        if not any(words_of([line]) for line in text.split("\n")):
            return
        self._declarations = parsed(text, str(self._path), explain=parse)
        try:
            self._sources, modules = self._read(self._path)
            spec = typed(assemble(self._sources, modules, None, {}))
        except SyndromeError as error:
            raise SyndromeError(*min([*self._errors_as_a_part(), error.diagnostics], key=len)) from None
        self.configs = {each.name: each.at.line for each in self._declarations if isinstance(each, d.Config)}
        for each in spec.all(d.PropertyDefinition):
            if self._is_here(each.at):
                found = (Diagnostic(message, each.at) for message in warnings([each]))
                self.problems += [ShownProblem(each.at, cause, is_warning=True) for cause in found]

    def _read(self, path: Path) -> tuple[tuple[Source, ...], list[list[d.Declaration]]]:
        return read_sources(path, self._buffers.read, exists=self._buffers.exists, parsed=parsed)

    def _errors_as_a_part(self) -> Iterator[tuple[Diagnostic, ...]]:
        """A module may use names that only its importer defines, so it is also judged within importers."""
        if not is_a_part(self._declarations):
            return
        for importer in self._buffers.importers(self._path)[:_MOST_IMPORTERS_TRIED]:
            try:
                sources, modules = self._read(importer)
                spec = assemble(sources, modules, None, {})
            except SyndromeError:
                continue
            if any(self._is_here(Location(each.file)) for each in sources):
                try:
                    typed(spec)
                except SyndromeError as error:
                    yield tuple(each for each in error.diagnostics if self._is_here(each.location))
                else:
                    yield ()
                    return

    def _is_here(self, at: Location | None) -> bool:
        return at is None or os.path.realpath(at.file) == os.path.realpath(self._path)

    def _shown(self, cause: Diagnostic, config: str | None) -> ShownProblem:
        at = cause.location
        if at and not self._is_here(at):
            at = self._line_that_leads_to(at.file, config)
        return ShownProblem(at or Location(str(self._path)), cause, config)

    def _line_that_leads_to(self, file: str, config: str | None) -> Location | None:
        if config:
            return next(e.at for e in self._declarations if isinstance(e, d.Config) and e.name == config)
        imports = [each for each in self._declarations if isinstance(each, d.Import)]
        leading = (each for each in imports if self._reaches(each, self._path, os.path.realpath(file), set()))
        return next((each.at for each in (*leading, *imports)), None)

    def _reaches(self, wanted: d.Import, importer: Path, goal: str, seen: set[str]) -> bool:
        try:
            module = find_module(wanted, importer, self._buffers.exists)
            real = os.path.realpath(module)
            if real == goal or real in seen:
                return real == goal
            seen.add(real)
            inner = parsed(self._buffers.read(module), str(module))
        except SyndromeError:
            return False
        return any(self._reaches(each, module, goal, seen) for each in inner if isinstance(each, d.Import))


def is_a_part(declarations: list[d.Declaration]) -> bool:
    """Whether a file may be meant only for importing: nothing in it says that it is checked on its own."""
    return not any(isinstance(each, d.Header | d.Expect | d.Config) for each in declarations)
