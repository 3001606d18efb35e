"""From stored states to real runs of a Model, in one naming throughout."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from syndrome.engine.bfs.round_log import Rounds
from syndrome.engine.bfs.shards import Finding, ShardOwner
from syndrome.engine.cache.expander import Expander
from syndrome.engine.states.store import widen
from syndrome.errors import EvaluationError
from syndrome.model.execute import holds, items, successors
from syndrome.model.findings import ASSERTION, Rank
from syndrome.model.interface import Model, State
from syndrome.model.judge import Offence, joined, offences
from syndrome.model.search import Move, Path

Step = tuple[int, int]
"""An action, and the position of an item among those that it has in some state."""


class NamingMatters(Exception):
    """What was found in a representative state does not happen in the real run that it stands for."""


def ancestry(owner: ShardOwner, rounds: Rounds, row: np.ndarray) -> list[np.ndarray]:
    """A shortest chain of stored states from an initial one to `row`."""
    rows = [row]
    while number := rounds.that_stored(*owner.locate(rows[-1])):
        parent = owner.parent(rounds.span(number), rows[-1])
        if parent is None:
            raise RuntimeError("a stored state has no parent: the Model is not a pure function of its state")
        rows.append(parent)
    return rows[::-1]


def realize(model: Model, expander: Expander, rows: Sequence[np.ndarray], steps: Sequence[Step] = ()) -> Path:
    """A run through states that these rows stand for, by the given steps if there are any."""
    states, moves = [_initial_state(model, expander, rows[0])], []
    for index, row in enumerate(rows[1:]):
        state = states[-1]
        allowed = _allowed(model, state, steps[index]) if steps else lambda _: True
        options = [(move, target) for move, target in _steps(model, state) if allowed(move)]
        match = _first_match(model, expander, [target for _, target in options], row)
        if match is None:
            raise NamingMatters
        moves.append(options[match][0])
        states.append(options[match][1])
    return Path(tuple(states), tuple(moves))


def _steps(model: Model, state: State) -> list[tuple[Move, State]]:
    try:
        found = list(successors(model, state))
    except EvaluationError:
        raise NamingMatters from None
    return [(move, target) for move, outcome, target in found if outcome.failure is None and target != state]


def _allowed(model: Model, state: State, step: Step) -> Callable[[Move], bool]:
    action, position = step
    if model.symmetry is None:
        item = items(model.actions[action], state)[position]
        return lambda move: move.action == action and move.item == item
    if model.actions[action].symmetric:
        return lambda move: move.action == action
    return lambda move: not model.actions[move.action].symmetric


def _initial_state(model: Model, expander: Expander, row: np.ndarray) -> State:
    if model.symmetry is None:
        return expander.values.decode(row)
    initial = iter(model.initial())
    while batch := list(islice(initial, 256)):
        if (match := _first_match(model, expander, batch, row)) is not None:
            return batch[match]
    raise NamingMatters


def _first_match(model: Model, expander: Expander, states: list[State], row: np.ndarray) -> int | None:
    if model.symmetry is None:
        wanted = expander.values.decode(row)
        return states.index(wanted) if wanted in states else None
    rows = expander.represent(states)
    width = max(len(row), rows.shape[1])
    matches = np.flatnonzero((widen(rows, width) == widen(row[None], width)).all(axis=1))
    return int(matches[0]) if len(matches) else None


def witness(model: Model, path: Path, finding: Finding) -> tuple[Path, EvaluationError | None]:
    """Have the judge confirm a finding at the end of a run. Adds the failing step if it has one."""
    rank, state = finding.rank, path.states[-1]
    if rank.error and not finding.is_step and rank.order < len(model.properties):
        # The search also evaluates properties that cannot fail in a single state, such as `reachable`.
        try:
            holds(model.properties[rank.order].formula, state)
        except EvaluationError as error:
            return path, error
        raise NamingMatters
    for failing in offences(model, state):
        if _is_ranked_as(model, failing.offence, rank):
            return joined(path, failing).path, failing.error
    raise NamingMatters


def _is_ranked_as(model: Model, offence: Offence, rank: Rank) -> bool:
    if offence.assertion is not None:
        return rank.order == ASSERTION and rank.name == offence.assertion
    order = len(model.properties) if offence.property is None else offence.property
    return (rank.order, rank.error) == (order, offence.error)
