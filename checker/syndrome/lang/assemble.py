"""Merges modules, role extensions, overrides, a config and settings into one table of definitions."""

import pickle
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from syndrome.errors import Location, SyndromeError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.environment import add_environment
from syndrome.lang.modules import ModuleGraph
from syndrome.lang.namespace import Namespace
from syndrome.lang.shared_types import TypeSharing
from syndrome.lang.sources import MAX_MODULES, Source
from syndrome.lang.spec import ConfigSummary, Imports, Spec, key_of
from syndrome.lang.table import Table


def assemble(
    sources: tuple[Source, ...],
    modules: Sequence[list[d.Declaration]],
    config: str | None,
    settings: Mapping[str, str],
) -> Spec:
    """`modules` has the parsed text of each source. It becomes part of the spec, and cannot be used again."""
    graph = ModuleGraph(sources, modules)
    # A module that is imported under an alias needs a tree of its own, each time.
    untouched = pickle.dumps(modules) if any(graph.aliases) else b""
    return _Assembly(graph, untouched).spec(len(sources) - 1, modules, config, settings)


class _Assembly:
    """Builds one Spec: the table of its own modules, and beside that a table for each alias."""

    def __init__(self, graph: ModuleGraph, untouched: bytes) -> None:
        self.graph, self.untouched = graph, untouched
        self.imports, self.notes = Imports(), list[str]()
        self.table = Table(self.imports.definitions)
        self.sharing: list[tuple[Namespace, str, list[d.Setting]]] = []
        """For each alias: its importer's view, the alias in full, and the types that `with` gives it."""

    def spec(
        self,
        root: int,
        modules: Sequence[list[d.Declaration]],
        config: str | None,
        settings: Mapping[str, str],
    ) -> Spec:
        table, main, sources = self.table, modules[root], self.graph.sources[: root + 1]
        namespace = self._read(table, root, modules, "")
        configs: dict[str | None, ConfigSummary] = {None: table.summary(None, False, main)}
        for each in main:
            if isinstance(each, d.Config):
                if each.name in configs:
                    table.refuse(f"there is already a config `{each.name}`", each.at)
                configs[each.name] = table.summary(each.name, each.slow, each.members)
                if each.name == config:
                    table.apply(each)
        file = Location(sources[-1].file)
        if config not in configs:
            known = [name for name in configs if name]
            listing = "its configs are " + ", ".join(known) if known else "it has no configs"
            hint = did_you_mean(str(config), known) or listing
            table.refuse(f"the spec has no config `{config}`", file, hint)
        for name, text in settings.items():
            table.set_from_text(name, text, namespace)
        for importer, alias, given in self.sharing:
            TypeSharing(table, self.imports, importer, alias).share(given)
        add_environment(table)
        if table.problems:
            raise SyndromeError(*table.problems)
        if not table.definitions:
            raise problem("the spec is empty", file)
        name = next((each.name for each in main if isinstance(each, d.Header)), Path(file.file).stem)
        return Spec(
            name, sources, configs, config, dict(settings), table.definitions, [], self.imports, self.notes
        )

    def _read(
        self, table: Table, root: int, modules: Sequence[list[d.Declaration]], prefix: str
    ) -> Namespace:
        """Add a module and its plain imports to the table, and give that module's view."""
        names = self.graph.names(root, prefix)
        for index, namespace in names.namespaces.items():
            table.read([namespace.adopt(each) for each in modules[index]], namespace.renamed)
        self.notes += [] if prefix else names.notes
        for index, namespace in names.namespaces.items():
            declared = (each for each in modules[index] if isinstance(each, d.Import) and each.alias)
            for declaration, target in zip(declared, self.graph.aliases[index], strict=True):
                key = "name", None, str(declaration.alias)
                if key in table.definitions and key not in namespace.foreign:
                    self.table.refuse(
                        f"`{declaration.alias}` is already defined", declaration.at, "choose another alias"
                    )
                else:
                    self._import(declaration, target, namespace)
        return names.namespaces[root]

    def _import(self, declaration: d.Import, target: int, importer: Namespace) -> None:
        alias = f"{importer.prefix}{declaration.alias}"
        if alias in self.imports.modules:
            self.table.refuse(f"there is already an import called `{declaration.alias}`", declaration.at)
            return
        if len(self.imports.modules) >= MAX_MODULES:
            raise problem(f"a spec may have at most {MAX_MODULES} imports under an alias", declaration.at)
        self.imports.modules[alias] = partial(_on_its_own, self.graph, self.untouched, target)
        table = Table({})
        self._read(table, target, pickle.loads(self.untouched), f"{alias}.")
        self.table.problems += table.problems
        for each in table.definitions.values():
            if each.role is None and key_of(each)[0] == "name":
                usable = _under_alias(each, alias)
                self.imports.definitions[key_of(usable)] = usable
        types = []
        self.table.replaced = {}
        for setting in declaration.settings:
            setting.name = f"{alias}.{setting.name}"
            if isinstance(
                self.imports.definitions.get(("name", None, setting.name)), d.Domain | d.Enum | d.Record
            ):
                types.append(setting)
            else:
                self.table.set(setting)
        self.sharing.append((importer, alias, types))


def _under_alias(definition: d.Definition, alias: str) -> d.Definition:
    """An alias adds no nodes to the importer, so all that is left of a role is the type of its ids."""
    if isinstance(definition, d.Role):
        definition = d.Domain(definition.at, definition.name, definition.size, definition.symmetric)
    if isinstance(definition, d.EnumCase):
        definition.enum = f"{alias}.{definition.enum}"
    definition.name = f"{alias}.{definition.name}"
    return definition


def _on_its_own(graph: ModuleGraph, untouched: bytes, root: int) -> Spec:
    return _Assembly(graph, untouched).spec(root, pickle.loads(untouched), None, {})
