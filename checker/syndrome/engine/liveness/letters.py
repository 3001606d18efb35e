"""States grouped by the truth of some parts, so that later work is done once for each group."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syndrome.engine.liveness import kernels


class Letters(NamedTuple):
    of: NDArray[np.int32]
    """The letter of each thing."""
    examples: NDArray[np.int32]
    """A thing with each letter."""

    @classmethod
    def alike(cls, things: int) -> "Letters":
        return cls(np.zeros(things, np.int32), np.zeros(1, np.int32))

    @property
    def size(self) -> int:
        return len(self.examples)

    def split(self, rows: Sequence[NDArray[np.bool_]], poll: Callable[[], None]) -> "Letters":
        """New letters, equal for two things only if the old ones are and every row agrees."""
        letter, examples, count = self.of.copy(), self.examples, self.size
        while rows:
            poll()
            # Several rows go in one pass, as long as the table of their combinations stays small.
            take = min(len(rows), 8 if count <= 1 << 16 else 1)
            codes = np.zeros(len(letter), np.uint8)
            for row in rows[:take]:
                codes += codes
                codes |= row.view(np.uint8)
            table, examples = np.zeros(count << take, np.int32), np.empty(count << take, np.int32)
            count = kernels.refine_letters(letter, codes, 1 << take, table, examples)
            rows = rows[take:]
        return Letters(letter, examples[:count].copy())
