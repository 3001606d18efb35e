"""Decides whether a mutant has the very same state graph as the unchanged spec.

The unchanged spec is searched without its properties, and each step is also taken by the mutant. If the two
agree on every step from every reachable state, the graphs are equal, and the mutant holds because the
unchanged spec does. Most mutants differ within a few steps, and the search ends there.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import partial

from syndrome.errors import EvaluationError
from syndrome.lang import declarations as d
from syndrome.model.interface import Action, Model, Outcome, Reader, apply
from syndrome.model.search import SearchResult
from syndrome.mutation.protocol import affected_by
from syndrome.semantics.system import System
from syndrome.verdict import Verdict


class _Differs(Exception):
    """Ends the search at the first step on which the two specs disagree."""


def has_same_graph(
    original: System, mutant: System, changed: d.Definition, search: Callable[[Model], SearchResult]
) -> bool:
    """True only if that is certain. A search that is cut short gives False."""
    ours, theirs = original.model, mutant.model
    if _outline(ours) != _outline(theirs):
        return False
    untouched = _untouched_routines(original, changed)
    labels = {each.title for each in untouched}
    labels -= {each.title for each in original.spec.all(d.Routine) if each not in untouched}
    actions = (
        own if transition.routine in untouched else _twin(own, other, labels)
        for own, other, transition in zip(ours.actions, theirs.actions, original.transitions, strict=True)
    )
    try:
        if set(ours.initial()) != set(theirs.initial()):
            return False
        twin = replace(ours, actions=tuple(actions), properties=(), rebuild=None)
        return search(twin).verdict is Verdict.HOLDS
    except (_Differs, EvaluationError):
        return False


def _outline(model: Model) -> list[str]:
    return [slot.name for slot in model.slots] + [action.name for action in model.actions]


def _untouched_routines(original: System, changed: d.Definition) -> set[d.Routine]:
    """The routines whose steps cannot run the changed code. Any step may end in a crash, which a change to a
    variable alters."""
    if not isinstance(changed, d.Routine):
        return set()
    affected = affected_by(original.spec, changed)
    return {each for each in original.spec.all(d.Routine) if each.kind != "def" and each not in affected}


def _twin(own: Action, other: Action, untouched: Collection[str]) -> Action:
    """The action is made anew, since any shortcut that `own` offers an engine would bypass the comparison."""
    run = partial(_both, own, other, untouched)
    return Action(own.name, run, own.over, fault=own.fault, symmetric=own.symmetric, home=own.home)


def _both(
    own: Action, other: Action, untouched: Collection[str], reader: Reader, item: Hashable
) -> Sequence[Outcome]:
    ours = own.run(reader, item)
    if ours and all(each.label in untouched for each in ours):
        return ours
    try:
        theirs = other.run(reader, item)
    except EvaluationError:
        raise _Differs from None
    if ours != theirs and _effects(ours, reader) != _effects(theirs, reader):
        raise _Differs
    return ours


def _effects(outcomes: Sequence[Outcome], reader: Reader) -> set[Hashable]:
    """What the outcomes do to this state. Two of them can be written differently and still do the same."""
    found: set[Hashable] = set()
    for each in outcomes:
        after = [*each.writes, *((slot, apply(op, reader.read(slot))) for slot, op in each.updates)]
        changes = frozenset((slot, value) for slot, value in after if value != reader.read(slot))
        found.add((changes, each.failure, each.cut))
    return found
