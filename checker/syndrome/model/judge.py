"""What is wrong with one run, judged on plain values."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from syndrome.errors import EvaluationError
from syndrome.model.execute import DirectReader, after, holds, items, successors
from syndrome.model.formula import state_parts
from syndrome.model.interface import Model, State
from syndrome.model.search import Move, Path


class Offence(NamedTuple):
    """A way to fail, precise enough to be looked for again in another run."""

    property: int | None = None
    """An index into the Model's properties."""
    action: int | None = None
    """The action that breaks an assertion or a step property, or that fails to evaluate."""
    assertion: str | None = None
    error: bool = False


class FailingRun(NamedTuple):
    offence: Offence
    path: Path
    error: EvaluationError | None = None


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


def name_of(model: Model, offence: Offence) -> str | None:
    return offence.assertion if offence.property is None else model.properties[offence.property].name


def offences(model: Model, state: State) -> Iterator[FailingRun]:
    """All that is wrong with a state, and then with the steps from it. Each path starts there."""
    for index in range(len(model.properties)):
        yield from _of_state(model, index, state)
    for action in range(len(model.actions)):
        yield from _of_action(model, action, state)


def commits(model: Model, offence: Offence, state: State) -> FailingRun | None:
    if offence.action is not None:
        found = _of_action(model, offence.action, state)
    else:
        assert offence.property is not None
        found = _of_state(model, offence.property, state)
    return next((each for each in found if each.offence == offence), None)


def joined(path: Path, failure: FailingRun) -> FailingRun:
    """A failure that starts where the path ends, as one of the whole run."""
    rest = failure.path
    return failure._replace(
        path=replace(path, states=path.states + rest.states[1:], moves=path.moves + rest.moves)
    )


def _of_state(model: Model, index: int, state: State) -> Iterator[FailingRun]:
    wanted, here = model.properties[index], Path((state,), ())
    try:
        if wanted.kind == "temporal":
            for part in state_parts(wanted.formula):
                holds(part, state)
        elif _applies(model, wanted.kind, state) and not holds(wanted.formula, state):
            yield FailingRun(Offence(index), here)
    except EvaluationError as error:
        yield FailingRun(Offence(index, error=True), here, error)


def _applies(model: Model, kind: str, state: State) -> bool:
    if kind not in ("deadlock", "quiescent"):
        return kind == "invariant"
    try:
        return all(
            model.actions[move.action].fault
            or (kind == "quiescent" and target == state and outcome.cut is None and outcome.failure is None)
            for move, outcome, target in successors(model, state)
        )
    except EvaluationError:
        return False


def _of_action(model: Model, index: int, state: State) -> Iterator[FailingRun]:
    action, reader = model.actions[index], DirectReader(state)
    try:
        outcomes = [(item, action.run(reader, item)) for item in items(action, state)]
    except EvaluationError as error:
        yield FailingRun(Offence(action=index, error=True), Path((state,), ()), error)
        return
    for item, ways in outcomes:
        for number, outcome in enumerate(ways):
            if outcome.cut is not None:
                continue
            step = Path((state, after(state, outcome)), (Move(index, item, number),))
            if outcome.failure is not None:
                yield FailingRun(Offence(action=index, assertion=outcome.failure), step)
            elif step.states[1] != state:
                yield from _of_step(model, step)


def _of_step(model: Model, step: Path) -> Iterator[FailingRun]:
    for index, wanted in enumerate(model.properties):
        try:
            if wanted.kind == "step" and not holds(wanted.formula, step.states[0] + step.states[1]):
                yield FailingRun(Offence(index, step.moves[0].action), step)
        except EvaluationError as error:
            yield FailingRun(Offence(index, step.moves[0].action, error=True), step, error)
