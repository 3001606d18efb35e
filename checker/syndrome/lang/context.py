"""What the type checker knows at one point of a spec: the definitions, and the locals in scope."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from syndrome.errors import Diagnostic, Location, did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import types as t
from syndrome.lang.builtins import operation_type
from syndrome.lang.namespace import MAIN, Namespace
from syndrome.lang.spec import Spec, key_of
from syndrome.lang.syntax import TypeExpr

_CONTAINERS: dict[str, t.TypeKind] = {"list": "list", "set": "set", "bag": "bag", "map": "map"}


@dataclass
class Context:
    """The place in a spec that is being checked. A nested block or comprehension gets a copy."""

    spec: Spec
    type_of: Callable[[d.Definition], t.Type]
    """Checks a definition when it is first needed, so that the order in the file does not matter."""
    problems: list[Diagnostic]
    role: str | None = None
    routine: d.Routine | None = None
    locals: dict[str, t.Type] = field(default_factory=dict)
    implicit: dict[str, t.Type] = field(default_factory=dict)
    """`receiver` and `majority`, inside the constructs that define them."""
    ordered: list[tuple[t.Type, Location, str]] = field(default_factory=list)
    """The types whose values some code orders. They are checked last, when all open types are settled."""

    def nested(self, **implicit: t.Type) -> Context:
        return replace(self, locals=dict(self.locals), implicit={**self.implicit, **implicit})

    def refuse(self, message: str, at: Location, hint: str = "") -> t.Type:
        self.problems.append(Diagnostic(message, at, hint))
        return t.UNKNOWN

    def member(self, role: str | None, name: str, where: Namespace | None = None) -> d.Definition | None:
        """What a file means by the name, among a role's members or, without a role, among the globals."""
        return self.spec.lookup((where or MAIN).key("name", role, name))

    def own_member(self, role: str | None, name: str, where: Namespace | None) -> d.Definition | None:
        return None if ("name", role, name) in (where or MAIN).foreign else self.member(role, name, where)

    def find_own(self, name: str, where: Namespace | None) -> d.Definition | None:
        """As `find`, but only among the names that the file or its imports declare."""
        return self.own_member(self.role, name, where) or self.own_member(None, name, where)

    def find(self, name: str, where: Namespace | None = None) -> d.Definition | None:
        return (
            self.find_own(name, where)
            or self.member(self.role, name, where)
            or self.member(None, name, where)
        )

    def routines_called(self, kind: d.RoutineKind, name: str, where: Namespace | None) -> list[d.Routine]:
        """The actions or handlers, of any role, that a file means by the name."""
        view = where or MAIN
        return [
            each for each in self.spec.routines(kind) if key_of(each) == view.key(*key_of(each)[:2], name)
        ]

    def names(self, *roles: str | None) -> list[str]:
        keys = (*self.spec.definitions, *self.spec.imports.definitions)
        return [name for space, role, name in keys if space == "name" and role in roles]

    def role_type(self, name: str) -> t.Type:
        return self.type_of(self.spec.definitions["name", None, name])

    def clients_type(self) -> t.Type | None:
        for role in self.spec.all(d.Role):
            self.type_of(role)
        return self.spec.clients.type if self.spec.clients else None

    def resolve(self, written: TypeExpr) -> t.Type:
        name, parts = written.name, [self.resolve(each) for each in written.arguments]
        if name in ("()", "?"):
            return t.of("tuple", *parts) if name == "()" else t.optional(parts[0])
        wanted = 2 if name == "map" else int(name in _CONTAINERS)
        if len(parts) != wanted:
            return self.refuse(
                f"`{name}` takes {wanted or 'no'} type arguments, not {len(parts)}", written.at
            )
        if wanted:
            return t.of(_CONTAINERS[name], *parts)
        definition = self.member(None, name, written.namespace)
        if isinstance(definition, d.TypeAlias | d.Domain | d.Record | d.Enum):
            return self.type_of(definition)
        if name in t.BASIC:
            return t.BASIC[name]
        if name == "Operation" and (client := self.clients_type()):
            return operation_type(client)
        known = [each for each in (*t.BASIC, *_CONTAINERS, *self.names(None)) if each != name]
        return self.refuse(f"there is no type `{name}`", written.at, did_you_mean(name, known))
