"""Looking at a spec's initial states, with no stored trace."""

from collections.abc import Mapping
from itertools import islice

from syndrome.api.check import load
from syndrome.api.outputs import FilePath
from syndrome.errors import problem
from syndrome.model.interface import State
from syndrome.semantics.system import System
from syndrome.trace import inquire


def evaluate(
    spec: FilePath,
    expression: str,
    *,
    config: str | None = None,
    set: Mapping[str, object] | None = None,
    initial: int = 1,
) -> str:
    """The value of an expression in an initial state of the spec, written as a spec would write it.

    The expression may say all that an invariant may. `initial` chooses among several states, from 1.
    """
    system = unreduced_system(spec, config, set)
    return inquire.evaluate(system, initial_state(system, initial), expression)


def unreduced_system(spec: FilePath, config: str | None, settings: Mapping[str, object] | None) -> System:
    """A person who looks around wants every step and every ghost variable, which reductions would hide."""
    return System(load(spec, config, settings), reduce=False)


def initial_state(system: System, number: int) -> State:
    """The initial state with this number, counted from 1."""
    count = 0
    for count, state in enumerate(system.model.initial(), 1):
        if count == number:
            return state
    raise problem(f"there is no initial state {number}", hint=f"the spec has {count:,}")


def has_several_initial_states(system: System) -> bool:
    return len(list(islice(system.model.initial(), 2))) > 1
