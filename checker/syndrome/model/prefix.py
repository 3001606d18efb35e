"""The Model of all runs that begin with a given one, for `check --from`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from syndrome.errors import EvaluationError
from syndrome.model.execute import holds
from syndrome.model.formula import Always, And, Atom, Eventually, Formula, Not, Occurs, Or
from syndrome.model.interface import Model, Property, State, digest
from syndrome.model.search import Path

TRUE, FALSE = And(()), Or(())


def onward(model: Model, prefix: Path, skipped: frozenset[str]) -> Model:
    """It starts where the prefix ends, which the caller has checked. It lacks the `skipped` properties."""
    return _onward(model, prefix.states, [move.action for move in prefix.moves], skipped)


def joined(prefix: Path, rest: Path) -> Path:
    loop = None if rest.loop is None else len(prefix.moves) + rest.loop
    return Path(prefix.states[:-1] + rest.states, prefix.moves + rest.moves, loop)


def _onward(model: Model, states: tuple[State, ...], actions: list[int], skipped: frozenset[str]) -> Model:
    assert model.codec
    dumped = [[model.codec.dump(value) for value in state] for state in states]
    steps = [(states[at], action) for at, action in enumerate(actions) if states[at] != states[at + 1]]
    return replace(
        model,
        initial=lambda: [states[-1]],
        properties=tuple(_what_remains(each, steps) for each in model.properties if each.name not in skipped),
        identity=digest([model.identity, dumped, actions, sorted(skipped)]),
        rebuild=model.rebuild and partial(_rebuild, model.rebuild, dumped, actions, skipped),
    )


def _rebuild(
    rebuild: Callable[[], Model], dumped: list[list[Any]], actions: list[int], skipped: frozenset[str]
) -> Model:
    model = rebuild()
    assert model.codec
    return _onward(model, tuple(tuple(map(model.codec.load, state)) for state in dumped), actions, skipped)


def _what_remains(wanted: Property, steps: list[tuple[State, int]]) -> Property:
    formula = wanted.formula
    if wanted.kind == "temporal":
        for state, action in steps:
            formula = progressed(formula, state, action)
    elif wanted.kind in ("reachable", "premise") and any(_was_met(wanted, state) for state, _ in steps):
        formula = TRUE
    return replace(wanted, formula=formula)


def _was_met(wanted: Property, state: State) -> bool:
    try:
        return holds(wanted.formula, state)
    except EvaluationError:
        if wanted.kind == "premise":
            return False
        raise


def progressed(formula: Formula, state: State, action: int) -> Formula:
    """What the rest of a run must satisfy for the formula to hold of it with this step in front.

    Past a state where `p` holds and `q` does not, `p leads_to q` also owes `eventually q`.
    """
    if isinstance(formula, Atom):
        return TRUE if holds(formula, state) else FALSE
    if isinstance(formula, Occurs):
        return TRUE if action in formula.actions else FALSE
    if isinstance(formula, Not):
        part = progressed(formula.part, state, action)
        return FALSE if part == TRUE else TRUE if part == FALSE else Not(part)
    if isinstance(formula, And | Or):
        return _combined(type(formula), (progressed(part, state, action) for part in formula.parts))
    # No beginning bears on `always eventually p` or on `eventually always p`.
    if isinstance(formula.part, Eventually if isinstance(formula, Always) else Always):
        return formula
    now = progressed(formula.part, state, action)
    return _combined(And if isinstance(formula, Always) else Or, (now, formula))


def _combined(kind: type[And] | type[Or], parts: Iterable[Formula]) -> Formula:
    decisive = FALSE if kind is And else TRUE
    kept: dict[Formula, None] = {}
    for part in parts:
        if part == decisive:
            return decisive
        kept |= dict.fromkeys(part.parts if isinstance(part, And | Or) and type(part) is kind else [part])
    return next(iter(kept)) if len(kept) == 1 else kind(tuple(kept))
