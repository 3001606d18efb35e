"""Taking steps on sets of states: firing, saturation, images and sifting.

Each routine is given a node and its level. Level 0 is the top, and a larger number is lower.
"""

from syndrome.engine.symbolic.kernel.abi import EMPTY, END, NO_PLAN, QUIET, STEPS, DiagramKernel
from syndrome.engine.symbolic.kernel.machine import address_of, inline, routine
from syndrome.engine.symbolic.kernel.plans import answers, count_of, one_of, plan_beyond, plan_of, updated
from syndrome.engine.symbolic.kernel.sets import (
    gather,
    gather_one,
    make,
    make_list,
    push_edge,
    push_item,
    subtract,
    unite,
)
from syndrome.engine.symbolic.kernel.signals import extended, join
from syndrome.engine.symbolic.kernel.tables import (
    APPLY,
    FIRE,
    IMAGE,
    KINDS,
    PROBE,
    SIFT,
    SPLIT,
    burn,
    extend,
    recall,
    remember,
)


@inline
def _part_count(k: DiagramKernel, parts: int) -> int:
    return 1 if parts & 1 else k.lists[parts >> 1].value


@inline
def _part_answer(k: DiagramKernel, parts: int, index: int) -> int:
    return parts >> 1 if parts & 1 else k.lists[(parts >> 1) + 1 + index].value


@inline
def _part_states(k: DiagramKernel, parts: int, index: int, whole: int) -> int:
    return whole if parts & 1 else k.lists[(parts >> 1) + 1 + index].child


@routine
def split(k: DiagramKernel, node: int, level: int, question: int) -> int:
    """The answers that the states give to a question, each with those states. The `_part` helpers read it.

    Most often all states give the same one answer. The result is then twice that answer plus one, and nothing
    has to be made. Otherwise it is twice the place of a list.
    """
    known = recall(k, SPLIT, node, question)
    if known >= 0 or k.aborted:
        return max(known, 0)
    base, first, common = k.items.size, k.nodes[node].first, 0
    for edge in range(first, first + k.nodes[node].size):
        value, child = k.edges[edge].value, k.edges[edge].child
        if level == k.questions[question].level:
            found = answers(k, question, value)
            parts = 2 * one_of(k, found, 0) + 1 if count_of(k, found) == 1 else 0
            for index in range(count_of(k, found)):
                push_item(k, one_of(k, found, index), value, child)
        else:
            parts = split(k, child, level + 1, question)
            for index in range(_part_count(k, parts)):
                push_item(k, _part_answer(k, parts, index), value, _part_states(k, parts, index, child))
        common = parts if edge == first or parts == common else 0
    if common & 1:
        k.items.size = base
        return remember(k, SPLIT, node, question, common)
    start = k.pile.size
    gather(k, base)
    return remember(k, SPLIT, node, question, 2 * make_list(k, start))


@routine
def apply(k: DiagramKernel, node: int, level: int, effects: int) -> int:
    """The states after a list of effects on this level and those below."""
    if not effects:
        return node
    # During saturation the result includes all that follows from it, so it is cached apart.
    kind = APPLY + KINDS * k.saturating
    known = recall(k, kind, node, effects)
    if known >= 0 or k.aborted:
        return max(known, EMPTY)
    base, first = k.items.size, k.nodes[node].first
    is_here = k.effects[effects].level == level
    rest = k.effects[effects].next if is_here else effects
    for edge in range(first, first + k.nodes[node].size):
        value = updated(k, effects, k.edges[edge].value) if is_here else k.edges[edge].value
        if value >= 0:
            child = k.edges[edge].child
            push_item(k, 0, value, apply(k, child, level + 1, rest) if rest else child)
    return remember(k, kind, node, effects, saturate(k, gather_one(k, base), level))


@routine
def probe_plan(k: DiagramKernel, plan: int, level: int, value: int, child: int, context: int) -> int:
    """The signals of a plan on one edge, those beyond its detours included."""
    found, first = k.plans[plan].signals, k.plans[plan].first
    for move in range(first, first + k.plans[plan].size):
        if k.moves[move].top < 0:
            parts = split(k, child, level + 1, k.branches[k.moves[move].value].question)
            for index in range(_part_count(k, parts)):
                beyond = plan_beyond(k, move, _part_answer(k, parts, index), value, context)
                more = k.plans[beyond].signals
                if k.plans[beyond].detours:
                    more = probe_plan(k, beyond, level, value, _part_states(k, parts, index, child), context)
                found = join(k, found, more)
    return found


