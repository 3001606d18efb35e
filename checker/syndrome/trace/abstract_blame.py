"""Says in sentences how a run fails to be a run of the abstract spec that it should refine."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from syndrome.model.execute import DirectReader
from syndrome.model.search import Path
from syndrome.semantics.abstraction import Abstraction, AbstractState
from syndrome.semantics.notation import show

_MOST_NAMED = 4
_MAX_VALUE_WIDTH = 300


def refinement_reasons(abstraction: Abstraction, path: Path) -> Iterator[str]:
    alias, states = abstraction.definition.alias, [abstraction.state_of(DirectReader(s)) for s in path.states]
    if path.loop is not None:
        yield from _neglected(abstraction, states[path.loop :])
    elif len(states) == 1:
        yield f"`{alias}` cannot start with {_spelt(abstraction, states[0])}"
        yield f"it can start with {_spelt(abstraction, next(iter(abstraction.starts)), states[0])}"
    else:
        before, after = states[-2:]
        yield (
            f"no action of `{alias}` leads from {_spelt(abstraction, before, after)} "
            f"to {_spelt(abstraction, after, before)}"
        )
        possible = list(map(abstraction.action_name, sorted(abstraction.enabled(before))))
        more = f" and {len(possible) - _MOST_NAMED:,} more" if len(possible) > _MOST_NAMED else ""
        yield f"the actions that could change it there: {', '.join(possible[:_MOST_NAMED]) or 'none'}{more}"


def _neglected(abstraction: Abstraction, cycle: Sequence[AbstractState]) -> Iterator[str]:
    steps = pairwise(cycle)
    taken = {number for before, after in steps for number in abstraction.successors(before).get(after, ())}
    enabled = list(map(abstraction.enabled, cycle))
    for number in (each for each in abstraction.fair_actions if each not in taken):
        name = abstraction.action_name(number)
        if all(number in each for each in enabled):
            yield f"`{name}` is fair and stays enabled for ever, but never happens"
        elif abstraction.fairness_of(number) == "strong" and any(number in each for each in enabled):
            yield f"`{name}` is strongly fair and enabled again and again, but never happens"


def _spelt(abstraction: Abstraction, state: AbstractState, unlike: AbstractState | None = None) -> str:
    """The variables of an abstract state, or only those in which it is unlike another."""
    parts = []
    for position, name in enumerate(abstraction.definition.mapped):
        if unlike is None or state[position] != unlike[position]:
            text = show(state[position])
            parts.append(f"{name} = {text[:_MAX_VALUE_WIDTH]}{'...' * (len(text) > _MAX_VALUE_WIDTH)}")
    return ", ".join(parts)
