"""Which types of a module under an alias are the importer's own.

Both `tcommit` and `twophase` declare `Manager` and `Phase`. When one imports the other as `tc`, a
`map[Manager, Phase]` should be a `map[tc.Manager, tc.Phase]` too. So a symmetric type, an enum or a record
of the module is shared with the importer's type of the same name, if the two are declared alike. After
`with`, the importer may also give a type of another name. Ranges need no sharing, as they are all numbers.
"""

from collections.abc import Hashable

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.namespace import MAIN, Namespace
from syndrome.lang.spec import Imports
from syndrome.lang.table import Table

_MAX_ALIAS_DEPTH = 50

SharedType = d.Domain | d.Enum | d.Record


class TypeSharing:
    """Decides this for one alias, and records the result in `Imports.shared`."""

    def __init__(self, table: Table, imports: Imports, importer: Namespace, alias: str) -> None:
        self.table, self.imports, self.importer, self.prefix = table, imports, importer, f"{alias}."

    def share(self, given: list[d.Setting]) -> None:
        theirs = {
            each.name: each
            for each in self.imports.definitions.values()
            if isinstance(each, SharedType) and each.name.rpartition(".")[0] + "." == self.prefix
        }
        names = {name: name.removeprefix(self.prefix) for name in theirs}
        names |= {each.name: each.value.text for each in given}
        asked = {each.name for each in given}
        pending = {
            name: ours
            for name, definition in theirs.items()
            if isinstance(ours := self._find(self.importer, names[name]), SharedType)
            and (name in asked or not _is_range(definition))
        }
        # A record is like another only once the types of its fields are shared, so this takes several rounds.
        while ready := [name for name, ours in pending.items() if self._alike(theirs[name], ours)]:
            for name in ready:
                self._record(theirs[name], pending.pop(name))
        for each in given:
            if each.name not in self.imports.shared:
                hint = (
                    "enums and records must be declared alike, and a symmetric type can replace only another"
                )
                self.table.refuse(f"`{each.value.text}` cannot stand for `{each.name}`", each.value.at, hint)

    def _record(self, theirs: SharedType, ours: SharedType) -> None:
        if ours is not theirs:
            self.imports.shared[theirs.name] = ours.name
        if ours is not theirs and isinstance(theirs, d.Enum) and isinstance(ours, d.Enum):
            self.imports.shared |= {a.name: b.name for a, b in zip(theirs.cases, ours.cases, strict=True)}

    def _find(self, namespace: Namespace, name: str) -> d.Definition | None:
        name = namespace.key("name", None, name)[2]
        while name in self.imports.shared:
            name = self.imports.shared[name]
        key = "name", None, name
        return self.table.definitions.get(key) or self.imports.definitions.get(key)

    def _alike(self, theirs: SharedType, ours: SharedType) -> bool:
        if isinstance(theirs, d.Domain) and isinstance(ours, d.Domain):
            # Code that was written for numbers may order them, which symmetric ids do not allow.
            return theirs.symmetric or not ours.symmetric
        return type(theirs) is type(ours) and self._outline(theirs) == self._outline(ours)

    def _outline(self, definition: d.Definition) -> Hashable:
        if isinstance(definition, d.Enum):
            return tuple((case.name.rpartition(".")[2], self._outline(case)) for case in definition.cases)
        assert isinstance(definition, d.Record | d.EnumCase)
        return tuple((field.name, self._shape(field.annotation, 0)) for field in definition.fields)

    def _shape(self, written: s.TypeExpr, depth: int) -> Hashable:
        definition = self._find(written.namespace or MAIN, written.name)
        if isinstance(definition, d.TypeAlias) and depth < _MAX_ALIAS_DEPTH:
            return self._shape(definition.annotation, depth + 1)
        if isinstance(definition, SharedType):
            return ("int",) if _is_range(definition) else definition
        return written.name, *(self._shape(each, depth) for each in written.arguments)


def _is_range(definition: d.Definition) -> bool:
    return isinstance(definition, d.Domain) and not definition.symmetric
