"""Which module imports which, and so which names each of them sees.

Bundled specs gain definitions over time, and a user's spec may already use such a name for something of its
own. `first_names.json` lists the names that each bundled spec had when it was first released. Any other name
of it is *late*. A user's file may define a late name without `override`: the bundled code then keeps its own
definition, and the user's code gets the user's. To define one of the first names in that way is an error, as
it most likely lacks an `override`.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from syndrome.errors import problem
from syndrome.lang import declarations as d
from syndrome.lang.namespace import Key, Namespace
from syndrome.lang.sources import Source, module_folders
from syndrome.lang.spec import key_of


class Names(NamedTuple):
    namespaces: dict[int, Namespace]
    """For each module, in the order in which they are read."""
    notes: list[str]


class ModuleGraph:
    """Modules are numbered as the sources are, each after those that it imports."""

    def __init__(self, sources: tuple[Source, ...], modules: Sequence[list[d.Declaration]]) -> None:
        self.sources = sources
        self.declared = [frozenset(declared_keys(module)) for module in modules]
        self.plain: list[list[int]] = [[] for _ in modules]
        """For each module, those that it imports without an alias."""
        self.aliases: list[list[int]] = [[] for _ in modules]
        """And those that it imports with one, in the order of its text."""
        self._by_alias: list[dict[str, int]] = [{} for _ in modules]
        for index, module in enumerate(modules):
            for each in module:
                if isinstance(each, d.Import):
                    self._link(index, each)
        # A caller may join sources that do not import each other. They all belong to the last one.
        imported = {target for targets in (*self.plain, *self.aliases) for target in targets}
        self.plain[-1] += [index for index in range(len(sources) - 1) if index not in imported]

    def _link(self, index: int, wanted: d.Import) -> None:
        files = [Path(source.file) for source in self.sources[:index]]
        named = [number for number, file in enumerate(files) if file.stem == wanted.name]
        if len(named) > 1:
            folders = [each.resolve() for each in module_folders(Path(self.sources[index].file))]
            named = [n for folder in folders for n in named if files[n].resolve().parent == folder] or named
        elif not named:
            # The file may be a link, which was first imported under another name.
            paths = [
                folder / f"{wanted.name}.syn" for folder in module_folders(Path(self.sources[index].file))
            ]
            named = [n for path in paths for n, file in enumerate(files) if file.resolve() == path.resolve()]
        if not wanted.alias:
            self.plain[index] += named[:1]
        elif not named:
            raise problem(f"there is no module `{wanted.name}`", wanted.at)
        else:
            self.aliases[index].append(named[0])
            self._by_alias[index][wanted.alias] = named[0]

    def seen_by(self, index: int) -> list[int]:
        """The module and all that it imports without an alias, directly or not."""
        seen = {index}
        for each in range(index, -1, -1):
            seen.update(self.plain[each] if each in seen else ())
        return sorted(seen)

    def names(self, root: int, prefix: str) -> Names:
        """The view of each module of the spec whose main file is `root`."""
        members = self.seen_by(root)
        users = [index for index in members if not self.sources[index].is_bundled]
        everything, late = self._keys(members), self._late(users)
        renamed, notes = {}, []
        for key in sorted(late & self._keys(users), key=str):
            owner = next(
                Path(self.sources[n].file) for n in members if n not in users and key in self.declared[n]
            )
            renamed[key] = f"{key[2]}_of_{owner.stem}"
            while (*key[:2], renamed[key]) in everything:
                renamed[key] += "_"
            is_kept = key[0] in ("name", "on") and key[2] not in ("init", "repair", "network", "faults")
            fate = "its own code goes on using" if is_kept else "is left out"
            notes.append(
                f"the bundled {owner.name} has a `{key[2]}` too, which {fate}; "
                "if this spec's is meant to replace it, start with `override`"
            )
        namespaces = {}
        for index in members:
            foreign, aliases = (
                everything - self._keys(self.seen_by(index)),
                frozenset(self._alias_paths(index)),
            )
            if index in users:
                namespaces[index] = Namespace(prefix, aliases, foreign=foreign | late.difference(renamed))
            else:
                namespaces[index] = Namespace(prefix, aliases, True, renamed, foreign)
        return Names(namespaces, notes)

    def _alias_paths(self, index: int) -> Iterator[str]:
        """Its aliases, and those of the modules behind them, such as `voting` and `voting.consensus`."""
        for alias, target in self._by_alias[index].items():
            yield alias
            yield from (f"{alias}.{inner}" for each in self.seen_by(target) for inner in self._by_alias[each])

    def _keys(self, indices: Iterable[int]) -> frozenset[Key]:
        return frozenset(key for index in indices for key in self.declared[index])

    def _late(self, users: list[int]) -> frozenset[Key]:
        offered: set[Key] = set()
        first: set[Key] = set()
        for index in {target for user in users for target in self.plain[user] if target not in users}:
            keys, known = (
                self._keys(self.seen_by(index)),
                first_names().get(Path(self.sources[index].file).stem),
            )
            offered |= keys
            first |= {key for key in keys if known is None or spelt(key) in known}
        return frozenset(offered - first)


def declared_keys(declarations: Iterable[d.Declaration], role: str | None = None) -> Iterator[Key]:
    """What a module adds to the table of definitions, leaving aside what it overrides."""
    for each in declarations:
        if isinstance(each, d.Definition) and not each.overrides:
            space, _, name = key_of(each)
            yield space, role, name
            yield from declared_keys(each.cases) if isinstance(each, d.Enum) else ()
        if isinstance(each, d.Role | d.Extend):
            yield from declared_keys(each.members, each.name)


def spelt(key: Key) -> str:
    """A key as `first_names.json` has it, such as `Server.tag` or `property:atomic`."""
    space, role, name = key
    return (f"{space}:" if space != "name" else "") + (f"{role}." if role else "") + name


@cache
def first_names() -> dict[str, frozenset[str]]:
    """For each bundled spec, its names and those of its imports at its first release. These never change."""
    listed = json.loads(Path(__file__).with_name("first_names.json").read_text(encoding="utf-8"))
    return {spec: frozenset(names.split()) for spec, names in listed.items()}
