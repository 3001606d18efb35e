"""How permutations of symmetric ids act on values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from syndrome.semantics.values import Bag, Map, Member, rebuilt

_MASK = 2**63 - 1


@dataclass(frozen=True)
class Renaming:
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
