"""Signals, which tell the levels above a node what they have to do with it, and the contexts they lead to."""

from syndrome.engine.symbolic.kernel.abi import QUIET, DiagramKernel
from syndrome.engine.symbolic.kernel.machine import address_of, inline, routine
from syndrome.engine.symbolic.kernel.sets import push_edge
from syndrome.engine.symbolic.kernel.tables import (
    BRANCH,
    CONTEXT,
    JOINED,
    KINDS,
    SIGNAL,
    extend,
    lookup,
    store,
)


@routine
def signal(k: DiagramKernel, level: int, unit: int, question: int, rest: int) -> int:
    """The list with this signal in front of `rest`. Equal lists are the same row."""
    kind, detail = SIGNAL + KINDS * unit, question if unit else level
    known = lookup(k, kind, detail, rest)
    if known:
        return known
    index = extend(k, address_of(k.signals), 1)
    if index < 0:
        return QUIET
    row = k.signals[index]
    row.level, row.unit, row.question, row.next = level, unit, question, rest
    row.tops = k.signals[rest].tops | (0 if unit else 1 << (level & 63))
    return store(k, kind, detail, rest, index)


@routine
def merge(k: DiagramKernel, a: int, b: int) -> int:
    """The union of two different lists of signals, neither of them empty."""
    known = lookup(k, JOINED, a, b)
    if known:
        return known
    base, x, y = k.pile.size, a, b
    while x != y and x != QUIET and y != QUIET:
        left, right = k.signals[x], k.signals[y]
        order = (left.level - right.level) or (left.unit - right.unit) or (left.question - right.question)
        head = x if order >= 0 else y
        x, y = left.next if order >= 0 else x, right.next if order <= 0 else y
        push_edge(k, 0, head)
    found = y if x == QUIET else x
    while k.pile.size > base:
        k.pile.size -= 1
        row = k.signals[k.pile[k.pile.size].child]
        found = signal(k, row.level, row.unit, row.question, found)
    return store(k, JOINED, a, b, found)


@inline
def join(k: DiagramKernel, a: int, b: int) -> int:
    if a == b or b == QUIET:
        return a
    return b if a == QUIET else merge(k, a, b)


@inline
def answer_in(k: DiagramKernel, context: int, question: int) -> int:
    """The context's answer to a question, or -1."""
    while k.contexts[context].size:
        if k.contexts[context].question == question:
            return k.contexts[context].answer
        context = k.contexts[context].parent
    return -1


@routine
def extended(k: DiagramKernel, context: int, unit: int, question: int, answer: int) -> int:
    """The context of this unit that has one more answer. It is 0 if its answers alone disable the unit."""
    parent = context if k.contexts[context].size else 0
    kind, detail = CONTEXT + KINDS * question, parent if parent else unit + (1 << 30)
    index = lookup(k, kind, detail, answer)
    if not index:
        index = extend(k, address_of(k.contexts), 1)
        if index < 0:
            return 0
        row = k.contexts[index]
        row.unit, row.question, row.answer, row.parent = unit, question, answer, parent
        row.size, row.floor = k.contexts[parent].size + 1, k.units[unit].pivot
        row.top, row.fate = min(k.contexts[parent].top, k.questions[question].level), _UNKNOWN
        store(k, kind, detail, answer, index)
    if k.contexts[index].fate == _UNKNOWN:
        k.contexts[index].fate = fate_of(k, index)
    return 0 if k.contexts[index].fate == _DEAD else index


_UNKNOWN, _LIVE, _DEAD = range(3)


@routine
def fate_of(k: DiagramKernel, context: int) -> int:
    """Follow the unit's tree as far as the context's answers lead, and see whether it ends in nothing."""
    branch = lookup(k, BRANCH, k.units[k.contexts[context].unit].root, 0)
    while branch:
        if not k.branches[branch].question:
            return _LIVE if k.words[k.branches[branch].leaf] else _DEAD
        answer = answer_in(k, context, k.branches[branch].question)
        if answer < 0:
            return _LIVE
        branch = lookup(k, BRANCH, branch, answer)
    return _UNKNOWN
