"""Finds what a word refers to, and which names may be written at a place.

The typed tree cannot answer this alone: it lacks overridden definitions, the configs that are not applied,
and the line that is being typed. So names are looked up among the symbols, and types are asked for only to
tell what stands before a dot.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

from syndrome.editor.module import DeclaredSymbol, Module
from syndrome.editor.program import EditedProgram, KnownTypes
from syndrome.editor.scopes import LocalName, scopes_of
from syndrome.editor.words import CLOSERS, OPENERS, Place, open_brackets
from syndrome.lang import declarations as d
from syndrome.lang import types as t
from syndrome.lang.builtins import BUILTIN_NAMES, BUILTINS, NODE_FLAGS, Builtin
from syndrome.lang.parser import RESERVED_WORDS


@dataclass(frozen=True)
class ProvidedName:
    """A name or field that the language provides, such as `self` or `crashed`."""

    name: str
    type: t.Type


Referent = DeclaredSymbol | LocalName | Module | Builtin | ProvidedName
Names = dict[str, Referent]

_TYPES = (d.TypeAlias, d.Domain, d.Record, d.Enum)


class Resolver:
    """Answers for one module of a program. A word is given by its index in the module's words."""

    def __init__(self, program: EditedProgram, module: Module) -> None:
        self.program, self.module = program, module

    def target(self, index: int) -> Referent | None:
        word = self.module.words[index]
        if declared := next((each for each in self.module.symbols if each.word == word and each.space), None):
            return declared
        return None if word.place in self.module.keywords else self.names_at(index).get(word.text)

    def names_at(self, index: int) -> Names:
        """What each name would mean if it were written as this word."""
        module, place = self.module, self.module.words[index].place
        owner = module.enclosing(place)
        before, after = module.text_of(index - 1), module.text_of(index + 1)
        line = [each.text for each in module.words[module.index_from((place[0], 0)) : index]]
        if line[-1:] == ["."]:
            return self._members(index - 1)
        if line == ["import"]:
            return {each.name: found for each, found in self.program.imported.items()}
        if line[:1] in (["check"], ["expect"]) and after not in ("=", "(", "."):
            return self._declared(owner, "property", None)
        if line[-1:] == ["send"]:
            return self._declared(owner, "on", "*")
        if after == "=" and (settable := self._settable(index, owner)) is not None:
            return settable
        names = self._in_scope(place, owner)
        if before == "(" and module.text_of(index - 2) in ("in_flight", "occurs"):
            names |= self._declared(owner, "name", "*") | self._declared(owner, "on", "*")
        if after == "(" and isinstance(names.get(module.text_of(index)), LocalName):
            return self._in_scope(place, owner, with_locals=False)
        return names

    def types_at(self, place: Place) -> KnownTypes:
        owner = self.module.enclosing(place)
        return self.program.types(owner and owner.config)

    def original(self, symbol: DeclaredSymbol) -> DeclaredSymbol:
        """The first declaration of what the symbol replaces, or the symbol itself."""
        if not symbol.replaces or symbol.space == "field":
            return symbol
        namesakes = [
            each
            for module in self.program.seen_by(symbol.module)
            for each in module.symbols
            if (each.name, each.space) == (symbol.name, symbol.space) and not each.replaces
        ]
        # Outside a role, a replacement may also mean the member of the one role that has the name.
        exact = [each for each in namesakes if each.written_role == symbol.written_role]
        return next(iter(exact or (namesakes if symbol.written_role is None else [])), symbol)

    def role_of(self, symbol: DeclaredSymbol | None) -> str | None:
        return self.original(symbol).written_role if symbol else None

    def _declared(
        self, owner: DeclaredSymbol | None, space: str, role: str | None, within: Module | None = None
    ) -> Names:
        """The definitions in force at a place, among the members of a role, of any role (`*`) or of none."""
        own = self.program.seen_by(within or self.module)
        importers = [] if within else [m for m in self.program.seen_by(self.program.main) if m not in own]
        config = owner and owner.config
        symbols = [each for module in (*importers, *own) for each in module.symbols if not each.config]
        symbols += config.with_descendants() if config and not within else ()
        return {
            each.name: each for each in symbols if each.space == space and role in ("*", self.role_of(each))
        }

    def _in_scope(self, place: Place, owner: DeclaredSymbol | None, *, with_locals: bool = True) -> Names:
        role = self.role_of(owner)
        names: Names = {name: ProvidedName(name, t.UNKNOWN) for name in BUILTIN_NAMES}
        names |= BUILTINS
        names |= self._environment(owner, role) | self._declared(owner, "name", None)
        names |= self._declared(owner, "name", role) if role else {}
        for name, local in scopes_of(owner).at(place).items() if owner and with_locals else ():
            if not (local.is_assigned and _is_variable(names.get(name))):
                names[name] = local
        return names

    def _environment(self, owner: DeclaredSymbol | None, role: str | None) -> Names:
        """Clocks and detectors are declared outside the roles whose nodes get them as variables."""
        return {
            each.name: each
            for module in self.program.modules
            for each in module.symbols
            if isinstance(each.declaration, d.Clock | d.Detector)
            and role in each.declaration.roles
            and each.config in (None, owner and owner.config)
        }

    def _settable(self, index: int, owner: DeclaredSymbol | None) -> Names | None:
        """The names that may stand before this `=`, if it sets a field or something of an imported module."""
        if owner is None:
            return None
        first = self.module.index_from(owner.start)
        opened = open_brackets(self.module.words[first:index])
        if opened and self.module.text_of(index - 1) in ("(", ","):
            callee = self.target(max(first + opened[-1] - 1, 0))
            return {each.name: each for each in callee.children} if isinstance(callee, DeclaredSymbol) else {}
        if isinstance(owner.declaration, d.Refinement):
            return self._behind(self._declared(owner, "name", None).get(owner.declaration.alias))
        return self._behind(owner) or None

    def _behind(self, alias: Referent | None) -> Names:
        """The names of the module for which this is the alias, if it is one."""
        node = alias.declaration if isinstance(alias, DeclaredSymbol) else None
        module = self.program.imported.get(node) if isinstance(node, d.Import) else None
        return self._declared(None, "name", None, module) if module else {}

    def _members(self, dot: int) -> Names:
        """The names that may follow this dot."""
        module, place = self.module, self.module.words[dot].place
        owner, start = module.enclosing(place), self._start_of_subject(dot)
        if start == dot:
            return {}
        is_path = all(word.is_name or word.text == "." for word in module.words[start:dot])
        if is_path and dot - start < 8 and (of_alias := self._behind(self.target(dot - 1))):
            return of_alias
        kind = self.type_of_words(start, dot)
        kind = kind.item if kind.kind == "option" else kind
        if kind is t.UNKNOWN:
            fields = self._declared(owner, "field", "*") | self._declared(owner, "on", "*")
            members = self._declared(owner, "name", "*").items()
            return fields | {n: e for n, e in members if isinstance(e, DeclaredSymbol) and self.role_of(e)}
        names: Names = {each.name: each for each in BUILTINS.values() if _is_method(each, kind)}
        nodes = kind.item if kind.is_collection else kind
        if nodes.is_role:
            names |= self._declared(owner, "on", nodes.name)
        if kind.is_role:
            handlers = dict(names)
            names |= {name: ProvidedName(name, t.BOOL) for name in NODE_FLAGS}
            names["home"] = ProvidedName("home", t.UNKNOWN)
            names |= self._environment(owner, kind.name) | self._declared(owner, "name", kind.name)
            names |= handlers if module.text_of(start - 1) == "of" else {}
        names |= {name: ProvidedName(name, part) for name, part in zip(kind.fields, kind.parts, strict=False)}
        return names | {each.name: each for each in self._fields(kind, place)}

    def _fields(self, kind: t.Type, place: Place) -> Iterator[DeclaredSymbol]:
        spec = self.types_at(place).spec
        symbol = self.program.symbol_of(spec.lookup(("name", None, kind.name))) if spec else None
        if symbol and isinstance(symbol.declaration, _TYPES):
            yield from (each for each in symbol.with_descendants() if each.space == "field")

    def type_of_words(self, start: int, stop: int) -> t.Type:
        """The type of the expression that these words make, at the place where it stands."""
        module, place = self.module, self.module.words[start].place
        owner, types = module.enclosing(place), self.types_at(place)
        local_types = {
            name: types.at(module, each.node_place)
            for name, each in self._in_scope(place, owner).items()
            if isinstance(each, LocalName)
        }
        text = " ".join(word.text for word in module.words[start:stop])
        return types.of_text(text, module, self.role_of(owner), local_types)

    def _start_of_subject(self, dot: int) -> int:
        """The index of the first word of `a.b(c)[d]`, given that of the dot after it."""
        module, index = self.module, dot
        while index > 0:
            if module.text_of(index - 1) in CLOSERS:
                depth = 1
                index -= 1
                while depth and index > 0:
                    index -= 1
                    depth += (module.text_of(index) in CLOSERS) - (module.text_of(index) in OPENERS)
                if index == 0 or module.words[index - 1].line != module.words[index].line:
                    break
            elif self._is_operand(index - 1):
                index -= 1
                if module.text_of(index - 1) != ".":
                    break
                index -= 1
            else:
                break
        return index

    def _is_operand(self, index: int) -> bool:
        word = self.module.words[index]
        is_reserved = word.text in RESERVED_WORDS and self.module.text_of(index - 1) != "."
        return word.is_name and not is_reserved and word.place not in self.module.keywords


def _is_variable(target: Referent | None) -> bool:
    return isinstance(target, DeclaredSymbol) and isinstance(target.declaration, d.Variable)


def _is_method(builtin: Builtin, subject: t.Type) -> bool:
    """Whether `x.f()` is a way to write `f(x)` for a subject of this type."""
    firsts = (signature(t.of("open"), t.of("open"))[0] for signature in builtin.signatures)
    return subject.kind != "open" and any(t.fits(deepcopy(subject), first) for first in firsts)