@routine
def probe_below(k: DiagramKernel, level: int, value: int, child: int, context: int) -> int:
    """The signals of an edge's child for the levels above the edge, whose value answers what it can."""
    signals, found = probe(k, child, level + 1, context), QUIET
    while k.signals[signals].level == level:
        unit = k.signals[signals].unit
        if unit:
            question = k.signals[signals].question
            given = answers(k, question, value)
            for index in range(count_of(k, given)):
                longer = extended(k, context, unit, question, one_of(k, given, index))
                if longer:
                    found = join(k, found, probe_below(k, level, value, child, longer))
        signals = k.signals[signals].next
    return join(k, found, signals)


@routine
def probe(k: DiagramKernel, node: int, level: int, context: int) -> int:
    """The signals of the context's units in this node, for the levels above it."""
    floor = k.contexts[context].floor
    if level > floor or k.aborted:
        return QUIET
    known = k.nodes[node].signals if context == STEPS else recall(k, PROBE, node, context)
    if known > 0:
        return known
    found, first = QUIET, k.nodes[node].first
    for edge in range(first, first + k.nodes[node].size):
        value, child = k.edges[edge].value, k.edges[edge].child
        plan = plan_of(k, level, value, context)
        more = k.plans[plan].signals
        if k.plans[plan].detours:
            more = probe_plan(k, plan, level, value, child, context)
        found = join(k, found, more)
        if level < floor:
            found = join(k, found, probe_below(k, level, value, child, context))
    if context != STEPS:
        return remember(k, PROBE, node, context, found)
    k.nodes[node].signals = found
    return found


@routine
def fire_plan(k: DiagramKernel, plan: int, level: int, value: int, child: int, context: int, top: int) -> int:
    first = k.plans[plan].first
    for move in range(first, first + k.plans[plan].size):
        if k.moves[move].top == top:
            after = apply(k, child, level + 1, k.moves[move].below)
            push_item(k, k.moves[move].above, k.moves[move].value, after)
        elif k.moves[move].top < 0:
            parts = split(k, child, level + 1, k.branches[k.moves[move].value].question)
            for index in range(_part_count(k, parts)):
                beyond = plan_beyond(k, move, _part_answer(k, parts, index), value, context)
                if beyond != NO_PLAN:
                    fire_plan(k, beyond, level, value, _part_states(k, parts, index, child), context, top)
    return 0


@routine
def fire_below(k: DiagramKernel, level: int, value: int, child: int, context: int, top: int) -> int:
    signals = probe(k, child, level + 1, context)
    if k.signals[signals].tops >> (top & 63) & 1:
        results = fire(k, child, level + 1, context, top)
        for result in range(results + 1, results + 1 + k.lists[results].value):
            effects, after = k.lists[result].value, value
            if k.effects[effects].level == level:
                effects, after = k.effects[effects].next, updated(k, effects, value)
            push_item(k, effects, after, k.lists[result].child)
    while k.signals[signals].level == level:
        unit = k.signals[signals].unit
        if unit:
            question = k.signals[signals].question
            given = answers(k, question, value)
            for index in range(count_of(k, given)):
                longer = extended(k, context, unit, question, one_of(k, given, index))
                if longer:
                    fire_below(k, level, value, child, longer, top)
        signals = k.signals[signals].next
    return 0


@routine
def fire_edge(k: DiagramKernel, level: int, value: int, child: int, context: int, top: int) -> int:
    """Push an item for each result of the steps from this edge whose top is `top`. Its label is the list of
    effects that the levels above have still to apply."""
    plan = plan_of(k, level, value, context)
    if plan != NO_PLAN:
        fire_plan(k, plan, level, value, child, context, top)
    if level < k.contexts[context].floor:
        fire_below(k, level, value, child, context, top)
    return 0


@routine
def fire(k: DiagramKernel, node: int, level: int, context: int, top: int) -> int:
    """For the steps whose top is `top`, a list of the effects still due above, each with its states."""
    kind = FIRE + KINDS * (2 * top + k.saturating)
    known = recall(k, kind, node, context)
    if known >= 0 or k.aborted:
        return max(known, 0)
    base, first = k.items.size, k.nodes[node].first
    for edge in range(first, first + k.nodes[node].size):
        fire_edge(k, level, k.edges[edge].value, k.edges[edge].child, context, top)
    start = k.pile.size
    gather(k, base)
    for index in range(start, k.pile.size):
        closed = saturate(k, k.pile[index].child, level)
        k.pile[index].child = closed or k.pile[index].child
    return remember(k, kind, node, context, make_list(k, start))


@routine
def enqueue(k: DiagramKernel, base: int, value: int) -> int:
    """`k.queue` is a heap from `base` up. The oldest value, which has the least id, is fired first."""
    place = -1 if k.values[value].queued else extend(k, address_of(k.queue), 1) - base
    if place < 0:
        return 0
    k.values[value].queued = 1
    while place and k.queue[base + ((place - 1) >> 1)] > value:
        k.queue[base + place] = k.queue[base + ((place - 1) >> 1)]
        place = (place - 1) >> 1
    k.queue[base + place] = value
    return 0


