"""Splits an action at its first `choose`, so that an engine can cache each part on the little that it reads.

`choose i in Node` followed by code about `c[i]` and `c[i - 1]` reads all of `c` when taken as a whole, and
only two items in each of its branches. The action stays one action for fairness, traces and coverage.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.semantics.spreading import global_of, leading_choice
from syndrome.semantics.storage import Spread
from syndrome.semantics.values import in_order
from syndrome.semantics.world import World

MAX_BRANCHES = 2048
"""An action stays whole if all its instances together would have more branches than this."""


class Branching(NamedTuple):
    size: int
    branch_of: Callable[[Any], int]
    """The branch in which a value can be chosen."""


def branching_of(world: World, routine: d.Routine, instances: int) -> Branching | None:
    choice = leading_choice(routine)
    if choice is None or choice not in world.program.listing.spreading.choices:
        return None
    variable = global_of(choice.source)
    if variable and isinstance(storage := world.storage[variable], Spread):
        found = Branching(len(storage.slots), storage.branch_of)
    else:
        try:
            options = in_order(world.program.evaluate(choice.source))
        except EvaluationError:
            return None  # The action reports this itself, if it ever gets that far.
        found = Branching(len(options), {value: number for number, value in enumerate(options)}.__getitem__)
    return found if found.size > 1 and found.size * instances <= MAX_BRANCHES else None
