"""How permutations of symmetric ids act on values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_builtin
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type
from syndrome.semantics.graphs import components
from syndrome.semantics.values import Bag, Map, Member, rebuilt

_MASK = 2**63 - 1


@dataclass(frozen=True)
class Renaming:
    """The `Symmetry` of a lowered spec. A sort is a symmetric type or role, and `sizes` counts its members.

    A symmetric id is a `Member`, which knows its sort, so values can be renamed without knowing their types.
    """

    sizes: tuple[int, ...]

    def mentions(self, value: Any, sort: int) -> frozenset[int]:
        found, pending = set(), [value]
        while pending:
            part = pending.pop()
            if isinstance(part, tuple | frozenset):
                pending += part
            elif isinstance(part, Map):
                pending += part.items()
            elif isinstance(part, Member) and part.sort == sort:
                found.add(int(part))
        return frozenset(found)

    def rename(self, value: Any, sort: int, permutation: Sequence[int]) -> Any:
        def renamed(part: Any) -> Any:
            if isinstance(part, tuple):
                return rebuilt(part, map(renamed, part))
            if isinstance(part, Member):
                return type(part)(permutation[part]) if part.sort == sort else part
            if isinstance(part, frozenset):
                return frozenset(map(renamed, part))
            return Map(map(renamed, part.items())) if isinstance(part, Map) else part

        return renamed(value)

    def outline(self, value: Any, sort: int, colours: Sequence[int]) -> int:
        # Python's hash of numbers, and of tuples of them, is the same in every process.
        def digest(part: Any) -> int:
            if isinstance(part, frozenset | Bag | Map):
                return hash((1, *sorted(map(digest, part.items() if isinstance(part, Map) else part))))
            if isinstance(part, tuple):
                return hash((2, *map(digest, part)))
            if isinstance(part, Member):
                return hash((3, int(colours[part]) if part.sort == sort else -5))
            if isinstance(part, str):
                return crc32(part.encode(errors="replace"))
            return -7 if part is None else int(part)

        return hash((0, digest(value))) & _MASK


def roles_with_mixed_fragments(spec: Spec) -> list[str]:
    """Roles, one of them symmetric, whose fragments may meet. If there are any, renaming is not sound.

    A fragment knows its node by number, so comparing those of two roles shows which nodes share a number.
    Fragments are taken to pass between any two definitions that handle them, if one names the other.
    """
    handling = [each for each in spec.definitions.values() if _handles_fragments(each)]
    numbers = {each: number for number, each in enumerate(handling)}
    holders: list[dict[str, Type]] = [{} for _ in handling]
    links = set()
    for number, definition in enumerate(handling):
        for node in s.walk([definition]):
            if isinstance(node, s.Call) and is_builtin(node, "fragment"):
                holders[number][node.arguments[1].type.name] = node.arguments[1].type
            elif isinstance(node, s.Name | s.Field | s.Call | s.MessageCall):
                named = node.meaning
                if isinstance(named, d.Variable | d.Constant | d.Routine) and named in numbers:
                    links.add((number, numbers[named]))
    if len({name for roles in holders for name in roles}) < 2:
        return []
    for group in sorted(map(sorted, components(frozenset(range(len(handling))), frozenset(links)))):
        roles = {name: kind for number in group for name, kind in holders[number].items()}
        if len(roles) > 1 and any(kind.has_identity for kind in roles.values()):
            return sorted(roles)
    return []


def _handles_fragments(definition: d.Definition) -> bool:
    types = [node.type for node in s.walk([definition]) if isinstance(node, s.Expr)]
    return any(part.kind == "Fragment" for kind in (definition.type, *types) for part in kind.within())
