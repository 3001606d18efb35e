"""The one judge of states, steps and runs: it says when each kind of property applies, and whether it fails.

Replay, simulation, drawings and the engines' counterexamples all ask here. The compiled kernel and the plain
search keep copies of these rules, and a generated test holds all three to the same answers.

For example, take a state whose only step breaks an assertion. That step counts as a way on, so the state is
neither a deadlock nor at rest. No `quiescent` property applies there, and the assertion alone is reported.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from syndrome.errors import EvaluationError
from syndrome.model.execute import DirectReader, after, holds, is_within, items, successors
from syndrome.model.formula import state_parts
from syndrome.model.interface import Model, Outcome, Property, PropertyKind, State
from syndrome.model.lasso import judge
from syndrome.model.search import Move, Path


def applies(model: Model, kind: PropertyKind, state: State) -> bool:
    """Whether a property of this kind must be true in this state, taken alone."""
    if kind not in ("deadlock", "quiescent"):
        return kind == "invariant"
    try:
        return is_within(model, state) and all(
            model.actions[move.action].fault or (kind == "quiescent" and is_idle(state, outcome, target))
            for move, outcome, target in successors(model, state)
        )
    except EvaluationError:
        # An action that fails to evaluate might have gone on, and is reported for itself.
        return False


def is_idle(state: State, outcome: Outcome, target: State) -> bool:
    """Whether a step does nothing at all. One that breaks an assertion or passes a bound does something."""
    return target == state and outcome.cut is None and outcome.failure is None


def fails_in_state(model: Model, wanted: Property, state: State) -> bool:
    """Raises EvaluationError if the property applies here and cannot be evaluated."""
    return applies(model, wanted.kind, state) and not holds(wanted.formula, state)


def fails_on_step(wanted: Property, before: State, target: State) -> bool:
    """Only `step` properties judge steps, and only the steps that change the state."""
    return wanted.kind == "step" and target != before and not holds(wanted.formula, before + target)


class Violation(NamedTuple):
    name: str
    """Of a property or an assertion."""
    path: Path
    """The run up to the state or step that violates it."""


def first_violation(model: Model, path: Path, preferred: str | None = None) -> Violation | None:
    """The preferred property if the run violates it, and otherwise the first that it violates.

    Raises EvaluationError if a property cannot be evaluated before the preferred one is seen to fail.
    """
    first = None
    for violation in _violations(model, path, preferred):
        if violation.name == preferred:
            return violation
        first = first or violation
    return first


def _violations(model: Model, path: Path, preferred: str | None) -> Iterator[Violation]:
    """Each violated property once, in the order of the run."""
    unbroken = sorted(model.properties, key=lambda each: each.name != preferred)
    for end, state in enumerate(path.states):
        before = path.states[max(0, end - 1)]
        if end and (assertion := _outcome(model, before, path.moves[end - 1]).failure) is not None:
            # The step stopped at the assertion, so what it left behind is no state of the Model.
            yield Violation(assertion, Path(path.states[: end + 1], path.moves[:end]))
            return
        for wanted in list(unbroken):
            if fails_on_step(wanted, before, state) or fails_in_state(model, wanted, state):
                unbroken.remove(wanted)
                yield Violation(wanted.name, Path(path.states[: end + 1], path.moves[:end]))
    for wanted in unbroken if path.loop is not None else ():
        if wanted.kind == "temporal" and judge(model, path, wanted.formula).is_counterexample:
            yield Violation(wanted.name, path)


def _outcome(model: Model, state: State, move: Move) -> Outcome:
    return model.actions[move.action].run(DirectReader(state), move.item)[move.outcome]


def evaluate_everything(model: Model, state: State) -> None:
    """Raise the EvaluationError that a search would meet in this state's actions or its other properties."""
    list(successors(model, state))
    for wanted in model.properties:
        if wanted.kind == "reachable":
            holds(wanted.formula, state)
        elif wanted.kind == "temporal":
            _evaluate_parts(wanted, state)


def _evaluate_parts(wanted: Property, state: State) -> None:
    for part in state_parts(wanted.formula):
        holds(part, state)


class Offence(NamedTuple):
    """A way to fail, precise enough to be looked for again in another run."""

    property: int | None = None
    """An index into the Model's properties."""
    action: int | None = None
    """The action that breaks an assertion or a step property, or that fails to evaluate."""
    assertion: str | None = None
    error: bool = False
    """With neither a property nor an action, it is the constraint that fails to evaluate."""


class FailingRun(NamedTuple):
    """An offence, and a run that ends by committing it."""

    offence: Offence
    path: Path
    error: EvaluationError | None = None


def name_of(model: Model, offence: Offence) -> str | None:
    return offence.assertion if offence.property is None else model.properties[offence.property].name


def offences(model: Model, state: State) -> Iterator[FailingRun]:
    """All that is wrong with a state, and then with the steps from it. Each path starts there."""
    for index in range(len(model.properties)):
        yield from _of_state(model, index, state)
    yield from _of_constraint(model, state)
    for action in range(len(model.actions)):
        yield from _of_action(model, action, state)


def commits(model: Model, offence: Offence, state: State) -> FailingRun | None:
    """The run from this state that commits the offence at once, if there is one."""
    if offence.action is not None:
        found = _of_action(model, offence.action, state)
    elif offence.property is None:
        found = _of_constraint(model, state)
    else:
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
            _evaluate_parts(wanted, state)
        elif fails_in_state(model, wanted, state):
            yield FailingRun(Offence(index), here)
    except EvaluationError as error:
        yield FailingRun(Offence(index, error=True), here, error)


def _of_constraint(model: Model, state: State) -> Iterator[FailingRun]:
    try:
        is_within(model, state)
    except EvaluationError as error:
        yield FailingRun(Offence(error=True), Path((state,), ()), error)


def _of_action(model: Model, index: int, state: State) -> Iterator[FailingRun]:
    if any(_of_constraint(model, state)) or not is_within(model, state):
        return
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
            else:
                yield from _of_step(model, step)


def _of_step(model: Model, step: Path) -> Iterator[FailingRun]:
    for index, wanted in enumerate(model.properties):
        try:
            if fails_on_step(wanted, step.states[0], step.states[1]):
                yield FailingRun(Offence(index, step.moves[0].action), step)
        except EvaluationError as error:
            yield FailingRun(Offence(index, step.moves[0].action, error=True), step, error)