@routine
def dequeue(k: DiagramKernel, base: int) -> int:
    k.queue.size -= 1
    least, last, size, place = k.queue[base], k.queue[k.queue.size], k.queue.size - base, 0
    while 2 * place + 1 < size:
        lesser = 2 * place + 1
        lesser += lesser + 1 < size and k.queue[base + lesser + 1] < k.queue[base + lesser]
        if k.queue[base + lesser] > last:
            break
        k.queue[base + place] = k.queue[base + lesser]
        place = lesser
    k.queue[base + place] = last
    k.values[least].queued = 0
    return least


@inline
def _absorb(k: DiagramKernel, value: int, child: int) -> bool:
    """Add states under a value of the node that is being saturated. Returns whether any was new."""
    old = k.values[value].child
    if old == EMPTY:
        index = extend(k, address_of(k.present), 1)
        if index < 0:
            return False
        k.present[index] = value
    new = unite(k, old, child)
    k.values[value].child = new or old
    return new != old


@routine
def saturate(k: DiagramKernel, node: int, level: int) -> int:
    """The states that steps within this level and those below lead to. Once `k.stopping` is set, it gives
    those that it has so far. Outside `k.saturating` it changes nothing."""
    known = k.nodes[node].saturated
    if node == EMPTY or not k.saturating:
        return node
    return known if known > 0 else node if k.stopping else close(k, node, level)


@routine
def close(k: DiagramKernel, node: int, level: int) -> int:
    queue, present, first, paused = (
        k.queue.size,
        k.present.size,
        k.nodes[node].first,
        -k.nodes[node].saturated,
    )
    for edge in range(first, first + k.nodes[node].size):
        value, child = k.edges[edge].value, k.edges[edge].child
        closed = saturate(k, child, level + 1)
        if _absorb(k, value, closed) and (not paused or closed != child):
            enqueue(k, queue, value)
    for edge in range(k.nodes[paused].first, k.nodes[paused].first + k.nodes[paused].size):
        enqueue(k, queue, k.edges[edge].value)
    while k.queue.size > queue and not k.stopping:
        value, base = dequeue(k, queue), k.items.size
        fire_edge(k, level, value, k.values[value].child, STEPS, level)
        for item in range(base, k.items.size):
            if _absorb(k, k.items[item].value, saturate(k, k.items[item].child, level + 1)):
                enqueue(k, queue, k.items[item].value)
        k.items.size = base
        burn(k)
    base = k.items.size
    for index in range(present, k.present.size):
        value = k.present[index]
        push_item(k, 0, value, k.values[value].child)
        k.values[value].child = EMPTY
    k.present.size = present
    result = gather_one(k, base)
    if not k.stopping:
        k.nodes[node].saturated = k.nodes[result].saturated = result
        return result
    # Without its queue, a paused node would have to fire every value again.
    base = k.pile.size
    while k.queue.size > queue:
        push_edge(k, dequeue(k, queue), END)
    waiting = make(k, base) or END
    if k.nodes[result].saturated <= 0:
        k.nodes[result].saturated = -waiting
    return result


@routine
def image(k: DiagramKernel, node: int, level: int, group: int) -> int:
    """The states that one step of the group leads to. A step that changes nothing may or may not count."""
    if level > k.contexts[group].floor or k.aborted:
        return EMPTY
    known = recall(k, IMAGE, node, group)
    if known >= 0:
        return known
    base, first = k.items.size, k.nodes[node].first
    for edge in range(first, first + k.nodes[node].size):
        value, child = k.edges[edge].value, k.edges[edge].child
        push_item(k, 0, value, image(k, child, level + 1, group))
        fire_edge(k, level, value, child, group, level)
    return remember(k, IMAGE, node, group, gather_one(k, base))


@routine
def sift(k: DiagramKernel, node: int, level: int, group: int) -> int:
    """The states in which no unit of the group finds its marks.

    It works from the bottom up, so that each level tests only the states that the lower ones have left.
    """
    if level > k.contexts[group].floor or k.aborted:
        return node
    known = recall(k, SIFT, node, group)
    if known >= 0:
        return known
    start, first, is_whole = k.pile.size, k.nodes[node].first, True
    for edge in range(first, first + k.nodes[node].size):
        value, base = k.edges[edge].value, k.items.size
        child = sift(k, k.edges[edge].child, level + 1, group)
        if child != EMPTY:
            fire_edge(k, level, value, child, group, level)
        for item in range(base, k.items.size):
            child = subtract(k, child, k.items[item].child)
        k.items.size = base
        is_whole &= child == k.edges[edge].child
        push_edge(k, value, child)
    if is_whole:
        k.pile.size = start
    return remember(k, SIFT, node, group, node if is_whole else make(k, start))
