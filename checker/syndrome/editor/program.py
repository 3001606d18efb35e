"""A main module with its imports, and their types as far as the type checker gets."""

import contextlib
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from syndrome.editor.buffers import Buffers
from syndrome.editor.module import DeclaredSymbol, Module, module_of
from syndrome.editor.pieces import parsed
from syndrome.editor.problems import is_a_part
from syndrome.editor.words import Place
from syndrome.errors import SyndromeError
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.assemble import assemble
from syndrome.lang.check_expressions import ExpressionChecker
from syndrome.lang.checker import typed
from syndrome.lang.context import Context
from syndrome.lang.namespace import MAIN, Namespace
from syndrome.lang.parser import parse_expression
from syndrome.lang.sources import MAX_MODULES, Source, find_module
from syndrome.lang.spec import Spec
from syndrome.lang.types import UNKNOWN, Type


class KnownTypes:
    """The types in a spec under one config. What has an error has the type UNKNOWN."""

    def __init__(self, spec: Spec | None) -> None:
        self.spec = spec
        self._types: dict[tuple[str, Place], Type] = {}
        self._namespaces: dict[str, Namespace] = {}
        for node in s.walk([*spec.imports.definitions.values(), *spec.definitions.values()] if spec else []):
            if isinstance(node, s.Name | d.DefinitionNode) and node.type is not UNKNOWN:
                self._types[node.at.file, (node.at.line, node.at.column)] = node.type
            self._namespaces[node.at.file] = node.namespace or MAIN

    def at(self, module: Module, place: Place) -> Type:
        """The type of the name or definition that begins here."""
        return self._types.get((module.file, place), UNKNOWN)

    def of_text(self, text: str, module: Module, role: str | None, local_types: Mapping[str, Type]) -> Type:
        """The type that an expression would have in this module and role, among these locals."""
        if self.spec is None or (role and ("name", None, role) not in self.spec.definitions):
            return UNKNOWN
        try:
            node = self._namespaces.get(module.file, MAIN).adopt(parse_expression(text, module.file))
        except SyndromeError:
            return UNKNOWN
        context = Context(self.spec, lambda definition: definition.type, [], role, locals=dict(local_types))
        return ExpressionChecker(context).infer(node)


class EditedProgram:
    """Tolerates every error: a module is mended if it does not parse, and left out if it cannot be found."""

    def __init__(self, buffers: Buffers, path: Path, replaced: Module | None = None) -> None:
        """`replaced` is used in place of the text that its file has."""
        self._buffers, self._replaced = buffers, replaced
        self._by_file: dict[str, Module] = {}
        self._types: dict[str | None, KnownTypes] = {}
        self.modules: list[Module] = []
        """Each after those that it imports."""
        self.imported: dict[d.Import, Module] = {}
        self.main = self._visit(path)

    def _visit(self, path: Path) -> Module:
        if self._replaced and self._replaced.real_file == os.path.realpath(path):
            module = self._replaced
        else:
            module = module_of(self._buffers.read(path), str(path))
        if module.real_file in self._by_file:
            return self._by_file[module.real_file]
        self._by_file[module.real_file] = module
        for each in module.declarations:
            if isinstance(each, d.Import) and len(self._by_file) < MAX_MODULES:
                with contextlib.suppress(SyndromeError):
                    self.imported[each] = self._visit(find_module(each, path, self._buffers.exists))
        self.modules.append(module)
        return module

    def module_for(self, module: Module) -> Module | None:
        """This program's module of the same file, whose path may be spelt in another way."""
        return self._by_file.get(module.real_file)

    def seen_by(self, module: Module) -> list[Module]:
        """The module and all that it imports without an alias, each after its own imports."""
        seen = {module}
        for each in reversed(self.modules):
            plain = (node for node in each.declarations if isinstance(node, d.Import) and not node.alias)
            seen.update(self.imported[node] for node in plain if each in seen and node in self.imported)
        return [each for each in self.modules if each in seen]

    @cached_property
    def _symbols(self) -> dict[tuple[str, int, int], DeclaredSymbol]:
        return {
            (module.file, each.declaration.at.line, each.declaration.at.column): each
            for module in self.modules
            for each in module.symbols
        }

    def symbol_of(self, definition: d.Definition | None) -> DeclaredSymbol | None:
        """The symbol that a definition of the typed spec comes from."""
        at = definition and definition.at
        return self._symbols.get((at.file, at.line, at.column)) if at else None

    def types(self, config: DeclaredSymbol | None) -> KnownTypes:
        name = config.name if config and config.module is self.main else None
        if name not in self._types:
            sources = tuple(Source(each.file, each.parsing_text) for each in self.modules)
            spec = None
            # The checker fills in the spec as it goes, so after an error the rest still has its types.
            with contextlib.suppress(SyndromeError):
                typed(spec := assemble(sources, [parsed(each.text, each.file) for each in sources], name, {}))
            self._types[name] = self.types(None) if name and spec is None else KnownTypes(spec)
        return self._types[name]


def program_around(buffers: Buffers, module: Module) -> EditedProgram:
    """The program in which to understand a module: that of an importer, if it is only a part of a spec."""
    path = Path(module.file)
    for importer in buffers.importers(path) if is_a_part(module.declarations) else ():
        program = EditedProgram(buffers, importer, module)
        if program.module_for(module):
            return program
    return EditedProgram(buffers, path, module)
