"""A Model run directly on tuples of values, with no cache: for the plain search, replay and simulation."""

from collections.abc import Iterator
from typing import Any

from syndrome.model.formula import And, Atom, Formula, Not, Or
from syndrome.model.interface import Action, Model, Op, Outcome, State, apply
from syndrome.model.search import Move


class DirectReader:
    """A Reader over one state. For a step property, pass the two states joined."""

    __slots__ = ("state",)

    def __init__(self, state: State) -> None:
        self.state = state

    def read(self, slot: int) -> Any:
        return self.state[slot]

    def view(self, slot: int, op: Op) -> Any:
        return op[0](self.state[slot], *op[1:])


def items(action: Action, state: State) -> tuple[Any, ...]:
    """The items for which the action is tried in this state."""
    if action.over is None:
        return (None,)
    slot, op = action.over
    return apply(op, state[slot])


def after(state: State, outcome: Outcome) -> State:
    """The state that the outcome leads to."""
    values = list(state)
    for slot, value in outcome.writes:
        values[slot] = value
    for slot, op in outcome.updates:
        values[slot] = apply(op, state[slot])
    return tuple(values)


def is_within(model: Model, state: State) -> bool:
    """Whether the state satisfies the Model's constraint, so that steps may leave it."""
    return model.constraint is None or holds(model.constraint, state)


def successors(model: Model, state: State) -> Iterator[tuple[Move, Outcome, State]]:
    """Every outcome in order of action, item and outcome. One that is `cut` comes with `state` itself."""
    if not is_within(model, state):
        return
    reader = DirectReader(state)
    for index, action in enumerate(model.actions):
        for item in items(action, state):
            for number, outcome in enumerate(action.run(reader, item)):
                target = state if outcome.cut is not None else after(state, outcome)
                yield Move(index, item, number), outcome, target


def holds(formula: Formula, state: State) -> bool:
    """The truth of a formula that has no temporal operator."""
    if isinstance(formula, Atom):
        return bool(formula.test(DirectReader(state)))
    if isinstance(formula, Not):
        return not holds(formula.part, state)
    if isinstance(formula, And):
        return all(holds(part, state) for part in formula.parts)
    if isinstance(formula, Or):
        return any(holds(part, state) for part in formula.parts)
    raise TypeError(f"{type(formula).__name__} has no truth value in a single state")
