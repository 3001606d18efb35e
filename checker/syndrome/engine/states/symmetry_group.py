"""How renamings act on a Model's slots. Members of all sorts are numbered in one sequence here."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from syndrome.model.interface import Model, Symmetry


class Group:
    """Sorts the slots into pools, and renames values.

    A pool stores each value as if the slot's owners were the first members of their sorts. So "server 2 has
    voted for itself" and "server 0 has voted for itself" are one stored value, with one id. A slot's *frame*
    says which real member each member of a stored value stands for.
    """

    def __init__(self, model: Model, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        self.starts = [0, *accumulate(symmetry.sizes)]
        self.members = self.starts[-1]
        self.sort_of = [sort for sort, size in enumerate(symmetry.sizes) for _ in range(size)]
        self.owners: list[list[int]] = []
        """The distinct owners of each slot."""
        self.pools = self._find_pools(model)
        self.frames = [self._frame(owners) for owners in self.owners]
        """For each slot, the real member that each member of a stored value stands for."""
        self.unframes = [sorted(range(self.members), key=frame.__getitem__) for frame in self.frames]

    def _find_pools(self, model: Model) -> list[list[int]]:
        pools: dict[Any, list[int]] = {}
        repeats: dict[Any, int] = {}
        for index, slot in enumerate(model.slots):
            named = [self.starts[sort] + member for sort, member in slot.owners]
            self.owners.append(list(dict.fromkeys(named)))
            pattern = tuple((self.sort_of[member], named.index(member)) for member in named)
            repeat = repeats[slot.family, slot.owners] = repeats.get((slot.family, slot.owners), 0) + 1
            pools.setdefault((slot.family, pattern, repeat), []).append(index)
        return list(pools.values())

    def _frame(self, owners: list[int]) -> list[int]:
        others = [member for member in range(self.members) if member not in owners]
        return sorted(owners + others, key=self.sort_of.__getitem__)

    def mentions(self, value: Any) -> list[int]:
        sorts = range(len(self.starts) - 1)
        return [self.starts[s] + member for s in sorts for member in sorted(self.symmetry.mentions(value, s))]

    def rename(self, value: Any, image: Sequence[int]) -> Any:
        for sort, start in enumerate(self.starts[:-1]):
            permutation = tuple(member - start for member in image[start : self.starts[sort + 1]])
            if any(new != old for old, new in enumerate(permutation)):
                value = self.symmetry.rename(value, sort, permutation)
        return value

    def outline(self, value: Any, sort: int, colours: Sequence[int]) -> int:
        return self.symmetry.outline(value, sort, tuple(colours[self.starts[sort] : self.starts[sort + 1]]))
