"""A failing run as plain numbers, so that a worker can send it to the process that reports it."""

from itertools import islice
from typing import NamedTuple

from syndrome.model.execute import DirectReader, after, items
from syndrome.model.interface import Model
from syndrome.model.judge import FailingRun, Offence, commits
from syndrome.model.search import Move, Path


class PortableRun(NamedTuple):
    """A failing run in numbers alone, so that another process can follow it."""

    offence: Offence
    start: int
    moves: tuple[tuple[int, int, int], ...]
    """The action, the position of the item, and the outcome."""
    loop: int | None


def report_of(model: Model, offence: Offence, path: Path) -> PortableRun:
    moves = tuple(
        (move.action, items(model.actions[move.action], state).index(move.item), move.outcome)
        for state, move in zip(path.states, path.moves, strict=False)
    )
    return PortableRun(offence, list(model.initial()).index(path.states[0]), moves, path.loop)


def failure_of(model: Model, report: PortableRun) -> FailingRun:
    states, moves = [next(islice(model.initial(), report.start, None))], []
    for index, position, number in report.moves:
        action, state = model.actions[index], states[-1]
        moves.append(Move(index, items(action, state)[position], number))
        states.append(after(state, action.run(DirectReader(state), moves[-1].item)[number]))
    path = Path(tuple(states), tuple(moves), report.loop)
    if not report.offence.error:
        return FailingRun(report.offence, path)
    # The error itself does not travel. That of a step property comes from the last step.
    stepped = report.offence.property is not None and report.offence.action is not None
    found = commits(model, report.offence, states[-2 if stepped else -1])
    assert found
    return FailingRun(report.offence, path, found.error)
