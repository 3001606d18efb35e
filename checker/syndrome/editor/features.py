"""Hover, definition, references and completion, in terms of words and targets."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from syndrome.editor.buffers import Buffers
from syndrome.editor.describe import TargetSummary, summary
from syndrome.editor.highlighting import TYPE_NAMES, keywords
from syndrome.editor.module import DeclaredSymbol, Module, module_of
from syndrome.editor.program import EditedProgram, program_around
from syndrome.editor.resolve import ProvidedName, Referent, Resolver
from syndrome.editor.scopes import LocalName
from syndrome.editor.words import Place, Word, is_in_prose
from syndrome.lang import types as t
from syndrome.lang.sources import module_folders


class Occurrence(NamedTuple):
    module: Module
    word: Word


class Suggestion(NamedTuple):
    name: str
    target: Referent | None = None
    """None for a keyword, a built-in type or a module that is not yet imported."""
    summary: TargetSummary = TargetSummary("")


class Cursor:
    """A place in an open file, with the name there and what it refers to."""

    def __init__(self, buffers: Buffers, module: Module, place: Place) -> None:
        self._buffers, self._module = buffers, module
        self._resolver = Resolver(program_around(buffers, module), module)
        self._index = module.index_at(place)
        self._target = None if self._index is None else self._resolver.target(self._index)

    def hover(self) -> tuple[Word, TargetSummary] | None:
        if self._index is None or self._target is None:
            return None
        word, target = self._module.words[self._index], self._target
        types = self._resolver.types_at(word.place)
        if isinstance(target, ProvidedName) and target.type is t.UNKNOWN:
            target = ProvidedName(target.name, types.at(self._module, word.place))
        return word, summary(target, types)

    def definition(self) -> Occurrence | None:
        """From a use, the definition in force. From the name of a replacement, what it replaces."""
        target = self._target
        if isinstance(target, DeclaredSymbol) and target.module is self._module:
            is_on_it = self._index is not None and self._module.words[self._index] == target.word
            target = self._resolver.original(target) if is_on_it else target
        return _declaration(target)

    def references(self, folders: Iterable[str], *, with_declarations: bool) -> Iterator[Occurrence]:
        """The uses in this file, its imports, the open files, and the specs beside it or in the folders."""
        wanted = _identity(self._resolver, self._target)
        if self._index is None or wanted is None:
            return
        name, done = self._module.text_of(self._index), set()
        for resolver in self._resolvers(name, folders):
            module = resolver.module
            if module.real_file in done:
                continue
            done.add(module.real_file)
            for index, word in enumerate(module.words):
                if word.text == name and _identity(resolver, target := resolver.target(index)) == wanted:
                    found = Occurrence(module, word)
                    if with_declarations or found != _declaration(target):
                        yield found

    def _resolvers(self, name: str, folders: Iterable[str]) -> Iterator[Resolver]:
        yield self._resolver
        declared = _declaration(self._target)
        if isinstance(self._target, LocalName) or declared is None:
            return
        program = self._resolver.program
        yield from (Resolver(program, module) for module in program.modules)
        # Only a file that imports something can use a name of another file.
        mentions = re.compile(rf"\A(?=.*^import\b).*\b{re.escape(name)}\b", re.MULTILINE | re.DOTALL)
        for path in self._buffers.specs_with(mentions, Path(self._module.file), folders):
            importer = EditedProgram(self._buffers, path)
            if importer.module_for(declared.module):
                yield Resolver(importer, importer.main)


def _declaration(target: Referent | None) -> Occurrence | None:
    if isinstance(target, DeclaredSymbol):
        return Occurrence(target.module, target.word)
    if isinstance(target, LocalName):
        return Occurrence(target.owner.module, target.word)
    return Occurrence(target, Word(1, 1, "")) if isinstance(target, Module) else None


def _identity(resolver: Resolver, target: Referent | None) -> tuple[str, Word] | None:
    """Equal for a definition and all that replace it, whichever program they were found in."""
    found = _declaration(resolver.original(target) if isinstance(target, DeclaredSymbol) else target)
    return found and (found.module.real_file, found.word)


def suggestions(buffers: Buffers, path: Path, lines: list[str], place: Place) -> list[Suggestion]:
    """All that may be written at the place. The editor narrows the list as the user types."""
    line, column = lines[place[0] - 1], place[1]
    before = re.sub(r"\w*$", "", line[: column - 1])
    if is_in_prose(line, column) or line[len(before) : column - 1][:1].isdigit():
        return []
    if before.split() == ["import"]:
        files = (file for folder in module_folders(path) for file in folder.glob("*.syn") if file != path)
        return [Suggestion(name) for name in sorted({file.stem for file in files})]
    # A stand-in for the name that is not yet typed lets the line parse, and so gives its locals their types.
    if not re.match(r"\w", line[len(before) :]):
        lines = [*lines[: place[0] - 1], f"{before}_{line[len(before) :]}", *lines[place[0] :]]
    module = module_of("\n".join(lines), str(path))
    resolver = Resolver(program_around(buffers, module), module)
    index = module.index_from((place[0], len(before) + 1))
    types, word = resolver.types_at(place), module.words[index]
    names = resolver.names_at(index)
    found = [
        Suggestion(name, target, summary(target, types))
        for name, target in names.items()
        if name != "_" and _declaration(target) != Occurrence(module, word)
    ]
    if before.rstrip().endswith(".") or before.split()[-1:] in (["send"], ["check"], ["violated"]):
        return found
    return [*found, *(Suggestion(each) for each in (*TYPE_NAMES, *keywords()) if each not in names)]
