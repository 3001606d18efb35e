"""One behaviour judged directly from the definitions, with no automaton and no compiled code."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from syndrome.model.execute import holds, successors
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or
from syndrome.model.interface import Action, Model, State
from syndrome.model.search import Move, Path


def evaluate(formula: Formula, actions: Sequence[int], loop: int, truth: Callable[[Atom, int], bool]) -> bool:
    """Whether a lasso satisfies the formula.

    `actions[i]` is the action that changes the state at position `i`, and `actions[loop:]` repeat for
    ever. If there are none, the behaviour stays at position `loop`. `truth(atom, i)` is asked only
    where earlier parts of an And or Or leave the answer open.
    """
    if not 0 <= loop <= len(actions):
        raise ValueError("the loop must start within the lasso")
    positions = range(max(len(actions), loop + 1))
    known: dict[int, list[bool]] = {}

    def value(node: Formula, at: int) -> bool:
        if isinstance(node, Atom):
            return bool(truth(node, at))
        if isinstance(node, Occurs):
            return at < len(actions) and actions[at] in node.actions
        if isinstance(node, Not):
            return not value(node.part, at)
        if isinstance(node, And):
            return all(value(part, at) for part in node.parts)
        if isinstance(node, Or):
            return any(value(part, at) for part in node.parts)
        if id(node) not in known:
            known[id(node)] = everywhere(node)
        return known[id(node)][min(at, loop)]

    def everywhere(node: Always | Eventually) -> list[bool]:
        # All positions on the loop have the same future, so one entry serves for them all.
        combine = all if isinstance(node, Always) else any
        values = [combine(value(node.part, at) for at in positions[loop:])]
        for at in reversed(positions[:loop]):
            values.append(combine((value(node.part, at), values[-1])))
        return values[::-1]

    return value(formula, 0)


@dataclass(frozen=True, kw_only=True)
class LassoJudgement:
    violates: bool
    neglected: tuple[tuple[int, Any], ...]
    """Each (action, item) that fairness obliges the loop to take, and that it does not take."""

    @property
    def fair(self) -> bool:
        return not self.neglected

    @property
    def is_counterexample(self) -> bool:
        return self.fair and self.violates


def judge(model: Model, path: Path, formula: Formula) -> LassoJudgement:
    """Whether a path with a loop is fair, and whether it violates the formula.

    The moves are taken to be real. Those that change nothing are pauses, which count for nothing.
    """
    if path.loop is None or not 0 <= path.loop < len(path.states):
        raise ValueError("the path has no loop")
    if path.states[path.loop] != path.states[-1]:
        raise ValueError("the path does not end where its loop starts")
    steps = [at for at in range(len(path.moves)) if path.states[at] != path.states[at + 1]]
    states = [*(path.states[at] for at in steps), path.states[-1]]
    moves = [path.moves[at] for at in steps]
    loop = sum(at < path.loop for at in steps)
    satisfied = evaluate(
        formula, [move.action for move in moves], loop, lambda atom, at: holds(atom, states[at])
    )
    taken = {(move.action, move.item) for move in moves[loop:]}
    neglected = tuple(step for step in _owed(model, states[loop:]) if step not in taken)
    neglected += tuple(_always_thwarted(model, states[loop:], moves[loop:]))
    return LassoJudgement(violates=not satisfied, neglected=tuple(dict.fromkeys(neglected)))


def _always_thwarted(
    model: Model, cycle: Sequence[State], moves: Sequence[Move]
) -> Iterator[tuple[int, Any]]:
    """The fair steps whose subject the cycle thwarts and never serves; see `Action.subject`."""

    def subject(action: int, item: Any) -> Hashable:
        about = model.actions[action].subject
        return about(item) if about else None

    served = {subject(move.action, move.item) for move in moves if _is_fair(model.actions[move.action])}
    for state, move in zip(cycle, moves, strict=False):
        about = subject(move.action, move.item)
        if about is not None and about not in served:
            yield from (step for step in _fair_steps(model, state) if subject(*step) == about)


def _is_fair(action: Action) -> bool:
    return action.fairness is not None and not action.fault


def _owed(model: Model, cycle: Sequence[State]) -> list[tuple[int, Any]]:
    """The weakly fair steps enabled all round the cycle, and the strongly fair ones enabled on it."""
    enabled = [_fair_steps(model, state) for state in cycle]
    return [
        step
        for step in dict.fromkeys(step for steps in enabled for step in steps)
        if model.actions[step[0]].fairness == "strong" or all(step in steps for steps in enabled)
    ]


def _fair_steps(model: Model, state: State) -> dict[tuple[int, Any], None]:
    # A step that a bound cuts off is still enabled in the system that the bound approximates.
    return dict.fromkeys(
        (move.action, move.item)
        for move, outcome, target in successors(model, state)
        if _is_fair(model.actions[move.action]) and (target != state or outcome.cut is not None)
    )
